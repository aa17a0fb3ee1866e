"""Columns of tags, which have a list of strings or of integers in each cell."""

import ast
import json
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from pmjit.formats.lines import check_decoded, is_undecoded
from pmjit.formats.problems import shown
from pmjit.inputs.cells import as_cells
from pmjit.inputs.foreign import Column, read_column
from pmjit.runtime.caution import warn

SEPARATOR = re.compile(r"[|;]")
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
# A list as Python, NumPy, JSON or PostgreSQL prints one: ['a', 'b'], ['a' 'b'] or {a,b}.
PRINTED_LIST = re.compile(rf"""[\[{{]((?:{_QUOTED}|[^][{{}}|;'"])*)[\]}}]""")
LIST_ITEM = re.compile(rf"{_QUOTED}|[^,\s][^,]*")


def column_of_lists(lists: Iterable[Sequence[str | int | None] | None]) -> Column:
    """A column of tags. Empty tags are dropped, and a list without tags is a missing value."""
    tags = [[tag for tag in each or () if tag not in (None, "")] or None for each in lists]
    return read_column(as_cells(tags), "a column")


def tags_of_cells(cells: Sequence[str], place: Callable[[int], str]) -> Column:
    """Split each cell into tags. `place` says where the cell of a row is in the file."""
    tags = {cell: _split(cell) for cell in dict.fromkeys(cells)}
    for cell in filter(is_undecoded, tags):
        check_decoded(cell, place(cells.index(cell)))
    is_unsplit = all(found == [cell] for cell, found in tags.items())
    if is_unsplit and (listing := next((cell for cell in tags if "," in cell), None)):
        warn(
            f"{place(cells.index(listing))} holds {shown(listing)}, which is read as one tag; "
            "tags are split at | or ; and not at commas"
        )
    return column_of_lists(map(tags.__getitem__, cells))


def _split(cell: str) -> list[str]:
    if printed := PRINTED_LIST.fullmatch(cell):
        return [_unquoted(item.strip()) for item in LIST_ITEM.findall(printed[1])]
    return [tag.strip() for tag in SEPARATOR.split(cell)]


def _unquoted(item: str) -> str:
    if re.fullmatch(_QUOTED, item):
        with suppress(ValueError, SyntaxError):
            return json.loads(item) if item[0] == '"' else ast.literal_eval(item)
        return item[1:-1]
    return item
