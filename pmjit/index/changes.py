"""From the arguments of a build or an update to new contents. All checks come before any change."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import alignment, arguments, packing, query_options
from pmjit.inputs import objects as incoming
from pmjit.inputs.alignment import Digest, Rows, digest_of
from pmjit.inputs.attributes import read_table
from pmjit.inputs.foreign import Column
from pmjit.inputs.objects import Form
from pmjit.runtime.progress import Steps, interruptible, progress_bar
from pmjit.space import storage
from pmjit.space.registry import CUSTOM
from pmjit.state import updates
from pmjit.state.attributes import Attributes
from pmjit.state.contents import Contents, Options, build_tree
from pmjit.state.fitting import appended
from pmjit.structs import STRINGS, Objects


class Batch(NamedTuple):
    """New objects, with all that comes with them."""

    objects: Objects
    form: Form
    labels: Objects | None
    attributes: dict[str, Column]
    pandas_index: Any  # that of their rows, or None


def _strings(labels: Objects, most: int | None = None) -> list[str]:
    return storage.unpack(labels, STRINGS, np.arange(storage.count(labels))[:most])


def batch_of(given: Any, objects: Objects, form: Form, labels: Any, attributes: Any) -> Batch:
    """`objects` are those `given`, packed."""
    alignment.warn_of_lazy_frames(given, labels, attributes)
    count, index = storage.count(objects), alignment.frame_index(given, labels)
    if index is not None and len(index) != count:  # It is one row, or one set of points.
        index = None
    has_others = index is not None and (labels is not None or attributes is not None)
    rows = Rows(count, digest_of(index) if has_others else None, None)
    if labels is not None:
        labels = packing.pack_labels(alignment.in_line(labels, rows, "labels"), count)
        rows = rows._replace(
            labelled=lambda most: (np.arange(count)[:most], _strings(labels, most))
        )
    if attributes is None:
        return Batch(objects, form, labels, {}, index)
    table, index = alignment.table_in_line(attributes, rows, index)
    return Batch(objects, form, labels, read_table(table, count), index)


def new_contents(
    batch: Batch,
    options: Options,
    by_insertion: bool = False,
    progress: bool | None = None,
    declared: Attributes | None = None,
) -> Contents:
    """`declared` are the attributes of an index that never had an object."""
    objects, form, n = batch.objects, batch.form, storage.count(batch.objects)
    ids, live = np.arange(n, dtype=np.int64), np.ones(n, bool)
    attributes = appended(declared or {}, 0, batch.attributes)
    with progress_bar(n, "building", "object", progress) as bar, interruptible():
        tree = build_tree(form.metric, options, objects, ids, Steps(bar), by_insertion)
    contents = Contents(form.metric, options, tree, ids, live, batch.labels, n, n, n, n)
    frame = None if batch.pandas_index is None else digest_of(batch.pandas_index)
    return replace(contents, columns=form.columns, crs=form.crs, frame=frame, attributes=attributes)


def batch_to_insert(contents: Contents, given: Any, labels: Any, attributes: Any) -> Batch:
    form = contents.form
    if contents.next_id:
        objects = incoming.checked(given, form, "objects", held=contents.rows)
    elif form.width:
        objects, form = incoming.first_of_form(given, form, "objects")
    else:  # Its first objects decide its form.
        metric = form.metric.function if form.metric.name == CUSTOM else form.metric.name
        objects, form = incoming.first_objects(given, metric, "objects", copy=True)
    is_any = storage.count(objects)
    if labels is None and contents.labels is not None and is_any and contents.form.width:
        raise ValueError("this index has labels, so new objects need labels= too")
    if labels is not None and contents.labels is None and contents.next_id:
        raise ValueError("this index was built without labels, so it takes none")
    labels = [labels] if isinstance(labels, str | int | np.integer) else labels
    batch = batch_of(given, objects, form, labels, attributes)
    if (is_any or batch.attributes) and (contents.attributes or contents.next_id):
        _require_all_attributes(list(contents.attributes), list(batch.attributes))
    return batch


def _require_all_attributes(stored: list[str], given: list[str]) -> None:
    if unknown := [name for name in given if name not in stored]:
        known = f"its attributes are {stored}" if stored else "it has no attributes"
        raise ValueError(
            f"this index has no attribute {unknown[0]!r}; {known}, and set_attributes adds one"
        )
    if lacking := [name for name in stored if name not in given]:
        raise ValueError(
            f"new objects need attributes= with all of this index's, and lack {lacking}: "
            "None stands for a missing value"
        )


def _grown_frame(contents: Contents, batch: Batch) -> Digest | None:
    """As if the new rows were joined to the data's frame, and counted on unless they have names."""
    index, first = batch.pandas_index, contents.next_id
    if not first or contents.frame is None:
        return None if first or index is None else digest_of(index)
    if index is None or alignment.is_default(index):
        index = np.arange(storage.count(batch.objects)) + first
    return contents.frame + digest_of(index, first)


def inserted(contents: Contents, batch: Batch) -> Contents:
    """New contents, which have to take the place of the old."""
    is_any = storage.count(batch.objects)
    if not contents.next_id and not contents.form.width and (is_any or not contents.attributes):
        return new_contents(batch, contents.options, declared=contents.attributes)
    if not is_any:
        return contents
    attributes = appended(contents.attributes, contents.rows, batch.attributes)
    frame = _grown_frame(contents, batch)
    grown = updates.insert(contents, batch.objects, batch.labels, attributes)
    grown.columns, grown.crs, grown.frame = batch.form.columns, batch.form.crs, frame
    return grown


def upserted(contents: Contents, batch: Batch) -> Contents:
    if batch.labels is None:
        raise ValueError("upsert finds objects by their labels, so it needs labels=")
    labels = _strings(batch.labels)
    if len(set(labels)) < len(labels):
        ((label, times),) = Counter(labels).most_common(1)
        raise ValueError(f"labels has {label!r} {times} times, but upsert takes each label once")
    owners = contents.owners(labels) if contents.next_id else []
    doomed = contents.ids[[row for rows in owners for row in rows]]
    grown = inserted(contents, batch)
    if len(doomed):
        grown.live = grown.live.copy()  # Until all is done, the old contents must stay as they are.
        updates.delete(grown, np.sort(grown.rows_of(doomed)))
    return grown


def delete(contents: Contents, ids: Any, labels: Any) -> None:
    if (ids is None) == (labels is None):
        raise TypeError("delete takes either ids, which are integers, or labels=")
    if labels is not None:
        labels = packing.as_labels(query_options.as_items(labels, "labels"))
        owners = contents.owners(labels)
        for label, found in zip(labels, owners, strict=True):
            query_options.require_one_owner(label, found[:1])
        rows = np.array([row for found in owners for row in found], np.int64)
    else:
        doomed = arguments.id_array(ids, "ids", "delete takes those as labels=")
        lengths = contents.next_id, contents.size
        arguments.refuse_mask_of_numbers(doomed, lengths, "ids", "its np.flatnonzero")
        rows = contents.rows_of(doomed)
    if len(rows):
        updates.delete(contents, np.unique(rows))


def set_attributes(contents: Contents, ids: Any, table: Any) -> None:
    rows = contents.rows_of(ids)
    distinct, times = np.unique(rows, return_counts=True)
    if len(distinct) < len(rows):
        raise ValueError(f"ids has {contents.ids[distinct[times.argmax()]]} more than once")

    def labelled(most: int | None) -> tuple[Any, Sequence[str]]:
        return np.arange(len(rows))[:most], contents.labels_of(rows[:most]) or []

    def verdict_on(index: Any, title: str) -> alignment.Verdict:
        if len(rows) == contents.next_id and alignment.is_default(rows):
            return contents.verdict_on(index, title)
        frame = None if alignment.is_default(index) else digest_of(contents.ids[rows])
        return alignment.judge(index, Rows(len(rows), frame, labelled), title)

    table = alignment.aligned(table, "attributes", verdict_on)
    updates.set_attributes(contents, rows, read_table(table, len(rows), broadcast=True))
