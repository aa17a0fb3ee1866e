"""Stored objects, their metric and their sketch."""
