"""What a picture shows: the members of an answer, their layers, and a sample of the others."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.index.checking import selection_of
from pmjit.inputs import items
from pmjit.inputs import objects as incoming
from pmjit.inputs.criteria import Criterion, at_rows
from pmjit.results import total_stats

MOST_NAMED, MOST_GROUPS, LONGEST_NAME = 5, 6, 24


class Query(NamedTuple):
    """What was asked, as the user gives it."""

    examples: Any
    unlike: Any
    where: Any
    exclude: Any
    minimize: Any
    maximize: Any
    bias: Any


class Group(NamedTuple):
    """The members that share a colour."""

    title: str
    chosen: np.ndarray  # their positions in the scene's `ids`


class Scene(NamedTuple):
    examples: Any
    names: list[str]
    unlike: Any
    unlike_names: list[str]
    ids: np.ndarray
    distances: np.ndarray
    named: dict[int, str]  # a few members, by their position in `ids`
    groups: list[Group]
    fronts: int  # how many of the first groups are one skyline or one layer each
    ranked: bool
    other_ids: np.ndarray
    others_title: str
    criteria: list[Criterion]  # with the values of the members, and then of the others


def scene_of(tree: Any, query: Query, answer: Any, names: Any, most: int) -> Scene:
    contents, form, index = tree._contents, tree._field.form, tree._back_end
    examples = incoming.plain(query.examples, form, "examples")
    unlike = [] if query.unlike is None else incoming.plain(query.unlike, form, "unlike")
    is_result = isinstance(answer, pmjit.Skyline | pmjit.Ranking)
    ids = tree._stored(items.read_flat(answer.ids if is_result else answer, "ids"))
    objects, labels = tree.get(ids), tree.get_labels(ids)
    if not len(ids):
        raise ValueError("there is nothing to draw: ids must be a list of at least one id")
    labels = labels or (objects if isinstance(objects[0], str) else [f"id {id_}" for id_ in ids])
    distances = tree.distances(examples, ids)
    n_unlike = tree.distances(unlike, ids[:1]).shape[1] if len(unlike) else 0
    names, unlike_names = _names(names, distances.shape[1], n_unlike)
    ranked = isinstance(answer, pmjit.Ranking)
    groups, fronts = _groups(answer.scores if ranked else None, np.arange(len(ids)))

    selection = selection_of(index, query.where, query.exclude)
    left_out = np.union1d(ids, selection.excluded.objects)
    eligible = tree._back_end.select(selection.where)
    others = np.setdiff1d(eligible, left_out, assume_unique=True)
    title = f"{len(others):,} others"
    if len(others) > most:
        others = np.random.default_rng(0).choice(others, most, replace=False)
        title = f"{most:,} of {title}"
    rows = contents.rows_of(np.r_[ids, others])
    return Scene(
        examples=examples,
        names=names,
        unlike=unlike,
        unlike_names=unlike_names,
        ids=ids,
        distances=distances,
        named={at: _short(labels[at]) for at in _to_name(groups, distances)},
        groups=groups,
        fronts=fronts,
        ranked=ranked,
        other_ids=others,
        others_title=title,
        criteria=[at_rows(each, rows) for each in _criteria(index, query)],
    )


def _names(given: Any, n_examples: int, n_unlike: int) -> tuple[list[str], list[str]]:
    names = [f"example {number + 1}" for number in range(n_examples)]
    names += [f"dislike {number + 1}" for number in range(n_unlike)]
    if given is not None:
        if isinstance(given, str) or len(given) not in (n_examples, len(names)):
            more = ", and then perhaps one for each dislike" * bool(n_unlike)
            raise ValueError(
                f"names must be a list of {n_examples} strings, one for each example{more}"
            )
        names[: len(given)] = [_short(str(name)) for name in given]
    return names[:n_examples], names[n_examples:]


def _criteria(index: Any, query: Query) -> list[Criterion]:
    """Each term of a bias is drawn as a criterion."""

    def criteria(minimize: Any, maximize: Any) -> list[Criterion]:
        checked = selection_of(index, None, None, minimize, maximize).criteria
        return list(map(index.contents.criterion, checked))

    own, bias = criteria(query.minimize, query.maximize), query.bias
    if not isinstance(bias, Mapping):
        return own + criteria(None if bias is None else {"bias": bias}, None)
    costs = [name for name, factor in bias.items() if factor >= 0]
    return own + criteria(costs, [name for name in bias if name not in costs])


def _to_name(groups: list[Group], distances: np.ndarray) -> list[int]:
    """Members of the first layer, then of the next. Within the last, well-spread ones."""
    positions: list[int] = []
    for _, chosen in groups:
        if room := MOST_NAMED - len(positions):
            layer = pmjit.Skyline(chosen, distances[chosen], None, total_stats([]))
            positions += layer.representatives(room).ids.tolist()
    return positions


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


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else "…" + name[1 - LONGEST_NAME :]
