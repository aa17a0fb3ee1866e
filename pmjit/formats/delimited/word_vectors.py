"""Word vectors as text, as word2vec, GloVe and fastText write them: a token and its values a line.

They are a table without quoting or comments, so a token may be `"`, `#` or a no-break space. Such
characters are escaped on their way into the table reader, and restored in its labels.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pmjit.formats.delimited.dialect import Line
from pmjit.formats.delimited.layout import Row, may_be_header
from pmjit.formats.files import HEAD_BYTES, Source
from pmjit.formats.lines import decode_leniently
from pmjit.formats.tabular.notation import Kind, kind_of

SAMPLE_LINES = 100
# These names promise quoting and comments. Only a first line of sizes overrules them.
TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
SIZES = re.compile(r" *([0-9]{1,12})[ \t]([1-9][0-9]{0,5})\s*")
QUOTED = re.compile(r'".+"')
GLUED_VALUE = re.compile(r"[,;|][-+]?[0-9.]")  # as in "a,0.1 0.2 0.3"
ESCAPE = "\x1b"
AWKWARD = re.compile(rf'[\s"#,;|\ufeff{ESCAPE}]')
ESCAPED = re.compile(rf"{ESCAPE}([0-9a-f]{{4}})")
# A fraction is seldom a token, so it tells against as many words as this.
WORDS_PER_FRACTION = 3


class WordVectors(NamedTuple):
    gap: str  # a space or a tab
    dimensions: int
    n_rows: int | None  # from a first line of sizes

    def escaped(self, blocks: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """The same lines, with the line of sizes left empty."""
        for first, lines in blocks:
            if first == 1 and lines:
                lines[0] = lines[0].lstrip("\ufeff") if self.n_rows is None else ""
            yield first, list(map(self._escaped, lines))

    def _escaped(self, line: str) -> str:
        """Any line but a token and its values is left to the rules of tables."""
        line = line.rstrip(" \t")
        n_pieces = line.count(self.gap) + 1 - self.dimensions
        if n_pieces < 1:
            return line
        *pieces, values = line.split(self.gap, n_pieces)
        token = self.gap.join(pieces).strip(" ")
        if not AWKWARD.search(token) or any(kind_of(piece) is Kind.NUMBER for piece in pieces[1:]):
            return line  # GloVe has a few tokens with spaces, but a number is a value too many.
        if token[0] == "#" and (" " in token or not _are_values(values.split(self.gap))):
            return line
        if self.n_rows is None and QUOTED.fullmatch(token):
            return line
        return AWKWARD.sub(lambda found: f"{ESCAPE}{ord(found[0]):04x}", token) + self.gap + values


def restored(label: str) -> str:
    return ESCAPED.sub(lambda found: chr(int(found[1], 16)), label) if ESCAPE in label else label


def find_word_vectors(source: Source, encoding: str | None) -> WordVectors | None:
    lines = re.split(r"\r\n?|\n", decode_leniently(source.head, encoding))
    whole = lines[:-1] if len(source.head) == HEAD_BYTES else lines
    sizes = SIZES.fullmatch(lines[0])
    lines = [line.rstrip(" \t") for line in whole[bool(sizes) : SAMPLE_LINES] if line.strip()]
    if not lines:
        return None
    gap = "\t" if "\t" in lines[0] else " "
    rows = [line.split(gap) for line in lines]
    dimensions = len(rows[0]) - 1
    if not dimensions or not _are_values(rows[0][1:]):
        return None
    tokens = [row[0] for row in rows]
    if sizes:
        # Above one value a line, the sizes may be the first row of two columns of numbers.
        are_sizes = int(sizes[2]) == dimensions and (dimensions > 1 or _are_words(tokens))
        return WordVectors(gap, dimensions, int(sizes[1])) if are_sizes else None
    if source.suffix in TABLE_SUFFIXES or dimensions == 1 or not _are_words(tokens):
        return None
    if not all(len(row) > dimensions and _are_values(row[-1:]) for row in rows):
        return None
    has_header = len(rows) > 1 and may_be_header(Row(Line(1, lines[0]), gap), tokens[1])
    return None if has_header or not all(tokens) else WordVectors(gap, dimensions, None)


def _are_values(cells: list[str]) -> bool:
    return all(kind_of(cell) is Kind.NUMBER and "," not in cell for cell in cells)


def _are_words(tokens: list[str]) -> bool:
    """Whether a first column holds tokens, and is no feature with a damaged cell or a comment."""
    kinds = [(token, kind_of(token)) for token in tokens if not token.startswith("#")]
    n_words = sum(kind is Kind.TEXT and not GLUED_VALUE.search(token) for token, kind in kinds)
    against = sum(
        WORDS_PER_FRACTION if "." in token else 1
        for token, kind in kinds
        if kind not in (Kind.TEXT, Kind.MISSING)
    )
    return n_words >= max(against, 1)
