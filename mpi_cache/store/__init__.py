"""Result files: their layout, writing them safely, and exporting their tables."""
