"""Compiled searches over the tables."""
