"""Objects drawn by their distances and criteria: a staircase for two, else parallel axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pmjit.inputs.criteria import Criterion
from pmjit.plot.scales import Scale
from pmjit.plot.scene import Scene
from pmjit.plot.style import (
    COLOURS,
    INK,
    LAYER_COLOURS,
    LITERAL,
    OTHERS,
    PALE,
    SKYLINE,
    annotate,
    dots,
    entry,
)
from pmjit.runtime.extras import require

MARGIN = 1.15


def draw_staircase(ax: Any, scene: Scene, others: np.ndarray, scales: Sequence[Scale]) -> None:
    """Draw each object as a point on two axes: two examples, or one example and a criterion.

    `others` has the distances of the objects that are not in the answer.
    """
    members = np.column_stack([scene.distances, *(each.members for each in scales)])
    others = np.column_stack([others, *(each.others for each in scales)])
    # For a skyline, the view also takes in the nearer half of the other objects. For a ranking it
    # does not, since the layers would then be too close together to tell apart.
    middle = np.median(others, axis=0) if len(others) and not scene.ranked else np.zeros(2)
    right, top = MARGIN * np.maximum(members.max(axis=0), 0 if scales else middle)
    right, top = right or 1.0, 1.05 if scales else top or 1.0
    for colour, (_, chosen) in zip(LAYER_COLOURS, scene.groups[: scene.fronts], strict=False):
        x, y = members[chosen][np.lexsort(members[chosen].T[::-1])].T
        corners = np.r_[x[0], x, right], np.r_[top, y, y[-1]]
        if colour == SKYLINE:
            ax.fill_between(*corners, top, step="post", color=colour, alpha=0.06, lw=0)
        ax.step(*corners, where="post", color=colour, lw=1.2)
    dots(ax, scene, others, members)
    for at, name in scene.named.items():
        annotate(ax, name, members[at], (6, 5))
    left, bottom = members.min(axis=0) / MARGIN if scene.ranked else (0, 0)
    titles = [f"distance to {name}" for name in scene.names]
    for scale in scales:
        ax.set_yticks(*scale.ticks(), **LITERAL)
        titles, bottom = [*titles, scale.title], 0
    ax.set_xlim(left - 0.03 * (right - left), right)
    ax.set_ylim(bottom - 0.03 * (top - bottom), top)
    ax.set_xlabel(titles[0], **LITERAL)
    ax.set_ylabel(titles[1], **LITERAL)


def draw_parallel_axes(ax: Any, scene: Scene, others: np.ndarray, scales: Sequence[Scale]) -> None:
    """Draw a vertical axis for each example and criterion, and each member as a line across them.

    A criterion's axis is scaled to the height of the members' distances, and has its own ticks.
    """
    names = [*scene.names, *(each.title for each in scales)]
    height = scene.distances.max(initial=0) or 1.0
    members = np.column_stack([scene.distances, *(height * each.members for each in scales)])
    others = np.column_stack([others, *(height * each.others for each in scales)])
    places = np.arange(len(names))
    top = 1.05 * height if scales or scene.ranked else np.inf
    low, high = np.percentile(others, [5, 95], axis=0) if len(others) else (np.inf, np.inf)
    if np.min(low) < top:
        title = f"{scene.others_title}: middle 90%"
        ax.vlines(places, low, high, colors=OTHERS, lw=9, alpha=0.6, zorder=1, **entry(title))
    _lines(ax, scene, np.stack(np.broadcast_arrays(places, members), axis=-1))
    for place, scale in enumerate(scales, len(scene.names)):
        names[place] = "\n(".join(scale.title.rsplit(" (", 1))
        for share, text in zip(*scale.ticks(), strict=True):
            ax.plot(place, share * height, "_", color=INK)
            annotate(ax, text, (place, share * height), (7, 0), va="center")
    if top < np.inf:
        ax.set_ylim(-0.05 * height, top)
    letters = sum(max(map(len, name.split("\n"))) for name in names)
    slanted = {"rotation": 35, "ha": "right"} if letters > 50 else {}
    step = 1 + len(places) // 25
    ax.set_xticks(places[::step], names[::step], **slanted, **LITERAL)
    # Names of layered members stand to the left of the axes, and a criterion's ticks to the right.
    left = 0.2 * len(places) if len(scene.groups) > 1 else 0.2
    ax.set(ylabel="distance to the example", xlim=(-left, len(places) - (0.6 if scales else 0.8)))
    ax.grid(axis="x", color=OTHERS, lw=0.6)


def draw_axes_of_fields(ax: Any, scene: Scene, others: np.ndarray, scales: Sequence[Scale]) -> None:
    """Draw parallel axes for a MultiTree. Each has its own ticks, since the units differ.

    An axis ends at the farthest member, so that the other objects do not squeeze the answer.
    """
    distances = np.vstack([scene.distances, np.minimum(others, scene.distances.max(axis=0))])
    of_examples = [
        Scale(Criterion(name, values, maximized=False), len(scene.ids), title=name)
        for name, values in zip(scene.names, distances.T, strict=True)
    ]
    without_distances = scene._replace(names=[], distances=scene.distances[:, :0])
    draw_parallel_axes(ax, without_distances, others[:, :0], [*of_examples, *scales])
    ax.set_yticks([])


def _lines(ax: Any, scene: Scene, lines: np.ndarray) -> None:
    """Draw the members. With several layers each layer gets a colour, else each named member."""
    layered = len(scene.groups) > 1
    collection = require("matplotlib.collections", "plot").LineCollection
    style = {
        "lw": 1.3 if layered else 0.9,
        "alpha": float(np.clip(8 / np.sqrt(len(lines)), 0.15, 1)),
    }
    for number, (title, chosen) in enumerate(scene.groups):
        own = {"colors": LAYER_COLOURS[number] if layered else PALE, "zorder": 2 - number / 10}
        ax.add_collection(collection(lines[chosen], **style, **own, **entry(title)))
        if layered and lines.shape[1] == 1:  # One axis makes no lines.
            ax.scatter(*lines[chosen, 0].T, c=LAYER_COLOURS[number], zorder=own["zorder"])
    for colour, (at, name) in zip(COLOURS, scene.named.items(), strict=False):
        if layered:
            ax.plot(*lines[at, 0], "o", color=INK, ms=3)
            annotate(ax, name, lines[at, 0], (-5, 0), ha="right", va="center")
        else:
            ax.plot(*lines[at].T, "o-", color=colour, lw=2, ms=5, **entry(name))
