"""From the `examples`, `queries` and `unlike` of a call to the packed examples of each field."""

from collections.abc import Mapping, Sequence
from typing import Any

from pmjit.inputs import tables
from pmjit.inputs.fields import by_field, require_dict, title_in
from pmjit.inputs.objects import Form, each_query, examples_for, require_few
from pmjit.inputs.query import Examples
from pmjit.space import storage
from pmjit.structs import Objects


def _joined(likes: Objects | None, dislikes: Objects | None, field: int) -> Examples | None:
    counts = [0 if each is None else storage.count(each) for each in (likes, dislikes)]
    parts = [each for each in (likes, dislikes) if each is not None and storage.count(each)]
    return Examples(storage.joined(parts), counts[0], counts[1], field) if parts else None


def _of_one_field(form: Form, examples: Any, unlike: Any, name: str, unlike_name: str) -> Examples:
    likes = examples_for(examples, form, name)
    if unlike is None:
        return Examples(likes, storage.count(likes))
    found = _joined(likes, examples_for(unlike, form, unlike_name, least=0), 0)
    assert found is not None
    return found


def examples_of_query(
    forms: Sequence[Form],
    examples: Any,
    unlike: Any,
    name: str = "examples",
    unlike_name: str = "unlike",
) -> tuple[Examples, ...]:
    """The likes and dislikes of each field that the query names."""
    if forms[0].name is None:
        return (_of_one_field(forms[0], examples, unlike, name, unlike_name),)
    require_dict(examples, name, forms[0].name)
    sides = []
    for given, title, least in ((examples, name, 1), (unlike, unlike_name, 0)):
        side = [
            None if part is None else examples_for(part, form, title_in(title, form.name), 0)
            for form, part in zip(forms, by_field(given, forms, title), strict=True)
        ]
        require_few(sum(storage.count(each) for each in side if each is not None), title, least)
        sides.append(side)
    joined = map(_joined, *sides, range(len(forms)))
    return tuple(each for each in joined if each is not None)


def _entries(given: Any, forms: Sequence[Form], name: str) -> Sequence[Any]:
    if forms[0].name is None:
        return each_query(given, forms[0], name)
    if isinstance(given, Mapping):
        raise TypeError(f"{name} must be a list with a dict by field for each query, not one dict")
    return tables.as_sequence(given, name)


def examples_of_batch(
    forms: Sequence[Form], queries: Any, unlike: Any
) -> list[tuple[Examples, ...]]:
    """`unlike` has an entry for each query."""
    queries = _entries(queries, forms, "queries")
    entries = [None] * len(queries) if unlike is None else _entries(unlike, forms, "unlike")
    if len(entries) != len(queries):
        raise ValueError(
            f"unlike needs an entry for each of the {len(queries):,} queries, but has "
            f"{len(entries):,}. An entry is that query's dislikes, or None"
        )
    return [
        examples_of_query(forms, likes, dislikes, f"query {number}", f"unlike of query {number}")
        for number, (likes, dislikes) in enumerate(zip(queries, entries, strict=True))
    ]
