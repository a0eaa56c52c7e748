"""A figure per result."""
