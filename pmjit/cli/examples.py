"""Turning the flags that name examples into queries, all checked before any of them runs."""

from argparse import Namespace
from typing import Any

import numpy as np

import pmjit
from pmjit.cli.batch import read_batch
from pmjit.cli.messages import about_file
from pmjit.cli.names import ExampleSet, Names
from pmjit.cli.parser import EXAMPLES_PREFIX
from pmjit.cli.sources import (
    Source,
    as_places,
    attribute_types,
    kind_in_file,
    read_data,
    with_names,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.options import IGNORED, Wanted
from pmjit.formats.tabular.selection import has_names
from pmjit.inputs.columns import Matcher, place_order
from pmjit.inputs.crs import WithCrs, require_crs
from pmjit.inputs.objects import checked
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, message_of

SAMPLED_PLACES = 100


def gather_queries(args: Namespace, source: Source, names: Names) -> list[ExampleSet]:
    """The examples of each query. For --knn and --within, each example is a query of its own."""
    singly = args.knn is not None or args.within is not None
    if args.examples or args.batch_examples:
        return _from_data_file(args, source, singly)
    if (args.labels or args.batch_labels) and not names.labelled:
        raise ValueError(f"{args.source} has no labels; name its objects by their ids")
    if args.batch_ids or args.batch_labels:
        return _from_batch(args, names, singly)
    find = names.by_ids if args.ids else names.by_labels
    cells = _id_cells(args.ids) if args.ids else args.labels
    if singly:
        return [find([cell])._replace(name=number) for number, cell in enumerate(cells)]
    return [find(cells)]


def gather_dislikes(args: Namespace, source: Source, names: Names) -> ExampleSet:
    """--unlike takes ids, labels or a file, whichever the examples are named by."""
    if not args.unlike:
        return ExampleSet()
    if args.examples or args.batch_examples:
        objects, labels = _read_examples(args.unlike[0], args, source)
        return ExampleSet(objects, labels or _titles(objects, "dislike"))
    try:
        by_id = args.ids or args.batch_ids
        return names.by_ids(_id_cells(args.unlike)) if by_id else names.by_labels(args.unlike)
    except ValueError as error:
        raise ValueError(Message("--unlike: ", message_of(error))) from None


def _id_cells(words: list[str]) -> list[str]:
    return [cell.strip() for word in words for cell in word.split(",") if cell.strip()] or words


def _from_batch(args: Namespace, names: Names, singly: bool) -> list[ExampleSet]:
    path, by_id = args.batch_ids or args.batch_labels, bool(args.batch_ids)
    find = names.by_ids if by_id else names.by_labels
    queries: list[ExampleSet] = []
    for place, cells in read_batch(path, args.examples_encoding, None if by_id else names.ids_with):
        try:
            queries.append(find(cells)._replace(name=len(queries)))
        except ValueError as error:
            advice = "" if queries else "; if this line is a header, start it with '# '"
            raise ValueError(Message(f"{place}: ", message_of(error), advice)) from None
        if singly and len(cells) > 1:
            raise ValueError(f"{place}: --knn and --within take one example a line")
    if not queries:
        raise ValueError(f"{path} holds no queries")
    return queries


def _read_examples(path: str, args: Namespace, source: Source) -> tuple[Any, list[str] | None]:
    tree = source.tree
    assert isinstance(tree, pmjit.PMTree)  # A MultiTree takes only stored examples.
    reading = _features_of(path, args, tree)
    form = tree._field.form
    require_crs(WithCrs(reading.objects, reading.crs), form.crs, form.metric, path)
    reading = as_places(reading) if tree.metric == "haversine" else reading
    objects, labels = _in_order_of_data(reading, path, tree), reading.labels
    _check_measurable(objects, path, tree)
    order_is_open = not (reading.columns or args.examples_columns)
    if tree.metric == "haversine" and order_is_open and _may_be_swapped(objects, tree, source):
        warn(
            f"{path} has no column names, so it is read as latitude, then longitude, though "
            f"{args.source} suggests the other order; add a header, or use --examples-columns 1,0"
        )
    return objects, labels


def _titles(objects: Any, word: str) -> list[str]:
    return [x if isinstance(x, str) else f"{word} {row}" for row, x in enumerate(objects, 1)]


def _from_data_file(args: Namespace, source: Source, singly: bool) -> list[ExampleSet]:
    path = args.examples or args.batch_examples
    objects, labels = _read_examples(path, args, source)
    titles = labels or _titles(objects, "example")
    if singly:
        return [
            ExampleSet(objects[row : row + 1], [title], name=title if labels else row)
            for row, title in enumerate(titles)
        ]
    if args.examples:
        return [ExampleSet(objects, titles)]
    if labels is None:
        raise ValueError(f"{path} has no labels to group its rows by; use --examples-label-column")
    groups: dict[str, list[Any]] = {}
    for label, item in zip(labels, objects, strict=True):
        groups.setdefault(label, []).append(item)
    return [
        ExampleSet(group, [f"example {number + 1}" for number in range(len(group))], name=label)
        for label, group in groups.items()
    ]


def _features_of(path: str, args: Namespace, tree: pmjit.PMTree) -> Reading:
    """Skip columns named like criteria or attributes, so that rows of the data can be examples."""
    named = [*args.minimize, *args.maximize, *attribute_types(tree)]
    spare = [name for name in named if not has_names(tree._field.form.columns or (), [name])]
    ignored = Wanted(spare, IGNORED) if spare else None
    return read_data(path, args, tree.metric, EXAMPLES_PREFIX, ignored)


def _may_be_swapped(places: np.ndarray, tree: pmjit.PMTree, source: Source) -> bool:
    """Whether two unnamed columns are more likely to be longitude, then latitude."""
    if source.longitude_first is not None:
        return source.longitude_first
    # A saved index does not know the order in its data file, so try which order lands nearer.
    sample = places[:SAMPLED_PLACES]
    if not (len(tree) and place_order(tree._field.form.columns)) or np.abs(sample).max() > 90:
        return False
    given, swapped = (tree.knn(each, 1).distances.sum() for each in (sample, sample[:, ::-1]))
    return swapped < given


def _in_order_of_data(reading: Reading, path: str, tree: pmjit.PMTree) -> Any:
    """Match the columns once for the whole file, and not for each query of a batch."""
    if tree.metric == "haversine" and place_order(reading.columns):
        return reading.objects  # They are in order, however the data spells their names.
    with about_file(path, EXAMPLES_PREFIX):
        matcher = Matcher(tree._field.form.columns, places=tree.metric == "haversine", title=path)
        return matcher.arranged(with_names(reading), depth=0)


def _check_measurable(objects: Any, path: str, tree: pmjit.PMTree) -> None:
    """Check all examples now, so that none fails halfway through a batch."""
    if not len(tree):
        return
    sample = tree.get(tree.ids[:1])
    found, wanted = kind_in_file(objects), kind_in_file(sample)
    if found != wanted:
        raise ValueError(f"{path} holds {found}, but the data are {wanted}")
    if found == "vectors" and objects.shape[1] != sample.shape[1]:
        raise ValueError(
            f"{path} has {objects.shape[1]} features, but the data has {sample.shape[1]}; "
            "pick them with --examples-columns, or for CoPhIR --examples-descriptors"
        )
    checked(objects, tree._field.form, path, wide=True)
