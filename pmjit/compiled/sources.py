"""A digest of the source files that compiled code is made from.

Numba pastes callees and constants into the machine code, so it depends on each module that uses
the compiler and on all that those import. An edit to any other module keeps the cache.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_COMPILERS = {"pmjit.compiled.jit", "numba"}
# Parsing every module would slow each start. A match in a docstring only adds a file.
_IMPORT = re.compile(r"\n *(?:from ([\w.]+) )?import (\([^)]*\)|.*)")


@cache  # The sources are read again before each file of code is written.
def _imported(source: str) -> set[str]:
    """Every name in the import statements of `source` that may be a module."""
    names = set()
    for origin, listed in _IMPORT.findall(f"\n{source}"):
        for name in re.findall(r"[\w.]+", listed):
            names |= {origin, f"{origin}.{name}"} if origin else {name}
    return {"numba" if name.startswith("numba.") else name for name in names}


def compiled_sources() -> dict[str, str]:
    """The text of each module that compiled code depends on, by the module's name."""
    sources = {}
    for path in PACKAGE.rglob("[!.]*.py"):  # An editor's lock is a hidden link to nowhere.
        module = ".".join(["pmjit", *path.relative_to(PACKAGE).with_suffix("").parts])
        sources[module.removesuffix(".__init__")] = path.read_text("utf-8", "replace")
    # The top package imports every module, but compiled code takes nothing through it.
    known = {*sources, "numba"} - {"pmjit"}
    imports = {module: _imported(source) & known for module, source in sources.items()}
    reached = {module for module in sources if imports[module] & _COMPILERS}
    while further := set().union(*(imports[module] for module in reached)) - reached - {"numba"}:
        reached |= further
    return {module: sources[module] for module in sorted(reached)}


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def source_stamp() -> str | None:
    """A digest of the compiled sources, or None if they cannot be read, as in a frozen program."""
    try:
        sources = compiled_sources()
    except OSError:
        return None
    return digest(sources) if sources else None
