"""`pmjit info`."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pmjit.cli.output import show
from pmjit.cli.render import facts
from pmjit.cli.sources import (
    is_index,
    kind_in_file,
    load_index,
    read_data,
    wanted_attributes,
)
from pmjit.cli.text import quoted
from pmjit.inputs.attributes import storable
from pmjit.state.attributes import attribute_of

SHOWN_LABELS, SHOWN_VALUES = 3, 8


def run(args: Namespace) -> None:
    values = _of_index(args) if is_index(args.source) else _of_data(args)
    show(facts({name: value for name, value in values.items() if value is not None}))


def _of_index(args: Namespace) -> dict[str, object]:
    tree = load_index(args)
    labels = tree.get_labels(tree.ids[: SHOWN_LABELS + 1])
    info = tree.info()
    info |= {"labels": _labels(labels), "attributes": described(info["attributes"]) or None}
    if fields := info.get("fields"):
        info["fields"] = ", ".join(fields)
        for field, own in fields.items():
            info |= {f"{field}.{name}": value for name, value in own.items()}
    return info | {"bytes": int(tree.nbytes)}


def _of_data(args: Namespace) -> dict[str, object]:
    reading = read_data(args.source, args, None, wanted=wanted_attributes(args))
    objects, labels = reading.objects, reading.labels
    types = {name: attribute_of(storable(x, name)).type_name for name, x in reading.apart}
    first: Any = objects[0]
    text = isinstance(first, str)
    return {
        "objects": len(objects),
        "kind": kind_in_file(objects),
        "dimensions": None if text else first.shape[-1],
        "labels": _labels(labels),
        "attributes": described(types) or None,
        "first_object": quoted(first) if text else _start(first, SHOWN_VALUES, _value),
    }


def described(types: Mapping[str, str]) -> str:
    return ", ".join(f"{name} ({kind})" for name, kind in types.items())


def _labels(labels: Sequence[str] | None) -> str:
    return _start(labels, SHOWN_LABELS, quoted) if labels else "none"


def _value(value: Any) -> str:
    return f"({_start(value, SHOWN_VALUES, _value)})" if value.ndim else f"{float(value):g}"


def _start(items: Sequence[Any], count: int, shown: Callable[[Any], str]) -> str:
    return ", ".join(map(shown, items[:count])) + ", ..." * (len(items) > count)
