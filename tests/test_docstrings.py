"""help() tells of every public call, with an example that runs."""

import ast
import doctest
import inspect
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import pmjit

DOCS = Path(__file__).parent.parent / "docs"


def public_objects():
    for module in (pmjit, pmjit.datasets, pmjit.plot, pmjit.distributed):
        for name in module.__all__:
            if inspect.ismodule(value := getattr(module, name)):
                continue
            yield f"{module.__name__}.{name}", value
            for owner in value.__mro__ if inspect.isclass(value) else ():
                for member, attribute in vars(owner).items():
                    code = getattr(attribute, "fget", getattr(attribute, "__func__", attribute))
                    is_ours = str(getattr(code, "__module__", "")).startswith("pmjit.")
                    if inspect.isfunction(code) and is_ours and not member.startswith("_"):
                        yield f"{module.__name__}.{name}.{member}", code


PUBLIC = dict(public_objects())
each_public_name = pytest.mark.parametrize("name", PUBLIC)


def written_docstring(value):
    """From the source, since a dataclass and a named tuple make up a `__doc__` of their own."""
    return ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]) or ""


def run_examples(name, text):
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "pmjit": pmjit}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, attempted = runner.run(test, out=report.append)
    assert attempted and not failed, "".join(report)


@each_public_name
def test_it_has_a_docstring_with_an_example(name):
    description, _, example = written_docstring(PUBLIC[name]).partition(">>> ")
    assert description.strip()
    assert example


@each_public_name
def test_it_stands_in_the_reference(name):
    pages = "".join((DOCS / page).read_text("utf-8") for page in ("reference.md", "distributed.md"))
    assert re.search(rf"[`.]{name.rpartition('.')[2]}\b", pages)


# The tests of the cluster run its examples, on the cluster that they have.
@pytest.mark.parametrize("name", [name for name in PUBLIC if ".distributed." not in name])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name, written_docstring(PUBLIC[name]))


def test_a_docstring_that_python_made_up_does_not_count():
    @dataclass
    class Plain:
        value: int

    class Pair(NamedTuple):
        value: int

    assert all(made.__doc__ and not written_docstring(made) for made in (Plain, Pair))
