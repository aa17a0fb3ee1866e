"""Reading a batch file: one query on each line, typed or saved from a spreadsheet."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pmjit.cli.messages import about_file
from pmjit.cli.parser import EXAMPLES_PREFIX
from pmjit.formats.delimited.table import EXCEL_DELIMITER_LINE
from pmjit.formats.files import open_source
from pmjit.formats.lines import check_decoded, line_blocks
from pmjit.formats.options import checked_options
from pmjit.formats.problems import ENCODING, errors_in, refusal
from pmjit.runtime.caution import warn

DELIMITERS = "\t;,"  # The first one that a file has is used: a label rarely holds a tab.
# A comment needs a space after the #. Otherwise a query that starts with a label such as #f00, or
# with a spreadsheet's #N/A, would be skipped silently.
COMMENT = re.compile(r"\s*#+(?: |$)")
QUOTED_CELL = re.compile(r'"[^"]*"')


def read_batch(
    path: str, encoding: str | None, is_label: Callable[[str], object] | None
) -> Iterator[tuple[str, list[str]]]:
    """Yield each query's cells, after its file and line for use in messages.

    `is_label` tells whether the index has a label. It is None for a file of ids, in which spaces
    separate the cells if no other delimiter does.
    """
    lines = ["" if _is_comment(line, is_label) else line for line in _lines_of(path, encoding)]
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


def _is_comment(line: str, is_label: Callable[[str], object] | None) -> bool:
    """Whether to skip a line. One that starts with a stored label, even "# 1 hit", is a query."""
    if not COMMENT.match(line):
        return False
    starts = (line.partition(delimiter)[0].strip() for delimiter in DELIMITERS)
    if is_label is None or not any(map(is_label, starts)):
        return True
    if is_empty := not line.strip("# "):
        warn(f"a line with {line.strip()} alone is a comment; for that label, put it in quotes")
    return is_empty


def _delimiter(lines: list[str]) -> str | None:
    bare = QUOTED_CELL.sub("", "\n".join(line.strip() for line in lines))
    return next((delimiter for delimiter in DELIMITERS if delimiter in bare), None)


def _lines_of(path: str, encoding: str | None) -> list[str]:
    with about_file(path, EXAMPLES_PREFIX):
        encoding = checked_options(None, encoding=encoding).encoding
        with errors_in(path), open_source(Path(path), lambda _: None) as source:
            return [
                _checked_line(line, number)
                for first, lines in line_blocks(source, encoding, allow_zeros=True)
                for number, line in enumerate(lines, first)
            ]


def _checked_line(line: str, number: int) -> str:
    if "\0" in line:  # The readers' own message names a flag for the format, which a batch lacks.
        raise refusal("holds zero bytes, so it is not text; save it as CSV, or check ", ENCODING)
    # Files that were joined end to end keep their byte-order marks.
    return check_decoded(line, f"line {number}").replace("\ufeff", "")
