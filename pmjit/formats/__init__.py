"""Reading objects, their labels and their attributes from files.

`reader` opens a file, `detect` finds out its format, and `supported` lists each format's reader.
The readers are in a folder for each family, and `tabular` has what those with columns share.
"""

from pmjit.formats.dataset import Dataset
from pmjit.formats.reader import read

__all__ = ["Dataset", "read"]
