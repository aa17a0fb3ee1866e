"""Checks of what a query asks for: its order, its weights, and the objects that it leaves out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import arguments, packing, tables
from pmjit.structs import Array

ORDERS = ("pareto", "sum", "max", "min")
OWN_METHODS = ("auto", "scan")  # The paper's find plain skylines only.
MAX_WEIGHT = 1e150  # A score stays finite, so that none is infinity less infinity.


class Order(NamedTuple):
    k: int
    by: str
    weights: Array | None
    unlike_weights: Array | None

    def factors(self, m: int, dislikes: int) -> tuple[Array, Array]:
        """Those of the examples and of the dislikes, which by default weigh half as much in all."""
        weights = np.ones(m) if self.weights is None else self.weights
        if not dislikes:
            return weights, np.empty(0)
        if self.unlike_weights is not None:
            return weights, self.unlike_weights
        return weights, np.full(dislikes, weights.cumsum()[-1] / (2 * dislikes))


def _weights(weights: Any, name: str, counts: set[int], things: str, most: float) -> Array | None:
    if weights is None:
        return None
    given = packing.numbers(weights, name)
    for count in counts:
        if given.shape != (count,):
            raise ValueError(
                f"{name} has shape {given.shape}, but it needs one for each of {count} {things}"
            )
    given = given.astype(np.float64)
    for weight in given.ravel().tolist():
        if not 0 < weight < np.inf:
            raise ValueError(f"{name} must be positive and finite, not {weight}")
        if weight > most:
            raise ValueError(f"with dislikes, {name} must be at most {most:g}, not {weight}")
    return given


def order_for(
    k: Any,
    by: Any,
    weights: Any,
    has_criteria: bool,
    sizes: Sequence[tuple[int, int]],
    unlike_weights: Any = None,
    has_bias: bool = False,
) -> Order:
    """`sizes` are each query's numbers of examples and of dislikes."""
    k, by = arguments.integer(k, "k", 1), arguments.choice(by, "order", ORDERS)
    dislikes = {count for _, count in sizes if count}
    if has_criteria and by != "pareto":
        raise ValueError(f'minimize and maximize go with by="pareto", not with by="{by}"')
    if by == "pareto" and weights is not None:
        raise ValueError('weights go with by="sum", "max" or "min"; by="pareto" needs none')
    if by == "pareto" and has_bias:
        raise ValueError('bias goes with by="sum", "max" or "min"; by="pareto" takes minimize')
    if by in ("max", "min") and dislikes:
        raise ValueError(f'unlike goes with by="pareto" or "sum", not with by="{by}"')
    if by != "sum" and unlike_weights is not None:
        raise ValueError(f'unlike_weights go with by="sum", not with by="{by}"')
    most = MAX_WEIGHT if dislikes else np.inf
    weights = _weights(weights, "weights", {m for m, _ in sizes}, "examples", most)
    counts = dislikes or {0 for _ in sizes}
    against = _weights(unlike_weights, "unlike_weights", counts, "in unlike", most)
    return Order(k, by, weights, against)


def refuse_paper_method(method: str, option: str) -> None:
    if method not in OWN_METHODS:
        raise ValueError(f'{option} needs method "auto" or "scan"; {method!r} finds plain skylines')


def excluded_ids(exclude: Any, ids_given: int) -> Array:
    """For one query. Deleted ids may be among them."""
    if exclude is None:
        return np.empty(0, np.int64)
    is_listed = isinstance(exclude, list | tuple | np.ndarray) and np.iterable(exclude)
    if isinstance(next(iter(exclude), None) if is_listed else exclude, str):
        raise TypeError("exclude takes ids, not labels: ids_of gives them")
    ids = arguments.id_array(exclude, "exclude")
    if ids.dtype == bool and ids.size:
        raise TypeError("exclude takes ids, not a mask: for a mask, pass where=~mask")
    arguments.refuse_mask_of_numbers(ids, (ids_given,), "exclude", "where=mask == 0")
    if (unknown := ids[(ids < 0) | (ids >= ids_given)]).size:
        raise ValueError(f"exclude has id {unknown[0]}, which no object ever had")
    return ids.astype(np.int64)


def excluded_by_query(exclude: Any, queries: int, ids_given: int) -> tuple[Array, Array] | None:
    """From an entry for each query: all ids, and where each query's begin among them."""
    if exclude is None:
        return None
    is_bare = isinstance(exclude, int | np.integer | set | frozenset)  # It is one entry.
    entries = [exclude] if is_bare else tables.as_sequence(exclude, "exclude")
    if len(entries) != queries:
        raise ValueError(
            f"exclude needs an entry for each of the {queries:,} queries, not {len(entries):,}: "
            "an id or a collection, as in [[3, 17]] for one query"
        )
    if isinstance(entries, np.ndarray) and entries.dtype.kind == "i" and entries.ndim <= 2:
        ids, each = entries.ravel().astype(np.int64), entries[:1].size
        for entry in entries if each == ids_given else ():  # It may be a mask.
            excluded_ids(entry, ids_given)
        excluded_ids(np.unique(ids), ids_given)
        return ids, np.arange(queries + 1, dtype=np.int64) * each
    parts = [excluded_ids(entry, ids_given) for entry in entries]
    starts = np.cumsum([0, *map(len, parts)], dtype=np.int64)
    return np.concatenate([np.empty(0, np.int64), *parts]), starts


def as_items(items: Any, name: str) -> list[Any]:
    """Ids or labels, or one of them."""
    if isinstance(items, str | int | np.integer):
        return [items]
    return list(items if isinstance(items, set | frozenset) else tables.as_sequence(items, name))


def ids_of_items(items: Any, ids_of: Callable[[list[str]], Array], name: str = "items") -> Array:
    """A string is a label, and an integer an id. Only `unlike` may be empty."""
    items = as_items(items, name)
    if not items and name != "unlike":
        raise ValueError(f"{name} is empty: it needs an id or a label at least")
    labels = [item for item in items if isinstance(item, str)]
    found = iter(ids_of(labels).tolist() if labels else ())
    ids = [next(found) if isinstance(item, str) else item for item in items]
    for each in ids:
        if type(each) is bool or not isinstance(each, int | np.integer):
            raise TypeError(
                f"{name} must be ids or labels, not {type(each).__name__}: "
                "for examples that are not stored, use rank"
            )
    return arguments.id_array(list(map(int, ids)), name)


def require_one_owner(label: str, ids: Any) -> None:
    """`ids` are the objects that have this label."""
    if not len(ids):
        raise ValueError(f"no object has the label {label!r}")
    if len(ids) > 1:
        raise ValueError(
            f"{len(ids):,} objects have the label {label!r}, such as ids {ids[0]} and {ids[1]}: "
            "name one by its id"
        )
