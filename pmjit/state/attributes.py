"""Stored attributes: a column beside the other tables, with a value for each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmjit.inputs import times
from pmjit.inputs.attributes import kind_of
from pmjit.inputs.foreign import Column
from pmjit.state.dictionaries import (
    NO_CODE,
    Dictionary,
    TagLists,
    Texts,
    code_type,
    renumbered,
)
from pmjit.structs import Array


@dataclass(frozen=True, eq=False)
class Attribute:
    """One stored column. `rows` is an array of rows or a slice, wherever a method takes it.

    A missing float is NaN, a missing time NaT and a missing code `NO_CODE`. Integers and booleans
    have no such value, so they get a mask once one of them is missing.
    """

    values: Array  # by row, with spare room; codes if it has a dictionary or categories
    missing: Array | None = None
    dictionary: Dictionary | None = None  # of text or tags
    categories: Array | None = None  # in their order
    zone: str | None = None  # of times, which are stored in UTC
    widened_from: str | None = None  # "float16" or "float32", if its floats first had that type

    @property
    def is_coded(self) -> bool:
        return self.dictionary is not None or self.categories is not None

    @property
    def has_tags(self) -> bool:
        return isinstance(self.dictionary, TagLists)

    @property
    def kind(self) -> str:
        """What it holds, as `kind_of` names it."""
        if self.dictionary:
            return self.dictionary.kind
        return kind_of(self.values if self.categories is None else self.categories)

    @property
    def type_name(self) -> str:
        if self.is_coded:
            return self.kind if self.dictionary else "ordered"
        name = self.values.dtype.name
        return f"{name[:-1]}, {self.zone}]" if self.zone else name

    @property
    def form(self) -> Any:
        """The ordered categories or the time zone, which `to_frame` needs besides the values."""
        if self.categories is not None:
            return tuple(self.categories)
        return "UTC" if self.zone == times.MIXED_OFFSETS else self.zone

    def gaps(self, rows: Any) -> Array:
        """For each of these rows, whether its value is missing."""
        if self.missing is not None:
            return self.missing[rows]
        values = self.values[rows]
        if self.is_coded:
            return values == NO_CODE
        return np.isnan(values) if values.dtype.kind in "fmM" else np.zeros(len(values), bool)

    def has_values(self, count: int) -> bool:
        """Whether any of the first `count` rows has a value. Until then, its type is a guess."""
        return not self.gaps(slice(count)).all()

    def column(self, rows: Any) -> Column:
        gaps, values = self.gaps(rows), self.values[rows]
        values = self.dictionary.decode(values) if self.dictionary else values
        return Column(values, gaps if gaps.any() else None, self.categories, self.zone)

    def shown(self, rows: Array) -> Array:
        """A copy of these values as a user gets them, with NaN, NaT or None for a missing one."""
        if self.dictionary:
            return self.dictionary.decode(self.values[rows])
        is_plain = self.missing is None and self.categories is None
        return self.values[rows] if is_plain else self.column(rows).with_gaps()

    def at(self, rows: Any) -> "Attribute":
        """These rows alone, with the same codes."""
        missing = None if self.missing is None else self.missing[rows]
        missing = missing if missing is not None and missing.any() else None
        return replace(self, values=self.values[rows], missing=missing)

    def take(self, rows: Any) -> "Attribute":
        """These rows alone, with a new dictionary that holds only what they use."""
        some = self.at(rows)
        if not self.dictionary:
            return some
        codes, used = renumbered(some.values, self.dictionary.count)
        return replace(some, values=codes, dictionary=self.dictionary.take(used))

    def put(self, rows: Any, more: "Attribute") -> None:
        """Overwrite these rows. `more` has the same codes, and a mask only if this has one."""
        self.values[rows] = more.values
        if self.missing is not None:
            self.missing[rows] = False if more.missing is None else more.missing


Attributes = dict[str, Attribute]


def column_at(column: Column, rows: Any) -> Column:
    """Some rows of a column. It keeps a mask only if one of them is missing."""
    missing = None if column.missing is None else column.missing[rows]
    has_gaps = missing is not None and missing.any()
    return column._replace(values=column.values[rows], missing=missing if has_gaps else None)


def present_in(column: Column) -> Array:
    """The values that are not missing."""
    return column.values if column.missing is None else column.values[~column.missing]


def spread_codes(codes: Array, missing: Array | None, count: int) -> Array:
    """A code for every row: `NO_CODE` if it is missing, and else the next of `codes`.

    `count` is the number of distinct codes, which decides their type.
    """
    spread = np.full(len(codes if missing is None else missing), NO_CODE, code_type(count))
    spread[slice(None) if missing is None else ~missing] = codes
    return spread


def attribute_of(column: Column, dictionary: Dictionary | None = None) -> Attribute:
    """A copy of a column that `storable` has checked. Its text or tags join `dictionary`."""
    values, missing, categories, zone = column
    if categories is not None:
        codes = spread_codes(present_in(column), missing, len(categories))
        return Attribute(codes, categories=categories.copy(), zone=zone or None)
    if values.dtype == object:
        kind = kind_of(present := present_in(column))
        dictionary = dictionary or (Texts() if kind == "text" else TagLists.empty(kind))
        codes = dictionary.encode(present.tolist())
        return Attribute(spread_codes(codes, missing, dictionary.count), dictionary=dictionary)
    mask = missing.copy() if missing is not None and values.dtype.kind in "biu" else None
    return Attribute(values.copy(), mask, zone=zone or None)


def blank(model: Attribute, count: int) -> Attribute:
    """An attribute of the model's type with `count` rows, all of them missing."""
    dtype = model.values.dtype
    if model.is_coded or dtype.kind in "fmM":
        gap = NO_CODE if model.is_coded else np.nan if dtype.kind == "f" else "NaT"
        return replace(model, values=np.full(count, gap, dtype), missing=None)
    return replace(model, values=np.zeros(count, dtype), missing=np.ones(count, bool))


def taken(attributes: Attributes, rows: Any) -> Attributes:
    return {name: attribute.take(rows) for name, attribute in attributes.items()}
