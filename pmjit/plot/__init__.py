"""Pictures of a skyline or a ranking. They need matplotlib, which the `plot` extra installs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import pmjit
from pmjit.inputs import objects as incoming
from pmjit.inputs import packing
from pmjit.inputs.criteria import criteria_for
from pmjit.plot.fronts import draw_parallel_axes, draw_staircase
from pmjit.plot.plane import draw_outlines, draw_points
from pmjit.plot.scales import Scale
from pmjit.plot.scene import scene_of
from pmjit.plot.style import finished, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["front", "shapes"]

_MOST_POINTS, _MOST_OUTLINES = 50_000, 300


def front(
    tree: "pmjit.PMTree",
    examples: Any,
    ids: Any,
    *,
    names: Sequence[str] | None = None,
    where: Any = None,
    exclude: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw an answer among the other objects, by their distances from the examples.

    Each example and each criterion has an axis. With two axes each object is a point, and the
    skyline is a staircase. Otherwise each member is a line across them. Of a large index, a fixed
    random sample of 50,000 other objects is drawn.

    examples: the sequence of examples that the answer is for.
    ids: the members to draw: a `Skyline`, a `Ranking`, whose layers get their own colours, or ids.
    names: one for each example.
    where, exclude: the query's, so that objects that took no part are left out.
    minimize, maximize: the query's criteria. Their better values lie lower, as distances do.
    ax: the axes to draw on. By default there is a new figure, which pyplot does not know of.

    Returns the figure; its `savefig` writes a file.
    """
    examples = incoming.plain(examples, tree._contents.form, "examples")
    scene = scene_of(tree, examples, ids, names, where, exclude, _MOST_POINTS)
    criteria = criteria_for(minimize, maximize, tree._contents.next_id)
    if len(criteria) < len(getattr(ids, "_criteria", ())):
        raise ValueError("this answer has criteria: pass the query's minimize= and maximize= too")
    scales = [Scale(criterion, np.r_[scene.ids, scene.other_ids]) for criterion in criteria]
    others = tree.distances(examples, scene.other_ids)
    ax = ax or new_axes()
    draw = draw_staircase if len(scene.names) + len(scales) == 2 else draw_parallel_axes
    draw(ax, scene, others, scales)
    return finished(ax)


def shapes(
    tree: "pmjit.PMTree",
    examples: Any,
    ids: Any,
    *,
    names: Sequence[str] | None = None,
    where: Any = None,
    exclude: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the examples and their answer in the plane, for 2-d vectors or 2-d point sets.

    A point set is drawn as the polygon through its points, in their order, and under "frechet" as
    an open path. Under "haversine", longitude runs across. The arguments and the result are those
    of `front`, but for criteria.
    """
    info = tree.info()
    if info["dimensions"] != 2 or info["kind"] == "bits":
        raise ValueError("shapes draws vectors or point sets of 2 dimensions; use front")
    outlines = info["kind"] == "point sets"
    examples = incoming.plain(examples, tree._contents.form, "examples")
    examples = examples if outlines else packing.numbers(examples, "examples")
    scene = scene_of(
        tree, examples, ids, names, where, exclude, _MOST_OUTLINES if outlines else _MOST_POINTS
    )
    ax = ax or new_axes()
    others, members = tree.get(scene.other_ids), tree.get(scene.ids)
    if outlines:
        examples = [examples] if np.ndim(examples[0]) == 1 else examples
        draw_outlines(ax, scene, others, members, examples, closed=tree.metric != "frechet")
    elif tree.metric == "haversine":
        draw_points(ax, scene, *map(np.fliplr, (others, members, np.atleast_2d(examples))))
        ax.set(xlabel="longitude", ylabel="latitude")
    else:
        draw_points(ax, scene, others, members, np.atleast_2d(examples))
    ax.set_aspect("equal", adjustable="box")
    return finished(ax)
