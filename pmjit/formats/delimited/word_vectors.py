"""Word vectors as text, as word2vec, GloVe and fastText write them: a token and its values a line.

They are a table without quoting or comments, so a token may be `"`, `#`, a no-break space or a
control character. These are escaped on their way into the table reader, and restored in its labels.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pmjit.formats.delimited.dialect import Line
from pmjit.formats.delimited.layout import Row, may_be_header
from pmjit.formats.files import HEAD_BYTES, Source
from pmjit.formats.lines import NAME_THE_CODE_PAGE, decode_leniently, is_undecoded
from pmjit.formats.problems import shown
from pmjit.formats.tabular.notation import Kind, cell_kind
from pmjit.formats.tabular.selection import FRACTION
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message

SAMPLE_LINES = 100
# These names promise quoting and comments. Only a first line of sizes overrules them.
TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
SIZES = re.compile(r" *([0-9]{1,12})[ \t]([1-9][0-9]{0,5})\s*")
QUOTED = re.compile(r'".+"')
GLUED_VALUE = re.compile(r"[,;|][-+]?[0-9.]")  # as in "a,0.1 0.2 0.3"
ESCAPE = "\x1b"
AWKWARD = re.compile(r'[\s"#,;|\ufeff\0-\x1f]')
ESCAPED = re.compile(rf"{ESCAPE}([0-9a-f]{{4}})")
# A fraction is seldom a token, so one in the first column outweighs this number of words.
WORDS_PER_FRACTION = 3


@dataclass
class WordVectors:
    """The form of a file's word vectors."""

    gap: str  # a space or a tab
    dimensions: int
    n_rows: int | None  # from a first line of sizes
    _warned_of: set[str] = field(default_factory=set)

    def escaped(self, blocks: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """The same lines with their tokens escaped, and with the line of sizes left empty."""
        for first, lines in blocks:
            if first == 1 and lines:
                lines[0] = lines[0].lstrip("\ufeff") if self.n_rows is None else ""
            yield first, [self._escaped(number, line) for number, line in enumerate(lines, first)]

    def _escaped(self, number: int, line: str) -> str:
        """Escape a line's token. Any other kind of line is left to the rules of tables."""
        line = line.rstrip(" \t")
        n_pieces = max(1, line.count(self.gap) + 1 - self.dimensions)
        *pieces, values = line.split(self.gap, n_pieces)
        token = self.gap.join(pieces).strip(" ")
        is_plain = not (AWKWARD.search(token) or is_undecoded(token))
        if is_plain or any(cell_kind(piece) is Kind.NUMBER for piece in pieces[1:]):
            return line  # GloVe has a few tokens with spaces, but a number is a value too many.
        if token[0] == "#" and self._is_comment(number, token, values.split(self.gap)):
            return line
        if self.n_rows is None and QUOTED.fullmatch(token):
            return line
        token = self._mended(number, token)
        return AWKWARD.sub(lambda found: f"{ESCAPE}{ord(found[0]):04x}", token) + self.gap + values

    def _is_comment(self, number: int, token: str, values: list[str]) -> bool:
        """Whether a line with # in front is a comment. A damaged row is not, and is reported."""
        n_values = sum(cell_kind(value) in (Kind.NUMBER, Kind.MISSING) for value in values)
        # One bad value is tolerated among fractions, which a comment seldom has.
        n_needed = len(values) - any(map(FRACTION.search, values))
        if n_values < max(n_needed, min(self.dimensions, 2)):
            return True
        has_words = " " in token and bool(token.strip("# "))
        if has_words and self.n_rows is None:  # Otherwise the count shows a lost row.
            self._warn_once(number, token, "ends like a row, but is skipped as a comment")
        return has_words

    def _mended(self, number: int, token: str) -> str:
        """Replace the part of a character that is left where word2vec has cut a long token."""
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        whole = decoder.decode(token.encode(errors="surrogateescape"))
        if whole == token or is_undecoded(whole):  # Other bad bytes are an error later.
            return token
        token = whole + "\N{REPLACEMENT CHARACTER}"
        problem = "ends in part of a character, which is replaced here and in any later token"
        self._warn_once(
            number, token, Message(problem, "; if it is not UTF-8, ", NAME_THE_CODE_PAGE)
        )
        return token

    def _warn_once(self, number: int, token: str, problem: str) -> None:
        if problem not in self._warned_of:
            self._warned_of.add(problem)
            warn(Message(f"line {number}: {shown(token)} ", problem))


def restored(label: str) -> str:
    return ESCAPED.sub(lambda found: chr(int(found[1], 16)), label) if ESCAPE in label else label


def find_word_vectors(source: Source, encoding: str | None) -> WordVectors | None:
    """The form of the word vectors in a file, or None if its first lines do not look like any."""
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
    if not all((len(row) > dimensions or row[0] == "#") and _are_values(row[-1:]) for row in rows):
        return None
    has_header = len(rows) > 1 and may_be_header(Row(Line(1, lines[0]), gap), tokens[1])
    return None if has_header or not all(tokens) else WordVectors(gap, dimensions, None)


def _are_values(cells: list[str]) -> bool:
    return all(cell_kind(cell) is Kind.NUMBER and "," not in cell for cell in cells)


def _are_words(tokens: list[str]) -> bool:
    """Whether a first column holds tokens, and not numbers with a damaged cell or a comment."""
    kinds = [(token, cell_kind(token)) for token in tokens if not token.startswith("#")]
    n_words = sum(kind is Kind.TEXT and not GLUED_VALUE.search(token) for token, kind in kinds)
    against = sum(
        WORDS_PER_FRACTION if "." in token else 1
        for token, kind in kinds
        if kind not in (Kind.TEXT, Kind.MISSING)
    )
    return n_words >= max(against, 1)
