"""Turning the flags that name examples into queries, all checked before any of them runs."""

import re
from argparse import Namespace
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.cli.batch import read_batch
from pmjit.cli.names import Found, Names
from pmjit.cli.parser import EXAMPLES_PREFIX
from pmjit.cli.sources import (
    Source,
    as_places,
    attribute_types,
    kind_of,
    read_data,
    warnings_about,
    with_names,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.options import IGNORED, Wanted
from pmjit.formats.tabular.selection import has_names
from pmjit.inputs.columns import Matcher, place_order
from pmjit.inputs.crs import WithCrs, require_crs
from pmjit.runtime.caution import warn

SAMPLED_PLACES = 100


class Query(NamedTuple):
    name: int | str  # its number, or its label in a file of examples
    examples: Any
    titles: list[str]  # one for each example
    stored: Sequence[int] = ()  # the ids of the examples, if they were named by id or label


class Dislikes(NamedTuple):
    objects: Any = None
    titles: Sequence[str] = ()
    stored: Sequence[int] = ()


def gather_queries(args: Namespace, source: Source, names: Names) -> list[Query]:
    """For --knn and --within, each query has one example."""
    singly = args.knn is not None or args.within is not None
    if (args.labels or args.batch_labels) and not names.labelled:
        raise ValueError(f"{args.source} has no labels; name its objects by their ids")
    if args.ids:
        return _one_or_each(names.by_ids(_id_cells(args.ids)), singly)
    if args.labels:
        return _one_or_each(names.by_labels(args.labels), singly)
    if args.batch_ids or args.batch_labels:
        return _from_batch(args, names, singly)
    return _from_data_file(args, source, singly)


def gather_dislikes(args: Namespace, source: Source, names: Names) -> Dislikes:
    """They are named as the examples are."""
    if not args.unlike:
        return Dislikes()
    if args.examples or args.batch_examples:
        objects, labels = _read_examples(args.unlike[0], args, source)
        return Dislikes(objects, labels or _titles(objects, "dislike"))
    try:
        by_id = args.ids or args.batch_ids
        found = names.by_ids(_id_cells(args.unlike)) if by_id else names.by_labels(args.unlike)
    except ValueError as error:
        raise ValueError(f"--unlike: {error}") from None
    return Dislikes(found.objects, found.titles, list(chain(*found.ids)))


def _id_cells(words: list[str]) -> list[str]:
    return [cell.strip() for word in words for cell in word.split(",") if cell.strip()] or words


def _query(number: int, found: Found) -> Query:
    return Query(number, found.objects, found.titles, list(chain(*found.ids)))


def _one_or_each(found: Found, singly: bool) -> list[Query]:
    if not singly:
        return [_query(0, found)]
    objects, titles, ids = found
    rows = (slice(row, row + 1) for row in range(len(titles)))
    return [_query(row.start, Found(objects[row], titles[row], ids[row])) for row in rows]


def _from_batch(args: Namespace, names: Names, singly: bool) -> list[Query]:
    path, by_id = args.batch_ids or args.batch_labels, bool(args.batch_ids)
    find = names.by_ids if by_id else names.by_labels
    queries: list[Query] = []
    for place, cells in read_batch(path, args.examples_encoding, None if by_id else names.has):
        try:
            queries.append(_query(len(queries), find(cells)))
        except ValueError as error:
            advice = "" if queries else "; if this line is a header, start it with '# '"
            raise ValueError(f"{place}: {error}{advice}") from None
        if singly and len(cells) > 1:
            raise ValueError(f"{place}: --knn and --within take one example a line")
    if not queries:
        raise ValueError(f"{path} holds no queries")
    return queries


def _read_examples(path: str, args: Namespace, source: Source) -> tuple[Any, list[str] | None]:
    tree = source.tree
    reading = _features_of(path, args, tree)
    form = tree._field.form
    require_crs(WithCrs(reading.objects, reading.crs), form.crs, form.metric, path)
    reading = as_places(reading) if tree.metric == "haversine" else reading
    objects, labels = _in_order_of_data(reading, path, tree), reading.labels
    _check_measurable(objects, path, tree)
    order_is_open = not (reading.columns or args.examples_columns)
    if tree.metric == "haversine" and order_is_open and _may_be_swapped(objects, source):
        warn(
            f"{path} has no column names, so it is read as latitude, then longitude, though "
            f"{args.source} suggests the other order; add a header, or use --examples-columns 1,0"
        )
    return objects, labels


def _titles(objects: Any, word: str) -> list[str]:
    return [x if isinstance(x, str) else f"{word} {row}" for row, x in enumerate(objects, 1)]


def _from_data_file(args: Namespace, source: Source, singly: bool) -> list[Query]:
    path = args.examples or args.batch_examples
    objects, labels = _read_examples(path, args, source)
    titles = labels or _titles(objects, "example")
    if singly:
        queries = _one_or_each(Found(objects, titles, []), singly)
        return [q._replace(name=q.titles[0]) for q in queries] if labels else queries
    if args.examples:
        return _one_or_each(Found(objects, titles, []), singly)
    if labels is None:
        raise ValueError(f"{path} has no labels to group its rows by; use --examples-label-column")
    groups: dict[str, list[Any]] = {}
    for label, item in zip(labels, objects, strict=True):
        groups.setdefault(label, []).append(item)
    return [
        Query(label, group, [f"example {number + 1}" for number in range(len(group))])
        for label, group in groups.items()
    ]


def _features_of(path: str, args: Namespace, tree: pmjit.PMTree) -> Reading:
    """Examples may be rows of the data file, price, city and all."""
    named = [*args.minimize, *args.maximize, *attribute_types(tree)]
    spare = [name for name in named if not has_names(tree._field.form.columns or (), [name])]
    ignored = Wanted(spare, IGNORED) if spare else None
    return read_data(path, args, tree.metric, EXAMPLES_PREFIX, ignored)


def _may_be_swapped(places: np.ndarray, source: Source) -> bool:
    if source.longitude_first is not None:
        return source.longitude_first
    # A saved index does not know the order of its file. Its places tell which order fits better.
    tree, sample = source.tree, places[:SAMPLED_PLACES]
    if not (len(tree) and place_order(tree._field.form.columns)) or np.abs(sample).max() > 90:
        return False
    given, swapped = (tree.knn(each, 1).distances.sum() for each in (sample, sample[:, ::-1]))
    return swapped < given


def _in_order_of_data(reading: Reading, path: str, tree: pmjit.PMTree) -> Any:
    """Match the columns once for the whole file, and not for each query of a batch."""
    if tree.metric == "haversine" and place_order(reading.columns):
        return reading.objects  # They are in order, however the data spells their names.
    with warnings_about(path, EXAMPLES_PREFIX):
        matcher = Matcher(tree._field.form.columns, places=tree.metric == "haversine", title=path)
        return matcher.arranged(with_names(reading), depth=0)


def _check_measurable(objects: Any, path: str, tree: pmjit.PMTree) -> None:
    """Try every example on an index of one object, so that none fails halfway through a batch."""
    if not len(tree):
        return
    sample = tree.get(tree.ids[:1])
    found, wanted = kind_of(objects), kind_of(sample)
    if found != wanted:
        raise ValueError(f"{path} holds {found}, but the data are {wanted}")
    if found == "vectors" and objects.shape[1] != sample.shape[1]:
        raise ValueError(
            f"{path} has {objects.shape[1]} features, but the data has {sample.shape[1]}; "
            "pick them with --examples-columns, or for CoPhIR --examples-descriptors"
        )
    try:
        pmjit.PMTree(sample, tree.metric).knn(objects, 1, workers=1)
    except ValueError as error:
        raise ValueError(re.sub(r"\bqueries\b", lambda _: path, str(error))) from None
