"""What each column of a text table holds, judged by its first rows."""

from collections import Counter

from pmjit.formats.cells import NUMERIC_KINDS, Kind, vector_items
from pmjit.formats.columns import Content, numeric_content
from pmjit.formats.layout import Layout

# A column of titles may hold a "1984"; one with more numbers is a damaged feature.
WORDS_PER_NUMBER = 3
ALIKE_SHARE = 0.75


def contents_of(layout: Layout) -> list[Content]:
    body = [row for row in layout.body if len(row.cells) >= layout.width] or layout.body
    contents = []
    for at in range(layout.width):
        present = [(row.cells[at], row.kinds[at]) for row in body if at < len(row.cells)]
        words = {cell for cell, kind in present if kind is Kind.TEXT}
        vectors = [cell for cell, kind in present if kind is Kind.VECTOR]
        n_numbers = sum(kind in NUMERIC_KINDS for _, kind in present)
        unnamed = layout.names is not None and not layout.names[at]
        if unnamed and not any(cell for cell, _ in present):
            contents.append(Content.NOTHING)
        elif len(words) > WORDS_PER_NUMBER * n_numbers:
            contents.append(Content.TEXT)
        elif vectors and (2 * len(vectors) >= n_numbers or _are_lists(present)):
            contents.append(Content.VECTORS if are_vectors(vectors, n_numbers) else Content.TEXT)
        elif layout.names is not None and not any(layout.names[: at + 1]):
            contents.append(Content.ROW_INDEX)
        else:
            contents.append(numeric_content([cell for cell, _ in present], at))
    return contents


def vector_width(cells: list[str]) -> int:
    return _vector_sizes(cells).most_common(1)[0][0]


def _vector_sizes(cells: list[str]) -> Counter[int]:
    return Counter(map(len, filter(None, map(vector_items, cells))))


def _are_lists(cells: list[tuple[str, Kind]]) -> bool:
    return all(cell[0] in "[{" for cell, kind in cells if kind in NUMERIC_KINDS)


def are_vectors(lists: list[str], n_cells: int) -> bool:
    """Lists of whole numbers in many sizes are tags or token ids. Others are at worst damaged."""
    n_alike = _vector_sizes(lists).most_common(1)[0][1]
    return n_alike > ALIKE_SHARE * n_cells or any("." in cell for cell in lists)
