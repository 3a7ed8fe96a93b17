"""Networks as flat arrays, and the readers and generators that make them."""
