"""Exact search by several examples at once."""

__version__ = "0.1.0"
