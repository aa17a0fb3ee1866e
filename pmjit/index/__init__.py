"""The calls that users make. Pickles of release 0.1 look for `PMTree` here."""

from pmjit.index.tree import MultiTree, PMTree, load

__all__ = ["MultiTree", "PMTree", "load"]
