"""Distances to given objects, and why one of them is not in a skyline."""

from typing import Any

import numpy as np

from pmjit.index import queries
from pmjit.index.request import Request
from pmjit.results import Skyline, rows_of
from pmjit.runtime.caution import warn
from pmjit.runtime.progress import chunks
from pmjit.space import storage
from pmjit.space.measure import distances_to
from pmjit.state.contents import Contents
from pmjit.structs import UNLIMITED, Array, Objects


def distances(contents: Contents, examples: Objects, ids: Any) -> Array:
    if ids is None:
        rows = np.flatnonzero(contents.eligible(None))
        count, lines = contents.next_id, contents.ids[rows]
    else:
        rows = contents.rows_of(ids)
        count, lines = len(rows), np.arange(len(rows))
    table = np.full((count, storage.count(examples)), np.nan)
    for first, last in chunks(len(rows)):
        measured = distances_to(contents.tree.space, examples, rows[first:last])
        table[lines[first:last]] = contents.metric.reported(measured).T
    return table


def dominators(request: Request, query: queries.Query, row: int) -> Skyline:
    contents, criteria = request.contents, request.scope.criteria
    own_id = int(contents.ids[row])
    if len(criteria) and np.isnan(criteria[:, row]).any():
        raise ValueError(f"a criterion is NaN or missing for id {own_id}")
    (sky,) = queries.skylines(request, [query], UNLIMITED, 1, False)
    members, (own,) = sky.distances, distances(contents, query[0], own_id)
    if dislikes := query[1]:
        members = np.hstack([members, -sky._unlike])
        own[-dislikes:] *= -1
    if len(criteria):
        members = np.hstack([members, criteria[:, contents.rows_of(sky.ids)].T])
        own = np.append(own, criteria[:, row])
    beats = (members <= own).all(axis=1) & (members < own).any(axis=1)
    if not beats.any() and own_id not in sky.ids:
        warn(
            f"no member dominates id {own_id}: it is missing because where or exclude leaves it out"
        )
    return rows_of(sky, np.flatnonzero(beats))
