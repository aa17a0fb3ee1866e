"""From the arguments of a query call to the parts of a checked query."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.index.back_end import BackEnd
from pmjit.inputs import arguments, items, order
from pmjit.inputs.attributes import names_in, require_known
from pmjit.inputs.criteria import (
    Criterion,
    Term,
    checked_factor,
    numbers_of,
    passed_criteria,
    passed_term,
)
from pmjit.inputs.objects import require_few
from pmjit.inputs.order import Sizes
from pmjit.inputs.query import (
    PARETO,
    SKYLINE,
    Examples,
    Exclusions,
    Order,
    Selection,
    Stored,
    Weights,
    Where,
)
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.search import paper
from pmjit.space import storage
from pmjit.state.attributes import Attribute
from pmjit.structs import POINT_SETS, UNLIMITED, VECTORS, Array

METHODS = ("auto", "scan", *paper.VARIANTS)

EVERYTHING = Selection()

_USE_RANK = ": for examples that are not stored, use rank"
_FORMS_OF_WHERE = ". It can also be a dict of conditions on attributes, or a boolean mask"


def where_of(index: BackEnd, where: Any) -> Where:
    if where is None:
        return None
    values = index.concrete(where)
    if isinstance(values, Mapping):
        return values
    listed = items.read_flat(values, "where", _FORMS_OF_WHERE)
    # Only a mask goes by position. Ids and labels may come in any order.
    if listed.dtype == bool and (aligned := index.aligned(where, "where", values)) is not values:
        listed = items.read_flat(aligned, "where")
    checked = items.to_search(index, listed)
    if isinstance(values, str) and not len(checked):
        warn(
            f"where={values!r} is read as a label, which no object has, so the answer is empty. "
            'Conditions on attributes go in a dict, as in where={"price": {"$lt": 20}}'
        )
    return checked


def _ordered_attribute(index: BackEnd, name: Any, option: str) -> Attribute:
    require_known(name, index.attributes, option)
    attribute = index.attributes[name]
    if attribute.dictionary:
        raise TypeError(
            Message(
                Option(option),
                f" names the attribute {name!r}, which holds {attribute.kind} and so has no order. "
                "It needs numbers, times or ordered categories",
            )
        )
    return attribute


def _criteria(index: BackEnd, given: Any, option: str) -> Iterator[Criterion | Stored]:
    if given is None:
        return
    if (names := names_in(given)) is None:
        columns = index.aligned(given, option)
        yield from passed_criteria(columns, option, index.next_id)
    for name in names or ():
        _ordered_attribute(index, name, option)
        yield Stored(name, maximized=option == "maximize")


def _terms(index: BackEnd, bias: Any) -> Iterator[Term | Stored]:
    if not isinstance(bias, Mapping):
        yield passed_term(index.aligned(bias, "bias"), index.next_id)
        return
    for name, factor in bias.items():
        attribute = _ordered_attribute(index, name, "bias")
        no_values = Criterion(name, attribute.values[:0], False, attribute.categories)
        numbers_of(no_values, f"the attribute {name!r} in bias")
        yield Stored(name, factor=checked_factor(factor, name))


def selection_of(
    index: BackEnd,
    where: Any,
    exclude: Any,
    minimize: Any = None,
    maximize: Any = None,
    bias: Any = None,
    *,
    batch_size: int | None = None,
) -> Selection:
    """With a `batch_size`, `exclude` has an entry for each query. Without, it is one entry."""
    if where is exclude is minimize is maximize is bias is None:
        return EVERYTHING
    if exclude is not None:
        exclude = index.concrete(exclude) if batch_size is not None else [index.concrete(exclude)]
    excluded = items.to_exclude(index, exclude, 1 if batch_size is None else batch_size)
    criteria: tuple[Criterion | Stored, ...] = ()
    if minimize is not None or maximize is not None:
        criteria = *_criteria(index, minimize, "minimize"), *_criteria(index, maximize, "maximize")
    terms = () if bias is None else tuple(_terms(index, bias))
    return Selection(where_of(index, where), excluded, criteria, terms)


def sizes_of(index: BackEnd, batch: Sequence[tuple[Examples, ...]]) -> list[Sizes]:
    """For each field, the numbers of likes and dislikes that the queries have in it."""
    sizes: list[Any] = [set() for _ in index.forms]
    for query in batch:
        for examples in query:
            sizes[examples.field].add((examples.likes, examples.dislikes))
    return sizes


def _has_dislikes(sizes: Sequence[Sizes]) -> bool:
    return any(dislikes for own in sizes for _, dislikes in own)


def _methods(index: BackEnd) -> tuple[str, ...]:
    return METHODS if index.forms[0].name is None else order.OWN_METHODS


def skyline_order(
    index: BackEnd,
    sizes: Sequence[Sizes],
    selection: Selection,
    method: Any,
    limit: Any = None,
    weights: Any = None,
) -> Order:
    arguments.choice(method, "method", _methods(index))
    if selection.criteria:
        order.refuse_paper_method(method, "a criterion")
    if _has_dislikes(sizes):
        order.refuse_paper_method(method, Option("unlike"))
    factors = order.weights_for(index.forms, sizes, SKYLINE, weights, None)
    return Order(arguments.result_limit(limit), SKYLINE, factors)


def _group_size(index: BackEnd, group_by: Any, group_size: Any) -> int:
    size = arguments.integer(group_size, "group_size", 1)
    if group_by is None and size != 1:
        raise ValueError(Message(Option("group_size"), " needs ", Option("group_by", ...)))
    if group_by is not None and not isinstance(group_by, str):
        expected = f" must be the name of an attribute, not {type(group_by).__name__}"
        raise TypeError(Message(Option("group_by"), expected))
    if group_by is not None:
        require_known(group_by, index.attributes, "group_by")
        if index.attributes[group_by].has_tags:
            expected = f" needs one value for each object, but {group_by!r} holds tags"
            raise TypeError(Message(Option("group_by"), expected))
    return size


def ranking_order(
    index: BackEnd,
    sizes: Sequence[Sizes],
    selection: Selection,
    method: Any,
    k: Any,
    by: Any,
    weights: Any,
    unlike_weights: Any,
    group_by: Any,
    group_size: Any,
) -> Order:
    order.refuse_paper_method(arguments.choice(method, "method", _methods(index)), "a ranking")
    k, by = min(arguments.integer(k, "k", 1), UNLIMITED), order.order_name(by)
    is_of_fields = index.forms[0].name is not None  # Their weights also order each layer.
    order.require_fitting(
        by,
        criteria=bool(selection.criteria),
        bias=bool(selection.bias),
        dislikes=_has_dislikes(sizes),
        weights=weights is not None and not (is_of_fields and by == PARETO),
        unlike_weights=unlike_weights is not None,
    )
    weights, unlike_weights = index.concrete(weights), index.concrete(unlike_weights)
    factors = order.weights_for(index.forms, sizes, by, weights, unlike_weights)
    return Order(k, by, factors, group_by, _group_size(index, group_by, group_size))


class Basket(NamedTuple):
    """The stored objects that a `like` names, before they are looked up."""

    likes: Array
    dislikes: Array
    fields: list[int]

    def sizes(self, index: BackEnd) -> list[Sizes]:
        own = [(len(self.likes), len(self.dislikes))]
        return [own if field in self.fields else [] for field in range(len(index.forms))]


def _listed(index: BackEnd, given: Any, name: str, fields: int) -> Array:
    listed = items.read(items.as_list(index.concrete(given), name), name, _USE_RANK)
    if listed.ndim > 1 and listed.size:
        raise TypeError(f"{name} must be ids or labels, not a list of lists{_USE_RANK}")
    require_few(len(listed) * fields, name, 0)
    return listed if listed.size else items.NO_IDS


def basket_of(index: BackEnd, liked: Any, disliked: Any, fields: list[int]) -> Basket:
    if not len(likes := _listed(index, liked, "items", len(fields))):
        raise ValueError("items is empty, but it needs at least one id or label")
    dislikes = items.NO_IDS if disliked is None else _listed(index, disliked, "unlike", len(fields))
    return Basket(likes, dislikes, fields)


def warn_of_weighted_set(given: Any, name: str, weights: Any) -> None:
    if isinstance(given, set | frozenset) and len(given) > 1 and not isinstance(weights, Mapping):
        warn(f"{name} is a set, which has no order, but its weights go by position: pass a list")


def _without_missing(weights: Weights, liked: Array, disliked: Array) -> Weights:
    of_likes, of_dislikes = weights.of_likes, weights.of_dislikes
    return weights._replace(
        of_likes=None if of_likes is None else of_likes[liked],
        of_dislikes=None if of_dislikes is None else of_dislikes[disliked],
    )


def looked_up(
    index: BackEnd, basket: Basket, wanted: Order, selection: Selection, missing: Any
) -> tuple[tuple[Examples, ...], Order, Selection]:
    """A `like`'s examples, its order with just their weights, and a selection without them."""
    ignore = arguments.choice(missing, "missing", items.ON_MISSING) == "ignore"
    if len(dislikes := basket.dislikes):
        dislikes = items.one_each(index, dislikes, "unlike", ignore_missing=ignore)
    likes = items.one_each(index, basket.likes, "items", ignore_missing=ignore, remedy=_USE_RANK)
    if ignore:
        liked, disliked = likes != items.NOBODY, dislikes != items.NOBODY
        if not liked.any():
            raise ValueError(
                f"none of the {len(likes):,} items is in the index, such as "
                f"{basket.likes.tolist()[0]!r}: like needs at least one that is"
            )
        likes, dislikes = likes[liked], dislikes[disliked]
        weights = [_without_missing(each, liked, disliked) for each in wanted.weights]
        wanted = wanted._replace(weights=tuple(weights))
    ids, examples = np.concatenate([likes, dislikes]) if len(dislikes) else likes, []
    for field in basket.fields:
        objects = index.objects(field, ids)
        if index.forms[field].metric.kind in (VECTORS, POINT_SETS):
            objects = storage.widened(objects)
        examples.append(Examples(objects, len(likes), len(dislikes), field))
    where, excluded, criteria, bias = selection
    left_out = np.concatenate([ids, excluded.objects]) if len(excluded.objects) else ids
    excluded = Exclusions(left_out, np.array([0, len(left_out)], np.int64))
    return tuple(examples), wanted, Selection(where, excluded, criteria, bias)
