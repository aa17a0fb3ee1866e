"""Fitting new values into a stored attribute, whose type may have to widen for them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pmjit.inputs import cells, times
from pmjit.inputs.attributes import kind_of, title_of, with_times
from pmjit.inputs.foreign import Column
from pmjit.state.attributes import (
    Attribute,
    Attributes,
    attribute_of,
    blank,
    present_in,
    spread_codes,
)
from pmjit.state.dictionaries import NO_CODE
from pmjit.structs import Array, with_room

# For an upsert, by attribute: places in a new column, and the rows whose values they take over.
Kept = Mapping[str, tuple[Array, Array]]

TO_CHANGE_TYPE = "to change its type, give set_attributes the whole column, for all ids"


def _lost(values: Array, dtype: np.dtype) -> Array:
    """For each value, whether this type cannot hold it."""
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
    """A type that holds the stored and the given values. Only floats and times may widen."""
    dtype = stored.dtype
    if given.dtype == dtype or not (lost := _lost(given, dtype)).any():
        return dtype
    if dtype.kind in "fmM":
        finer = np.promote_types(dtype, np.float64 if dtype.kind == "f" else given.dtype)
        if not _lost(given, finer).any() and not _lost(stored, finer).any():
            return finer
    raise ValueError(f"{title} is {dtype}, which cannot hold {given[lost][0]}; {TO_CHANGE_TYPE}")


def category_codes(categories: Array, values: Array) -> Array:
    """The place of each value among the categories, or `NO_CODE`."""
    key = times.nanoseconds if categories.dtype.kind in "mM" else cells.plain
    places: dict[Any, int] = {key(category): place for place, category in enumerate(categories)}
    if categories.dtype == object:
        spelled = {form: at for text, at in places.items() for form in cells.bin_spellings(text)}
        places = spelled | places
    return np.array([places.get(key(value), NO_CODE) for value in values], np.int64)


def _parsed_times(stored: Attribute, column: Column, title: str) -> Column:
    """Read text that is given to a column of times."""
    try:
        values, zone = times.parse_iso(present_in(column).tolist())
    except times.BadTimeError as problem:
        raise TypeError(f"{title} holds times, but {problem}") from None
    if offset := times.clock_offset(stored.zone, zone, True, title):
        values = values - np.timedelta64(offset // times.NANOSECONDS["m"], "m")
    return with_times(column, times.Times(values, None))


def _require_same_kind(stored: Attribute, present: Array, title: str) -> None:
    if stored.kind != (kind := kind_of(present)):
        first = str(present[0]) if present.dtype.kind in "mM" else cells.plain(present[0])
        needs_lists = stored.has_tags and "tags" not in kind
        remedy = "give a list of tags for each object" if needs_lists else TO_CHANGE_TYPE
        raise TypeError(f"{title} holds {stored.kind}, not {kind} such as {first!r}; {remedy}")


def _converted(stored: Attribute, count: int, column: Column, title: str) -> Attribute:
    """The column in the codes or the type of `stored`, or in a wider type if it needs one."""
    column = column.decoded()
    if not len(present := present_in(column)):
        return blank(stored, len(column.values))
    if stored.kind == "times":
        if kind_of(present) == "text":
            present = present_in(column := _parsed_times(stored, column, title))
        times.clock_offset(stored.zone, column.zone, False, title)
    _require_same_kind(stored, present, title)
    if stored.categories is not None:
        codes = category_codes(stored.categories, present)
        if (codes == NO_CODE).any():
            raise ValueError(
                f"{title} has no category {cells.plain(present[codes.argmin()])!r}; "
                f"they are {stored.categories.tolist()}"
            )
        return replace(stored, values=spread_codes(codes, column.missing, len(stored.categories)))
    if stored.dictionary:
        return attribute_of(column, stored.dictionary)
    values = present.astype(_type_for_both(stored.values[:count], present, title))
    if column.missing is None:
        return Attribute(values)
    more = blank(Attribute(values), len(column.missing))
    more.put(~column.missing, Attribute(values))
    return more


def _able_to_hold(stored: Attribute, more: Attribute) -> Attribute:
    """`stored` itself, or a copy with the wider type or the mask that `more` needs."""
    old = stored.values.dtype
    if (dtype := np.promote_types(old, more.values.dtype)) != old:
        narrow = old.name if old.kind == "f" else None
        stored = replace(stored, values=stored.values.astype(dtype), widened_from=narrow)
    if more.missing is not None and stored.missing is None:
        stored = replace(stored, missing=np.zeros(len(stored.values), bool))
    return stored


def _as_new(count: int, column: Column) -> tuple[Attribute, Attribute]:
    """An all-missing attribute of the column's own type, and the column in that type."""
    more = attribute_of(column)
    return blank(more, count), more


def _fitted(
    stored: Attribute | None, count: int, column: Column, name: str
) -> tuple[Attribute, Attribute]:
    """The attribute, and the column in its type. One that has no values yet takes the column's."""
    if stored is None:
        return _as_new(count, column)
    try:
        return stored, _converted(stored, count, column, title_of(name))
    except TypeError:
        if stored.has_values(count):
            raise
    return _as_new(count, column)


def _brings_its_own_type(stored: Attribute, column: Column) -> bool:
    """Whether a whole column is to set the type, even if its values would fit the stored one."""
    if column.categories is not None:
        return True
    old, new = stored.values.dtype, column.values.dtype
    if stored.is_coded or old.kind not in "iuf" or new.kind not in "iuf":
        return False
    return not np.can_cast(new, old) and (old.kind != "f" or new.kind == "f")


def fitted(
    stored: Attribute | None, count: int, column: Column, name: str, is_whole: bool = False
) -> tuple[Attribute, Attribute]:
    """Prepare a change to an attribute of `count` rows. Nothing is written yet.

    Returns the attribute, which may be a copy, and the values to `put` into it. A column that
    `is_whole` has a value for every live object, and so may replace the attribute's type.
    """
    if not is_whole:
        stored, more = _fitted(stored, count, column, name)
        return _able_to_hold(stored, more), more
    if stored and not _brings_its_own_type(stored, column):
        try:
            more = _converted(stored, count, column, title_of(name))
            return _able_to_hold(stored, more), more
        except (TypeError, ValueError) as problem:
            if isinstance(problem, ValueError) and stored.categories is not None:
                raise  # A misspelt category must not cost the attribute its order.
    return _as_new(count, column)


def appended(
    attributes: Attributes,
    count: int,
    columns: Mapping[str, Column],
    kept: Kept | None = None,
) -> Attributes:
    """The attributes with `columns` added after their `count` rows.

    They may share arrays with the old attributes, which do not see the added rows.
    """
    grown = {}
    for name in attributes or columns:
        if name not in attributes:
            grown[name] = attribute_of(columns[name])
            continue
        stored, more = _fitted(attributes[name], count, columns[name], name)
        if kept and name in kept:
            places, rows = kept[name]
            more = _able_to_hold(more, old := stored.at(rows))
            more.put(places, old)
            more = more.at(slice(None))  # It may need its mask no more.
        stored, end = _able_to_hold(stored, more), count + len(more.values)
        missing = None if stored.missing is None else with_room(stored.missing, end)
        grown[name] = replace(stored, values=with_room(stored.values, end), missing=missing)
        grown[name].put(slice(count, end), more)
    return grown
