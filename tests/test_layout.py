"""Imports point one way, and the package offers its public names alone."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pmjit

PACKAGE = Path(pmjit.__file__).parent

# From the top. Each folder or module of the package stands here once.
LAYERS = (
    "cli formats distributed plot datasets",
    "index",
    "results",
    "state",
    "build search inputs",
    "space",
    "metrics kernels",
    "compiled",
    "structs runtime",
)
DEPTH = {place: depth for depth, layer in enumerate(LAYERS) for place in layer.split()}


def imports():
    modules = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
        if not path.name.startswith("__")
    }
    graph = {}
    for module, path in modules.items():
        named = set()
        source = ast.parse(path.read_text(encoding="utf-8"))
        # The parts' declarations name records that are defined below them.
        source.body = [each for each in source.body if "if TYPE_CHECKING" not in ast.unparse(each)]
        for node in ast.walk(source):
            if isinstance(node, ast.ImportFrom):
                named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        graph[module] = {name for name in modules if f"pmjit.{name}" in named}
    return graph


def test_imports_point_downward_and_form_no_cycle():
    graph = imports()
    assert {module.split(".")[0] for module in graph} == set(DEPTH)
    upward = [
        (module, used)
        for module in graph
        for used in graph[module]
        if DEPTH[used.split(".")[0]] < DEPTH[module.split(".")[0]]
    ]
    assert upward == []
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_nothing_else_is_offered():
    assert [name for name in dir(pmjit) if not name.startswith("_")] == sorted(
        [*pmjit.__all__, "distributed", "plot"]
    )
