"""Reading a batch file: a query a line, typed or saved from a spreadsheet."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pmjit.formats.delimited.table import EXCEL_DELIMITER_LINE

DELIMITERS = "\t;,"  # Each is less likely than the next to be part of a label.
# Without the space, a label such as #f00 or a spreadsheet's #N/A would drop its query unseen.
COMMENT = re.compile(r"\s*#+(?: |$)")
QUOTED_CELL = re.compile(r'"[^"]*"')


def read_batch(
    path: str, encoding: str | None, is_label: Callable[[str], bool] | None
) -> Iterator[tuple[str, list[str]]]:
    """The place and the cells of each query.

    Without `is_label` the cells are ids, which spaces separate if nothing else does.
    """
    lines = _decoded(path, encoding).split("\n")
    lines = ["" if _is_comment(line, is_label) else line for line in lines]
    if stated := EXCEL_DELIMITER_LINE.fullmatch(lines[0]):
        lines[0] = ""
    delimiter = stated[1] if stated else _delimiter(lines)
    rows = csv.reader(
        (line + "\n" for line in lines),
        delimiter=delimiter or "\t",
        skipinitialspace=True,
        strict=True,
    )
    try:
        for row in rows:
            place, cells = f"{path}: line {rows.line_num}", [cell.strip() for cell in row]
            if is_label is None and not delimiter:
                cells = " ".join(cells).split()
            while cells and not cells[-1]:  # A spreadsheet pads its short rows.
                cells.pop()
            if "" in cells:
                raise ValueError(f"{place}: cell {cells.index('') + 1} is empty")
            if cells:
                yield place, cells
    except csv.Error as error:
        raise ValueError(f"{path}: line {rows.line_num}: check the quotes ({error})") from None


def _is_comment(line: str, is_label: Callable[[str], bool] | None) -> bool:
    """A line that starts with a label such as "# 1 hit" is a query."""
    if not COMMENT.match(line):
        return False
    starts = (line.partition(delimiter)[0].strip() for delimiter in DELIMITERS)
    return not (is_label and line.strip("# ") and any(map(is_label, starts)))


def _delimiter(lines: list[str]) -> str | None:
    bare = QUOTED_CELL.sub("", "\n".join(line.strip() for line in lines))
    return next((delimiter for delimiter in DELIMITERS if delimiter in bare), None)


def _decoded(path: str, encoding: str | None) -> str:
    content = Path(path).read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding or "utf-8").read()
    except LookupError:
        raise ValueError(f"--examples-encoding: there is no encoding {encoding!r}") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(
            f"{path} is not {encoding or 'UTF-8'} text; "
            "name its encoding, as in --examples-encoding cp1252"
        )
    # Files that were joined end to end keep their byte-order marks, and DOS ends one with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")
