"""Arguments that name stored objects. An integer is an id, and a string is a label."""

from collections.abc import Iterator, Sequence, Set
from itertools import repeat
from pathlib import PurePath
from typing import Any, Protocol
from uuid import UUID

import numpy as np

from pmjit.inputs import arguments, tables
from pmjit.inputs.query import NO_EXCLUSIONS, Exclusions
from pmjit.structs import Array

LABEL_TYPES = str, UUID, PurePath  # The last two stand for their text.
ON_MISSING = "raise", "ignore"
NOBODY = -1  # in place of the id of an object that is not there

NO_IDS = np.empty(0, np.int64)

_WHOLE = int, np.integer, np.bool_
_ID_LIMIT = 2**63


class NoLabelsError(TypeError, ValueError):
    """To an index without labels, a string is both of the wrong type and an unknown name."""


class Directory(Protocol):
    """What an index knows of its ids and labels."""

    @property
    def next_id(self) -> int:
        """The number of ids that have been given, deleted ones included."""

    @property
    def size(self) -> int:
        """The number of objects."""

    @property
    def has_labels(self) -> bool:
        """Whether its objects have labels, or may still get them because it never had one."""

    def has(self, ids: Array) -> Array:
        """For each id, whether an object has it."""

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rising ids of the objects that have it."""


def _of_objects(array: Array, name: str, remedy: str) -> Array:
    """An array of Python objects stays one only if it holds a label."""
    has_labels = False
    for item in array.flat:
        if isinstance(item, LABEL_TYPES):
            has_labels = True
        elif not isinstance(item, _WHOLE):
            raise _wrong_type(name, type(item).__name__, remedy)
        elif abs(int(item)) >= _ID_LIMIT:
            raise ValueError(f"{name} has id {item}, which no object ever had")
    if has_labels and any(isinstance(item, bool | np.bool_) for item in array.flat):
        raise _wrong_type(name, "booleans", remedy)
    return array if has_labels else np.array(array.tolist())


def _wrong_type(name: str, found: Any, remedy: str) -> TypeError:
    return TypeError(f"{name} must be ids or labels (integers or strings), not {found}{remedy}")


def read(given: Any, name: str, remedy: str = "") -> Array:
    """One item or any collection of them: int64 ids, a boolean mask, or objects among which are
    labels. It has at least one dimension. `remedy` ends the message about a wrong type.
    """
    if type(given) is np.ndarray and given.ndim and given.dtype == np.int64:
        return given
    if type(given) in (int, str):
        given = [given]
    elif type(given) is not list and isinstance(given, Set | Iterator):
        given = list(given)
    if type(given) is list:
        kinds = set(map(type, given))
        if kinds == {str}:
            return np.array(given, object)
        if kinds == {int} and min(given) > -_ID_LIMIT and max(given) < _ID_LIMIT:
            return np.array(given, np.int64)
    if type(given) is tuple and len(given) == 1 and np.ndim(given[0]):  # as from np.where(mask)
        given = given[0]
    array = np.atleast_1d(arguments.as_array(given, name))
    if not array.size:
        return array if array.dtype == bool else np.empty(array.shape, np.int64)
    if array.dtype.kind in "UT":  # NumPy has made text of any integers in a list.
        array = np.array(given if isinstance(given, list | tuple) else array, object)
    elif array.dtype == np.uint64 and int(array.max()) >= _ID_LIMIT:
        array = array.astype(object)
    if array.dtype == object:
        array = _of_objects(array, name, remedy)
    if array.dtype.kind not in "biuO":
        raise _wrong_type(name, array.dtype, remedy)
    return array.astype(np.int64, copy=False) if array.dtype.kind in "iu" else array


def read_flat(given: Any, name: str, remedy: str = "") -> Array:
    array = read(given, name, remedy)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not shape {array.shape}{remedy}")
    return array


def is_bare(given: Any) -> bool:
    """Whether this is one id or label, and not a collection."""
    return isinstance(given, (int, np.integer, *LABEL_TYPES))


def as_list(given: Any, name: str) -> list[Any]:
    if type(given) is list:
        return given
    if is_bare(given):
        return [given]
    return list(given if isinstance(given, Set) else tables.as_sequence(given, name))


def refuse_mask_of_numbers(ids: Array, lengths: tuple[int, ...], name: str, remedy: str) -> None:
    """Zeros and ones that have a mask's length, and are not distinct ids, were meant as a mask."""
    is_like_mask = len(ids) in lengths and ids.dtype == np.int64 and ((ids == 0) | (ids == 1)).all()
    if is_like_mask and len(np.unique(ids)) < len(ids):
        raise ValueError(
            f"{name} has a 0 or 1 for each object, but integers are read as ids: "
            f"if it is a mask, pass {remedy}; if not, pass each id once"
        )


def _owners(index: Directory, labels: list[str], name: str) -> list[list[int]]:
    if not index.has_labels:
        raise NoLabelsError(
            f"{labels[0]!r} in {name} is read as a label, but this index has no labels: pass ids, "
            "which are integers, or build it with labels="
        )
    return index.owners(labels)


def _no_such_label(label: str) -> ValueError:
    return ValueError(f"no object has the label {label!r}")


def _require_stored(index: Directory, ids: Array, ignore: bool) -> Array:
    """The ids, with NOBODY for each one that is missing if that is to be ignored."""
    is_there = index.has(ids)
    if np.count_nonzero(is_there) == ids.size:  # This takes a third of the time of `all`.
        return ids
    if not ignore:
        raise ValueError(f"no object has id {ids[~is_there][0]}")
    return np.where(is_there, ids, NOBODY)


def _only_owner(label: str, owners: list[int], ignore_missing: bool) -> int:
    if len(owners) > 1:
        raise ValueError(
            f"{len(owners):,} objects have the label {label!r}, such as ids {owners[0]} and "
            f"{owners[1]}: name one of them by its id"
        )
    if not owners and not ignore_missing:
        raise _no_such_label(label)
    return owners[0] if owners else NOBODY


def one_each(
    index: Directory, items: Array, name: str, *, ignore_missing: bool = False, remedy: str = ""
) -> Array:
    """The id of the one object that each item names, in the shape of `items`."""
    if items.dtype == bool and items.size:
        raise _wrong_type(name, "booleans", remedy)
    if items.dtype != object:
        return _require_stored(index, items.astype(np.int64, copy=False), ignore_missing)
    listed = items.ravel().tolist()
    labels = [str(item) for item in listed if isinstance(item, LABEL_TYPES)]
    owners = _owners(index, labels, name)
    found = list(map(_only_owner, labels, owners, repeat(ignore_missing)))
    if len(labels) < len(listed):
        given, _ = _ids_and_labels(items)
        of_ids, of_labels = iter(_require_stored(index, given, ignore_missing)), iter(found)
        found = [next(of_labels if isinstance(x, LABEL_TYPES) else of_ids) for x in listed]
    return np.array(found, np.int64).reshape(items.shape)


def _ids_and_labels(items: Array) -> tuple[Array, list[str]]:
    if items.dtype != object:
        return items.astype(np.int64, copy=False), []
    listed = items.ravel().tolist()
    ids = np.array([item for item in listed if not isinstance(item, LABEL_TYPES)], np.int64)
    return ids, [str(item) for item in listed if isinstance(item, LABEL_TYPES)]


def _with_owners(ids: Array, owners: Sequence[list[int]]) -> Array:
    return np.concatenate([ids, np.array([own for each in owners for own in each], np.int64)])


def _require_given(index: Directory, ids: Array, name: str) -> None:
    if (unknown := ids[(ids < 0) | (ids >= index.next_id)]).size:
        raise ValueError(f"{name} has id {unknown[0]}, which no object ever had")


def to_delete(index: Directory, items: Array, ignore_missing: bool) -> Array:
    """The ids that `delete` removes. A label stands for every object that has it."""
    if items.dtype == bool and items.size:
        raise _wrong_type("ids", "booleans", ": for a mask, pass where=")
    refuse_mask_of_numbers(items, (index.next_id, index.size), "ids", "its np.flatnonzero")
    ids, labels = _ids_and_labels(items)
    ids = _require_stored(index, ids, ignore_missing)
    owners = _owners(index, labels, "ids") if labels else []
    if not ignore_missing and not all(owners):
        raise _no_such_label(labels[owners.index([])])
    return _with_owners(ids[ids != NOBODY], owners)


def to_search(index: Directory, items: Array) -> Array:
    """A `where` as a mask with a value for each id, or as ids, which may be deleted ones."""
    if items.dtype == bool:
        if len(items) != index.next_id:
            raise ValueError(
                f"where needs {index.next_id:,} values, one for each id including deleted ones, "
                f"but has {len(items):,}"
            )
        return items
    refuse_mask_of_numbers(items, (index.next_id, index.size), "where", "its .astype(bool)")
    ids, labels = _ids_and_labels(items)
    _require_given(index, ids, "where")
    return _with_owners(ids, _owners(index, labels, "where")) if labels else ids


def _entry(index: Directory, entry: Any) -> tuple[Array, list[str]]:
    items = NO_IDS if entry is None else read_flat(entry, "exclude")
    if items.dtype == bool and items.size:
        raise TypeError("exclude takes ids or labels, not a mask: for a mask, pass where=~mask")
    refuse_mask_of_numbers(items, (index.next_id,), "exclude", "where=mask == 0")
    ids, labels = _ids_and_labels(items)
    _require_given(index, ids, "exclude")
    return ids, labels


def to_exclude(index: Directory, exclude: Any, queries: int) -> Exclusions:
    """`exclude` has an entry for each query. Deleted ids and unknown labels are no error."""
    if exclude is None:
        return NO_EXCLUSIONS
    is_one_entry = is_bare(exclude) or isinstance(exclude, set | frozenset)
    entries = [exclude] if is_one_entry else tables.as_sequence(exclude, "exclude")
    if len(entries) != queries:
        raise ValueError(
            f"exclude needs an entry for each of the {queries:,} queries, but has "
            f"{len(entries):,}. An entry is an id, a label or a collection of them, as in "
            "[[3, 17]] for one query"
        )
    if isinstance(entries, np.ndarray) and entries.dtype.kind == "i" and entries.ndim <= 2:
        ids, length = entries.ravel().astype(np.int64), entries[:1].size
        for entry in entries if length == index.next_id else ():  # It may be a mask.
            _entry(index, entry)
        _require_given(index, ids, "exclude")
        return Exclusions(ids, np.arange(queries + 1, dtype=np.int64) * length)
    read_entries = [_entry(index, entry) for entry in entries]
    labels = list(dict.fromkeys(label for _, own in read_entries for label in own))
    owners = dict(zip(labels, _owners(index, labels, "exclude"), strict=True)) if labels else {}
    parts = [
        _with_owners(ids, [owners[label] for label in own]) if own else ids
        for ids, own in read_entries
    ]
    starts = np.cumsum([0, *map(len, parts)], dtype=np.int64)
    return Exclusions(np.concatenate([NO_IDS, *parts]), starts)
