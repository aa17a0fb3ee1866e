"""The types of the public calls' arguments, for annotations."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, TypeAlias

from numpy.typing import ArrayLike

# Vectors, point sets, strings or geometries: an array, a table, or any collection of them.
Data: TypeAlias = ArrayLike | Iterable[Any]
# For a MultiTree, a dict of such data by field.
DataByField: TypeAlias = Data | Mapping[str, Data]
# Ids, which are integers, or labels, which are strings: one of them, or a collection.
Items: TypeAlias = int | str | ArrayLike | Iterable[int | str]
Labels: TypeAlias = ArrayLike | Iterable[str | int]
# A dict of conditions on attributes, a boolean mask, or items.
Filter: TypeAlias = Mapping[str, Any] | Items
# A dict of columns, a list of dicts, or a pandas, Polars or Arrow table.
Table: TypeAlias = Mapping[str, Any] | ArrayLike | Iterable[Any]
# The names of attributes, or columns with a value for each id.
Criteria: TypeAlias = str | Iterable[str] | Table
# A factor for each attribute that is named, or a number for each id.
Bias: TypeAlias = Mapping[str, float] | ArrayLike
# A factor for each example. For a MultiTree, a dict by field.
Factors: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
File: TypeAlias = str | os.PathLike[str] | BinaryIO
