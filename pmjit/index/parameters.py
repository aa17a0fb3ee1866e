"""The parameters that several public calls share, each described once.

`documented` puts a description wherever a docstring has its name in braces, on a line of its own.

examples : array-like, or a dict of them for a MultiTree
    From 1 to 1,024 objects in the form of the data, or one bare object. A MultiTree takes a
    dict that names any of its fields, each with its own examples.
queries : sequence
    The `examples` of each query. Each query may have its own number of them.
points : array-like
    Objects in the form of the data, or one bare object. Each is a query of its own.
k : int
    How many objects to return. There are fewer if fewer take part.
limit : int, optional
    Return only the first `limit` members, and stop searching as early as that allows.
by : {"pareto", "sum", "max", "min"}, default "pareto"
    The order. "pareto" ranks by layers: the skyline is the first layer, the skyline of the
    remaining objects the second, and so on. The others combine an object's distances into a
    score, and put the lowest score first.
weights : array-like or dict, optional
    With a score, a positive factor for each example. A MultiTree takes a dict with one positive
    factor for each field instead, also in a ranking by layers. All factors are 1 by default.
field_weights : dict, optional
    For a MultiTree only: a positive factor for each field, 1 by default. The factors do not
    change who is in the skyline, only the sum of distances by which it is ordered.
unlike : array-like or dict, optional
    Dislikes: objects to be far from, in the form of `examples`. In a skyline and in a ranking
    by layers, the distance from each is a criterion to maximise. With `by="sum"` it is
    subtracted from the score.
each_unlike : sequence, optional
    An entry for each query: the objects that it should be far from, or None.
unlike_weights : array-like or dict, optional
    With `by="sum"`, a positive factor for each dislike. By default the dislikes together weigh
    half as much as the examples. A MultiTree takes a dict with a list of such factors for each
    field, and multiplies them by the field's weight.
bias : dict or array-like, optional
    Added to each object's score: a dict of attribute and factor, such as `{"price": 0.01}`, or a
    number for each id, deleted ones included. It does not go with a ranking by layers.
where : dict, boolean array, or ids and labels, optional
    The objects to search among. A dict holds conditions on attributes, all of which must hold:
    a value, a list of values, a `slice` that includes both its ends, or operators, as in
    `{"city": "Lyon", "stars": {"$gte": 4}}`. A mask needs a value for each id, deleted ones
    included. A label stands for every object that has it.
exclude : ids and labels, optional
    Objects to leave out. A label stands for every object that has it, and an unknown label for
    none.
each_exclude : sequence, optional
    An entry for each query: the ids and labels that it leaves out, or None.
minimize, maximize : str, list of str, or columns, optional
    Further criteria on which an object can be the best, such as a low price or a high rating.
    Give the name of an attribute, or a list of names. Or give a value for each id, deleted ones
    included: one column, or a dict or table of columns. They do not go with a score.
group_by : str, optional
    An attribute. Objects with the same value form a group, and the ranking skips an object whose
    group already has `group_size` results. An object without a value is a group of its own.
group_size : int, default 1
    The most results that one group can have.
method : str, default "auto"
    How to search. Every method gives the same answer, and "auto" is the fastest. "scan" measures
    every object. The paper's "m-tree", "pm-tree", "pm-tree+psf" and "pm-tree+psf+def" find
    skylines in one field, without criteria or dislikes.
workers : int, optional
    The number of threads. None or -1 uses all cores. It has no effect on a ShardedIndex.
progress : bool, optional
    Whether to show a progress bar on stderr. By default, long work shows one on a terminal.
ids : int, str or array-like
    Ids or labels: one, or an array of any shape, such as the `ids` of a result.
labels : sequence of str, optional
    A name for each object, by which calls can refer to it. Integers become their digits.
attributes : dict or table, optional
    Columns to store with the objects: a dict, or a pandas, Polars or Arrow table. They may hold
    booleans, numbers, times, text, ordered categories or lists of tags, and values may be
    missing. Queries can filter and rank by them. They are no part of any distance.
tuning : int, optional
    The entries in a node, and the pivots in the leaves and in the nodes above them. They change
    the speed of a query, never its answer. The defaults suit the metric.
seed : int, default 0
    Seeds the choice of pivots. It never changes an answer.
"""

import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")

# Where one parameter has two descriptions, the second stands under another name.
_NAMES_IN_CALLS = {
    "points": "queries",
    "field_weights": "weights",
    "each_unlike": "unlike",
    "each_exclude": "exclude",
    "tuning": "node_capacity, n_pivots, n_inner_pivots",
}
_DESCRIPTIONS = {
    name: _NAMES_IN_CALLS.get(name, name) + description
    for name, description in re.findall(r"^([\w, ]+?)( : .*(?:\n    .*)+)", __doc__ or "", re.M)
}


def _described(placeholder: re.Match[str]) -> str:
    indent, name = placeholder.groups()
    return textwrap.indent(_DESCRIPTIONS[name], indent)


def documented(call: Documented) -> Documented:
    if call.__doc__:  # `python -OO` drops all docstrings.
        call.__doc__ = re.sub(r"^( *)\{([\w, ]+)\}$", _described, call.__doc__, flags=re.M)
    return call
