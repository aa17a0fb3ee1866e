"""Choosing the columns that are features and the one that holds labels."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, IntEnum, auto
from itertools import pairwise
from typing import NamedTuple

from pmjit.formats.lines import is_undecoded
from pmjit.formats.options import ATTRIBUTES, IGNORED, ColumnKey, ColumnKeys, Options, Wanted
from pmjit.formats.problems import COLUMNS, ENCODING, FORMAT, LABEL_COLUMN, listed, refusal, shown
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option

IDENTIFIER = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|uuid|guid)|id[\W_].*|index|idx|name|labels?|identifier"
    r"|(?:photo|image|img|object|obj|item|user|row|record|sample|doc|f|g|o|u)id)|.*[a-z]I[dD]"
)
# Names that are features in some tables and not in others.
DOUBTFUL = re.compile(r"(?i:class|target|category|cluster|key|row|no\.?|nr\.?|number|#)")
PANDAS_INDEX = re.compile(r"Unnamed: 0(?:\.\d+)?|__index_level_\d+__|__null_dask_index__")
COORDINATE = re.compile(r"(?i:[xyz]|[a-z]+_?\d+|\d+)")
FRACTION = re.compile(r"[.,]0*[1-9][0-9]*$")
POSITION = re.compile(r"[0-9]{1,9}")
# Fewer rows count up by chance too often.
COUNTER_ROWS = 5
SORTED_ID_ROWS = 10
NAME_THE_ROLES = Message("; name the labels in ", LABEL_COLUMN, ", or the features in ", COLUMNS)


class Content(Enum):
    """What a column holds, judged by its first rows."""

    NUMBERS = auto()
    FRACTIONS = auto()  # numbers that cannot be ids
    SERIALS = auto()  # numbers that look like ids
    VECTORS = auto()
    TEXT = auto()
    KEYS = auto()  # a pandas index that its author chose
    ROW_INDEX = auto()  # a pandas index or R's row names, which may only number the rows
    NOTHING = auto()


class Rank(IntEnum):
    """The kinds of column that can hold the labels, from the best to the worst."""

    CHOSEN_INDEX = auto()
    IDENTIFIER = auto()  # named like "id" or "name"
    TEXT = auto()
    ROW_NUMBERS = auto()


class Selection(NamedTuple):
    """The positions of the columns to read."""

    features: list[int]
    label: int | None
    apart: list[int]  # one for each key of `Wanted`, unless those are ignored


def is_identifier(name: str) -> bool:
    return IDENTIFIER.fullmatch(name.strip()) is not None


def as_spelled(key: str, names: Collection[str]) -> str:
    """The one name that differs from `key` only in case or outer spaces, or else `key`."""
    if key in names:
        return key
    alike = {name for name in names if name.strip().casefold() == key.casefold()}
    return alike.pop() if len(alike) == 1 else key


def has_names(cells: Collection[str], names: Sequence[str]) -> bool:
    """Whether all `names` are among the cells, perhaps in another letter case."""
    return all(as_spelled(name, cells) in cells for name in names)


def numeric_content(values: Sequence[str], position: int) -> Content:
    """Judge from its first values whether a column of numbers may hold ids."""
    if any(FRACTION.search(value) for value in values):
        return Content.FRACTIONS
    if position or not all(re.fullmatch(r"[0-9]{1,18}", value) for value in values):
        return Content.NUMBERS
    steps = {int(later) - int(earlier) for earlier, later in pairwise(values)}
    counts_rows = steps == {1} and len(values) >= COUNTER_ROWS
    rises_unevenly = len(steps) > 1 and min(steps) > 0 and len(values) >= SORTED_ID_ROWS
    zero_padded = any(len(value) > 1 and value[0] == "0" for value in values)
    return Content.SERIALS if counts_rows or rises_unevenly or zero_padded else Content.NUMBERS


def column_title(names: Sequence[str] | None, position: int) -> str:
    return f"column {shown(names[position]) if names and names[position] else position}"


def select(
    names: Sequence[str] | None,
    contents: Sequence[Content],
    options: Options,
    n_stored: int | None = None,
) -> Selection:
    """Choose the columns as the options say, and infer what they leave open.

    Columns after the first `n_stored` come from metadata: they have a name, but no position.
    """
    finder, wanted = Finder(names, n_stored or len(contents)), options.wanted or Wanted(())
    label = None if options.label_column is None else finder.one(options.label_column, LABEL_COLUMN)
    picked = None if options.columns is None else finder.many(options.columns)
    keys = [key for key in wanted.keys if wanted.role != IGNORED or has_names(names or (), [key])]
    apart = [finder.one(key, Option(wanted.role_of(key), ...)) for key in keys]
    to_read = [] if wanted.role == IGNORED else apart
    for option, positions in ((COLUMNS, picked or []), (Option(wanted.role, ...), to_read)):
        if label in positions:
            title = column_title(names, label)
            raise refusal(f"{title} is in both ", option, " and ", LABEL_COLUMN)

    # What remains is inferred as if the wanted columns were not there.
    titles = ["" if at in apart else name for at, name in enumerate(names or [""] * len(contents))]
    contents = [Content.NOTHING if at in apart else each for at, each in enumerate(contents)]
    ranks = {at: rank for at, title in enumerate(titles) if (rank := _rank(title, contents[at]))}
    if label is None:
        label = min(
            (at for at in ranks if at not in (picked or ())), key=ranks.__getitem__, default=None
        )
    if wanted.alone:
        return Selection([], label, to_read)
    if picked is not None:
        for at in picked:
            if at in apart and wanted.role == ATTRIBUTES:
                title = column_title(names, at)
                warn(Message(f"{title} is in ", COLUMNS, ", but as an attribute it is no feature"))
        if not (picked := [at for at in picked if at not in apart]):
            raise refusal(COLUMNS, " names no feature, only criteria or attributes")
        return Selection(picked, label, to_read)
    others = {label, *ranks}
    features = [
        at for at, each in enumerate(contents) if at not in others and each is not Content.NOTHING
    ]
    if not features:
        but = " but criteria or attributes" * bool(apart)
        suspects = Option("delimiter", ...), ", ", COLUMNS, " and ", FORMAT
        raise refusal(f"has no column of numbers{but}; check ", *suspects)
    texts = [at for at, content in enumerate(contents) if content is Content.TEXT]
    has_ids = Content.KEYS in contents or any(is_identifier(titles[at]) for at in ranks)
    if options.label_column is None and len(texts) > 1 and not has_ids:
        first, second = (column_title(names, at) for at in texts[:2])
        raise refusal(f"{first} and {second} both hold text", NAME_THE_ROLES)
    return Selection(_sure_features(titles, contents, features), label, to_read)


def _rank(title: str, content: Content) -> Rank | None:
    """How well a column would serve as the labels. None if it can only be a feature."""
    if content is Content.KEYS:
        return Rank.CHOSEN_INDEX
    if content is Content.ROW_INDEX or PANDAS_INDEX.fullmatch(title):
        return Rank.ROW_NUMBERS
    if is_identifier(title) and content is not Content.FRACTIONS:
        return Rank.IDENTIFIER
    return Rank.TEXT if content is Content.TEXT else None


def _sure_features(titles: list[str], contents: list[Content], features: list[int]) -> list[int]:
    """Prefer vectors to single numbers, and refuse a column that may be an id or a class."""
    if vectors := [at for at in features if contents[at] is Content.VECTORS]:
        _warn_of_vectors(titles, vectors, [at for at in features if at not in vectors])
        return vectors
    for at in features:
        looks_so = contents[at] is Content.SERIALS and not COORDINATE.fullmatch(titles[at])
        named_so = DOUBTFUL.fullmatch(titles[at]) or is_identifier(titles[at])
        if len(features) > 1 and (looks_so or named_so):
            doubt = f"{column_title(titles, at)} may be an id or a class, not a feature"
            raise refusal(doubt, NAME_THE_ROLES)
    return features


def feature_names(
    names: Sequence[str] | None, features: Sequence[int], widths: Sequence[int] = ()
) -> list[str] | None:
    """A name for each axis of the vectors, or None if any has no usable name.

    `widths` says how many axes each feature column holds, where columns hold lists.
    """
    picked = [names[at] for at in features] if names else [""]
    widths = widths or [1] * len(picked)
    # The name of a lone list says nothing about the order of its values.
    if not all(picked) or any(map(is_undecoded, picked)) or (len(widths) == 1 and widths[0] > 1):
        return None
    return [
        name if width == 1 else f"{name}[{at}]"
        for name, width in zip(picked, widths, strict=True)
        for at in range(width)
    ]


def _warn_of_vectors(titles: Sequence[str], vectors: list[int], left_out: list[int]) -> None:
    """Warn if several lists are joined, or if single numbers beside a list are left out."""
    if left_out or len(vectors) > 1:
        titles = [title or str(at) for at, title in enumerate(titles)]
        joined = ", joined" * (len(vectors) > 1)
        without = f", without {listed([titles[at] for at in left_out])}" * bool(left_out)
        taken = f"the features are the lists in {listed([titles[at] for at in vectors])}{joined}"
        warn(Message(taken, without, "; name them in ", COLUMNS, " to choose"))


class Finder:
    """Turns names, positions and ranges into positions. "3" is a name if a column has it."""

    def __init__(self, names: Sequence[str] | None, width: int) -> None:
        self._names = names or []
        self._width = width
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._names):
            if name:
                self._positions.setdefault(name, []).append(position)

    def many(self, columns: ColumnKeys) -> list[int]:
        if isinstance(columns, str):
            whole = self._has(columns)
            columns = [columns] if whole else [part.strip() for part in columns.split(",")]
        positions = [position for key in columns for position in self._span(key)]
        if not positions or len(set(positions)) < len(positions):
            raise refusal(COLUMNS, " must name at least one column, and none twice")
        return positions

    def one(self, key: ColumnKey, option: Option = COLUMNS) -> int:
        if isinstance(key, str) and self._has(key):
            key = as_spelled(key, self._positions)
            if len(self._positions[key]) > 1:
                raise refusal(option, f": several columns are named {shown(key)}; use numbers")
            return self._positions[key][0]
        if isinstance(key, str) and not POSITION.fullmatch(key.removeprefix("-")):
            known = f"the names are {listed(self._names)}" if self._names else "none has a name"
            advice = (", and some need ", ENCODING) if any(map(is_undecoded, self._names)) else ()
            raise refusal(option, f": there is no column {shown(key)}; {known}", *advice)
        if not -self._width <= int(key) < self._width:
            raise refusal(option, f": there is no column {key}, only 0 to {self._width - 1}")
        return int(key) % self._width

    def _has(self, key: str) -> bool:
        return as_spelled(key, self._positions) in self._positions

    def _span(self, key: ColumnKey) -> Sequence[int]:
        if isinstance(key, str) and not self._has(key):
            for dash in re.finditer("-", key):
                ends = key[: dash.start()].strip(), key[dash.end() :].strip()
                if all(map(self._has, ends)):
                    first, last = (self.one(end) for end in ends)
                elif all(POSITION.fullmatch(end) for end in ends):
                    first, last = (self.one(int(end)) for end in ends)
                else:
                    continue
                if first > last:
                    raise refusal(COLUMNS, f": the range {shown(key)} runs backwards")
                return range(first, last + 1)
        return [self.one(key)]
