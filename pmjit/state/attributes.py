"""Stored attributes: a column beside the other tables, with a value for each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmjit.inputs import cells, packing, times
from pmjit.inputs.attributes import with_times
from pmjit.inputs.foreign import Column
from pmjit.space import storage
from pmjit.state.labels import LabelIndex
from pmjit.structs import STRINGS, Array, Objects, with_room

NO_CODE = -1
_KINDS = {"b": "booleans", "M": "times", "m": "durations", "O": "text"}


class Texts:
    """Distinct strings, each known by its code. It only grows, so its codes stay good."""

    def __init__(self, table: Objects | None = None) -> None:
        self.table = table or packing.pack_texts([])
        self.count, self._index = storage.count(self.table), LabelIndex()

    def codes_of(self, text: str) -> list[int]:
        self._index.take_in(self.table, self.count)
        return self._index.rows_with(text)

    def encode(self, strings: Sequence[str]) -> Array:
        codes = dict.fromkeys(strings, NO_CODE)
        new: list[str] = []
        for text in codes:
            if self.count and (known := self.codes_of(text)):
                codes[text] = known[0]
            else:
                codes[text] = self.count + len(new)
                new.append(text)
        if new:
            self.table = storage.append(self.table, self.count, packing.pack_texts(new))
            self.count += len(new)
        return np.fromiter(map(codes.__getitem__, strings), code_type(self.count), len(strings))

    def decode(self, codes: Array) -> Array:
        listed = codes.tolist()
        distinct = list(set(listed) - {NO_CODE})
        found = storage.unpack(self.table, STRINGS, np.array(distinct, np.intp))
        return np.fromiter(map(dict(zip(distinct, found, strict=True)).get, listed), object)


def code_type(count: int) -> np.dtype:
    return np.min_scalar_type(-max(count, 1))


def kind_of(values: Array) -> str:
    return _KINDS.get(values.dtype.kind, "numbers")


@dataclass(frozen=True, eq=False)
class Attribute:
    """Floats and times show a gap as NaN and NaT, codes as `NO_CODE`, and the rest by a mask."""

    values: Array  # by row, with spare room; codes if it has texts or categories
    missing: Array | None = None
    texts: Texts | None = None
    categories: Array | None = None  # in their order
    zone: str | None = None  # of times, which are stored in UTC

    @property
    def is_coded(self) -> bool:
        return self.texts is not None or self.categories is not None

    @property
    def type_name(self) -> str:
        if self.is_coded:
            return "text" if self.texts else "ordered"
        name = self.values.dtype.name
        return f"{name[:-1]}, {self.zone}]" if self.zone else name

    @property
    def form(self) -> Any:
        """What its values alone do not tell pandas: the order of categories, or a time zone."""
        if self.categories is not None:
            return tuple(self.categories)
        return "UTC" if self.zone == times.MIXED_OFFSETS else self.zone

    def gaps(self, rows: Any) -> Array:
        values = self.values[rows]
        if self.missing is not None:
            return self.missing[rows]
        if self.is_coded:
            return values == NO_CODE
        return np.isnan(values) if values.dtype.kind in "fmM" else np.zeros(len(values), bool)

    def has_values(self, rows: int) -> bool:
        """Until one of its so many rows has a value, its type is only a guess."""
        return not self.gaps(slice(rows)).all()

    def column(self, rows: Any) -> Column:
        gaps, values = self.gaps(rows), self.values[rows]
        values = self.texts.decode(values) if self.texts else values
        return Column(values, gaps if gaps.any() else None, self.categories, self.zone)

    def shown(self, rows: Array) -> Array:
        """A copy of these values, with NaN, NaT or None where one is missing."""
        if self.texts:
            return self.texts.decode(self.values[rows])
        is_plain = self.missing is None and self.categories is None
        return self.values[rows] if is_plain else self.column(rows).with_gaps()

    def take(self, rows: Any) -> "Attribute":
        """These rows alone, without a mask or a text that they do not need."""
        values, texts = self.values[rows], self.texts
        missing = None if self.missing is None else self.missing[rows]
        if texts:
            is_used = np.zeros(texts.count + 1, bool)
            is_used[values] = True
            used = np.flatnonzero(is_used[:NO_CODE])
            codes = np.full(texts.count + 1, NO_CODE, code_type(len(used)))
            codes[used] = np.arange(len(used))
            values, texts = codes[values], Texts(storage.take(texts.table, used))
        missing = missing if missing is not None and missing.any() else None
        return replace(self, values=values, missing=missing, texts=texts)

    def put(self, rows: Any, more: "Attribute") -> None:
        self.values[rows] = more.values
        if self.missing is not None:
            self.missing[rows] = False if more.missing is None else more.missing


Attributes = dict[str, Attribute]


def _coded(codes: Array, missing: Array | None, count: int) -> Array:
    """`codes` are those of the values that are there."""
    spread = np.full(len(codes if missing is None else missing), NO_CODE, code_type(count))
    spread[slice(None) if missing is None else ~missing] = codes
    return spread


def _present(column: Column) -> Array:
    return column.values if column.missing is None else column.values[~column.missing]


def attribute_of(column: Column, texts: Texts | None = None) -> Attribute:
    """A copy of a storable column. Its strings join `texts`."""
    values, missing, categories, zone = column
    if categories is not None:
        codes = _coded(_present(column), missing, len(categories))
        return Attribute(codes, categories=categories.copy(), zone=zone or None)
    if values.dtype == object:
        texts = texts or Texts()
        codes = texts.encode(_present(column).tolist())
        return Attribute(_coded(codes, missing, texts.count), texts=texts)
    mask = missing.copy() if missing is not None and values.dtype.kind in "biu" else None
    return Attribute(values.copy(), mask, zone=zone or None)


def blank(model: Attribute, rows: int) -> Attribute:
    """An attribute of this type in which every value is missing."""
    dtype = model.values.dtype
    if model.is_coded or dtype.kind in "fmM":
        gap = NO_CODE if model.is_coded else np.nan if dtype.kind == "f" else "NaT"
        return replace(model, values=np.full(rows, gap, dtype), missing=None)
    return replace(model, values=np.zeros(rows, dtype), missing=np.ones(rows, bool))


def _lost(values: Array, dtype: np.dtype) -> Array:
    """Which of them this type cannot hold."""
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
        changed = cast.astype(values.dtype) != values
        if dtype.kind in "mM":
            return changed & ~np.isnat(values)
        if values.dtype.kind != dtype.kind:  # A cast that wraps or saturates can come back whole.
            changed |= cast != values
            large = np.flatnonzero(np.abs(values.astype(np.float64)) >= cells.EXACT_INTEGERS)
            changed[large] |= cast[large].astype(object) != values[large].astype(object)
        return changed & (values == values)


def _type_for_both(stored: Array, given: Array, title: str) -> np.dtype:
    """Floats and times get finer rather than round a value. Integers stay what they are."""
    dtype = stored.dtype
    if given.dtype == dtype or not (lost := _lost(given, dtype)).any():
        return dtype
    if dtype.kind in "fmM":
        finer = np.promote_types(dtype, np.float64 if dtype.kind == "f" else given.dtype)
        if not _lost(given, finer).any() and not _lost(stored, finer).any():
            return finer
    remedy = "; store it as floats" * (dtype.kind in "iu" and given.dtype.kind == "f")
    raise ValueError(f"{title} is {dtype}, which cannot hold {given[lost][0]}{remedy}")


def _parsed(stored: Attribute, column: Column, title: str) -> Column:
    """Read text that is given to a column of times."""
    try:
        values, zone = times.parse_iso(_present(column).tolist())
    except times.BadTimeError as problem:
        raise TypeError(f"{title} holds times, but {problem}") from None
    if offset := times.clock_offset(stored.zone, zone, True, title):
        values = values - np.timedelta64(offset // times.NANOSECONDS["m"], "m")
    return with_times(column, times.Times(values, None))


def category_codes(categories: Array, values: Array) -> Array:
    """The place of each value among the categories, or `NO_CODE`."""
    key = times.nanoseconds if categories.dtype.kind in "mM" else cells.plain
    places = {key(category): place for place, category in enumerate(categories)}
    return np.array([places.get(key(value), NO_CODE) for value in values], np.int64)


def _fitted(stored: Attribute, rows: int, column: Column, title: str) -> Attribute:
    """The column in the terms of `stored`, though perhaps in a wider type."""
    column = column.decoded()
    if not len(present := _present(column)):
        return blank(stored, len(column.values))
    model = stored.values if stored.categories is None else stored.categories
    kind = "text" if stored.texts else kind_of(model)
    if kind == "times" and kind_of(present) == "text":
        present = _present(column := _parsed(stored, column, title))
    if kind != kind_of(present):
        first = str(present[0]) if present.dtype.kind in "mM" else cells.plain(present[0])
        raise TypeError(f"{title} holds {kind}, not {kind_of(present)} such as {first!r}")
    if kind == "times":
        times.clock_offset(stored.zone, column.zone, False, title)
    if stored.categories is not None:
        codes = category_codes(stored.categories, present)
        if (codes == NO_CODE).any():
            raise ValueError(
                f"{title} has no category {cells.plain(present[codes.argmin()])!r}; "
                f"they are {stored.categories.tolist()}"
            )
        return replace(stored, values=_coded(codes, column.missing, len(stored.categories)))
    if stored.texts:
        return attribute_of(column, stored.texts)
    values = present.astype(_type_for_both(stored.values[:rows], present, title))
    if column.missing is None:
        return Attribute(values)
    more = blank(Attribute(values), len(column.missing))
    more.put(~column.missing, Attribute(values))
    return more


def fitted(
    stored: Attribute | None, rows: int, column: Column, name: str
) -> tuple[Attribute, Attribute]:
    """`stored`, which has so many `rows`, or a copy that can hold the column; and that to `put`."""
    try:
        more = stored and _fitted(stored, rows, column, f"the attribute {name!r}")
    except TypeError:
        if stored and stored.has_values(rows):
            raise
        more = None
    if stored is None or more is None:
        more = attribute_of(column)
        return blank(more, rows), more
    dtype = np.promote_types(stored.values.dtype, more.values.dtype)
    if dtype != stored.values.dtype:
        stored = replace(stored, values=stored.values.astype(dtype))
    if more.missing is not None and stored.missing is None:
        stored = replace(stored, missing=np.zeros(len(stored.values), bool))
    return stored, more


def appended(attributes: Attributes, rows: int, columns: Mapping[str, Column]) -> Attributes:
    """They may share their arrays with the old ones, which do not see the added rows."""
    grown = {}
    for name in attributes or columns:
        if name not in attributes:
            grown[name] = attribute_of(columns[name])
            continue
        stored, more = fitted(attributes[name], rows, columns[name], name)
        end = rows + len(more.values)
        missing = None if stored.missing is None else with_room(stored.missing, end)
        grown[name] = replace(stored, values=with_room(stored.values, end), missing=missing)
        grown[name].put(slice(rows, end), more)
    return grown


def taken(attributes: Attributes, rows: Any) -> Attributes:
    return {name: attribute.take(rows) for name, attribute in attributes.items()}
