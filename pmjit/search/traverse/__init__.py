"""The tuned traversal: which objects may matter."""
