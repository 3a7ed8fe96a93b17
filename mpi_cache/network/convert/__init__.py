"""Networks from Python objects."""
