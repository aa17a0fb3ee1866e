"""Choosing the columns that are features and the one that holds labels."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from pmjit.formats.lines import is_undecoded
from pmjit.formats.problems import listed, shown
from pmjit.formats.tabular.side_columns import ATTRIBUTES, IGNORED, Wanted
from pmjit.runtime.caution import warn

ColumnKey = int | str
ColumnKeys = str | Sequence[ColumnKey]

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


class Content(Enum):
    NUMBERS = auto()
    FRACTIONS = auto()
    SERIALS = auto()
    VECTORS = auto()
    TEXT = auto()
    KEYS = auto()  # an index that its author chose, unlike a ROW_INDEX
    ROW_INDEX = auto()
    NOTHING = auto()


class Selection(NamedTuple):
    features: list[int]
    label: int | None
    apart: list[int]  # the wanted columns


def is_identifier(name: str) -> bool:
    return IDENTIFIER.fullmatch(name) is not None


def as_spelled(key: str, names: Collection[str]) -> str:
    """The one name that differs from `key` in case alone, or else `key` itself."""
    if key in names:
        return key
    alike = {name for name in names if name.casefold() == key.casefold()}
    return alike.pop() if len(alike) == 1 else key


def has_names(cells: Collection[str], names: Sequence[str]) -> bool:
    return all(as_spelled(name, cells) in cells for name in names)


def numeric_content(values: Sequence[str], position: int) -> Content:
    """What the first values of a column of numbers say about its being an id."""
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
    columns: ColumnKeys | None,
    label_column: ColumnKey | None,
    wanted: Wanted | None = None,
    n_stored: int | None = None,
) -> Selection:
    """Follow the options, and infer what they leave open.

    Columns after the first `n_stored` come from metadata: they have a name, but no position.
    """
    finder = Finder(names, n_stored or len(contents))
    label = None if label_column is None else finder.one(label_column, "label_column")
    picked = None if columns is None else finder.many(columns)
    if picked is not None and label in picked:
        raise ValueError(f"{column_title(names, label)} is in both columns= and label_column=")
    keys_apart, option = (wanted.keys, wanted.role) if wanted else ((), "")
    if option == IGNORED:
        keys_apart = [key for key in keys_apart if has_names(names or (), [key])]
    apart = [finder.one(key, option) for key in keys_apart]
    to_read = [] if option == IGNORED else apart
    if label in to_read:
        raise ValueError(f"{column_title(names, label)} is in both {option}= and label_column=")
    titles = ["" if at in apart else name for at, name in enumerate(names or [""] * len(contents))]
    contents = [Content.NOTHING if at in apart else each for at, each in enumerate(contents)]
    indexes = [
        at
        for at, content in enumerate(contents)
        if content is Content.ROW_INDEX or PANDAS_INDEX.fullmatch(titles[at])
    ]
    identifiers = [
        at
        for at, title in enumerate(titles)
        if is_identifier(title) and contents[at] is not Content.FRACTIONS
    ]
    keys, texts, vectors = (
        [at for at, content in enumerate(contents) if content is sought]
        for sought in (Content.KEYS, Content.TEXT, Content.VECTORS)
    )
    if label is None:
        # Row numbers say least, so they serve only where nothing else does.
        candidates = keys + [at for at in identifiers + texts if at not in indexes] + indexes
        label = next((at for at in candidates if at not in (picked or ())), None)
    if wanted and wanted.alone:
        return Selection([], label, to_read)
    if picked is not None:
        for at in (at for at in picked if at in apart and option == ATTRIBUTES):
            warn(f"{column_title(names, at)} is in columns=, but as an attribute it is no feature")
        if not (picked := [at for at in picked if at not in apart]):
            raise ValueError("columns= names no feature, only criteria or attributes")
        return Selection(picked, label, to_read)
    others = {label, *keys, *indexes, *identifiers, *texts}
    features = [
        at
        for at, content in enumerate(contents)
        if at not in others and content is not Content.NOTHING
    ]
    if not features:
        but = " but criteria or attributes" * bool(apart)
        raise ValueError(f"has no column of numbers{but}; check delimiter=, columns= and format=")
    if label_column is None and not (keys or identifiers) and len(texts) > 1:
        raise ValueError(
            f"{column_title(names, texts[0])} and {column_title(names, texts[1])} both hold text; "
            "name the one with labels in label_column=, or the features in columns="
        )
    if vectors := [at for at in vectors if at in features]:
        _warn_of_vectors(titles, vectors, [at for at in features if at not in vectors])
        return Selection(vectors, label, to_read)
    for at in features:
        looks_so = contents[at] is Content.SERIALS and not COORDINATE.fullmatch(titles[at])
        named_so = DOUBTFUL.fullmatch(titles[at]) or is_identifier(titles[at])
        if len(features) > 1 and (looks_so or named_so):
            raise ValueError(
                f"{column_title(names, at)} may be an id or a class, not a feature; "
                "name it in label_column=, or name the features in columns="
            )
    return Selection(features, label, to_read)


def feature_names(
    names: Sequence[str] | None, features: Sequence[int], widths: Sequence[int] = ()
) -> list[str] | None:
    """The names of the axes, if each has one that can be read. A list has `widths` of them."""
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
    """Single numbers beside a vector, such as a count of views, are seldom part of it."""
    if left_out or len(vectors) > 1:
        titles = [title or str(at) for at, title in enumerate(titles)]
        joined = ", joined" * (len(vectors) > 1)
        without = f", without {listed([titles[at] for at in left_out])}" * bool(left_out)
        warn(
            f"the features are the lists in {listed([titles[at] for at in vectors])}{joined}"
            f"{without}; name them in columns= to choose"
        )


class Finder:
    """Turns names, positions and ranges into positions. In a string, a name comes first."""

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
            raise ValueError("columns= must name at least one column, and none twice")
        return positions

    def one(self, key: ColumnKey, option: str) -> int:
        if isinstance(key, str) and self._has(key):
            key = as_spelled(key, self._positions)
            if len(self._positions[key]) > 1:
                raise ValueError(f"{option}=: several columns are named {shown(key)}; use numbers")
            return self._positions[key][0]
        if isinstance(key, str) and not POSITION.fullmatch(key.removeprefix("-")):
            known = f"the names are {listed(self._names)}" if self._names else "none has a name"
            if any(map(is_undecoded, self._names)):
                known += ", and some need encoding="
            raise ValueError(f"{option}=: there is no column {shown(key)}; {known}")
        if not -self._width <= int(key) < self._width:
            raise ValueError(f"{option}=: there is no column {key}, only 0 to {self._width - 1}")
        return int(key) % self._width

    def _has(self, key: str) -> bool:
        return as_spelled(key, self._positions) in self._positions

    def _span(self, key: ColumnKey) -> Sequence[int]:
        if isinstance(key, str) and not self._has(key):
            for dash in re.finditer("-", key):
                ends = key[: dash.start()].strip(), key[dash.end() :].strip()
                if all(map(self._has, ends)):
                    first, last = (self.one(end, "columns") for end in ends)
                elif all(POSITION.fullmatch(end) for end in ends):
                    first, last = (self.one(int(end), "columns") for end in ends)
                else:
                    continue
                if first > last:
                    raise ValueError(f"columns=: the range {shown(key)} runs backwards")
                return range(first, last + 1)
        return [self.one(key, "columns")]
