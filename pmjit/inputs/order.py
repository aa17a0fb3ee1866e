"""Checks of the order that a query asks for: `k`, `by`, the weights and the method."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pmjit.inputs import arguments, packing
from pmjit.inputs.fields import by_field
from pmjit.inputs.objects import Form
from pmjit.inputs.query import PARETO, SKYLINE, Weights
from pmjit.runtime.messages import Message, Option
from pmjit.structs import Array

ORDERS = (PARETO, "sum", "max", "min")
OWN_METHODS = ("auto", "scan")  # The paper's methods find plain skylines only.
MAX_WEIGHT = 1e150  # A score stays finite, so that none is infinity less infinity.

Sizes = Collection[tuple[int, int]]  # the numbers of likes and dislikes that a batch's queries have

_UNWEIGHTED = Weights()
_SCORES = Message(Option("by", "sum"), ", ", Option("by", "max"), " or ", Option("by", "min"))


def _misfit(option: Any, verb: str, allowed: Any, by: str, remedy: Any = "") -> ValueError:
    return ValueError(
        Message(option, f" {verb} with ", allowed, ", not with ", Option("by", by), remedy)
    )


def require_fitting(
    by: str, *, criteria: bool, bias: bool, dislikes: bool, weights: bool, unlike_weights: bool
) -> None:
    """Refuse options that mean nothing in this order. Each flag says whether one was given."""
    if criteria and by != PARETO:
        options = Message(Option("minimize"), " and ", Option("maximize"))
        raise _misfit(options, "go", Option("by", PARETO), by)
    if weights and by == PARETO:
        raise _misfit(Option("weights"), "go", _SCORES, by)
    if bias and by == PARETO:
        remedy = Message(", which takes ", Option("minimize"), " or ", Option("maximize"))
        raise _misfit(Option("bias"), "goes", _SCORES, by, remedy)
    if dislikes and by in ("max", "min"):
        allowed = Message(Option("by", PARETO), " or ", Option("by", "sum"))
        raise _misfit(Option("unlike"), "goes", allowed, by)
    if unlike_weights and by != "sum":
        raise _misfit(Option("unlike_weights"), "go", Option("by", "sum"), by)


def refuse_paper_method(method: str, subject: str | Option) -> None:
    if method not in OWN_METHODS:
        raise ValueError(
            Message(
                subject,
                " needs ",
                Option("method", "auto"),
                " or ",
                Option("method", "scan"),
                f": the method {method!r} finds plain skylines only",
            )
        )


def _require_positive(weight: float, name: Any, has_dislikes: bool) -> None:
    if not 0 < weight < np.inf:
        raise ValueError(Message(name, f" must be positive and finite, not {weight}"))
    if has_dislikes and weight > MAX_WEIGHT:
        limit = f" must be at most {MAX_WEIGHT:g}, not {weight}"
        raise ValueError(Message("with dislikes, ", name, limit))


def _factors(
    given: Any, name: Any, counts: Collection[int], things: Any, has_dislikes: bool
) -> Array | None:
    """One factor for each example or dislike. `counts` has their numbers in a batch's queries."""
    if given is None:
        return None
    factors = packing.numbers(given, str(name)).astype(np.float64)
    for count in counts:
        if factors.shape != (count,):
            expected = f" needs one factor for each of {count} "
            raise ValueError(Message(name, expected, things, f", but has shape {factors.shape}"))
    for weight in factors.ravel().tolist():
        _require_positive(weight, name, has_dislikes)
    return factors


def _factor_of_field(given: Any, name: Any, has_dislikes: bool) -> float:
    if given is None:
        return 1.0
    if isinstance(given, bool) or not isinstance(given, Real):
        raise TypeError(Message(name, f" must be one number, not {type(given).__name__}"))
    _require_positive(float(given), name, has_dislikes)
    return float(given)


def weights_for(
    forms: Sequence[Form], sizes: Sequence[Sizes], by: str, weights: Any, unlike_weights: Any
) -> tuple[Weights, ...]:
    """The weights of each field, which must suit the `sizes` that the queries have in it."""
    if weights is None and unlike_weights is None:
        return (_UNWEIGHTED,) * len(forms)
    if by == SKYLINE and forms[0].name is None:
        raise ValueError(
            Message(Option("weights"), " for a skyline are those of the fields of a MultiTree")
        )
    has_dislikes = any(dislikes for own in sizes for _, dislikes in own)
    parts = by_field(weights, forms, "weights"), by_field(unlike_weights, forms, "unlike_weights")
    found = []
    for form, own, of_likes, of_dislikes in zip(forms, sizes, *parts, strict=True):
        place = "" if form.name is None else f" of the field {form.name!r}"
        name, unlike_name = (Message(Option(x), place) for x in ("weights", "unlike_weights"))
        if form.name is None:
            counts = {likes for likes, _ in own}
            checked = Weights(_factors(of_likes, name, counts, "examples", has_dislikes))
        else:
            checked = Weights(of_field=_factor_of_field(of_likes, name, has_dislikes))
        counts = {dislikes for _, dislikes in own if dislikes} or {0 for _ in own}
        things = Message("in ", Option("unlike"))
        against = _factors(of_dislikes, unlike_name, counts, things, has_dislikes)
        found.append(checked._replace(of_dislikes=against))
    return tuple(found)


def order_name(by: Any) -> str:
    return arguments.choice(by, "by", ORDERS)
