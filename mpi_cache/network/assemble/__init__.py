"""From cells to a network: every format ends in the same checks."""
