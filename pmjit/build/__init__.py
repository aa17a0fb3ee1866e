"""Compiled loops that build and change the tables."""
