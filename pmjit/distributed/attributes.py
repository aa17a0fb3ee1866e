"""Attributes across shards. Each gets one type in all shards, as it would have in one tree.

A model is an `Attribute` that stands for a type. It has one row with a sample value, so that the
client can check conditions against it. If it has no row, the type is still a guess.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmjit.inputs import times
from pmjit.state.attributes import Attribute, Attributes, blank
from pmjit.state.fitting import appended, category_codes
from pmjit.structs import Array


def models_of(attributes: Attributes, rows: int) -> Attributes:
    """What a shard tells the client about its attributes."""
    return {
        name: each.take(np.flatnonzero(~each.gaps(slice(rows)))[:1])
        for name, each in attributes.items()
    }


def _kind(model: Attribute) -> str:
    """The part of a type that cannot be converted, and so has to be the same in all shards."""
    if model.categories is not None:
        return f"the ordered categories {model.categories.tolist()}"
    return model.kind + " with a zone" * bool(model.zone)


def _common_model(name: str, shards: Sequence[Attribute]) -> Attribute:
    models = [model for model in shards if len(model.values)] or [shards[0]]
    first, *others = dict.fromkeys(map(_kind, models))
    if others:
        raise ValueError(
            f"the attribute {name!r} holds {first} in one shard, and {others[0]} in another: "
            "give it one type with astype, which for categories is a pandas.CategoricalDtype"
        )
    dtypes = [model.values.dtype for model in models]
    dtype = np.result_type(*set(dtypes))
    if dtype.kind == "f" and all(each.kind in "iu" for each in dtypes):
        dtype = np.dtype(np.uint64)  # NumPy would round the integers that need it.
    zone = models[0].zone and times.common_zone([str(model.zone) for model in models])
    return replace(models[0], values=np.zeros(len(models[0].values), dtype), zone=zone)


def common_models(shards: Sequence[Attributes]) -> Attributes:
    """For each attribute, a type that suits all shards. Chunks of one column can differ in it."""
    return {name: _common_model(name, [each[name] for each in shards]) for name in shards[0]}


def converted(attributes: Attributes, rows: int, models: Attributes) -> Attributes:
    """A shard's attributes in the types of the models. A value that does not fit is an error."""
    found = {}
    for name, model in models.items():
        own = attributes[name]
        if (own.type_name, own.form) == (model.type_name, model.form):
            found[name] = own
        elif not own.has_values(rows):
            found[name] = blank(model, rows)
        else:
            found |= appended({name: model.at(slice(0))}, 0, {name: own.column(slice(rows))})
    return found


def as_shown(model: Attribute, values: Array) -> Array:
    """Values from several shards as one tree shows them: as objects only if one is missing."""
    dtype = (model.values if model.categories is None else model.categories).dtype
    is_plain = model.dictionary or values.dtype != object or any(x is None for x in values.flat)
    return values if is_plain else values.astype(dtype)


def as_ordered(model: Attribute, values: Array) -> Array:
    """Turn categories back into their places in the order. None of the values is missing."""
    return values if model.categories is None else category_codes(model.categories, values)
