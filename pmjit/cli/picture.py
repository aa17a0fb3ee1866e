"""The --plot flag."""

from pathlib import Path
from typing import Any

import pmjit
from pmjit.cli.output import opened
from pmjit.runtime.extras import require

SUFFIXES = (".png", ".svg", ".pdf")
PANEL_INCHES = 6.4, 5.2


def check_picture(path: str) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise ValueError(f"--plot {path}: the name must end in one of {', '.join(SUFFIXES)}")
    require("matplotlib.figure", "plot")


def save_picture(path: str, tree: Any, examples: Any, result: Any, **options: Any) -> None:
    """Draw the answer by its distances. Objects of two dimensions are also drawn where they lie."""
    if not len(result.ids):
        raise ValueError(f"--plot {path}: the answer is empty, so there is nothing to draw")
    info = tree.info()
    if info.get("dimensions") == 2 and info["kind"] != "bits":
        width, height = PANEL_INCHES
        figure = require("matplotlib.figure", "plot").Figure(
            figsize=(2 * width, height), layout="constrained"
        )
        left, right = figure.subplots(1, 2)
        pmjit.plot.shapes(tree, examples, result, ax=left, **options)
        pmjit.plot.front(tree, examples, result, ax=right, **options)
    else:
        figure = pmjit.plot.front(tree, examples, result, **options)
    with opened(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)
