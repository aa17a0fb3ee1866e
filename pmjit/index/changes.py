"""From the arguments of a build or an update to new contents. All checks come before any change."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import alignment, items, packing
from pmjit.inputs.alignment import Digest, Rows, digest_of
from pmjit.inputs.attributes import is_records, is_single, keys_left_out, no_values, read_table
from pmjit.inputs.fields import by_field, title_in
from pmjit.inputs.foreign import Column
from pmjit.inputs.objects import Form, Packed, checked, first_objects, first_of_form
from pmjit.runtime.caution import warn
from pmjit.runtime.progress import Steps, interruptible, progress_bar
from pmjit.space import storage
from pmjit.space.registry import CUSTOM
from pmjit.state import updates
from pmjit.state.attributes import Attributes, column_at
from pmjit.state.contents import Contents
from pmjit.state.field import Options, build_field
from pmjit.state.fitting import Kept, appended
from pmjit.structs import STRINGS, Array, Objects


class Batch(NamedTuple):
    """New objects, with all that comes with them."""

    fields: Sequence[Packed]
    labels: Objects | None
    attributes: dict[str, Column]
    pandas_index: Any  # that of their rows, or None
    records: Any = None  # the attributes as they were given, if that is a list of dicts

    @property
    def size(self) -> int:
        return storage.count(self.fields[0].objects)


def _strings(labels: Objects, most: int | None = None) -> list[str]:
    return storage.unpack(labels, STRINGS, np.arange(storage.count(labels))[:most])


def _in_one_order(parts: Sequence[Any], fields: Sequence[Packed], argument: str) -> Any:
    """Check that all fields have the same length, and warn if their pandas indexes differ.

    Returns the part that labels and attributes are to be matched with.
    """
    counts = {each.form.name: storage.count(each.objects) for each in fields}
    (first, count), *others = counts.items()
    for name, own in others:
        if own != count:
            raise ValueError(
                f"{title_in(argument, name)} has {own:,} object{'s' * (own != 1)}, but the "
                f"field {first!r} has {count:,}: every object needs a value in every field"
            )
    indexes = {name: alignment.index_of(part) for name, part in zip(counts, parts, strict=True)}
    named = [name for name, index in indexes.items() if index is not None and len(index) == count]
    for name in named[1:]:
        own, other = indexes[name], indexes[named[0]]
        is_new_count = alignment.is_default(own) or alignment.is_default(other)
        if not own.equals(other) and (not is_new_count or own.isin(other).all()):
            warn(
                f"the pandas index of {title_in(argument, name)} differs from that of the field "
                f"{named[0]!r}, but their rows are matched by position. If that is "
                "wrong, reorder them with .loc; if it is right, pass .to_numpy()"
            )
    return parts[list(counts).index(named[0]) if named else 0]


def batch_of(
    parts: Sequence[Any],
    fields: Sequence[Packed],
    argument: str,
    labels: Any,
    attributes: Any,
    tags: Collection[str] = (),
) -> Batch:
    """`parts` are the objects of each field as they were given in `argument`, before packing."""
    given = _in_one_order(parts, fields, argument)
    alignment.warn_of_lazy_frames(*parts, labels, attributes)
    count, index = storage.count(fields[0].objects), alignment.frame_index(given, labels)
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
        return Batch(fields, labels, {}, index)
    table, index = alignment.table_in_line(attributes, rows, index)
    columns = read_table(table, count, tags=tags)
    return Batch(fields, labels, columns, index, table if is_records(table) else None)


def new_contents(
    batch: Batch,
    options: Sequence[Options],
    by_insertion: bool = False,
    progress: bool | None = None,
    declared: Attributes | None = None,
) -> Contents:
    """Build an index of one batch, with the `options` of each field.

    `declared` are the attributes that an index was given while it was still empty.
    """
    n, fields = batch.size, []
    ids, live = np.arange(n, dtype=np.int64), np.ones(n, bool)
    attributes = appended(declared or {}, 0, batch.attributes)
    for (objects, form), own in zip(batch.fields, options, strict=True):
        title = "building" if form.name is None else f"building {form.name}"
        with progress_bar(n, title, "object", progress) as bar, interruptible():
            fields.append(build_field(form, own, objects, ids, Steps(bar), by_insertion))
    frame = None if batch.pandas_index is None else digest_of(batch.pandas_index)
    return Contents(
        tuple(fields), ids, live, batch.labels, n, n, n, n, frame=frame, attributes=attributes
    )


def _packed_to_insert(contents: Contents, form: Form, given: Any) -> Packed:
    title = title_in("objects", form.name)
    if given is None and form.name is not None:
        raise ValueError(
            f"objects lacks the field {form.name!r}, but every object needs all fields"
        )
    if contents.next_id:
        return Packed(checked(given, form, title, held=contents.rows), form)
    if form.width:
        objects, first = first_of_form(given, form, title)
    else:  # Its first objects decide its form.
        metric = form.metric.function if form.metric.name == CUSTOM else form.metric.name
        objects, first = first_objects(given, metric, title, copy=True)
    return Packed(objects, first._replace(name=form.name))


def _has_its_form(contents: Contents) -> bool:
    return bool(contents.next_id) or all(field.form.width for field in contents.fields)


def _names_of_tags(contents: Contents) -> list[str]:
    return [name for name, attribute in contents.attributes.items() if attribute.has_tags]


def batch_to_insert(contents: Contents, given: Any, labels: Any, attributes: Any) -> Batch:
    forms = [field.form for field in contents.fields]
    parts = by_field(given, forms, "objects")
    fields = [_packed_to_insert(contents, *each) for each in zip(forms, parts, strict=True)]
    is_any = storage.count(fields[0].objects)
    if labels is None and contents.labels is not None and is_any and _has_its_form(contents):
        raise ValueError("this index has labels, so new objects need labels= too")
    if labels is not None and contents.labels is None and contents.next_id:
        raise ValueError("this index was built without labels, so it takes none")
    labels = [labels] if items.is_bare(labels) else labels
    batch = batch_of(parts, fields, "objects", labels, attributes, _names_of_tags(contents))
    stored = list(contents.attributes)
    unknown = [name for name in batch.attributes if name not in stored]
    if unknown and (stored or contents.next_id):
        known = f"its attributes are {stored}" if stored else "it has no attributes"
        raise ValueError(
            f"this index has no attribute {unknown[0]!r}; {known}, and set_attributes adds one"
        )
    return batch


def _completed(contents: Contents, batch: Batch) -> Batch:
    """The batch with missing values for the attributes that it leaves out."""
    blanks = {name: no_values(batch.size) for name in contents.attributes}
    return batch._replace(attributes=blanks | batch.attributes)


def _left_out(batch: Batch, name: str) -> Array:
    """For each of its objects, whether the batch says nothing of this attribute."""
    if batch.records is None:
        return np.full(batch.size, name not in batch.attributes)
    return keys_left_out(batch.records, name)


def _grown_frame(contents: Contents, batch: Batch) -> Digest | None:
    """The digest of the data's pandas index, with the batch's rows appended.

    Rows that have no index of their own are numbered by their ids.
    """
    index, first = batch.pandas_index, contents.next_id
    if not first or contents.frame is None:
        return None if first or index is None else digest_of(index)
    if index is None or alignment.is_default(index):
        index = np.arange(batch.size) + first
    return contents.frame + digest_of(index, first)


def inserted(contents: Contents, batch: Batch) -> Contents:
    """The contents after an insert. The old ones share tables with them, and must not be used."""
    lacking = [name for name in contents.attributes if name not in batch.attributes]
    if lacking and (batch.size or batch.attributes) and batch.records is None:
        raise ValueError(
            f"new objects need a value for every attribute, but lack {lacking}. "
            "Pass them in attributes=, where None stands for a missing value"
        )
    return _grown(contents, batch, {})


def _grown(contents: Contents, batch: Batch, kept: Kept) -> Contents:
    batch = _completed(contents, batch)
    if not _has_its_form(contents) and (batch.size or not contents.attributes):
        options = [field.options for field in contents.fields]
        return new_contents(batch, options, declared=contents.attributes)
    if not batch.size:
        return contents
    attributes = appended(contents.attributes, contents.rows, batch.attributes, kept)
    frame = _grown_frame(contents, batch)
    grown = updates.insert(contents, batch.fields, batch.labels, attributes)
    grown.frame = frame
    return grown


def upserted(contents: Contents, batch: Batch) -> Contents:
    if batch.labels is None:
        raise ValueError("upsert finds objects by their labels, so it needs labels=")
    labels = _strings(batch.labels)
    if len(set(labels)) < len(labels):
        ((label, times),) = Counter(labels).most_common(1)
        raise ValueError(f"labels has {label!r} {times} times, but upsert takes each label once")
    owners = contents.owners(labels)
    doomed = contents.ids[[row for rows in owners for row in rows]]
    newest = np.array([rows[-1] if rows else -1 for rows in owners], np.intp)
    kept = {}
    for name in contents.attributes:
        if len(places := np.flatnonzero(_left_out(batch, name) & (newest >= 0))):
            kept[name] = places, newest[places]
    grown = _grown(contents, batch, kept)
    if len(doomed):
        grown.live = grown.live.copy()  # Until all is done, the old contents must stay as they are.
        updates.delete(grown, np.sort(grown.rows_of(doomed)))
    return grown


def warn_of_unordered(ids: Any, table: Any) -> None:
    """A set has no order, so its objects can only be given one value for all."""
    if not isinstance(ids, set | frozenset) or len(ids) < 2:
        return
    columns = table.values() if isinstance(table, Mapping) else [table]
    if not all(is_single(each) or isinstance(each, set | frozenset) for each in columns):
        warn(
            "ids is a set, which has no order, but the new values are matched with it by "
            "position: pass a list of ids or labels, in the order of the values"
        )


def set_attributes(contents: Contents, ids: Array, table: Any) -> None:
    rows = contents.rows_of(ids)
    distinct, times = np.unique(rows, return_counts=True)
    if len(distinct) < len(rows):
        row = distinct[[times.argmax()]]
        label = "".join(f", whose label is {each!r}" for each in contents.labels_of(row) or ())
        raise ValueError(f"ids has {contents.ids[row].item()} more than once{label}")

    def labelled(most: int | None) -> tuple[Any, Sequence[str]]:
        return np.arange(len(rows))[:most], contents.labels_of(rows[:most]) or []

    def verdict_on(index: Any, title: str) -> alignment.Verdict:
        if len(rows) == contents.next_id and alignment.is_default(rows):
            return contents.verdict_on(index, title)
        frame = None if alignment.is_default(index) else digest_of(contents.ids[rows])
        return alignment.judge(index, Rows(len(rows), frame, labelled), title)

    table = alignment.aligned(table, "attributes", verdict_on)
    columns = read_table(table, len(rows), broadcast=True, tags=_names_of_tags(contents))
    changes = {}
    for name, column in columns.items():
        given: Any = ~keys_left_out(table, name) if is_records(table) else slice(None)
        changes[name] = rows[given], column_at(column, given)
    updates.set_attributes(contents, changes)
