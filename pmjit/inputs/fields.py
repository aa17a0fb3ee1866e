"""Arguments that have a value for each field of a `MultiTree`, in a dict by the field's name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pmjit.inputs.objects import Form
from pmjit.runtime.messages import Message, Option


def title_in(argument: str, field: str | None) -> str:
    """How a message names one field's part of an argument."""
    return argument if field is None else f"the field {field!r} of {argument}"


def require_dict(given: Any, argument: str, example: str | None) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(
            Message(
                Option(argument),
                f" must be a dict by field, as in {{{example!r}: ...}}, not {type(given).__name__}",
            )
        )


def require_known_fields(given: Iterable[Any], names: Sequence[Any], argument: str) -> None:
    for name in given:
        if name not in names:
            raise ValueError(
                Message(
                    Option(argument),
                    f" names the field {name!r}, but the fields are {list(names)}",
                )
            )


def by_field(given: Any, forms: Sequence[Form], argument: str) -> list[Any]:
    """Each field's part of an argument, or None where it has none. A `PMTree` gets the whole."""
    if forms[0].name is None:
        return [given]
    names = [form.name for form in forms]
    if given is not None:
        require_dict(given, argument, names[0])
        require_known_fields(given, names, argument)
    return [None if given is None else given.get(name) for name in names]


def chosen_fields(fields: Any, forms: Sequence[Form]) -> list[int]:
    """The positions of the fields that the argument `fields` names, in the order of the index."""
    if fields is None:
        return list(range(len(forms)))
    names = [form.name for form in forms]
    if names == [None]:
        raise ValueError(
            Message(Option("fields"), " is for a MultiTree, but this index has a single field")
        )
    if not isinstance(fields, Iterable):
        found = type(fields).__name__
        raise TypeError(Message(Option("fields"), f" must be a list of names, not {found}"))
    wanted = [fields] if isinstance(fields, str) else list(fields)
    require_known_fields(wanted, names, "fields")
    if not wanted:
        raise ValueError(Message(Option("fields"), f" is empty, but must name some of {names}"))
    return [at for at, name in enumerate(names) if name in wanted]
