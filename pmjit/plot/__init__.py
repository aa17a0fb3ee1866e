"""Pictures of a skyline or a ranking. They need matplotlib, which the `plot` extra installs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import pmjit
from pmjit.inputs import packing
from pmjit.inputs.criteria import Criterion
from pmjit.plot.fronts import draw_parallel_axes, draw_staircase
from pmjit.plot.plane import draw_outlines, draw_points
from pmjit.plot.scales import Scale
from pmjit.plot.scene import Query, scene_of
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
    unlike: Any = None,
    where: Any = None,
    exclude: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    bias: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw an answer among the other objects, by their distances from the examples.

    Each example, criterion and dislike has an axis, with its better values lower. With two axes
    each object is a point, and the skyline is a staircase. Otherwise each member is a line across
    them. Of a large index, a fixed random sample of 50,000 other objects is drawn.

    Args:
        tree: the index that was asked.
        examples: the objects that the answer is for. After `like`, `tree.get` gives them.
        ids: the members: a `Skyline`, a `Ranking`, whose layers get their own colours, or ids.
        names: one for each example, and then perhaps one for each dislike.
        unlike: the query's dislikes, as objects.
        where, exclude: the query's, so that objects that took no part are left out.
        minimize, maximize, bias: the query's, as columns or by the names of attributes.
        ax: the axes to draw on. By default there is a new figure, which pyplot does not know of.

    Returns:
        The figure; its `savefig` writes a file.

    Raises:
        ValueError: there is no member, or the answer has criteria or dislikes that are not given.
        ImportError: matplotlib is not installed.

    >>> tree = pmjit.PMTree([[0], [2], [5]], attributes={"price": [90, 20, 40]})
    >>> sky = tree.skyline([[0]], minimize="price")
    >>> figure = pmjit.plot.front(tree, [[0]], sky, names=["home"], minimize="price")
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('distance to home', 'price (less is better)')
    >>> figure.savefig("front.png")
    """
    query = Query(examples, unlike, where, exclude, minimize, maximize, bias)
    scene = scene_of(tree, query, ids, names, _MOST_POINTS)
    if len(scene.criteria) < len(getattr(ids, "_criteria", ())):
        raise ValueError("this answer has criteria: pass the query's minimize= and maximize= too")
    if getattr(ids, "_unlike", None) is not None and not scene.unlike_names:
        raise ValueError("this answer has dislikes: pass them as objects in unlike= too")
    criteria = scene.criteria
    if scene.unlike_names:
        apart = tree.distances(scene.unlike, np.r_[scene.ids, scene.other_ids])
        criteria = criteria + [
            Criterion(f"distance to {name}", values, maximized=True)
            for name, values in zip(scene.unlike_names, apart.T, strict=True)
        ]
    scales = [Scale(criterion, len(scene.ids)) for criterion in criteria]
    ax = ax or new_axes()
    draw = draw_staircase if len(scene.names) + len(scales) == 2 else draw_parallel_axes
    draw(ax, scene, tree.distances(scene.examples, scene.other_ids), scales)
    return finished(ax)


def shapes(
    tree: "pmjit.PMTree",
    examples: Any,
    ids: Any,
    *,
    names: Sequence[str] | None = None,
    unlike: Any = None,
    where: Any = None,
    exclude: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    bias: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the examples and their answer in the plane, for 2-d vectors or 2-d point sets.

    A point set is drawn as the polygon through its points, in their order, and under "frechet" as
    an open path. Under "haversine", longitude runs across. Dislikes are crosses or dashed outlines,
    and the values of criteria follow the names of members.

    The arguments and the result are those of `front`.

    Raises:
        ValueError: there is no member, or the objects do not have two dimensions.
        ImportError: matplotlib is not installed.

    >>> tree = pmjit.PMTree([[0, 0], [2, 1], [5, 5]], labels=["a", "b", "c"])
    >>> sky = tree.skyline([[1, 0]], unlike=[[0, 1]])
    >>> figure = pmjit.plot.shapes(tree, [[1, 0]], sky, names=["park", "road"], unlike=[[0, 1]])
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['a', 'b', 'c', 'park', 'road']
    """
    info = tree.info()
    if info["dimensions"] != 2 or info["kind"] == "bits":
        raise ValueError("shapes draws vectors or point sets of 2 dimensions; use front")
    outlines = info["kind"] == "point sets"
    query = Query(examples, unlike, where, exclude, minimize, maximize, bias)
    scene = scene_of(tree, query, ids, names, _MOST_OUTLINES if outlines else _MOST_POINTS)
    ax = ax or new_axes()
    others, members = tree.get(scene.other_ids), tree.get(scene.ids)
    given = scene.examples, scene.unlike
    if outlines:
        examples, unlike = ([x] if len(x) and np.ndim(x[0]) == 1 else x for x in given)
        draw_outlines(ax, scene, others, members, examples, unlike, closed=tree.metric != "frechet")
    else:
        points = [others, members, *(packing.numbers(x, "examples").reshape(-1, 2) for x in given)]
        if tree.metric == "haversine":
            points = list(map(np.fliplr, points))
            ax.set(xlabel="longitude", ylabel="latitude")
        draw_points(ax, scene, *points)
    ax.set_aspect("equal", adjustable="box")
    return finished(ax)
