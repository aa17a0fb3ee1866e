"""Draw the picture at the top of the README: python scripts/draw_skyline.py [FILE]"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pmjit

ORANGE, GREY, BLUE, INK = "#d1410c", "#b4bbc3", "#0072b2", "#22303c"
PLACES = {"beach": (1.2, 1.3), "station": (4.8, 3.0)}


def draw_hotels(ax: Any, points: np.ndarray, members: np.ndarray, loser: int) -> None:
    ax.scatter(*points.T, s=34, c=GREY, lw=0)
    ax.scatter(*points[loser], s=60, c=INK, lw=0)
    ax.annotate("X", points[loser], (6, 5), textcoords="offset points", color=INK, weight="bold")
    ax.scatter(*points[members].T, s=230, c=ORANGE, ec="white", zorder=3)
    for number, point in enumerate(points[members], 1):
        ax.text(*point, number, c="white", ha="center", va="center_baseline", weight="bold")


def main(path: str) -> None:
    rng = np.random.default_rng(316)
    blocks = np.mgrid[0.4:6:0.86, 0.4:4.3:0.9].reshape(2, -1).T
    hotels = blocks + rng.uniform(-0.33, 0.33, blocks.shape)
    places = np.array(list(PLACES.values()))
    distances = np.linalg.norm(hotels[:, np.newaxis] - places, axis=2)
    apart = distances.min(axis=1) > 0.5  # Leave room for the stars.
    hotels, distances = hotels[apart], distances[apart]

    sky = pmjit.skyline(hotels, places)
    members = sky.ids[sky.distances[:, 0].argsort()]
    loser = int(np.linalg.norm(distances - (3.4, 3.0), axis=1).argmin())

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    town, space = figure.subplots(1, 2, width_ratios=(1.2, 1))
    figure.get_layout_engine().set(wspace=0.07)  # type: ignore[union-attr, call-arg]
    town.set_title("Which hotels are near both the beach and the station?", loc="left", pad=10)
    town.set(xticks=[], yticks=[], xlim=(-0.1, 6.1), ylim=(-0.1, 4.5), facecolor="#f5f6f8")
    town.set_aspect("equal")
    town.spines[:].set_visible(False)
    town.scatter(*places.T, marker="*", s=520, c=BLUE, lw=0)
    for name, (x, y) in PLACES.items():
        town.text(x, y - 0.42, name, color=BLUE, weight="bold", size=12, ha="center")
    draw_hotels(town, hotels, members, loser)

    space.set_title("The skyline: no other hotel is nearer to both", loc="left", pad=10, c=ORANGE)
    space.set(xlabel="distance to the beach", ylabel="distance to the station")
    space.set(xticks=[], yticks=[], xlim=(0, 5.7), ylim=(0, 5.7))
    space.spines[["top", "right"]].set_visible(False)
    x, y = distances[members].T
    space.step(np.r_[x[0], x, 5.7], np.r_[5.7, y, y[-1]], where="post", c=ORANGE, lw=1.3)
    x, y = distances[loser]
    space.fill_between([0, x], y, color=BLUE, alpha=0.08, lw=0)
    space.plot([0, x, x], [y, y, 0], c=INK, lw=0.9, ls=":")
    space.text(0.15, 0.2, "X is out: any hotel in\nthis box is nearer to both", color=INK)
    draw_hotels(space, distances, members, loser)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "docs/images/skyline.png")
