"""What a picture shows: the members of an answer, their layers, and a sample of the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.index.local import LocalIndex
from pmjit.inputs import items
from pmjit.inputs.criteria import Criterion
from pmjit.inputs.objects import Form
from pmjit.inputs.query import Examples, Selection, Stored
from pmjit.results import total_stats
from pmjit.space import storage

MOST_NAMED, MOST_GROUPS, LONGEST_NAME = 5, 6, 24


class Group(NamedTuple):
    """The members that share a colour."""

    title: str
    chosen: np.ndarray  # their positions in the scene's `ids`


class Scene(NamedTuple):
    examples: Any  # in the form that `get` returns
    names: list[str]  # of the examples
    unlike: Any
    unlike_names: list[str]
    ids: np.ndarray  # of the members of the answer
    distances: np.ndarray  # of the members from the examples
    named: dict[int, str]  # a few members, by their position in `ids`
    groups: list[Group]
    fronts: int  # The first `fronts` groups are each a skyline or a single layer.
    ranked: bool
    other_ids: np.ndarray
    others_title: str
    criteria: list[Criterion]  # with the values of the members, and then of the others


def scene_of(
    tree: LocalIndex,
    examples: Any,
    unlike: Any,
    selection: Selection,
    answer: Any,
    names: Any,
    most_others: int,
) -> Scene:
    """Gather what is to be drawn. `selection` holds the query's checked filters and criteria."""
    index = tree._back_end
    (checked,) = tree._examples(examples, unlike)
    examples, default_names = _one_side(index.forms, checked, dislikes=False)
    unlike, unlike_names = _one_side(index.forms, checked, dislikes=True)
    names, unlike_names = _names(names, default_names, unlike_names)

    is_result = isinstance(answer, pmjit.Skyline | pmjit.Ranking)
    ids = tree._stored(items.read_flat(answer.ids if is_result else answer, "ids"))
    if not len(ids):
        raise ValueError("there is nothing to draw: ids must hold at least one id or label")
    distances, ranked = tree.distances(examples, ids), isinstance(answer, pmjit.Ranking)
    groups, fronts = _groups(answer.scores if ranked else None, np.arange(len(ids)))

    left_out = np.union1d(ids, selection.excluded.objects)
    others = np.setdiff1d(index.select(selection.where), left_out, assume_unique=True)
    title = f"{len(others):,} others"
    if len(others) > most_others:
        others = np.random.default_rng(0).choice(others, most_others, replace=False)
        title = f"{most_others:,} of {title}"
    return Scene(
        examples=examples,
        names=names,
        unlike=unlike,
        unlike_names=unlike_names,
        ids=ids,
        distances=distances,
        named={at: _name_of(tree, ids[at]) for at in _to_name(groups, distances)},
        groups=groups,
        fronts=fronts,
        ranked=ranked,
        other_ids=others,
        others_title=title,
        criteria=_criteria(tree, selection, np.r_[ids, others]),
    )


def _name_of(tree: LocalIndex, id_: int) -> str:
    """An object's label, or else the object itself if it is a string, or else its id."""
    (name,) = tree.get_labels([id_]) or [tree.get(id_)]
    return _short(name) if isinstance(name, str) else f"id {id_}"


def _one_side(
    forms: Sequence[Form], checked: Sequence[Examples], *, dislikes: bool
) -> tuple[Any, list[str]]:
    """A query's examples or its dislikes in the form that `get` returns, and their names."""
    by_field, names = {}, []
    for objects, n_likes, n_dislikes, field in checked:
        form = forms[field]
        places = np.arange(n_likes, n_likes + n_dislikes) if dislikes else np.arange(n_likes)
        by_field[form.name] = storage.unpack(objects, form.metric.kind, places)
        stem = "dislike " if dislikes else "example "
        if form.name is not None:  # as in `to_frame`
            stem = "unlike_" * dislikes + f"{form.name}_"
        names += [f"{stem}{number + 1}" for number in range(len(places))]
    return by_field.get(None, by_field), names


def _names(given: Any, of_examples: list[str], of_unlike: list[str]) -> tuple[list[str], list[str]]:
    """The default names of the examples and the dislikes, unless `given` replaces them."""
    names, n_examples = of_examples + of_unlike, len(of_examples)
    if given is not None:
        if isinstance(given, str) or len(given) not in (n_examples, len(names)):
            more = ", optionally followed by one for each dislike" * bool(of_unlike)
            raise ValueError(
                f"names must be a list of {n_examples} strings, one for each example{more}, "
                f"not {given!r:.80}"
            )
        names[: len(given)] = [_short(str(name)) for name in given]
    return names[:n_examples], names[n_examples:]


def _criteria(tree: LocalIndex, selection: Selection, ids: np.ndarray) -> list[Criterion]:
    """The criteria, with the values of these objects. Each term of a bias is drawn as one too."""
    terms = [
        Stored(term.name, maximized=term.factor < 0)
        if isinstance(term, Stored)
        else Criterion(term.name, term.values, maximized=False)
        for term in selection.bias
    ]
    rows = tree._contents.rows_of(ids)
    by_row = map(tree._contents.criterion, [*selection.criteria, *terms])
    return [each._replace(values=each.values[rows]) for each in by_row]


def _to_name(groups: list[Group], distances: np.ndarray) -> list[int]:
    """Choose the members to name, layer by layer. Of a large layer, take well-spread ones."""
    positions: list[int] = []
    for _, chosen in groups:
        if room := MOST_NAMED - len(positions):
            layer = pmjit.Skyline(chosen, distances[chosen], None, total_stats([]))
            positions += layer.representatives(room).ids.tolist()
    return positions


def _groups(scores: np.ndarray | None, everyone: np.ndarray) -> tuple[list[Group], int]:
    """The `groups` and `fronts` of a scene. `scores` are a ranking's, and None for a skyline."""
    if scores is None:
        return [Group(f"skyline: {len(everyone):,}", everyone)], 1
    if scores.dtype.kind == "f":
        return [Group(f"best {len(everyone):,}", everyone)], 0
    layers, groups = np.unique(scores).tolist(), []  # With `group_by`, some may be skipped.
    fronts = len(layers) if len(layers) <= MOST_GROUPS else MOST_GROUPS - 1
    for layer in layers[:fronts]:
        chosen = everyone[scores == layer]
        groups.append(Group(f"layer {layer:,}: {len(chosen):,}", chosen))
    if len(rest := everyone[scores > layers[fronts - 1]]):
        groups.append(Group(f"layers {layers[fronts]:,} to {layers[-1]:,}: {len(rest):,}", rest))
    return groups, fronts


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else "…" + name[1 - LONGEST_NAME :]
