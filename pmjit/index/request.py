"""What the queries of a call share: their checked options, and the objects that take part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pmjit.index.scope import Exclusions, exclusions_for, scope_for
from pmjit.inputs import arguments, query_options
from pmjit.inputs.criteria import Criterion
from pmjit.search import paper
from pmjit.search.job import (
    Scope,
)
from pmjit.state.contents import Contents
from pmjit.structs import Array

METHODS = ("auto", "scan", *paper.VARIANTS)


@dataclass
class Request:
    """What the queries of a call share."""

    contents: Contents
    scope: Scope
    exclusions: Exclusions
    method: str
    criteria: Sequence[Criterion]  # by row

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
    queries: int,
    where: Any,
    exclude: Any,
    minimize: Any = None,
    maximize: Any = None,
    method: str = "auto",
) -> Request:
    """`exclude` has an entry for each query."""
    arguments.choice(method, "method", METHODS)
    if criteria := contents.criteria(minimize, maximize):
        query_options.refuse_paper_method(method, "a criterion")
    excluded = query_options.excluded_by_query(exclude, queries, contents.next_id)
    exclusions = exclusions_for(contents, excluded)
    scope = scope_for(contents, where, method, criteria, exclusions)
    return Request(contents, scope, exclusions, method, criteria)
