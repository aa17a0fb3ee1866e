"""What all pictures share: colours, dots, names and the legend."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pmjit.plot.scene import Scene
from pmjit.runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SKYLINE, PALE, OTHERS, INK = "#d1410c", "#f3b79f", "#a9b1ba", "#22303c"
# These tell examples, or named members, apart, also for colour-blind readers.
COLOURS = ("#0072b2", "#009e73", "#7b4fa3", "#b8860b", "#22303c")
LAYER_COLOURS = (SKYLINE, "#e69f00", "#009e73", "#56b4e9", "#7b4fa3", "#5c6670")
NAME_LEVEL = 2.4  # The z-order of names: above lines and other objects, but below the members.
# A label may hold dollar signs, between which matplotlib would read a formula.
LITERAL: dict[str, Any] = {"parse_math": False}


def new_axes() -> "Axes":
    figure = require("matplotlib.figure", "plot").Figure(figsize=(6.4, 5.2), layout="constrained")
    return figure.subplots()


def finished(ax: Any) -> "Figure":
    """Add the legend above the axes, and return their figure."""
    ax.spines[["top", "right"]].set_visible(False)
    # The legend's own search for handles would skip labels that start with an underscore.
    handles = [artist for artist in ax.get_children() if artist.get_gid() == "legend"]
    legend = ax.legend(
        handles,
        [""] * len(handles),
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        borderaxespad=0,
        ncols=3,
        frameon=False,
        fontsize="small",
    )
    for text, handle, key in zip(legend.get_texts(), handles, legend.legend_handles, strict=True):
        text.set(text=handle.get_label(), **LITERAL)
        key.set_alpha(1)
        if hasattr(key, "set_sizes"):
            key.set_sizes(np.clip(handle.get_sizes(), 30, 120))
    for handle in handles:
        handle.set_gid(None)
    return ax.figure


def entry(label: str) -> dict[str, Any]:
    """The keywords that put an artist into the legend. An empty label puts it nowhere."""
    return {"label": label, "gid": "legend"} if label else {}


def dots(ax: Any, scene: Scene, others: np.ndarray, members: np.ndarray) -> None:
    """Draw the other objects as a grey cloud, and the members in the colours of their layers."""
    size = float(np.clip(600 / np.sqrt(len(others) + 1), 3, 28))
    cloud = {"s": size, "c": OTHERS, "lw": 0, "alpha": 0.7, "rasterized": len(others) > 5000}
    ax.scatter(*others.T, **cloud, **entry(scene.others_title))
    dots = {"s": 46 if len(members) < 60 else size + 16, "ec": "white", "lw": 0.6}
    for number, (title, chosen) in enumerate(scene.groups):
        style = {"c": LAYER_COLOURS[number], "zorder": 3 - number / 10, **entry(title)}
        ax.scatter(*members[chosen].T, **dots, **style)


def annotate(ax: Any, text: str, point: Any, offset: tuple[int, int], **style: Any) -> None:
    halo = require("matplotlib.patheffects", "plot").withStroke(linewidth=3, foreground="white")
    style = {"color": INK, "fontsize": "small", "path_effects": [halo], **LITERAL, **style}
    ax.annotate(text, point, offset, textcoords="offset points", zorder=NAME_LEVEL, **style)
