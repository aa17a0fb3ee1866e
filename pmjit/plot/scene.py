"""What a picture shows: the members of an answer, their layers, and a sample of the others."""

from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.inputs import arguments, query_options

MOST_NAMED, MOST_GROUPS, LONGEST_NAME = 5, 6, 24


class Group(NamedTuple):
    """The members that share a colour."""

    title: str
    chosen: np.ndarray  # their positions in the scene's `ids`


class Scene(NamedTuple):
    names: list[str]  # of the examples
    ids: np.ndarray
    distances: np.ndarray
    named: dict[int, str]  # a few well-spread members, by their position in `ids`
    groups: list[Group]
    fronts: int  # how many of the first groups are one skyline or one layer each
    ranked: bool
    other_ids: np.ndarray
    others_title: str


def scene_of(
    tree: Any, examples: Any, answer: Any, names: Any, where: Any, exclude: Any, most: int
) -> Scene:
    checked = tree.skyline(examples, where=[])
    count = checked.distances.shape[1]
    names = [f"example {number + 1}" for number in range(count)] if names is None else names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must be a list of {count} strings, one for each example")
    is_result = isinstance(answer, pmjit.Skyline | pmjit.Ranking)
    ids = arguments.id_array(answer.ids if is_result else answer, "ids")
    objects, labels = tree.get(ids), tree.get_labels(ids)
    if not len(ids):
        raise ValueError("there is nothing to draw: ids must be a list of at least one id")
    labels = labels or (objects if isinstance(objects[0], str) else [f"id {id_}" for id_ in ids])
    distances = tree.distances(examples, ids)
    positions = pmjit.Skyline(np.arange(len(ids)), distances, None, checked.stats)
    named = {at: _short(labels[at]) for at in positions.representatives(MOST_NAMED).ids.tolist()}

    left_out = np.union1d(ids, query_options.excluded_ids(exclude, tree._contents.next_id))
    others = np.setdiff1d(_eligible(tree, where), left_out, assume_unique=True)
    title = f"{len(others):,} others"
    if len(others) > most:
        others = np.random.default_rng(0).choice(others, most, replace=False)
        title = f"{most:,} of {title}"
    ranked, names = isinstance(answer, pmjit.Ranking), [_short(str(name)) for name in names]
    groups, fronts = _groups(answer.scores if ranked else None, np.arange(len(ids)))
    return Scene(names, ids, distances, named, groups, fronts, ranked, others, title)


def _groups(scores: np.ndarray | None, everyone: np.ndarray) -> tuple[list[Group], int]:
    if scores is None:
        return [Group(f"skyline: {len(everyone):,}", everyone)], 1
    if scores.dtype.kind == "f":
        return [Group(f"best {len(everyone):,}", everyone)], 0
    deepest, groups = int(scores.max()), []
    fronts = deepest if deepest <= MOST_GROUPS else MOST_GROUPS - 1
    for layer in range(1, fronts + 1):
        chosen = everyone[scores == layer]
        groups.append(Group(f"layer {layer}: {len(chosen):,}", chosen))
    if len(rest := everyone[scores > fronts]):
        groups.append(Group(f"layers {fronts + 1} to {deepest:,}: {len(rest):,}", rest))
    return groups, fronts


def _eligible(tree: Any, where: Any) -> np.ndarray:
    if where is None:
        return tree.ids
    given = arguments.subset(where, tree._contents.next_id, len(tree))
    chosen = np.flatnonzero(given) if given.dtype == bool else given
    return np.intersect1d(tree.ids, chosen).astype(np.int64)


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else "…" + name[1 - LONGEST_NAME :]
