"""Lines of a text table that start like a comment, but may be its header or its rows."""

import re
from collections.abc import Iterable, Iterator

from pmjit.formats.delimited.dialect import Block, Line
from pmjit.formats.delimited.layout import TOTALS_LABEL, Layout, Row
from pmjit.formats.problems import pass_either
from pmjit.formats.tabular.notation import VALUE_KINDS, Kind
from pmjit.formats.tabular.selection import Content, Selection
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message

PASS_COMMENT = pass_either("comment", "#", "")


def comment_above(
    opening: list[Block], first: Row, marker: str, separator: str | None
) -> Row | None:
    """The last comment before the first row, cut into cells as if it were a header."""
    above = [line for block in opening for line in block.comments if line.number < first.number]
    if not above:
        return None
    text = above[-1].text.lstrip().removeprefix(marker)
    # "#" alone in the first cell is the name of a column of row numbers.
    numbered = separator is not None and text.startswith(separator)
    return Row(Line(above[-1].number, marker + text if numbered else text), separator)


def minding_comments(
    blocks: Iterable[Block],
    top: int,
    separator: str | None,
    layout: Layout,
    selection: Selection,
    first_column: Content,
) -> Iterator[Block]:
    """Pass the blocks on, and report any comment below line `top` that could be a row."""
    switched_off = []
    for block in blocks:
        for row in (Row(line, separator) for line in block.comments if line.number > top):
            if _fits(row, layout.width, selection.features or selection.apart):
                _refuse_label_like_comment(row, first_column, selection.label)
                switched_off.append(row.number)
        yield block
    if switched_off:
        more = f" and {len(switched_off) - 1:,} more" * (len(switched_off) > 1)
        skipped = f"skipped line {switched_off[0]}{more}, where a comment fits the table as a row"
        warn(Message(skipped, PASS_COMMENT))


def _fits(comment: Row, width: int, features: list[int]) -> bool:
    """Whether a comment would be a row of data, if nothing started a comment."""
    if not comment.filled <= width <= len(comment.cells):
        return False
    kinds = {comment.kinds[at] for at in features}
    are_totals = TOTALS_LABEL.fullmatch(comment.cells[0].removeprefix("# "))
    has_values = not kinds.isdisjoint((*VALUE_KINDS, Kind.VECTOR))
    return Kind.TEXT not in kinds and has_values and not are_totals


def _refuse_label_like_comment(row: Row, first_column: Content, label: int | None) -> None:
    """Stop at "#ff0000" or "# 1 hit", but not at "# Paris", which is how rows are switched off."""
    cell, among_text = row.cells[0], first_column is Content.TEXT
    if re.match(r"#\s+\d", cell):
        may_be_label = among_text
    else:
        may_be_label = (among_text or label == 0) and not re.match(r"#\s", cell)
    if may_be_label:
        raise row.doubt("may be a comment or a row", PASS_COMMENT)
