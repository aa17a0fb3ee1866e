"""Objects of two dimensions, drawn where they lie."""

from typing import Any

import numpy as np

from pmjit.plot.scales import value_text
from pmjit.plot.scene import Scene
from pmjit.plot.style import (
    COLOURS,
    INK,
    LAYER_COLOURS,
    OTHERS,
    PALE,
    SKYLINE,
    annotate,
    dots,
    entry,
)
from pmjit.runtime.extras import require

CROWD = 30  # With more members than this, it would be unclear which point a name belongs to.


def _captions(scene: Scene) -> dict[int, str]:
    """The name and the criteria of each named member, unless it lies on an example."""
    captions = {}
    for at, name in scene.named.items():
        values = ", ".join(value_text(each.shown(np.array([at]))[0]) for each in scene.criteria)
        if scene.distances[at].all():
            captions[at] = f"{name} ({values})" if values else name
    return captions


def draw_points(
    ax: Any, scene: Scene, others: Any, members: Any, examples: Any, unlike: Any
) -> None:
    dots(ax, scene, others, members)
    for at, caption in _captions(scene).items() if len(members) <= CROWD else ():
        annotate(ax, caption, members[at], (6, 5))
    for title, names, points, colour, mark in (
        ("examples", scene.names, examples, COLOURS[0], {"marker": "*", "s": 260}),
        ("dislikes", scene.unlike_names, unlike, INK, {"marker": "X", "s": 130}),
    ):
        if names:
            ax.scatter(*points.T, **mark, c=colour, ec="white", lw=0.6, zorder=4, **entry(title))
        for name, point in zip(names, points, strict=True):
            annotate(ax, name, point, (0, -19), ha="center", color=colour, weight="bold")
    _frame(ax, [members, examples, unlike], margin=0.2)


def draw_outlines(
    ax: Any, scene: Scene, others: Any, members: Any, examples: Any, unlike: Any, *, closed: bool
) -> None:
    def draw(sets: Any, title: str, colour: str, width: float, alpha: float, ls: str = "-") -> None:
        paths = [np.vstack([each, each[:1]]) if closed else each for each in map(np.asarray, sets)]
        lines = require("matplotlib.collections", "plot").LineCollection
        ax.add_collection(lines(paths, colors=colour, lw=width, alpha=alpha, ls=ls, **entry(title)))
        if paths:  # A set of one point has no outline.
            dots = {"s": (1.8 * width) ** 2, "c": colour, "lw": 0, "alpha": alpha, "zorder": 2}
            ax.scatter(*np.vstack(paths).T, **dots)

    draw(others, scene.others_title, OTHERS, 0.6, 0.3)
    if scene.ranked:
        for colour, (title, chosen) in zip(LAYER_COLOURS, scene.groups, strict=False):
            draw([members[at] for at in chosen], title, colour, 1.3, 0.9)
    else:
        draw(members, "", PALE, 0.9, 0.8)
        draw([members[at] for at in scene.named], scene.groups[0].title, SKYLINE, 1.6, 1.0)
    for at, caption in _captions(scene).items():
        annotate(ax, caption, members[at][members[at][:, 1].argmax()], (0, 5), ha="center")
    for number, (name, points) in enumerate(zip(scene.names, examples, strict=True)):
        draw([points], name, COLOURS[number % len(COLOURS)], 2.4, 1.0)
    for name, points in zip(scene.unlike_names, unlike, strict=True):
        draw([points], name, INK, 1.8, 1.0, "--")
    _frame(ax, [*members, *examples, *unlike], margin=0.1)


def _frame(ax: Any, groups: Any, margin: float) -> None:
    """Show these points, in a view that is at most twice as long one way as the other."""
    points = np.vstack(groups)
    low, high = points.min(axis=0), points.max(axis=0)
    longest = float((high - low).max()) or 1.0
    reach = np.maximum(high - low, longest / 2) / 2 + margin * longest
    ax.set_xlim((low[0] + high[0]) / 2 - reach[0], (low[0] + high[0]) / 2 + reach[0])
    ax.set_ylim((low[1] + high[1]) / 2 - reach[1], (low[1] + high[1]) / 2 + reach[1])
