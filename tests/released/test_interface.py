"""Every call and flag of release 0.3 keeps working.

`write_fixtures` recorded them at commit 8f8c8c6. The record is never made again: a failure here
means that the package has to change. New optional arguments and new flags are allowed.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import pmjit
from pmjit.cli.parser import make_parser

FOLDER = Path(__file__).parents[1] / "data" / "release_0_3"
METRICS = (
    "euclidean manhattan chebyshev cosine haversine hamming jaccard hausdorff frechet levenshtein"
)
FUNCTIONS = (
    *("pmjit:load", "pmjit:nondominated", "pmjit:read", "pmjit:skyline", "pmjit.cli:main"),
    *("pmjit:datasets.cophir_like", "pmjit:datasets.polygons"),
    *("pmjit:plot.front", "pmjit:plot.shapes"),
    *(f"pmjit.metrics:{name}" for name in METRICS.split()),
)
CLASSES = (
    *("pmjit:PMTree", "pmjit:distributed.ShardedIndex"),
    *("pmjit:Dataset", "pmjit:Neighbours", "pmjit:Ranking", "pmjit:Skyline", "pmjit:Stats"),
)
SPECIAL_METHODS = ("__len__", "__enter__", "__exit__")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "required"


def parameters_of(call):
    """The kind and the default of each public parameter, by name and in order."""
    parameters = inspect.signature(getattr(call, "py_func", call)).parameters
    return {
        name: [each.kind.name, REQUIRED if is_required(each) else repr(each.default)]
        for name, each in parameters.items()
        if not name.startswith("_") and name != "self" and each.kind != each.VAR_POSITIONAL
    }


def is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD


def described(name):
    """The parameters of a call, or "attribute" for a member that is read without a call."""
    member = pkgutil.resolve_name(name)
    return parameters_of(member) if callable(member) else "attribute"


def members_of(name):
    cls = pkgutil.resolve_name(name)
    special = [each for each in SPECIAL_METHODS if hasattr(cls, each)]
    public = [each for each in dir(cls) if not each.startswith("_")] + special
    of_any_tuple = dir(tuple) if issubclass(cls, tuple) else ()
    return [f"{name}.{each}" for each in public if each not in of_any_tuple]


def commands():
    parser = make_parser()
    (choice,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return {"pmjit": parser} | {f"pmjit {name}": each for name, each in choice.choices.items()}


def flags_of(parser):
    """How each flag and operand is written, and what holds without it."""
    return {
        spelling: {
            "values": action.nargs,
            "repeats": isinstance(action, argparse._AppendAction),
            "default": repr(action.default),
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for action in parser._actions
        for spelling in action.option_strings or [action.metavar]
    }


def write_fixtures():
    names = [*FUNCTIONS, *CLASSES, *(member for name in CLASSES for member in members_of(name))]
    calls = {name: described(name) for name in names}
    flags = {
        f"{command} {spelling}": form
        for command, parser in commands().items()
        for spelling, form in flags_of(parser).items()
    }
    for name, record in (("calls", calls), ("flags", flags)):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def breaks(before, now):
    """The parameters that would make a call fail, or act differently, that worked `before`."""
    changed = [name for name, form in before.items() if now.get(name) != form]
    added = [name for name, (_, default) in now.items() if default == REQUIRED]
    old_order = [name for name, (kind, _) in before.items() if kind in POSITIONAL]
    moved = [name for name, found in zip(old_order, now, strict=False) if name != found]
    return sorted({*changed, *moved, *(set(added) - set(before))})


@pytest.mark.parametrize("name", released("calls"))
def test_a_released_call_takes_what_it_took(name):
    before, now = released("calls")[name], described(name)
    if "attribute" in (before, now):
        assert now == before
    else:
        assert breaks(before, now) == []


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, *, new=None, c=2: 0, []),
        (lambda a, b=1, *, c=2, new: 0, ["new"]),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda x, b=1, *, c=2: 0, ["a", "x"]),
    ],
)
def test_the_comparison_finds_each_kind_of_break(later, broken):
    assert breaks(parameters_of(lambda a, b=1, *, c=2: 0), parameters_of(later)) == broken


def test_results_have_the_fields_that_they_had():
    fields = ["ids", "distances", "labels", "stats"]
    assert [each.name for each in dataclasses.fields(pmjit.Skyline)] == fields
    fields.insert(3, "scores")
    assert [each.name for each in dataclasses.fields(pmjit.Ranking)] == fields
    assert pmjit.Neighbours._fields == ("distances", "ids")
    assert pmjit.Dataset._fields == ("objects", "labels")
    assert list(pmjit.Stats._fields) == list(released("calls")["pmjit:Stats"])


def test_every_released_flag_is_written_as_it_was():
    now = {
        f"{command} {spelling}": form
        for command, parser in commands().items()
        for spelling, form in flags_of(parser).items()
    }
    for flag, before in released("flags").items():
        form = now.pop(flag)
        assert set(before.pop("choices")) <= set(form.pop("choices")), flag
        assert form == before, flag
    assert [flag for flag, form in now.items() if form["required"]] == []
