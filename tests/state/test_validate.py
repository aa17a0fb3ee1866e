"""`validate` notices damage to each of the tables."""

import numpy as np
import pytest

import pmjit
from pmjit.structs import ROOT


def parts_of(tree):
    """The tables by name, and the places in them of one row and the nodes above it."""
    contents = tree._contents
    ground, nodes = tree._field.tree.ground, tree._field.tree.nodes
    leaf = int(ground.leaf[7])
    inner = int(nodes.parent[leaf])
    tables = {f"ground.{name}": table for name, table in ground._asdict().items()}
    tables |= {**nodes._asdict(), "live": contents.live, "ids": contents.ids}
    tables |= {name: tables[name].swapaxes(0, 1) for name in ("codes", "origin", "squares")}
    tables["objects"] = tree._field.tree.space.objects.lines.view(np.float64)
    places = {"row": 7, "leaf": leaf, "inner": inner, "root": int(nodes.header[ROOT])}
    places |= {"boxes": int(nodes.box_table[inner])}
    return tables, places


DAMAGE = [
    ("radius", "leaf", lambda old: old * 0.99, "outside a ball"),
    ("radius", "inner", lambda old: old * 0.1, "outside a ball"),
    ("radius", "leaf", lambda old: np.nan, "outside a ball"),
    ("ring_low", "leaf", lambda old: old + 1e-3, "outside a ring"),
    ("ring_high", "inner", lambda old: old - 1e-3, "outside a ring"),
    ("to_parent", "leaf", lambda old: old + 1e-3, "to-parent"),
    ("ground.to_parent", "row", lambda old: old + 1e-3, "to-parent"),
    ("ground.pivot_distances", "row", lambda old: old * 1.001, "PD column"),
    ("objects", "row", lambda old: old + 0.01, "PD column|to-parent"),
    ("center", "leaf", lambda old: old + 1, "to-parent"),
    ("codes", "leaf", lambda old: old // 2, "code"),
    ("origin", "leaf", lambda old: old + 0.01, "code"),
    ("step", "leaf", lambda old: old * 1.1, "code"),
    ("error", "leaf", lambda old: old * 0.5, "code"),
    ("alike", "leaf", lambda old: True, "not alike"),
    ("extent", "root", lambda old: old * 0.5, "outside a box"),
    ("boxes", "boxes", lambda old: old + 5, "outside a box"),
    ("size", "leaf", lambda old: 1, "minimum fill"),
    ("size", "leaf", lambda old: old - 1, "lost"),
    ("size", "leaf", lambda old: 99, "size"),
    ("entries", "leaf", lambda old: old[0], "lost, or stored twice"),
    ("entries", "leaf", lambda old: 10**6, "out of range"),
    ("entries", "inner", lambda old: old[0], "lost, empty or shared"),
    ("level", "root", lambda old: old + 1, "not balanced"),
    ("parent", "leaf", lambda old: old + 1, "parent link"),
    ("parent", "root", lambda old: 0, "root has a parent"),
    ("slot", "leaf", lambda old: old + 1, "parent link"),
    ("box_table", "inner", lambda old: old + 1, "box tables"),
    ("ground.leaf", "row", lambda old: old + 1, "link to its leaf"),
    ("live", "row", lambda old: False, "lost"),
    ("ids", "row", lambda old: old + 1, "ids do not rise"),
]


def test_a_wrong_length_of_a_code_is_named(rng):
    tree = pmjit.PMTree(rng.random((300, 3)))
    tables, places = parts_of(tree)
    tables["squares"][places["leaf"]] += 1
    with pytest.raises(ValueError, match="code's length"):
        tree.validate()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize(("table", "place", "change", "complaint"), DAMAGE)
def test_damage_is_named(table, place, change, complaint, metric, rng):
    tree = pmjit.PMTree(rng.random((300, 3)), metric, node_capacity=8)
    tree.validate()
    tables, places = parts_of(tree)
    table, place = tables[table], places[place]
    table[place] = change(table[place])
    with pytest.raises(ValueError, match=complaint):
        tree.validate()
