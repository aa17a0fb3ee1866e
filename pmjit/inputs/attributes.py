"""A user's table of attributes as columns of the types that an index stores."""

from collections.abc import Collection, Mapping, Sequence, Set
from itertools import chain
from typing import Any

import numpy as np

from pmjit.inputs import cells, foreign, tables, times
from pmjit.inputs.foreign import Column, read_column
from pmjit.structs import Array

_KINDS = {"b": "booleans", "M": "times", "m": "durations", "O": "text"}
_LISTS = list, tuple, Set, np.ndarray  # what a cell of tags can be


class NoAttributesError(TypeError, ValueError):
    """An attribute was named, but the index has none.

    Callers may catch it as a wrong type, since values were needed, or as an unknown name.
    """


def title_of(name: Any) -> str:
    """What messages call an attribute."""
    return f"the attribute {name!r}"


def require_known(name: Any, known: Collection[str], title: str) -> None:
    if not known:
        raise NoAttributesError(
            f"{title} names {name!r}, but this index has no attributes: build it with "
            f"attributes=, or pass real numbers or a mask, not {type(name).__name__}"
        )
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{title} names {name!r}, but the attributes are {list(known)}")


def names_in(given: Any) -> list[str] | None:
    """The attributes that a `minimize` or `maximize` names. None if it brings its own values."""
    if isinstance(given, str):
        return [given]
    is_listed = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    return list(given) if is_listed else None


def is_single(given: Any) -> bool:
    """Whether this is one value, and not a collection."""
    return isinstance(given, str | bytes | int | float) or not np.iterable(given)


def kind_of(present: Array) -> str:
    """What a storable column holds, such as "numbers" or "tags". No value may be missing."""
    if present.dtype == object and len(present) and not isinstance(present[0], str):
        return "tags" if isinstance(present[0][0], str) else "integer tags"
    return _KINDS.get(present.dtype.kind, "numbers")


def with_times(column: Column, found: times.Times) -> Column:
    """The column with `found` in place of the values that are not missing."""
    values = np.full(len(column.values), times.NOT_A_TIME).view(found.values.dtype)
    values[slice(None) if column.missing is None else ~column.missing] = found.values
    return Column(values, column.missing, None, found.zone)


def no_values(count: int) -> Column:
    """A column that is all missing. It takes another type with its first values."""
    return Column(np.zeros(count, bool), np.ones(count, bool) if count else None)


def _plain_tag(tag: Any) -> Any:
    tag = foreign.plain_value(tag)
    return cells.as_text(tag) if cells.is_text(type(tag)) else tag


def _from_lists(given: Array, title: str) -> Column:
    """Tags, as a tuple without repeats in each cell. An empty list is a missing value."""
    lists = [cell.tolist() if isinstance(cell, np.ndarray) else cell or () for cell in given]
    are_sets = [isinstance(cell, set | frozenset) for cell in lists]
    if not (forms := set(map(type, chain.from_iterable(lists)))) <= {str} and forms != {int}:
        lists = [[x for x in map(_plain_tag, cell) if not cells.is_missing(x)] for cell in lists]
        forms = set(map(type, chain.from_iterable(lists)))
    if not forms:
        return no_values(len(given))
    if forms not in ({str}, {int}):
        found = " and ".join(sorted(form.__name__ for form in forms))
        raise TypeError(
            f"{title} has lists of {found}, but tags must be all strings or all integers"
        )
    tags = [
        tuple(sorted(cell) if is_set else dict.fromkeys(cell)) or None
        for cell, is_set in zip(lists, are_sets, strict=True)
    ]
    missing = np.fromiter((cell is None for cell in tags), bool, len(tags))
    return Column(cells.as_cells(tags), missing if missing.any() else None)


def _from_objects(column: Column, title: str) -> Column:
    values, missing = column.values, column.missing
    present = values if missing is None else values[~missing]
    if not len(present):
        return no_values(len(values))
    forms = set(map(type, present))
    if all(issubclass(form, str) for form in forms):
        return column
    if all(map(cells.is_text, forms)):
        texts = [None if cell is None else cells.as_text(cell) for cell in values]
        return column._replace(values=cells.as_cells(texts))
    if all(issubclass(form, _LISTS) for form in forms):
        return _from_lists(values, title)
    if all(map(times.is_time, forms)) or all(map(times.is_duration, forms)):
        return with_times(column, times.from_cells(present, title))
    if all(map(cells.is_number, forms)):
        raise ValueError(f"{title} has numbers that neither int64 nor float64 can hold exactly")
    found = " and ".join(sorted(form.__name__ for form in forms))
    raise TypeError(
        f"{title} must hold one of booleans, numbers, times, text or lists of tags, not {found}"
    )


def storable(column: Column, title: str) -> Column:
    """The column in a plain type of NumPy's, or as objects that are text or tuples of tags."""
    values, kind = column.values, column.values.dtype.kind
    if values.ndim == 2 and kind in "iuO":  # Arrow and Polars give equally long lists like this.
        return _from_lists(values, title)
    if values.ndim != 1:
        raise ValueError(
            f"{title} has shape {values.shape}, but needs one value for each object, "
            "or a list of tags that are strings or integers"
        )
    if column.categories is not None and not len(column.categories):
        return storable(column.decoded(), title)
    if column.categories is not None:
        categories = storable(Column(column.categories, zone=column.zone), title)
        if "tags" in kind_of(categories.values):
            raise TypeError(f"{title} has lists or tuples as its ordered categories")
        return column._replace(categories=categories.values, zone=categories.zone)
    if kind == "O":
        return _from_objects(column, title)
    if kind not in "biufmM":
        raise TypeError(f"{title} must hold booleans, numbers, times or text, not {values.dtype}")
    if kind in "mM":
        values = times.in_a_fixed_unit(values)
    elif values.itemsize > 8:
        values = values.astype(np.float64)
        if not np.array_equal(values, column.values, equal_nan=True):
            raise ValueError(f"{title} has numbers that float64 cannot hold")
    return column._replace(values=values.astype(values.dtype.newbyteorder("="), copy=False))


def is_records(table: Any) -> bool:
    """Whether this is a list with a dict for each object. None stands for an empty dict."""
    is_list = isinstance(table, list | tuple)
    return is_list and all(each is None or isinstance(each, Mapping) for each in table)


def keys_left_out(records: Sequence[Any], name: str) -> Array:
    """For each of a list of dicts, whether it lacks this attribute."""
    return np.array([name not in map(str, record or ()) for record in records], bool)


def _named_columns(table: Any, count: int) -> list[tuple[str, Any]]:
    if is_records(table):
        if len(table) != count:
            raise ValueError(f"attributes has {len(table):,} dicts for {count:,} objects")
        records = [record or {} for record in table]
        keys = dict.fromkeys(chain.from_iterable(records))
        return [(str(key), [record.get(key) for record in records]) for key in keys]
    if isinstance(table, Mapping):
        return [(str(name), column) for name, column in table.items()]
    is_row = count == 1 and foreign.is_from(table, "pandas", "Series")
    if is_row and table.index.inferred_type == "string":
        return [(name, [cell]) for name, cell in table.items()]
    if not tables.is_table(table):
        raise TypeError(
            "attributes must be a dict of columns, a list with a dict for each object, or a "
            f"pandas, Polars or Arrow table, not {type(table).__name__}"
        )
    return tables.table_columns(table)


def _tags_of_one(given: Any) -> Any:
    """Make a column of the tags of a single object, which may come without a list around them."""
    if is_single(given):
        return [[given]]
    return [given] if isinstance(given, list | tuple) and all(map(is_single, given)) else given


def _read_attribute(given: Any, count: int, may_repeat: bool, title: str) -> Column:
    if may_repeat and (is_single(given) or isinstance(given, set | frozenset)):
        one = storable(read_column([given], title), title)
        missing = None if one.missing is None or not count else one.missing.repeat(count)
        return one._replace(values=one.values.repeat(count), missing=missing)
    if not isinstance(given, Column) and not hasattr(given, "__len__"):
        given = read_column(given, title)
    elif is_single(given):
        foreign.require_ordered(given, title)
    if (length := len(given.values if isinstance(given, Column) else given)) != count:
        remedy = "; if they are its tags, put them in another list" * (count == 1)
        raise ValueError(f"{title} has {length:,} values for {count:,} objects{remedy}")
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype.kind in "iu":
        raise ValueError(
            f"{title} has shape {given.shape}, but needs one value for each object; "
            "if its rows are tags, pass its .tolist()"
        )
    return storable(read_column(given, title), title)


def read_table(
    table: Any, count: int, *, broadcast: bool = False, tags: Collection[str] = ()
) -> dict[str, Column]:
    """Read the attributes of `count` objects. `tags` names those that the index stores as tags.

    With `broadcast`, or for one object, a single value stands for a whole column.
    """
    columns: dict[str, Column] = {}
    for name, given in _named_columns(table, count):
        if name in columns:
            raise ValueError(f"{title_of(name)} is given twice")
        if count == 1 and name in tags:
            given = _tags_of_one(given)
        columns[name] = _read_attribute(given, count, broadcast or count == 1, title_of(name))
    return columns
