"""What the code in the wheel was compiled for, so that pmjit can say why it has to compile anyway.

scripts/build_backend.py makes that code, and leaves a note if it could not make all of it.
"""

import json
from typing import Any

from pmjit.compiled import portable, store

_ORIGIN = store.SHIPPED / "origin.json"
_FAILURE = store.SHIPPED / "failure.txt"


def record_origin(target: Any, settings: dict[str, str]) -> None:
    """`target` is LLVM's triple, CPU and features."""
    origin = {
        "sources": store.SOURCES,
        "tools": store.TOOLS,
        "target": target,
        "settings": settings,
    }
    store.SHIPPED.mkdir(exist_ok=True)
    _ORIGIN.write_text(json.dumps(origin), "utf-8")


def why_missing(usable_targets: list[Any], settings: dict[str, str]) -> str:
    """Why the install brought no code for some function, as a clause that follows "because"."""
    if _FAILURE.exists():
        return f"the install did not compile its share: {_FAILURE.read_text('utf-8')}"
    if not _ORIGIN.exists():
        return "an editable install or a checkout comes with no compiled code"
    origin = json.loads(_ORIGIN.read_text("utf-8"))
    for tool, version in store.TOOLS.items():
        if (built_with := origin["tools"].get(tool)) != version:
            return f"the installed code is for {tool} {built_with}, and this is {tool} {version}"
    if origin["sources"] != store.SOURCES:
        return "pmjit's files have changed since they were installed"
    if tuple(origin["target"]) not in usable_targets:
        _, cpu, _ = origin["target"]
        advice = "" if cpu == portable.CPU else "; PMJIT_COMPILE=portable installs code for most"
        return f"the installed code is for another CPU ({cpu}{advice})"
    for name, value in settings.items():
        if origin["settings"].get(name) != value:
            return f"the installed code was made with another value of {name}"
    return "the install compiles only what float vectors need under euclidean and cosine"
