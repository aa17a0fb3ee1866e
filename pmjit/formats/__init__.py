"""Reading objects and their labels from the files that people have."""

from pmjit.formats.dataset import Dataset
from pmjit.formats.reader import read

__all__ = ["Dataset", "read"]
