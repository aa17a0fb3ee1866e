"""Opening what a command is given: a saved index, or a data file with its flags."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.cli.messages import about_file
from pmjit.cli.parser import READER_OPTIONS, flag
from pmjit.formats.dataset import Reading
from pmjit.formats.options import ATTRIBUTES, Wanted
from pmjit.formats.reader import read_with_columns
from pmjit.inputs.columns import place_order
from pmjit.inputs.crs import WithCrs
from pmjit.inputs.foreign import Column
from pmjit.inputs.tables import Named
from pmjit.runtime.messages import Message, message_of
from pmjit.space.registry import named_metric
from pmjit.state.container import MAGIC
from pmjit.structs import BITS, POINT_SETS, STRINGS, VECTORS

INDEX_SUFFIX = ".pmjit"
ARRAY_SUFFIXES = {".npy", ".npz", ".h5", ".hdf5", ".hdf"}
DEFAULT_METRICS = {VECTORS: "euclidean", POINT_SETS: "hausdorff", STRINGS: "levenshtein"}

Index = pmjit.PMTree | pmjit.MultiTree


class Source(NamedTuple):
    """An index. If it was just built from a data file, also what only that file can tell."""

    tree: Index
    criteria: tuple[tuple[str, Column], ...] = ()  # the columns of --minimize and --maximize
    longitude_first: bool | None = None  # whether the file had that order


def is_index(path: str) -> bool:
    if not Path(path).is_file():  # Looking into a pipe would use up its first bytes.
        return False
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC or Path(path).suffix == INDEX_SUFFIX


def reader_options(args: Namespace, prefix: str = "") -> dict[str, Any]:
    """The options of `pmjit.read` that were given as flags."""
    values = {option: getattr(args, prefix + option) for option in READER_OPTIONS}
    return {option: value for option, value in values.items() if value is not None}


def read_data(
    path: str, args: Namespace, metric: str | None, prefix: str = "", wanted: Wanted | None = None
) -> Reading:
    if is_index(path):
        raise ValueError(f"{path} is a saved index, not a data file")
    options = reader_options(args, prefix)
    # Without this, a list of strings such as "007" would be read as a table of numbers.
    if metric == "levenshtein" and not ARRAY_SUFFIXES & set(Path(path.lower()).suffixes):
        options.setdefault("format", "words")
    with about_file(path, prefix):
        return read_with_columns(path, wanted, progress=args.progress, **options)


def as_places(reading: Reading) -> Reading:
    """Put latitude before longitude, if the names of the columns tell which is which.

    GeoJSON points, which are read as point sets of one point, become vectors.
    """
    objects, names = reading.objects, reading.columns
    order = place_order(names)
    if names is None or len(names) != 2 or order is None:
        return reading
    if isinstance(objects, list) and any(len(shape) != 1 for shape in objects):
        return reading
    places = np.reshape(objects, (-1, 2)).take(order, axis=1)
    return reading._replace(objects=places, columns=[names[at] for at in order])


def with_names(reading: Reading) -> Any:
    """The objects, in the form that tells an index the names of their columns."""
    objects, names = reading.objects, reading.columns
    return Named(objects, names) if names and isinstance(objects, np.ndarray) else objects


def attribute_types(tree: Index) -> dict[str, str]:
    return tree.info()["attributes"]


def kind_in_file(objects: Any) -> str:
    """Whether a reader has found vectors, point sets or strings."""
    if isinstance(objects[0], str):
        return STRINGS
    return POINT_SETS if isinstance(objects, list) else VECTORS


def wanted_attributes(args: Namespace, more: Sequence[str] = ()) -> Wanted | None:
    """The columns of --attributes and --tags, and `more` that other flags name."""
    keys = [*args.attributes, *args.tags, *more]
    return Wanted(keys, ATTRIBUTES, tags=args.tags) if keys else None


def build_index(args: Namespace, wanted: Wanted | None, **tuning: Any) -> Source:
    # Building an empty index checks the flags before a long read, and resolves an alias.
    asked = pmjit.PMTree([], args.metric or "euclidean", **tuning).metric
    reading = read_data(args.source, args, args.metric and asked, wanted=wanted)
    longitude_first = place_order(reading.columns) == (1, 0)
    reading = as_places(reading) if asked == "haversine" else reading
    objects, labels, kind = with_names(reading), reading.labels, kind_in_file(reading.objects)
    metric = args.metric or reading.metric or DEFAULT_METRICS[kind]
    measured = named_metric(metric).kind
    if (VECTORS if measured == BITS else measured) != kind:
        raise ValueError(f"{args.source} holds {kind}, but --metric {metric} measures {measured}")
    data: Any = WithCrs(objects, reading.crs) if reading.crs else objects
    attributes = dict(reading.apart) if wanted and wanted.role == ATTRIBUTES else None
    try:
        with about_file(args.source, ""):
            tree = pmjit.PMTree(
                data,
                metric,
                labels=labels,
                attributes=attributes,
                progress=args.progress,
                **tuning,
            )
    except ValueError as error:
        is_too_wide = asked == "haversine" and len(reading.columns or ()) > 2
        advice = "; pick the two with --columns" * is_too_wide
        raise ValueError(Message(f"{args.source}: ", message_of(error), advice)) from None
    return Source(tree, () if attributes else reading.apart, longitude_first)


def load_index(args: Namespace) -> Index:
    columns = [option for option in ("attributes", "tags") if getattr(args, option)]
    for option in [*reader_options(args), *columns]:
        raise ValueError(f"{flag(option)} is for a data file, but {args.source} is a saved index")
    return pmjit.load(args.source)


def open_index(args: Namespace, wanted: Wanted | None) -> Source:
    if not is_index(args.source):
        return build_index(args, wanted)
    tree = load_index(args)
    if args.metric and named_metric(args.metric).name != tree.metric:
        raise ValueError(f"{args.source} was built for {tree.metric}, not --metric {args.metric}")
    return Source(tree)
