"""Between an index's contents and the header and the arrays of its file."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, replace
from typing import Any, BinaryIO

import numpy as np

from pmjit.build.nodes import without_spare
from pmjit.inputs import arguments, columns
from pmjit.inputs.alignment import WORD, Digest
from pmjit.inputs.fields import require_known_fields
from pmjit.inputs.objects import Form
from pmjit.runtime.progress import interruptible
from pmjit.space import storage
from pmjit.space.custom import custom_metric
from pmjit.space.measure import make_space
from pmjit.space.registry import CUSTOM, Metric, named_metric
from pmjit.space.sketch import new_sketch
from pmjit.state import container, migration, saved_attributes
from pmjit.state.attributes import Attribute, blank
from pmjit.state.check_distances import gives_stored_distances
from pmjit.state.check_tables import check_objects, check_tables, require
from pmjit.state.contents import Contents
from pmjit.state.field import Field, Options, naming_field, options_for, space_for
from pmjit.state.temporary import replacing
from pmjit.structs import POINT_SETS, VECTORS, Array, Ground, Nodes, Objects, Tree

Header = dict[str, Any]


def _prefix(number: int, name: str | None) -> str:
    """What the names of a field's arrays start with. The one field of a `PMTree` has no name."""
    return "" if name is None else f"fields.{number}."


def _tables_of_field(field: Field, rows: int) -> dict[str, Array]:
    tree = field.tree
    return {
        "objects.lines": field.objects.lines,
        "objects.offsets": field.objects.offsets,
        "pivots": tree.pivots,
        "sketch.origin": tree.sketch.origin,
        "sketch.axes": tree.sketch.axes,
        **{f"ground.{name}": column[:rows] for name, column in tree.ground._asdict().items()},
        **{f"nodes.{name}": column for name, column in tree.nodes._asdict().items()},
        **columns.as_arrays(field.form.columns),
    }


def tables(contents: Contents) -> dict[str, Array]:
    arrays = {"ids": contents.ids, "live": contents.live}
    if labels := contents.labels:
        arrays |= {"labels.lines": labels.lines, "labels.offsets": labels.offsets}
    for number, field in enumerate(contents.fields):
        prefix, own = _prefix(number, field.form.name), _tables_of_field(field, contents.rows)
        arrays |= {prefix + name: array for name, array in own.items()}
    return arrays | saved_attributes.arrays_of(contents.attributes)


def _description(field: Field) -> Header:
    return {
        "metric": field.metric.name,
        "kind": field.metric.kind,
        "width": field.objects.width,
        "itemsize": field.objects.itemsize,
        "dtype_kind": field.objects.dtype.kind,
        "unit": field.tree.sketch.unit,
        **field.options._asdict(),
        "crs": field.form.crs,
    }


def _live_labels(labels: Objects, live: Array) -> Objects:
    """The labels with an empty one for each deleted row, so that a file does not reveal it."""
    labels = storage.head(labels, len(live))
    if live.all():
        return labels
    lengths = np.diff(labels.offsets)
    lines = labels.lines[live.repeat(lengths)]
    return labels._replace(lines=lines, offsets=storage.offsets_of(lengths * live))


def _live_values(attribute: Attribute, live: Array) -> Attribute:
    """The attribute with a missing value, or a zero if it has no mask, for each deleted row."""
    attribute = attribute.at(slice(len(live)) if live.all() else np.arange(len(live)))
    if len(deleted := np.flatnonzero(~live)):
        attribute.put(deleted, blank(attribute, len(deleted)))
    return attribute.take(slice(None))


def _write(contents: Contents, stream: BinaryIO) -> None:
    rows, fields, live = contents.rows, contents.fields, contents.live[: contents.rows]
    header: Header = {
        "next_id": contents.next_id,
        "built_rows": contents.built_rows,
        "frame": contents.frame and astuple(contents.frame),
        "attributes": saved_attributes.descriptions(contents.attributes),
    }
    if fields[0].form.name is None:
        header |= _description(fields[0])
    else:
        header["fields"] = [{"name": each.form.name, **_description(each)} for each in fields]
    trimmed = replace(
        contents,
        fields=tuple(replace(each, tree=without_spare(each.tree, rows)) for each in fields),
        ids=contents.ids[:rows],
        live=live,
        labels=contents.labels and _live_labels(contents.labels, live),
        attributes={name: _live_values(each, live) for name, each in contents.attributes.items()},
    )
    container.write(stream, header, tables(trimmed))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is damaged: it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged: {error}") from None


def _descriptions(header: Header) -> dict[str | None, Header]:
    """The description of each field, by its name."""
    if "fields" not in header:
        return {None: header}
    names = [description["name"] for description in header["fields"]]
    are_names = all(isinstance(name, str) for name in names)
    require(are_names and 0 < len(set(names)) == len(names), "its fields have wrong names")
    return dict(zip(names, header["fields"], strict=True))


def _metric(field: str | None, description: Header, given: Any) -> Metric:
    """A saved field's metric. `given` is the `metric` argument of `load`.

    If that is a single function, it serves all fields that were built with one.
    """
    name, kind = description.get("metric"), description.get("kind")
    subject = "it" if field is None else f"its field {field!r}"
    if field is not None and isinstance(given, Mapping):
        given = given.get(field)
    elif field is not None and callable(given) and name != CUSTOM:
        given = None
    if name == CUSTOM and kind in (VECTORS, POINT_SETS):
        if not callable(given):
            remedy = "metric=" if field is None else f"metric={{{field!r}: function}}"
            raise ValueError(
                f"{subject} was built with a function as its metric: pass that as {remedy}"
            )
        return custom_metric(given, kind)
    metric = named_metric(str(name))
    if given is not None and not (isinstance(given, str) and named_metric(given) is metric):
        raise ValueError(f"{subject} was built with the {metric.name} metric, and takes no other")
    return metric


def _count(header: Header, name: str) -> int:
    return arguments.integer(header[name], name, 0, 2**62)


def _field(
    version: int, name: str | None, metric: Metric, header: Header, arrays: dict[str, Array]
) -> Field:
    """Make a field from its own description and arrays. `arrays` also has the index's ids."""
    width, rows, pivots = _count(header, "width"), len(arrays["ids"]), arrays["pivots"]
    options = options_for(metric, *(header[option] for option in Options._fields))
    letter = header["dtype_kind"] if version >= 3 else migration.dtype_kind(metric)
    lines, offsets = arrays["objects.lines"], arrays["objects.offsets"]
    objects = Objects(lines, offsets, width, _count(header, "itemsize"), ord(letter))
    check_objects(objects, metric, rows)
    if version == 1:
        space = make_space(metric, objects, rows)
        sketch, nodes = migration.sketch_and_nodes(metric, options, space, arrays)
    else:
        origin, axes, unit = arrays["sketch.origin"], arrays["sketch.axes"], float(header["unit"])
        require(axes.ndim == 2, "the sketch's axes have the wrong shape")
        sketch = new_sketch(metric, origin, axes, unit, len(pivots))
        nodes = Nodes(*(arrays[f"nodes.{column}"] for column in Nodes._fields))
    tree = Tree(
        space_for(metric, objects, rows, sketch),
        pivots,
        min(options.n_pivots, len(pivots)),
        sketch,
        Ground(*(arrays[f"ground.{column}"] for column in Ground._fields)),
        nodes,
    )
    crs = header["crs"] if version >= 3 else None
    require(isinstance(crs, str | None), "its CRS is not text")
    return Field(Form(metric, width, columns.from_arrays(arrays, width), crs, name), options, tree)


def _contents(fields: list[Field], header: Header, arrays: dict[str, Array]) -> Contents:
    ids, live, labels = arrays["ids"], arrays["live"], None
    if "labels.lines" in arrays or "labels.offsets" in arrays:
        labels = Objects(arrays["labels.lines"], arrays["labels.offsets"], 1, 1)
    next_id, built_rows = _count(header, "next_id"), _count(header, "built_rows")
    size = int(live.sum())
    contents = Contents(tuple(fields), ids, live, labels, len(ids), size, next_id, built_rows)
    if header["format"] >= 3:
        if (frame := header["frame"]) is not None:
            contents.frame = Digest(*(arguments.integer(x, "frame", 0, WORD - 1) for x in frame))
        contents.attributes = saved_attributes.read(header["attributes"], arrays, contents.rows)
    return contents


@interruptible()
def _read(stream: BinaryIO, mmap: bool, function: Any) -> Contents:
    header, arrays = container.read(stream, mmap)
    with _reporting_damage():
        described = _descriptions(header)
    if isinstance(function, Mapping) and None not in described:
        require_known_fields(function, list(described), "metric")
    metrics = {name: _metric(name, each, function) for name, each in described.items()}
    with _reporting_damage():
        fields = []
        for number, (name, description) in enumerate(described.items()):
            prefix = _prefix(number, name)
            own = {key.removeprefix(prefix): array for key, array in arrays.items()}
            with naming_field(name):
                fields.append(_field(header["format"], name, metrics[name], description, own))
        contents = _contents(fields, header, arrays)
        check_tables(contents)
    for field in fields:
        if field.metric.name == CUSTOM and not gives_stored_distances(field.tree, contents.rows):
            subject = "it" if field.form.name is None else f"its field {field.form.name!r}"
            raise ValueError(f"this function is not the metric that {subject} was built with")
        if header["format"] == 1:
            migration.add_codes(field)
    return contents


def save(contents: Contents, path: Any) -> None:
    if container.is_stream(path, "write"):
        return _write(contents, path)
    with replacing(path) as stream:
        _write(contents, stream)


def load(path: Any, mmap: bool, function: Any) -> Contents:
    is_stream = container.is_stream(path, "read")
    if is_stream and mmap:
        raise ValueError("mmap=True needs a path, not a file object")
    name = getattr(path, "name", "the stream") if is_stream else os.fspath(path)
    with container.next_in(path) if is_stream else open(name, "rb") as stream:
        try:
            return _read(stream, mmap, function)
        except ValueError as error:
            raise ValueError(f"cannot open {name}: {error}") from None


def to_bytes(contents: Contents) -> bytes:
    stream = io.BytesIO()
    _write(contents, stream)
    return stream.getvalue()


def from_bytes(saved: bytes, function: Any) -> Contents:
    return _read(io.BytesIO(saved), False, function)
