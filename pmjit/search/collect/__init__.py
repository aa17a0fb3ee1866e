"""The collector: what is in the answer."""
