"""Imports point one way, and the public names are those of the reference."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pmjit

PACKAGE = Path(pmjit.__file__).parent
DOCS = Path(__file__).parent.parent / "docs"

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


def public_objects():
    for module in (pmjit, pmjit.datasets, pmjit.plot, pmjit.distributed):
        for name in module.__all__:
            value = getattr(module, name)
            yield name, value
            for member, attribute in vars(value).items() if inspect.isclass(value) else ():
                is_code = inspect.isroutine(attribute) or isinstance(attribute, property)
                if is_code and not member.startswith("_"):
                    yield member, getattr(value, member)


@pytest.mark.parametrize(("name", "value"), list(public_objects()), ids=lambda x: str(x)[:20])
def test_a_public_name_has_a_docstring_and_stands_in_the_reference(name, value):
    pages = "".join((DOCS / page).read_text("utf-8") for page in ("reference.md", "distributed.md"))
    assert value.__doc__
    assert re.search(rf"[`.]{name}\b", pages)


def test_nothing_else_is_offered():
    assert [name for name in dir(pmjit) if not name.startswith("_")] == sorted(
        [*pmjit.__all__, "distributed", "plot"]
    )
