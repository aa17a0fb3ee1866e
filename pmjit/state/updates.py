"""Inserting and deleting batches: all of a batch or none of it, with a rebuild now and then."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pmjit.build.bulk import nodes_for
from pmjit.build.delete import remove_rows
from pmjit.build.insert import insert_rows
from pmjit.inputs.foreign import Column
from pmjit.inputs.objects import Form, Packed
from pmjit.runtime.progress import Steps
from pmjit.space import storage
from pmjit.state.attributes import Attribute, Attributes, taken
from pmjit.state.contents import Contents
from pmjit.state.field import (
    MOST_GROWTH,
    Field,
    build_field,
    measure_pivots,
    naming_field,
    space_for,
)
from pmjit.state.fitting import fitted
from pmjit.state.labels import LabelIndex
from pmjit.state.memo import Memo
from pmjit.structs import BOXES_USED, NODES_USED, Array, Ground, Objects, with_room

MOST_SLOTS_AN_OBJECT = 6  # in the leaves, discarded ones included


def _rebuild(contents: Contents, rows: Array) -> None:
    """Keep these rows alone, with fresh pivots and a fresh sketch. A failure changes nothing."""
    ids, n = contents.ids[rows], len(rows)
    fields = [
        build_field(old.form, old.options, storage.take(old.objects, rows), ids, Steps(), False)
        for old in contents.fields
    ]
    vars(contents).update(
        fields=tuple(fields),
        ids=ids,
        live=np.ones(n, bool),
        labels=None if contents.labels is None else storage.take(contents.labels, rows),
        rows=n,
        size=n,
        built_rows=n,
        torn=False,
        attributes=taken(contents.attributes, rows),
        label_index=LabelIndex(),
        memo=Memo(n),
    )


def _is_sparse(field: Field, size: int) -> bool:
    header, capacity = field.tree.nodes.header, field.options.node_capacity
    slots = (header[NODES_USED] - header[BOXES_USED]) * capacity
    return slots > MOST_SLOTS_AN_OBJECT * (size + capacity)


def _is_due_a_rebuild(contents: Contents, rows: int, size: int) -> bool:
    """Whether the index has doubled, a third of its rows are deleted, or its leaves are sparse.

    Each takes O(n) updates to come about, so rebuilding costs O(log n) for each update.
    """
    return (
        rows > MOST_GROWTH * contents.built_rows
        or 2 * (rows - size) > size
        or any(_is_sparse(field, size) for field in contents.fields)
    )


def rebuild(contents: Contents) -> None:
    _rebuild(contents, np.flatnonzero(contents.live[: contents.rows]))


def mend(contents: Contents) -> None:
    """Rebuild the tree if Ctrl-C or an error in a user's metric has stopped an update halfway.

    This waits for the next use, so that an interruption is prompt and a failure here is harmless.
    """
    if contents.torn:
        rebuild(contents)


def _appended_field(field: Field, old_rows: int, form: Form, more: Objects) -> Field:
    rows, tree = old_rows + storage.count(more), field.tree
    objects = storage.append(field.objects, old_rows, more)
    tree = tree._replace(
        space=space_for(field.metric, objects, rows, tree.sketch),
        ground=Ground(*(with_room(column, rows) for column in tree.ground)),
    )
    return Field(form, field.options, tree, field.bitmap_index)


def _appended(contents: Contents, objects: Sequence[Packed], labels: Objects | None) -> Contents:
    """New contents that share the tables. The old ones do not see the added rows."""
    old, added = contents.rows, storage.count(objects[0].objects)
    rows = old + added
    fields = [
        _appended_field(field, old, more.form, more.objects)
        for field, more in zip(contents.fields, objects, strict=True)
    ]
    ids, live = with_room(contents.ids, rows), with_room(contents.live, rows)
    ids[old:rows], live[old:rows] = np.arange(added, dtype=np.int64) + contents.next_id, True
    if contents.labels is not None and labels is not None:
        labels = storage.append(contents.labels, old, labels)
    return replace(
        contents,
        fields=tuple(fields),
        ids=ids,
        live=live,
        labels=labels,
        rows=rows,
        size=contents.size + added,
        next_id=contents.next_id + added,
    )


def _hosts(contents: Contents, capacity: int) -> int:
    """How many leaves may take new objects for a full neighbour: those of the last build, or none.

    While the tree has hardly grown, new objects fill the gaps that deletes have left, and it stays
    packed. Once it grows, splits have to come, and stretching a neighbour's box before that would
    only make the two overlap.
    """
    leaves = nodes_for(contents.built_rows, capacity)
    return leaves if 2 * contents.size <= contents.built_rows + leaves * capacity else 0


def _retyped(before: Attributes, after: Attributes) -> list[str]:
    """The names of the attributes whose stored numbers have another type or meaning now."""
    return [
        name
        for name, old in before.items()
        if (new := after[name]).values.dtype != old.values.dtype
        or new.dictionary is not old.dictionary
        or new.categories is not old.categories
    ]


def insert(
    contents: Contents, objects: Sequence[Packed], labels: Objects | None, attributes: Attributes
) -> Contents:
    """The contents with more `objects` in each field. `attributes` have the new rows already."""
    grown = _appended(contents, objects, labels)
    rows = np.arange(contents.rows, grown.rows, dtype=np.int64)
    retyped = _retyped(contents.attributes, attributes)
    grown.attributes = attributes
    grown.memo = contents.memo.after_update(grown.rows, rows, retyped=retyped)
    if _is_due_a_rebuild(grown, grown.rows, grown.size):
        rebuild(grown)
        return grown
    for field in grown.fields:
        with naming_field(field.form.name):
            measure_pivots(field.tree, contents.rows, grown.rows, Steps())
    contents.torn = True  # It shares its nodes with `grown`, which is to take its place.
    for field in grown.fields:
        hosts = _hosts(grown, field.options.node_capacity)
        with naming_field(field.form.name):
            field.tree = insert_rows(field.metric, field.tree, rows, hosts)
    return grown


def delete(contents: Contents, rows: Array) -> None:
    size = contents.size - len(rows)
    if _is_due_a_rebuild(contents, contents.rows, size):
        stays = contents.live[: contents.rows].copy()
        stays[rows] = False
        _rebuild(contents, np.flatnonzero(stays))
        return
    contents.torn, contents.memo = True, contents.memo.after_update(contents.rows, rows)
    for field in contents.fields:
        orphans = remove_rows(field.pinned(), rows)
        if len(orphans):
            orphans = orphans[~np.isin(orphans, rows)].astype(np.int64)
            field.tree = insert_rows(field.metric, field.tree, orphans, 0)
    contents.live[rows], contents.size, contents.torn = False, size, False


def _tidied(attribute: Attribute, count: int) -> Attribute:
    """Drop the texts or lists of tags that no row uses, once they are most of its dictionary."""
    is_littered = attribute.dictionary and attribute.dictionary.count > 2 * count
    return attribute.take(np.arange(count)) if is_littered else attribute


def set_attributes(contents: Contents, changes: Mapping[str, tuple[Array, Column]]) -> None:
    """Apply `changes`, which has distinct live rows and their new values for each attribute.

    Values change in place, so that a few cost little, and are put back if Ctrl-C comes.
    """
    before, memo, count = contents.attributes, contents.memo, contents.rows
    prepared = {
        name: (rows, *fitted(before.get(name), count, column, name, len(rows) == contents.size > 0))
        for name, (rows, column) in changes.items()
    }
    backups = [
        (before[name], rows, before[name].at(rows))
        for name, (rows, _) in changes.items()
        if name in before
    ]
    try:
        after = dict(before)
        for name, (rows, stored, more) in prepared.items():
            stored.put(rows, more)
            after[name] = _tidied(stored, count)
        retyped = _retyped(before, after)
        for name, (rows, _) in changes.items():
            contents.memo = contents.memo.after_update(count, rows, [name], retyped)
        contents.attributes = after
    except BaseException:
        contents.attributes, contents.memo = before, memo
        for old, rows, backup in backups:
            old.put(rows, backup)
        raise
