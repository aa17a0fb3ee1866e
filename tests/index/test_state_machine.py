"""Random lives of an index, with every step held against the oracle."""

import pickle
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from checks import ORDERS, Mirror, by_each_path
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from samples import METRICS, criteria, draw, labels_for

import pmjit
from pmjit.index import criteria_table
from pmjit.state import labels, memo, sorted_columns, subsets

pytestmark = pytest.mark.kernels

generators = st.integers(0, 2**32).map(np.random.default_rng)
pivot_counts = st.sampled_from([None, 0, 1, 5, 40])
shares = st.sampled_from([None, None, 0.1, 0.7])

QUERY = {"m": st.integers(1, 4), "share": shares, "wishes": st.integers(0, 2), "rng": generators}
ORDER = {"k": st.sampled_from([1, 2, 5, 20, 1000]), "by": st.sampled_from(ORDERS)}


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.saves = 0

    def teardown(self):
        self.mirror = None
        self.folder.cleanup()

    @initialize(
        metric=st.sampled_from(METRICS),
        n=st.sampled_from([0, 1, 12, 60, 150]),
        labelled=st.booleans(),
        options=st.fixed_dictionaries(
            {
                "node_capacity": st.sampled_from([4, 5, 11, 33]),
                "n_pivots": pivot_counts,
                "n_inner_pivots": pivot_counts,
                "build": st.sampled_from(["bulk", "insert"]),
            }
        ),
        rng=generators,
    )
    def build(self, metric, n, labelled, options, rng):
        labels = labels_for(range(n)) if labelled else None
        self.mirror = Mirror(draw(metric, n, rng), metric, labels=labels, **options)

    def _draw(self, n, rng):
        return draw(self.mirror.metric, n, rng)

    def _where(self, share, rng):
        return None if share is None else rng.random(self.mirror.next_id) < share

    def _excluded(self, rng):
        """Deleted ids are among them."""
        return rng.permutation(self.mirror.next_id)[: rng.choice([0, 1, 30])].tolist()

    def _scope(self, share, wishes, rng):
        scope = {"where": self._where(share, rng), "exclude": self._excluded(rng)}
        return scope | criteria(wishes, self.mirror.next_id, rng)

    def _order(self, by, m, share, wishes, rng):
        if by == "pareto":
            return self._scope(share, wishes, rng)
        weights = rng.choice([0.1, 1, 3], m) if wishes else None
        return self._scope(share, 0, rng) | {"by": by, "weights": weights}

    def _stored(self, n, rng):
        return rng.choice(list(self.mirror.objects), n).tolist()

    @rule(n=st.sampled_from([1, 2, 9, 40]), scale=st.sampled_from([1, 1, 0.1, 1e6]), rng=generators)
    def insert(self, n, scale, rng):
        mirror, objects = self.mirror, self._draw(n, rng)
        if mirror.metric in ("euclidean", "manhattan", "chebyshev", "cosine"):
            objects = objects.astype(float) * scale
        ids = range(mirror.next_id, mirror.next_id + n)
        mirror.insert(objects, None if mirror.labels is None else labels_for(ids))

    @precondition(lambda self: self.mirror.objects)
    @rule(share=st.sampled_from([0.02, 0.1, 0.25, 1]), rng=generators)
    def delete_a_region(self, share, rng):
        tree = self.mirror.tree
        self.mirror.delete(tree.knn(self._draw(1, rng), 1 + int(share * len(tree))).ids[0].tolist())

    @rule()
    def refused_delete(self):
        with pytest.raises(ValueError, match="no object has id"):
            self.mirror.tree.delete([*self.mirror.objects, self.mirror.next_id])

    @rule()
    def rebuild(self):
        self.mirror.tree.rebuild()

    @rule(mmap=st.booleans())
    def save_and_load(self, mmap):
        self.saves += 1
        path = Path(self.folder.name, str(self.saves))
        self.mirror.tree.save(path)
        self.mirror.tree = pmjit.load(path, mmap=mmap)

    @rule()
    def pickle_and_unpickle(self):
        self.mirror.tree = pickle.loads(pickle.dumps(self.mirror.tree))

    @rule(**QUERY, limit=st.integers(1, 6))
    def skyline(self, m, share, wishes, rng, limit):
        scope = self._scope(share, wishes, rng)
        self.mirror.check_skyline(self._draw(m, rng), limits=(None, limit), **scope)

    @rule(**QUERY, **ORDER)
    def rank(self, m, share, wishes, rng, k, by):
        self.mirror.check_ranking(self._draw(m, rng), k, **self._order(by, m, share, wishes, rng))

    @precondition(lambda self: self.mirror.objects)
    @rule(**QUERY, **ORDER)
    def like(self, m, share, wishes, rng, k, by):
        self.mirror.check_like(self._stored(m, rng), k, **self._order(by, m, share, wishes, rng))

    @rule(**QUERY, k=st.sampled_from([None, 7]))
    def batch(self, m, share, wishes, rng, k):
        queries = [self._draw(size, rng) for size in (m, 2, m)]
        exclude = {"exclude": [self._excluded(rng) for _ in queries]}
        self.mirror.check_batch(queries, k, **self._scope(share, wishes, rng) | exclude)

    @precondition(lambda self: self.mirror.objects)
    @rule(**QUERY)
    def explain(self, m, share, wishes, rng):
        examples = self._draw(m, rng)
        self.mirror.check_distances(examples)
        self.mirror.check_why_not(self._stored(2, rng), examples, **self._scope(share, wishes, rng))

    @rule(k=st.integers(1, 30), share=shares, excluding=st.booleans(), rng=generators)
    def neighbours(self, k, share, excluding, rng):
        exclude = [self._excluded(rng), self._excluded(rng)] if excluding else None
        where = self._where(share, rng)
        self.mirror.check_neighbours(self._draw(2, rng), k, where=where, exclude=exclude)

    @invariant()
    def holds_what_it_should(self):
        self.mirror.check_contents()


VALUES = {
    "price": lambda rng: float(rng.integers(40)) / 4,
    "stars": lambda rng: int(rng.integers(1, 6)),
    "stamp": lambda rng: 2**60 + 1000 * int(rng.integers(9)) + 24 + int(rng.random() < 0.01),
    "city": lambda rng: f"é{rng.geometric(0.02)}",
    "tags": lambda rng: [f"t{x}" for x in rng.choice(12, rng.integers(1, 4), replace=False)],
}


def random_condition(rng, depth=1):
    """A `where`, and a function that tells whether an object's dict passes it."""
    if depth and rng.random() < 0.5:
        (a, first), (b, second) = (random_condition(rng, depth - 1) for _ in range(2))
        return [
            ({"$and": [a, b]}, lambda x: first(x) and second(x)),
            ({"$or": [a, b]}, lambda x: first(x) or second(x)),
            ({"$not": a}, lambda x: not first(x)),
        ][rng.integers(3)]
    name = list(VALUES)[rng.integers(len(VALUES))]
    one, other = VALUES[name](rng), VALUES[name](rng)
    if name == "tags":
        forms = [
            (one[0], lambda tags: one[0] in tags),
            (one, lambda tags: bool({*one} & {*tags})),
            ({"$all": one[:2]}, lambda tags: {*one[:2]} <= {*tags}),
        ]
    else:
        forms = [
            (one, lambda value: value == one),
            ([one, other], lambda value: value in (one, other)),
            ({"$gt": one}, lambda value: value > one),
            (slice(one, other), lambda value: one <= value <= other),
        ]
    condition, holds = [*forms, ({"$exists": True}, lambda _: True)][rng.integers(len(forms) + 1)]
    return {name: condition}, lambda x: x[name] is not None and holds(x[name])


class Shop(RuleBasedStateMachine):
    """The same conditions are asked after every update, so that all that is cached gets patched.

    The thresholds are lowered until a small index sorts its columns and hashes its labels.
    """

    @initialize(n=st.sampled_from([3, 40, 120]), rng=generators)
    def build(self, n, rng):
        self.patches = ExitStack()
        for module, values in {
            subsets: {"FEWEST_SORTED_ROWS": 0, "LISTED_SHARE": rng.choice([0.2, 9])},
            memo: {"USES_BEFORE_MAKING": rng.choice([1, 5])},
            sorted_columns: {"MOST_CHANGED_SHARE": 0.5},
            criteria_table: {"MOST_CHANGED_SHARE": 2, "FLOOR_QUANTILE": 0.2, "BIAS_QUANTILE": 0.2},
            labels: {"FEW_ROWS": 8, "FEW_LABELS": 2, "FEW_ENTRIES": 2},
        }.items():
            self.patches.enter_context(mock.patch.multiple(module, **values))
        self.rng, self.conditions = rng, [random_condition(rng) for _ in range(5)]
        points, names = rng.integers(0, 9, (n, 2)), self._labels(n, repeats=True)
        records = [{name: make(rng) for name, make in VALUES.items()} for _ in range(n)]
        self.tree, self.model = (
            pmjit.PMTree(points, labels=names, attributes=records, node_capacity=8),
            {},
        )
        self._add(range(n), points, names, records)

    def teardown(self):
        getattr(self, "patches", ExitStack()).close()

    def _labels(self, n, repeats):
        return [f"item {x}" for x in self.rng.choice(150, n, replace=repeats)]

    def _records(self, n):
        """Some values are missing, and some keys are left out."""
        draws = self.rng.random((n, len(VALUES)))
        return [
            {
                x: VALUES[x](self.rng) if p > 0.4 else None
                for x, p in zip(VALUES, own, strict=True)
                if p > 0.3
            }
            for own in draws
        ]

    def _add(self, ids, points, names, records):
        for id_, point, name, record in zip(ids, points, names, records, strict=True):
            self.model[int(id_)] = dict.fromkeys(VALUES) | record | {"at": point, "label": name}

    def _ids(self, test):
        return [id_ for id_, each in self.model.items() if test(each)]

    def _drop(self, ids):
        self.model = {id_: each for id_, each in self.model.items() if id_ not in ids}

    @rule(n=st.sampled_from([1, 3, 20]), is_upsert=st.booleans())
    def add(self, n, is_upsert):
        points, names = self.rng.integers(0, 9, (n, 2)), self._labels(n, not is_upsert)
        records, call = self._records(n), self.tree.upsert if is_upsert else self.tree.insert
        ids = call(points, labels=names, attributes=records)
        if is_upsert:
            newest = {each["label"]: each for each in self.model.values()}
            records = [newest.get(x, {}) | own for x, own in zip(names, records, strict=True)]
            self._drop(self._ids(lambda each: each["label"] in names))
        self._add(ids, points, names, records)

    @rule(n=st.sampled_from([1, 2, 10, 1000]))
    def set_attributes(self, n):
        ids = self.rng.permutation(self.tree.ids)[:n]
        self.tree.set_attributes(ids, records := self._records(len(ids)))
        for id_, record in zip(ids, records, strict=True):
            self.model[id_] |= record

    @rule(kind=st.sampled_from([float, int]))
    def replace_a_column(self, kind):
        stars = [kind(VALUES["stars"](self.rng)) for _ in self.model]
        self.tree.set_attributes(self.tree.ids, {"stars": stars})
        for each, value in zip(self.model.values(), stars, strict=True):
            each["stars"] = value

    @rule()
    def refused_insert(self):
        with pytest.raises(TypeError, match="int and str"):
            self.tree.insert(
                [[0, 0]] * 2, labels=["a", "b"], attributes=[{"city": "new"}, {"city": 1}]
            )

    @rule(n=st.sampled_from([1, 5]))
    def delete(self, n):
        self.tree.delete(ids := self.rng.permutation(self.tree.ids)[:n])
        self._drop(ids)

    @rule()
    def delete_where(self):
        (a, first), (b, second) = random_condition(self.rng), random_condition(self.rng)
        self.tree.delete(where={"$and": [a, b]})
        self._drop(self._ids(lambda each: first(each) and second(each)))

    @rule(is_rebuilt=st.booleans())
    def start_afresh(self, is_rebuilt):
        if is_rebuilt:
            self.tree.rebuild()
        else:
            self.tree = pickle.loads(pickle.dumps(self.tree))

    @invariant()
    def holds_and_finds_what_it_should(self):
        tree, model = self.tree, self.model
        for name, values in tree.get_attributes(list(model)).items():
            shown = [None if value != value else value for value in values.tolist()]
            assert shown == [each[name] for each in model.values()]
        for where, test in [*self.conditions, random_condition(self.rng)]:
            assert tree.select(where).tolist() == self._ids(test), where
        for names in (self._labels(2, True), self._labels(30, True)):
            assert tree.select(names).tolist() == self._ids(lambda x, own=names: x["label"] in own)

    @invariant()
    def ranks_as_the_oracle_does(self):
        where, test = self.conditions[0]
        ids = np.array(self._ids(test), np.int64)
        lacks = np.array(
            [None in (self.model[x]["price"], self.model[x]["stamp"]) for x in ids], bool
        )
        options, ids = {"where": where, "exclude": ids[lacks]}, ids[~lacks]
        column = lambda name: [self.model[id_][name] for id_ in ids]  # noqa: E731
        table = oracle.distances("euclidean", np.reshape(column("at"), (-1, 2)), [[4, 4]])
        wishes = [oracle.places(column("price")), -oracle.places(column("stamp"))]
        layered = ids[oracle.layers(table, wishes, 7)[0][:7]]
        by_sum = ids[oracle.ranking(table[:, 0] + 0.5 * np.array(column("price")))[:7]]
        for expected, order in (
            (layered, {"minimize": "price", "maximize": "stamp"}),
            (by_sum, {"by": "sum", "bias": {"price": 0.5}}),
        ):
            for found in by_each_path(self.tree.rank, [[4, 4]], 7, **order, **options).values():
                assert found.ids.tolist() == expected.tolist()


TestLife, TestShop = Life.TestCase, Shop.TestCase
TestLife.settings = settings(
    max_examples=40,
    stateful_step_count=35,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
TestShop.settings = settings(TestLife.settings, max_examples=20, stateful_step_count=25)
