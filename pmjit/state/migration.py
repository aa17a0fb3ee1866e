"""Opening an index of an earlier format.

Formats 2 and 3 only lack what later formats added, so they need no conversion. Format 1 had its
sketch in int16 on one grid, and gets a new sketch and new codes in memory. Its objects, pivots and
nodes stay as they are, so the paper's methods report the same counts as before.
"""

import numpy as np

from pmjit.build.axes import fit_sketch
from pmjit.build.codes import code_all_leaves
from pmjit.build.nodes import deal_box_tables, empty_nodes, shapes_for
from pmjit.space.registry import Metric
from pmjit.state.check_tables import check_pivots, require_form
from pmjit.state.field import Field, Options
from pmjit.structs import (
    BITS,
    NODES_USED,
    ROOT,
    STRINGS,
    Array,
    Nodes,
    Sketch,
    Space,
    aligned_zeros,
)

KEPT_COLUMNS = Nodes._fields[1 : Nodes._fields.index("codes")]


def dtype_kind(metric: Metric) -> str:
    """Before format 3, no numbers were stored as integers."""
    return "u" if metric.kind in (BITS, STRINGS) else "f"


def sketch_and_nodes(
    metric: Metric, options: Options, space: Space, arrays: dict[str, Array]
) -> tuple[Sketch, Nodes]:
    """Convert a tree of format 1. `add_codes` fills in the codes once the nodes are checked."""
    pivots, rows, level = arrays["pivots"], len(arrays["ids"]), arrays["nodes.level"]
    check_pivots(pivots, rows)
    # The sizes of the new tables come from these, so they have to be checked first.
    require_form(arrays["nodes.header"], np.int64, (4,), "the node header")
    require_form(level, np.int32, (len(level),), "level")
    require_form(arrays["nodes.entries"], np.int32, (len(level), options.node_capacity), "entries")
    sketch = fit_sketch(metric, space, rows, pivots, np.random.default_rng(options.seed))
    model = empty_nodes(options.node_capacity, 0, sketch)
    shapes = shapes_for(model, len(level), int(np.count_nonzero(level > 0)))
    tables = {name: arrays[f"nodes.{name}"] for name in KEPT_COLUMNS}
    for name in shapes.keys() - tables.keys():
        tables[name] = aligned_zeros(shapes[name], getattr(model, name).dtype)
    nodes = model._replace(**tables)
    nodes.header[[ROOT, NODES_USED]] = arrays["nodes.header"][[ROOT, NODES_USED]]
    deal_box_tables(nodes)
    return sketch, nodes


def add_codes(field: Field) -> None:
    code_all_leaves(field.metric, field.tree)
