"""Running commands in this process, and what their answers are checked against."""

import shlex
from pathlib import Path

from pmjit.cli import main


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))


def run(command):
    try:
        return main(shlex.split(command))
    except SystemExit as stop:
        return stop.code


def layers_of(table, ids):
    """Each id's layer, by peeling off the rows of `table` that no other beats."""
    layers, left = {}, list(ids)
    while left:
        rows, depth = table[left], max(layers.values(), default=0) + 1
        beaten = [((rows <= row).all(1) & (rows < row).any(1)).any() for row in rows]
        layers |= {id_: depth for id_, out in zip(left, beaten, strict=True) if not out}
        left = [id_ for id_ in left if id_ not in layers]
    return layers
