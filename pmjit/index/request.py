"""What the queries of a call share: their checked options, and the objects that take part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pmjit.index.scope import Exclusions, exclusions_for, scope_for
from pmjit.inputs import arguments, query_options
from pmjit.inputs.criteria import Criterion, criteria_for
from pmjit.search import paper
from pmjit.search.job import (
    Scope,
)
from pmjit.state.contents import Contents

METHODS = ("auto", "scan", *paper.VARIANTS)


@dataclass
class Request:
    """What the queries of a call share."""

    contents: Contents
    scope: Scope
    exclusions: Exclusions
    method: str
    criteria: Sequence[Criterion]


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
    if criteria := criteria_for(minimize, maximize, contents.next_id):
        query_options.refuse_paper_method(method, "a criterion")
    excluded = query_options.excluded_by_query(exclude, queries, contents.next_id)
    exclusions = exclusions_for(contents, excluded)
    scope = scope_for(contents, where, method, criteria, exclusions)
    return Request(contents, scope, exclusions, method, criteria)
