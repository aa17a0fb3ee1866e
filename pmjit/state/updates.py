"""Inserting and deleting batches: all of a batch or none of it, with a rebuild now and then."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pmjit.build.bulk import nodes_for
from pmjit.build.delete import remove_rows
from pmjit.build.insert import insert_rows
from pmjit.inputs.foreign import Column
from pmjit.runtime.progress import Steps
from pmjit.space import storage
from pmjit.space.bitmaps import BitmapIndex
from pmjit.state.attributes import Attribute, Attributes, taken
from pmjit.state.contents import MOST_GROWTH, Contents, build_tree, measure_pivots, space_for
from pmjit.state.fitting import fitted
from pmjit.state.labels import LabelIndex
from pmjit.state.memo import Memo
from pmjit.structs import BOXES_USED, NODES_USED, Array, Ground, Objects, with_room


def _rebuild(contents: Contents, rows: Array) -> None:
    """Keep these rows alone, with fresh pivots and a fresh sketch. A failure changes nothing."""
    objects, ids = storage.take(contents.tree.space.objects, rows), contents.ids[rows]
    tree = build_tree(contents.metric, contents.options, objects, ids, Steps(), False)
    labels = None if contents.labels is None else storage.take(contents.labels, rows)
    n, live = len(rows), np.ones(len(rows), bool)
    vars(contents).update(
        tree=tree,
        ids=ids,
        live=live,
        labels=labels,
        rows=n,
        size=n,
        built_rows=n,
        torn=False,
        attributes=taken(contents.attributes, rows),
        label_index=LabelIndex(),
        memo=Memo(n),
        bitmap_index=BitmapIndex(),
        _pinned=None,
    )


def _is_due_a_rebuild(contents: Contents, rows: int, size: int) -> bool:
    """Once it has doubled, or is a third waste. That takes O(n) updates, so it is O(log n) each."""
    header = contents.tree.nodes.header
    slots = (header[NODES_USED] - header[BOXES_USED]) * contents.options.node_capacity
    return bool(
        rows > MOST_GROWTH * contents.built_rows
        or 2 * (rows - size) > size
        or slots > 6 * (size + contents.options.node_capacity)
    )


def rebuild(contents: Contents) -> None:
    _rebuild(contents, np.flatnonzero(contents.live[: contents.rows]))


def mend(contents: Contents) -> None:
    """Ctrl-C or a user's metric can stop an update halfway. The objects suffice to start again.

    This waits for the next use, so that an interruption is prompt and a failure here is harmless.
    """
    if contents.torn:
        rebuild(contents)


def _appended(contents: Contents, objects: Objects, labels: Objects | None) -> Contents:
    """New contents that share the tables. The old ones do not see the added rows."""
    tree, old, added = contents.tree, contents.rows, storage.count(objects)
    rows = old + added
    objects = storage.append(tree.space.objects, old, objects)
    ids, live = with_room(contents.ids, rows), with_room(contents.live, rows)
    ids[old:rows], live[old:rows] = np.arange(added, dtype=np.int64) + contents.next_id, True
    if contents.labels is not None and labels is not None:
        labels = storage.append(contents.labels, old, labels)
    return replace(
        contents,
        tree=tree._replace(
            space=space_for(contents.metric, objects, rows, tree.sketch),
            ground=Ground(*(with_room(column, rows) for column in tree.ground)),
        ),
        ids=ids,
        live=live,
        labels=labels,
        rows=rows,
        size=contents.size + added,
        next_id=contents.next_id + added,
        _pinned=None,
    )


def _hosts(contents: Contents) -> int:
    """The leaves of the last build, as long as the tree has hardly grown since.

    Newcomers then fill the gaps that deletes have left, and the tree stays packed. Where it grows,
    a split has to come, and stretching a neighbour's box first would only make the two overlap.
    """
    capacity = contents.options.node_capacity
    leaves = nodes_for(contents.built_rows, capacity)
    return leaves if 2 * contents.size <= contents.built_rows + leaves * capacity else 0


def insert(
    contents: Contents, objects: Objects, labels: Objects | None, attributes: Attributes
) -> Contents:
    """`attributes` have the new rows already."""
    grown = _appended(contents, objects, labels)
    grown.attributes = attributes
    if _is_due_a_rebuild(grown, grown.rows, grown.size):
        rebuild(grown)
        return grown
    rows = np.arange(contents.rows, grown.rows, dtype=np.int64)
    measure_pivots(grown.tree, contents.rows, grown.rows, Steps())
    contents.torn = True  # It shares its nodes with `grown`, which is to take its place.
    grown.tree = insert_rows(grown.metric, grown.tree, rows, _hosts(grown))
    return grown


def delete(contents: Contents, rows: Array) -> None:
    size = contents.size - len(rows)
    if _is_due_a_rebuild(contents, contents.rows, size):
        stays = contents.live[: contents.rows].copy()
        stays[rows] = False
        _rebuild(contents, np.flatnonzero(stays))
        return
    contents.torn, contents.memo = True, Memo(contents.rows)
    orphans = remove_rows(contents.pinned(), rows)
    if len(orphans):
        orphans = orphans[~np.isin(orphans, rows)].astype(np.int64)
        contents.tree = insert_rows(contents.metric, contents.tree, orphans, 0)
    contents.live[rows], contents.size, contents.torn = False, size, False


def set_attributes(contents: Contents, rows: Array, columns: Mapping[str, Column]) -> None:
    """Values change in place, so that a few cost little, and are put back if Ctrl-C comes."""
    before, count = contents.attributes, contents.rows
    changes = {name: fitted(before.get(name), count, new, name) for name, new in columns.items()}
    backups = [
        (old, Attribute(old.values[rows], None if old.missing is None else old.missing[rows]))
        for old in map(before.get, columns)
        if old is not None
    ]
    contents.memo = Memo(count)
    try:
        after = dict(before)
        for name, (stored, more) in changes.items():
            stored.put(rows, more)
            is_littered = stored.texts and stored.texts.count > 2 * count
            after[name] = stored.take(np.arange(count)) if is_littered else stored
        contents.attributes = after
    except BaseException:
        contents.attributes = before
        for old, backup in backups:
            old.put(rows, backup)
        raise
