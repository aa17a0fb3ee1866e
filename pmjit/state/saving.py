"""Between an index's contents and the named fields and arrays of its file."""

import io
import os
from dataclasses import astuple, replace
from typing import Any, BinaryIO

from pmjit.build.nodes import without_spare
from pmjit.inputs import arguments, columns
from pmjit.inputs.alignment import WORD, Digest
from pmjit.runtime.progress import interruptible
from pmjit.space import storage
from pmjit.space.custom import custom_metric
from pmjit.space.measure import make_space
from pmjit.space.registry import CUSTOM, Metric, named_metric
from pmjit.space.sketch import new_sketch
from pmjit.state import container, migration, saved_attributes
from pmjit.state.attributes import taken
from pmjit.state.check_distances import gives_stored_distances
from pmjit.state.check_tables import check_objects, check_tables, require
from pmjit.state.contents import Contents, Options, options_for, space_for
from pmjit.state.temporary import replacing
from pmjit.structs import POINT_SETS, VECTORS, Array, Ground, Nodes, Objects, Tree


def tables(contents: Contents) -> dict[str, Array]:
    tree, objects, labels = contents.tree, contents.tree.space.objects, contents.labels
    return {
        "objects.lines": objects.lines,
        "objects.offsets": objects.offsets,
        **({"labels.lines": labels.lines, "labels.offsets": labels.offsets} if labels else {}),
        "ids": contents.ids,
        "live": contents.live,
        "pivots": tree.pivots,
        "sketch.origin": tree.sketch.origin,
        "sketch.axes": tree.sketch.axes,
        **{
            f"ground.{name}": getattr(tree.ground, name)[: contents.rows] for name in Ground._fields
        },
        **{f"nodes.{name}": column for name, column in tree.nodes._asdict().items()},
        **saved_attributes.arrays_of(contents.attributes),
    }


def _write(contents: Contents, stream: BinaryIO) -> None:
    rows, tree = contents.rows, contents.tree
    fields = {
        "metric": contents.metric.name,
        "kind": contents.metric.kind,
        "width": tree.space.objects.width,
        "itemsize": tree.space.objects.itemsize,
        "dtype_kind": tree.space.objects.dtype.kind,
        "unit": tree.sketch.unit,
        "next_id": contents.next_id,
        "built_rows": contents.built_rows,
        **contents.options._asdict(),
        "crs": contents.crs,
        "frame": contents.frame and astuple(contents.frame),
        "attributes": saved_attributes.descriptions(contents.attributes),
    }
    trimmed = replace(
        contents,
        tree=without_spare(tree, rows),
        ids=contents.ids[:rows],
        live=contents.live[:rows],
        labels=contents.labels and storage.head(contents.labels, rows),
        attributes=taken(contents.attributes, slice(rows)),
    )
    container.write(stream, fields, tables(trimmed) | columns.as_arrays(contents.columns))


def _metric(fields: dict[str, Any], given: Any) -> Metric:
    name, kind = fields.get("metric"), fields.get("kind")
    if name == CUSTOM and kind in (VECTORS, POINT_SETS):
        if not callable(given):
            raise ValueError("it was built with a function as its metric: pass that as metric=")
        return custom_metric(given, kind)
    metric = named_metric(str(name))
    if given is not None and not (isinstance(given, str) and named_metric(given) is metric):
        raise ValueError(f"it was built with the {metric.name} metric, and takes no other")
    return metric


def _assemble(metric: Metric, fields: dict[str, Any], arrays: dict[str, Array]) -> Contents:
    width, itemsize, next_id, built_rows = (
        arguments.integer(fields[name], name, 0, 2**62)
        for name in ("width", "itemsize", "next_id", "built_rows")
    )
    options = options_for(metric, *(fields[name] for name in Options._fields))
    ids, live, pivots, labels = arrays["ids"], arrays["live"], arrays["pivots"], None
    letter = fields["dtype_kind"] if fields["format"] >= 3 else migration.dtype_kind(metric)
    lines, offsets = arrays["objects.lines"], arrays["objects.offsets"]
    objects = Objects(lines, offsets, width, itemsize, ord(letter))
    check_objects(objects, metric, len(ids))
    if "labels.lines" in arrays or "labels.offsets" in arrays:
        labels = Objects(arrays["labels.lines"], arrays["labels.offsets"], 1, 1)
    if fields["format"] == 1:
        space = make_space(metric, objects, len(ids))
        sketch, nodes = migration.sketch_and_nodes(metric, options, space, arrays)
    else:
        origin, axes, unit = arrays["sketch.origin"], arrays["sketch.axes"], float(fields["unit"])
        require(axes.ndim == 2, "the sketch's axes have the wrong shape")
        sketch = new_sketch(metric, origin, axes, unit, len(pivots))
        nodes = Nodes(*(arrays[f"nodes.{name}"] for name in Nodes._fields))
    tree = Tree(
        space_for(metric, objects, len(ids), sketch),
        pivots,
        min(options.n_pivots, len(pivots)),
        sketch,
        Ground(*(arrays[f"ground.{name}"] for name in Ground._fields)),
        nodes,
    )
    size = int(live.sum())
    return Contents(metric, options, tree, ids, live, labels, len(ids), size, next_id, built_rows)


def _add_descriptions(contents: Contents, fields: dict[str, Any], arrays: dict[str, Array]) -> None:
    """All that no kernel reads."""
    contents.columns = columns.from_arrays(arrays, fields["width"])
    if fields["format"] < 3:
        return
    contents.crs = fields["crs"]
    require(isinstance(contents.crs, str | None), "its CRS is not text")
    if (frame := fields["frame"]) is not None:
        contents.frame = Digest(*(arguments.integer(x, "frame", 0, WORD - 1) for x in frame))
    contents.attributes = saved_attributes.read(fields["attributes"], arrays, contents.rows)


@interruptible()
def _read(stream: BinaryIO, mmap: bool, function: Any) -> Contents:
    fields, arrays = container.read(stream, mmap)
    metric = _metric(fields, function)
    try:
        contents = _assemble(metric, fields, arrays)
        _add_descriptions(contents, fields, arrays)
        check_tables(contents)
    except KeyError as error:
        raise ValueError(f"it is damaged: it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged: {error}") from None
    if metric.name == CUSTOM and not gives_stored_distances(contents):
        raise ValueError("this function is not the metric that it was built with")
    if fields["format"] == 1:
        migration.add_codes(contents)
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
