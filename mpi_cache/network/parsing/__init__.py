"""From bytes to cells: unpacking, text, tables, XML, and what a cell or a heading means."""
