"""What the queries of a call share: their checked options, and the objects that take part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmjit.index.scope import Exclusions, exclusions_for, scope_for
from pmjit.inputs import arguments, query_options
from pmjit.inputs import objects as incoming
from pmjit.inputs.criteria import Criterion
from pmjit.search import paper
from pmjit.search.job import Scope
from pmjit.space import storage
from pmjit.state.contents import Contents
from pmjit.structs import POINT_SETS, VECTORS, Array, Objects

METHODS = ("auto", "scan", *paper.VARIANTS)


@dataclass
class Request:
    """What the queries of a call share."""

    contents: Contents
    scope: Scope
    exclusions: Exclusions
    method: str
    criteria: Sequence[Criterion]  # by row
    has_bias: bool

    def members(self, rows: Array) -> dict[str, Any]:
        """What a result tells of these rows, apart from their distances."""
        contents = self.contents
        stored = contents.attributes.items()
        return {
            "ids": contents.ids[rows],
            "labels": contents.labels_of(rows),
            "_criteria": tuple([(each.name, each.shown(rows)) for each in self.criteria]),
            "_attributes": tuple([(name, each.shown(rows), each.form) for name, each in stored]),
        }


def request_for(
    contents: Contents,
    where: Any,
    excluded: tuple[Array, Array] | None,
    minimize: Any = None,
    maximize: Any = None,
    method: str = "auto",
    bias: Any = None,
) -> Request:
    """`excluded` is checked already: all ids, and where each query's begin among them."""
    arguments.choice(method, "method", METHODS)
    if criteria := contents.criteria(minimize, maximize):
        query_options.refuse_paper_method(method, "a criterion")
    terms = [] if bias is None else contents.terms(bias)
    exclusions = exclusions_for(contents, excluded)
    scope = scope_for(contents, where, method, criteria or terms, exclusions)
    return Request(contents, scope, exclusions, method, criteria, bias is not None)


def stored_examples(
    contents: Contents, items: Any, unlike: Any, exclude: Any
) -> tuple[tuple[Objects, int], tuple[Array, Array]]:
    """The query of a `like`, and what it leaves out: its own objects too."""

    def ids_of(labels: list[str]) -> Array:
        return contents.ids[contents.rows_labelled(labels)]

    ids = likes = query_options.ids_of_items(items, ids_of)
    if unlike is not None:
        ids = np.concatenate([likes, query_options.ids_of_items(unlike, ids_of, "unlike")])
    rows, dislikes = contents.rows_of(ids), len(ids) - len(likes)
    incoming.require_few(len(likes), "items")
    incoming.require_few(dislikes, "unlike", 0)
    examples = storage.take(contents.tree.space.objects, rows)
    if contents.metric.kind in (VECTORS, POINT_SETS):
        examples = storage.widened(examples)
    if exclude is not None:
        ids = np.concatenate([ids, query_options.excluded_ids(exclude, contents.next_id)])
    return (examples, dislikes), (ids, np.array([0, len(ids)]))
