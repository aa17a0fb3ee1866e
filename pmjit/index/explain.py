"""Distances to given objects, and why one of them is not in a skyline."""

import numpy as np

from pmjit.index.measured import Judge
from pmjit.index.memory import InMemory
from pmjit.index.request import Request
from pmjit.inputs.query import Examples, Query
from pmjit.results import Skyline, rows_of
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.runtime.progress import chunks
from pmjit.space.measure import distances_to
from pmjit.state.contents import Contents
from pmjit.structs import Array


def distances(contents: Contents, examples: tuple[Examples, ...], ids: Array | None) -> Array:
    """A row of distances for each id. None stands for all ids, with NaN for the deleted ones."""
    if ids is None:
        rows = np.flatnonzero(contents.eligible(None))
        count, lines = contents.next_id, contents.ids[rows]
    else:
        rows, count, lines = contents.rows_of(ids), len(ids), np.arange(len(ids))
    table, column = np.full((count, sum(own.likes for own in examples)), np.nan), 0
    for own in examples:
        field = contents.fields[own.field]
        for first, last in chunks(len(rows)):
            measured = distances_to(field.tree.space, own.objects, rows[first:last])
            reported = field.metric.reported(measured)
            table[lines[first:last], column : column + own.likes] = reported.T
        column += own.likes
    return table


def dominators(index: InMemory, query: Query, own_id: int) -> Skyline:
    """The members of the query's skyline that dominate the object with this id."""
    contents = index.contents
    judge = Judge(Request(contents, query.selection), query.order, query.examples[0])
    own = judge.points(judge.measure(contents.rows_of(np.array([own_id]))))
    if np.isnan(own).any():
        raise ValueError(f"a criterion is NaN or missing for id {own_id}")
    (sky,) = index.answers(query)
    members = judge.points(judge.measure(contents.rows_of(sky.ids)))
    beats = (members <= own).all(axis=0) & (members < own).any(axis=0)
    if not beats.any() and own_id not in sky.ids:
        options = Message(Option("where"), " or ", Option("exclude"))
        subject = f"no member dominates id {own_id}: it is missing because "
        warn(Message(subject, options, " leaves it out"))
    return rows_of(sky, np.flatnonzero(beats))
