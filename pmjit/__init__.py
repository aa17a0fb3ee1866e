"""Exact search by several examples at once: metric skylines on a PM-tree."""

import importlib
import typing

if typing.TYPE_CHECKING:
    from pmjit import datasets
    from pmjit.formats import Dataset, read
    from pmjit.index.oneshot import nondominated, skyline
    from pmjit.index.tree import MultiTree, PMTree, load
    from pmjit.results import Neighbours, Ranking, Skyline, Stats

__version__ = "0.4.0"
__all__ = [
    "Dataset",
    "MultiTree",
    "Neighbours",
    "PMTree",
    "Ranking",
    "Skyline",
    "Stats",
    "datasets",
    "load",
    "nondominated",
    "read",
    "skyline",
]

# Names are imported on first use, so that `pmjit --help` does not wait for Numba.
_HOMES = {
    "formats": ("Dataset", "read"),
    "index": ("MultiTree", "PMTree", "load"),
    "index.oneshot": ("nondominated", "skyline"),
    "results": ("Neighbours", "Ranking", "Skyline", "Stats"),
}
_MODULES = ("datasets", "distributed", "plot")


def __getattr__(name: str) -> typing.Any:
    if name in _MODULES:
        return importlib.import_module(f"pmjit.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"pmjit.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pmjit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES, "__version__"})
