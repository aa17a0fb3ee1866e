"""Pictures of a skyline or a ranking. They need matplotlib, which the `plot` extra installs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import pmjit
from pmjit.index.checking import selection_of
from pmjit.inputs.criteria import Criterion
from pmjit.inputs.kinds import Bias, Criteria, Data, DataByField, Filter, Items
from pmjit.plot.fronts import draw_axes_of_fields, draw_parallel_axes, draw_staircase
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
    tree: "pmjit.PMTree | pmjit.MultiTree",
    examples: DataByField,
    ids: "pmjit.Skyline | pmjit.Ranking | Items",
    *,
    names: Sequence[str] | None = None,
    unlike: DataByField | None = None,
    where: Filter | None = None,
    exclude: Items | None = None,
    minimize: Criteria | None = None,
    maximize: Criteria | None = None,
    bias: Bias | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw an answer among the other objects, by their distances from the examples.

    Each example, criterion, term of the bias and dislike gets an axis, on which lower is better.
    With two axes, each object is a point and the skyline is a staircase. With any other number, the
    axes are parallel and each member of the answer is a line across them. At most 50,000 other
    objects are drawn, chosen at random with a fixed seed.

    Parameters
    ----------
    tree : PMTree or MultiTree
        The index that answered the query.
    examples : array-like, or a dict of them for a MultiTree
        The examples of the query. After `like`, `tree.get(items)` gives them. For a MultiTree it
        gives all fields, so drop those that the query did not compare.
    ids : Skyline, Ranking, or ids and labels
        The answer to draw. In a ranking by layers, each layer gets its own colour.
    names : list of str, optional
        A name for each example, optionally followed by a name for each dislike. For a
        MultiTree they go field by field, like the columns of the answer's `distances`.
    unlike : array-like or dict, optional
        The dislikes of the query, as objects in the form of `examples`.
    where, exclude : optional
        As they were passed to the query. Objects that took no part in it are not drawn.
    minimize, maximize, bias : optional
        As they were passed to the query: the names of attributes, or columns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure
        Call its `savefig` to write a file.

    Raises
    ------
    ValueError
        If the answer is empty, or has criteria or dislikes that are not passed here.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> tree = pmjit.PMTree([[0], [2], [5]], attributes={"price": [90, 20, 40]})
    >>> sky = tree.skyline([[0]], minimize="price")
    >>> figure = pmjit.plot.front(tree, [[0]], sky, names=["home"], minimize="price")
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('distance to home', 'price (less is better)')
    >>> figure.savefig("front.png")
    """
    selection = selection_of(tree._back_end, where, exclude, minimize, maximize, bias)
    scene = scene_of(tree, examples, unlike, selection, ids, names, _MOST_POINTS)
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
    others = tree.distances(scene.examples, scene.other_ids)
    if len(scene.names) + len(scales) == 2:
        draw_staircase(ax, scene, others, scales)
    elif isinstance(scene.examples, dict):
        draw_axes_of_fields(ax, scene, others, scales)
    else:
        draw_parallel_axes(ax, scene, others, scales)
    return finished(ax)


def shapes(
    tree: "pmjit.PMTree",
    examples: Data,
    ids: "pmjit.Skyline | pmjit.Ranking | Items",
    *,
    names: Sequence[str] | None = None,
    unlike: Data | None = None,
    where: Filter | None = None,
    exclude: Items | None = None,
    minimize: Criteria | None = None,
    maximize: Criteria | None = None,
    bias: Bias | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the examples and their answer in the plane, for 2-d vectors or 2-d point sets.

    A point set is drawn as the polygon through its points, or under "frechet" as an open path.
    Under "haversine", longitude is the horizontal axis. Dislikes are crosses or dashed outlines.
    A few members are named, with the values of their criteria in brackets.

    Parameters
    ----------
    tree : PMTree
        The index that answered the query. Its objects must have two dimensions.
    examples : array-like
        The examples of the query. After `like`, `tree.get(items)` gives them.
    ids : Skyline, Ranking, or ids and labels
        The answer to draw. In a ranking by layers, each layer gets its own colour.
    names : list of str, optional
        A name for each example, optionally followed by a name for each dislike.
    unlike : array-like, optional
        The dislikes of the query, as objects in the form of `examples`.
    where, exclude : optional
        As they were passed to the query. Objects that took no part in it are not drawn.
    minimize, maximize, bias : optional
        As they were passed to the query: the names of attributes, or columns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure
        Call its `savefig` to write a file.

    Raises
    ------
    ValueError
        If the answer is empty, or the objects do not have two dimensions.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> tree = pmjit.PMTree([[0, 0], [2, 1], [5, 5]], labels=["a", "b", "c"])
    >>> sky = tree.skyline([[1, 0]], unlike=[[0, 1]])
    >>> figure = pmjit.plot.shapes(tree, [[1, 0]], sky, names=["park", "road"], unlike=[[0, 1]])
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['a', 'b', 'c', 'park', 'road']
    """
    info = tree.info()
    if info.get("dimensions") != 2 or info["kind"] == "bits":
        raise ValueError(
            f"shapes draws vectors or point sets of 2 dimensions, which {tree!r} does not hold; "
            "front draws any answer"
        )
    outlines = info["kind"] == "point sets"
    selection = selection_of(tree._back_end, where, exclude, minimize, maximize, bias)
    most = _MOST_OUTLINES if outlines else _MOST_POINTS
    scene = scene_of(tree, examples, unlike, selection, ids, names, most)
    ax = ax or new_axes()
    objects = [tree.get(scene.other_ids), tree.get(scene.ids), scene.examples, scene.unlike]
    if outlines:
        draw_outlines(ax, scene, *objects, closed=tree.metric != "frechet")
    else:
        if tree.metric == "haversine":
            objects = list(map(np.fliplr, objects))
            ax.set(xlabel="longitude", ylabel="latitude")
        draw_points(ax, scene, *objects)
    ax.set_aspect("equal", adjustable="box")
    return finished(ax)
