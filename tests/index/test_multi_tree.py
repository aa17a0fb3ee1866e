"""A `MultiTree` answers as a scan over all its fields does, and changes all of them or none."""

import io
import pickle
from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
import oracle
import pandas as pd
import pytest
import spy
from checks import ORDERS, _table, always_tuned
from samples import METRICS, criteria, draw

import pmjit
from pmjit.index import fields
from pmjit.state import container, updates


@contextmanager
def without_handing_over():
    """On small data the search scans at once. Here it draws short lists for as long as it takes."""
    with always_tuned(), mock.patch.multiple(fields, BUDGET=np.inf, GROWTH=2, SPARE_OBJECTS=1):
        yield


def by_each_path(call, *arguments, **options):
    yield "scan", call(*arguments, method="scan", **options)
    with without_handing_over():
        yield "trees", call(*arguments, **options)


class Model:
    """An index, and beside it plain lists of what it should hold."""

    def __init__(self, metrics, n, rng):
        self.metrics, self.rng = metrics, rng
        self.objects = {name: list(draw(metric, n, rng)) for name, metric in metrics.items()}
        self.labels, self.ids = [f"item {i}" for i in range(n)], list(range(n))
        self.price, self.shop = rng.integers(0, 5, n), rng.integers(0, 6, n)
        stored = {"price": self.price, "shop": self.shop}
        self.index = pmjit.MultiTree(
            self.objects, metrics, labels=self.labels, attributes=stored, node_capacity=8
        )

    def draw(self, counts):
        return {name: list(draw(self.metrics[name], n, self.rng)) for name, n in counts.items()}

    def upsert(self, labels):
        new, values = self.draw(dict.fromkeys(self.metrics, len(labels))), np.arange(len(labels))
        ids = self.index.upsert(new, labels=labels, attributes={"price": values, "shop": values})
        self.ids = [i for i in self.ids if self.labels[i] not in labels] + ids.tolist()
        self.labels += labels
        self.price, self.shop = np.r_[self.price, values], np.r_[self.shop, values]
        for name in new:
            self.objects[name] += new[name]

    def delete(self, ids):
        self.index.delete(ids)
        self.ids = [i for i in self.ids if i not in ids]

    def columns(self, ids, examples):
        """(field, distances) for each example, in the index's order of fields."""
        return [
            (name, column)
            for name, metric in self.metrics.items()
            if name in examples
            for column in _table(metric, [self.objects[name][i] for i in ids], examples[name]).T
        ]

    def whole_ranking(self, examples, by, weights, where, exclude, unlike=None, bias=None, **sides):
        ids = np.array([i for i in self.ids if self.shop[i] in where["shop"] and i not in exclude])
        likes, dislikes = self.columns(ids, examples), self.columns(ids, unlike or {})
        table = np.column_stack([column for _, column in likes])
        factors = [weights.get(name, 1) for name, _ in likes]
        if by != "pareto":
            against = [
                oracle._summed([weights.get(name, 1)] * len(examples.get(name, [0])))
                / (2 * len(unlike[name]))
                for name, _ in dislikes
            ]
            unliked = np.column_stack([column for _, column in dislikes]) if dislikes else None
            terms = [bias["price"] * self.price[ids]] if bias else []
            scores = oracle.scores(table, by, factors, unliked, against, terms)
            lines = oracle.ranking(scores)
            return ids[lines], table[lines], scores[lines]
        chords = [np.sqrt(x) if self.metrics[name] == "cosine" else x for name, x in likes]
        others = [
            sign * oracle.places(column[ids])
            for sign, side in ((1, "minimize"), (-1, "maximize"))
            for column in sides.get(side, {}).values()
        ]
        # The weighted sum never falls when a distance rises, so as a column it changes no layer.
        sums = oracle.scores(np.column_stack(chords), "sum", factors)
        others += [-column for _, column in dislikes]
        lines, layers = oracle.layers(sums[:, np.newaxis], [*chords, *others])
        return ids[lines], table[lines], layers

    def check(self):
        rng, names = self.rng, list(self.metrics)
        for by in ("pareto", "pareto", *ORDERS):
            named = rng.permutation(names)[: rng.integers(min(2, len(names)), len(names) + 1)]
            examples = self.draw({str(name): rng.choice([1, 1, 1, 2]) for name in named})
            options = {
                "weights": {name: rng.choice([0.1, 1, 25]) for name in names[rng.integers(2) :]},
                "where": {"shop": range(rng.integers(3, 9))},
                "exclude": rng.choice(self.ids, 5).tolist(),
            }
            if by in ("pareto", "sum") and rng.random() < 0.25:
                options["unlike"] = self.draw({str(rng.choice(names)): rng.integers(1, 3)})
            if rng.random() < 0.3 and by == "pareto":
                options |= criteria(rng.integers(1, 3), len(self.labels), rng)
            elif rng.random() < 0.3 and by != "pareto":
                options["bias"] = {"price": rng.choice([-0.5, 2])}
            whole = self.whole_ranking(examples, by, **options)
            for k in (1, int(rng.integers(2, 30)), 10**30):
                for path, found in by_each_path(self.index.rank, examples, k, by=by, **options):
                    self.assert_is(found, whole, np.arange(len(whole[0]))[:k], (path, by, k))
            kept = oracle.first_of_groups(self.shop[whole[0]].tolist(), 7, 2)
            grouped = options | {"by": by, "group_by": "shop", "group_size": 2}
            for path, found in by_each_path(self.index.rank, examples, 7, **grouped):
                self.assert_is(found, whole, kept, (path, by, "groups"))
            for limit in (None, 3) if by == "pareto" else ():
                members = np.flatnonzero(whole[2] == 1)[:limit]
                for path, sky in by_each_path(self.index.skyline, examples, limit=limit, **options):
                    self.assert_is(sky, whole, members, (path, limit))

    def assert_is(self, found, whole, places, case):
        ids, table, scores = (each[places] for each in whole)
        assert found.ids.tolist() == ids.tolist(), case
        assert np.array_equal(found.distances, table), case
        assert found.labels == [self.labels[i] for i in ids]
        assert getattr(found, "scores", scores).tolist() == scores.tolist(), case


@pytest.mark.parametrize("seed", range(15))
def test_answers_are_those_of_a_scan_over_all_fields(seed):
    rng = np.random.default_rng(seed)
    metrics = {f"field {n}": METRICS[(seed + 3 * n) % len(METRICS)] for n in range(1 + seed % 5)}
    model = Model(metrics, 150, rng)
    model.check()
    model.upsert([f"item {i}" for i in range(140, 160)])
    model.delete(rng.choice(model.ids, 10 + 50 * (seed % 2), replace=False).tolist())
    model.index = pickle.loads(pickle.dumps(model.index))
    model.index.validate()
    model.check()


def test_the_trees_spare_most_distances(rng):
    data = {"a": rng.random((200_000, 2)), "b": rng.random((200_000, 12))}
    index, examples = pmjit.MultiTree(data), {"a": [0.5, 0.5], "b": [0.5] * 12}
    for ask in (index.skyline, lambda x, **own: index.rank(x, 5, by="sum", **own)):
        found, scanned = ask(examples), ask(examples, method="scan")
        assert found.ids.tolist() == scanned.ids.tolist()
        assert (found.stats.method, scanned.stats.method) == ("auto", "scan")
        assert found.stats.distance_computations < scanned.stats.distance_computations / 10


TOWNS = {"place": [[0, 0], [0, 3], [4, 0], [9, 9]], "name": ["Lyon", "Lion", "Laon", "Nice"]}
QUERY = {"name": ["Lion", "Nice"], "place": [0, 0]}


@pytest.fixture
def towns():
    stored = {"size": [4, 3, 2, 1]}
    return pmjit.MultiTree(TOWNS, {"name": "levenshtein"}, labels=list("abcd"), attributes=stored)


def test_columns_are_named_after_their_fields(towns):
    frame = towns.rank(QUERY, 2, unlike={"place": [9, 9]}).to_frame()
    distances = ["place_1", "name_1", "name_2", "unlike_place_1"]
    assert list(frame) == ["id", "label", *distances, "size", "score"]
    assert towns.distances(QUERY, ["b"]).tolist() == [[3, 0, 3]]
    assert towns.why_not("c", QUERY).labels == ["a", "b"]
    assert list(towns.skyline(QUERY).representatives(1).to_frame())[2] == "place_1"


def test_like_compares_the_chosen_fields(towns):
    stored = towns.get(["a"])
    assert (stored["place"].tolist(), stored["name"]) == ([[0, 0]], ["Lyon"])
    for named, examples in ((None, stored), ("name", {"name": "Lyon"})):
        found, expected = towns.like("a", fields=named), towns.rank(examples, 10, exclude="a")
        assert (found.labels, found.distances.tolist()) == (
            expected.labels,
            expected.distances.tolist(),
        )
    against = {"weights": {"name": 2}, "unlike_weights": {"name": [3], "place": [1]}}
    (score,) = towns.like("a", 1, unlike="d", by="sum", where=["b"], **against).scores
    assert score == 3 + 2 * 1 - np.hypot(9, 6) - 2 * 3 * 3


def test_each_query_of_a_batch_names_its_own_fields(towns):
    queries, exclude = [QUERY, {"name": "Nice"}, {"place": [4, 0]}, QUERY], [None, None, "c", "a"]
    for found, examples, own in zip(
        towns.rank_batch(queries, 3, exclude=exclude), queries, exclude, strict=True
    ):
        assert found.labels == towns.rank(examples, 3, exclude=own).labels
    assert [sky.labels for sky in towns.skyline_batch(queries[1:3])] == [["d"], ["c"]]


def test_description(towns):
    info = towns.info()
    assert (info["objects"], list(info["fields"]), towns.metric["place"]) == (
        4,
        ["place", "name"],
        "euclidean",
    )
    assert info["fields"]["place"]["dimensions"] == 2
    assert not hasattr(towns, "knn") and not hasattr(towns, "within")


@pytest.mark.parametrize(
    ("ask", "error", "cause"),
    [
        (lambda x: x.skyline([[0, 0]]), TypeError, "examples must be a dict by field"),
        (lambda x: x.skyline({}), ValueError, "examples has 0"),
        (lambda x: x.skyline({"nom": "Lyon"}), ValueError, "names the field 'nom'"),
        (lambda x: x.skyline({"place": [[0]]}), ValueError, "'place' of examples has 1 dim"),
        (lambda x: x.skyline(QUERY, unlike={"nom": "a"}), ValueError, "unlike names .*'nom'"),
        (lambda x: x.skyline(QUERY, weights={"nom": 1}), ValueError, "weights names .*'nom'"),
        (lambda x: x.skyline(QUERY, weights={"name": 0}), ValueError, "'name' must be positive"),
        (lambda x: x.skyline(QUERY, weights={"name": [1]}), TypeError, "'name' must be one number"),
        (lambda x: x.skyline(QUERY, weights=[1, 2]), TypeError, "weights must be a dict"),
        (lambda x: x.skyline(QUERY, method="pm-tree"), ValueError, "one of auto, scan"),
        (lambda x: x.skyline_batch(QUERY), TypeError, "a dict by field for each query"),
        (lambda x: x.like("a", fields=["nom"]), ValueError, "fields names the field 'nom'"),
        (lambda x: x.like("a", fields=[]), ValueError, "fields is empty"),
        (lambda x: x.insert({"place": [[0, 0]]}), ValueError, "lacks the field 'name'"),
        (lambda x: x.insert(TOWNS | {"nom": []}), ValueError, "names the field 'nom'"),
        (lambda x: x.insert(TOWNS | {"name": ["a"]}, labels="e"), ValueError, "'name' .*has 1 obj"),
        (lambda x: x.upsert(TOWNS | {"name": [1] * 4}, labels=list("abcd")), TypeError, "'name'"),
        (lambda _: pmjit.MultiTree([[0]]), TypeError, "data must be a dict by field"),
        (lambda _: pmjit.MultiTree({}), ValueError, "at least one field"),
        (lambda _: pmjit.MultiTree({1: [[0]]}), TypeError, "must be strings"),
        (lambda _: pmjit.MultiTree(TOWNS), TypeError, "the field 'name'"),
        (lambda _: pmjit.MultiTree(TOWNS, {"nom": "l1"}), ValueError, "names the field 'nom'"),
        (lambda _: pmjit.MultiTree({"a": [[0]], "b": [[0], [1]]}), ValueError, "'b' .*has 2 obj"),
        (lambda _: pmjit.PMTree([[0]]).like(0, fields=["a"]), ValueError, "is for a MultiTree"),
        (lambda _: pmjit.PMTree([[0]]).skyline([0], weights=[1]), ValueError, "of a MultiTree"),
    ],
)
def test_bad_input_names_its_field_and_changes_nothing(towns, ask, error, cause):
    with pytest.raises(error, match=cause):
        ask(towns)
    assert towns.get(towns.ids)["name"] == TOWNS["name"]


def _failing_at_99(a, b):
    return -1.0 if a[0] == 99 or b[0] == 99 else abs(a[0] - b[0])


def test_a_fault_in_one_tree_names_its_field():
    line, metrics = np.arange(9.0).reshape(-1, 1), {"b": _failing_at_99}
    with pytest.raises(ValueError, match="in the field 'b': the metric returned"):
        pmjit.MultiTree({"a": line, "b": line + 95}, metrics)
    index = pmjit.MultiTree({"a": line, "b": line}, metrics)
    with pytest.raises(ValueError, match="in the field 'b': the metric returned"):
        index.insert({"a": [[0]], "b": [[99]]})
    index._contents.fields[1].tree.ground.leaf[0] += 1
    with pytest.raises(ValueError, match="in the field 'b': an object's link"):
        index.validate()
    with pytest.raises(ValueError, match="damaged: in the field 'b': an object's link"):
        pickle.loads(pickle.dumps(index))


def test_fields_whose_pandas_rows_are_in_other_orders_get_a_warning():
    frame = pd.DataFrame({"x": [3, 1, 2], "y": [4, 5, 6]})
    with pytest.warns(UserWarning, match="the field 'b' of data differs from"):
        pmjit.MultiTree({"a": frame[["x"]], "b": frame.sort_values("x")[["y"]]})


def test_an_empty_index_takes_its_form_from_its_first_objects():
    index = pmjit.MultiTree({"place": [], "name": []}, {"name": "levenshtein"})
    assert len(index.rank({"place": [[0, 0]], "name": ["a"]}, 3)) == 0
    index.upsert(TOWNS, labels=list("abcd"))
    assert index.like("a", 1).labels == ["b"]


@pytest.mark.parametrize("fault", ["metric", "ctrl-c"])
def test_an_update_that_fails_in_a_later_field_changes_none(rng, monkeypatch, fault):
    data = {"a": rng.integers(0, 30, (200, 3)), "b": rng.integers(0, 30, (200, 2)) * 1.0}
    labels = list(map(str, range(200)))
    index = pmjit.MultiTree(data, {"b": spy.metric}, labels=labels, node_capacity=8)
    new, before = {name: values[:9] + 1 for name, values in data.items()}, index.like("3", 20)
    for name, update in (
        ("insert_rows", lambda: index.upsert(new, labels=labels[:9])),
        ("remove_rows", lambda: index.upsert(new, labels=labels[:9])),
        ("remove_rows", lambda: index.delete(range(40))),
    ):
        if fault == "metric" and name == "remove_rows":  # A delete need not measure anything.
            break
        real, calls = getattr(updates, name), []

        def second_fails(*given, real=real, calls=calls):
            calls.append(real(*given))
            if len(calls) == 2:
                raise KeyboardInterrupt
            return calls[-1]

        if fault == "ctrl-c":
            monkeypatch.setattr(updates, name, second_fails)
        failing = spy.watching(spy.RAISE, after=3) if fault == "metric" else nullcontext()
        with failing, pytest.raises(KeyError if fault == "metric" else KeyboardInterrupt):
            update()
        monkeypatch.undo()
        index.validate()
        assert index.ids.tolist() == list(range(200))
        assert all(np.array_equal(index.get(index.ids)[name], data[name]) for name in data)
        assert index.like("3", 20).labels == before.labels
    index.save(saved := io.BytesIO())
    with pytest.raises(ValueError, match="field 'b' was built with a function"):
        pmjit.load(io.BytesIO(saved.getvalue()))
    loaded = pmjit.load(io.BytesIO(saved.getvalue()), metric={"b": spy.metric})
    assert loaded.like("3", 20).labels == before.labels


def test_it_saves_to_one_file_that_can_be_mapped(towns, tmp_path):
    towns.save(path := tmp_path / "towns.pmjit")
    mapped = pmjit.load(path, mmap=True)
    assert (type(mapped), mapped.info()) == (pmjit.MultiTree, towns.info())
    mapped.delete("a")
    assert mapped.skyline(QUERY).labels == towns.skyline(QUERY, exclude="a").labels
    assert len(pmjit.load(path)) == 4


def test_a_damaged_file_is_refused(towns):
    towns.save(saved := io.BytesIO())
    header, arrays = container.read(saved, False)
    first, second = header["fields"]
    damaged = [(header | {"fields": each}, arrays) for each in ([], 5, [first, first], [second])]
    damaged += [
        (header, {x: y for x, y in arrays.items() if x != name})
        for name in ("fields.1.pivots", "ids")
    ]
    damaged.append((header, arrays | {"fields.1.ground.leaf": arrays["fields.1.ground.leaf"] + 1}))
    for each in damaged:
        container.write(stream := io.BytesIO(), *each)
        with pytest.raises(ValueError, match="damaged"):
            pmjit.load(io.BytesIO(stream.getvalue()))


def test_a_metric_that_fails_in_a_query_names_its_field():
    metrics = {"a": "euclidean", "b": lambda x, y: abs(x[0] - y[0]) if y[0] >= 0 else np.nan}
    index = pmjit.MultiTree({"a": [[0], [1]], "b": [[0], [1]]}, metrics)
    with pytest.raises(ValueError, match="in the field 'b': the metric returned"):
        index.skyline({"a": [[0]], "b": [[-1]]})


def test_a_field_that_is_named_like_a_dislike_keeps_its_column():
    index = pmjit.MultiTree({"a": [[0]], "unlike_a": [[0]]})
    frame = index.skyline({"a": [[1]], "unlike_a": [[2]]}, unlike={"a": [[3]]}).to_frame()
    assert frame.iloc[0].to_dict() == {"id": 0, "a_1": 1, "unlike_a_1": 2, "unlike_a_1_": 3}
