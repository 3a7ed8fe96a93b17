"""Exact placement of en-route caches."""
