"""Holding a tree against the oracle, by every method: exact ids, order and distances."""

import warnings
from contextlib import nullcontext
from unittest import mock

import numpy as np
import oracle
from numpy.testing import assert_allclose

import pmjit
from pmjit.index import scope

PAPER = ("m-tree", "pm-tree", "pm-tree+psf", "pm-tree+psf+def")
METHODS = ("auto", "scan", *PAPER)
SCORES = ("sum", "max", "min")
ORDERS = ("pareto", *SCORES)

# These have no one right last bit. Their distances are held to this absolute error instead.
ROUNDED = {"cosine": 1e-13, "haversine": 1e-8}


PATIENCE = 256  # so that small trees are swept too


def always_tuned():
    """On small data "auto" hands over to the scan. In this context it never does."""
    return mock.patch.multiple(
        scope,
        MIN_TUNED_NANOSECONDS=-1,
        FETCH_COST=float("inf"),
        TRIAL=float("inf"),
        PATIENCE=PATIENCE,
    )


def by_each_path(query, *arguments, **options):
    """The answer of "auto", of the scan, and of the tuned traversal, by name."""
    answers = {method: query(*arguments, method=method, **options) for method in ("auto", "scan")}
    with always_tuned():
        answers["tuned"] = query(*arguments, **options)
    return answers


def skylines(tree, examples, **options):
    """The answer by each path, and by each of the paper's methods unless there are criteria."""
    answers = by_each_path(tree.skyline, examples, **options)
    if not options.keys() & {"minimize", "maximize", "unlike"}:
        answers |= {method: tree.skyline(examples, method=method, **options) for method in PAPER}
    is_scanned = "unlike" in options and options.get("limit") is None  # for most metrics
    assert answers["tuned"].stats.method == "auto" or not len(tree) or is_scanned
    return answers


def assert_skyline_ids(tree, examples, expected, **options):
    for method, sky in skylines(tree, examples, **options).items():
        assert sky.ids.tolist() == list(expected), method


def _table(metric, objects, queries):
    table = oracle.distances(metric, objects, queries)
    if metric not in ROUNDED or not len(objects):
        return table
    flat = pmjit.PMTree(objects, metric, n_pivots=0, node_capacity=1024)
    distances, ids = flat.knn(queries, len(objects), workers=1)  # Nothing can be pruned.
    measured = np.full_like(table, np.nan)
    np.put_along_axis(measured.T, ids, distances, axis=1)
    assert_allclose(measured, table, rtol=1e-12, atol=ROUNDED[metric])
    return measured


class Mirror:
    """A tree, and beside it a plain record of what it should hold.

    `like` names the oracle's metric, where the tree has a function. The checks take criteria as
    dicts of arrays or as names of attributes, which are arrays without gaps.
    """

    def __init__(
        self, data, metric="euclidean", *, like=None, labels=None, attributes=None, **options
    ):
        self.tree = pmjit.PMTree(data, metric, labels=labels, attributes=attributes, **options)
        self.attributes = attributes
        self.metric = like or metric
        self.objects = dict(enumerate(data))
        self.labels = None if labels is None else list(labels)
        self.next_id = len(data)

    def insert(self, objects, labels=None, attributes=None):
        ids = self.tree.insert(objects, labels=labels, attributes=attributes)
        if attributes:
            self.attributes = {x: np.r_[old, attributes[x]] for x, old in self.attributes.items()}
        assert ids.dtype == np.int64
        assert ids.tolist() == list(range(self.next_id, self.next_id + len(objects)))
        self.objects.update(zip(ids.tolist(), objects, strict=True))
        self.next_id += len(objects)
        if labels is not None:
            self.labels = [*(self.labels or []), *labels]

    def delete(self, ids):
        self.tree.delete(ids)
        for i in set(ids):
            del self.objects[i]

    def _measured(self, ids, queries):
        return _table(self.metric, [self.objects[i] for i in ids.tolist()], queries)

    def _unliked(self, ids, unlike):
        return self._measured(ids, unlike) if unlike is not None and len(unlike) else None

    def _subset(self, queries, where=None, exclude=None, minimize=None, maximize=None, unlike=None):
        """The ids that take part, their distances, and their criteria, in which less is better."""
        ids = np.array(list(self.objects), np.int64)
        if isinstance(where, dict):
            for name, values in where.items():
                ids = ids[np.isin(self.attributes[name][ids], values)]
        elif where is not None:
            where = np.asarray(where)
            ids = ids[where[ids] if where.dtype == bool else np.isin(ids, where)]
        if exclude is not None:
            ids = ids[~np.isin(ids, exclude)]
        criteria = [
            sign * oracle.places((given if isinstance(given, dict) else self.attributes)[name][ids])
            for sign, given in ((1, minimize), (-1, maximize))
            for name in given or ()
        ]
        if (unliked := self._unliked(ids, unlike)) is not None:
            criteria += [-oracle.places(column) for column in unliked.T]
        return ids, self._measured(ids, queries), criteria

    def _layers(self, table, criteria, at_least):
        return oracle.layers(
            np.sqrt(table) if self.metric == "cosine" else table, criteria, at_least
        )

    def _assert_rows(self, result, ids, distances, case):
        assert result.ids.tolist() == ids.tolist(), case
        assert np.array_equal(result.distances, distances), case
        assert result.labels == (None if self.labels is None else [self.labels[i] for i in ids])

    def _terms(self, bias, ids):
        if isinstance(bias, dict):
            return [factor * self.attributes[x][ids].astype(float) for x, factor in bias.items()]
        return [] if bias is None else [np.asarray(bias, float)[ids]]

    def _assert_unliked(self, result, unlike):
        """`to_frame` is the public way to the distances from the dislikes."""
        if unlike is not None and len(result):
            found = result.to_frame().filter(regex=r"^unlike_\d+$").to_numpy()
            assert found.shape[1] == len(unlike)
            assert not len(unlike) or np.array_equal(found, self._unliked(result.ids, unlike))

    def _expected_ranking(
        self, examples, k, by="pareto", weights=None, unlike_weights=None, bias=None, **scope
    ):
        ids, table, criteria = self._subset(examples, **scope)
        if by == "pareto":
            lines, scores = self._layers(table, criteria, k)
        else:
            unliked, terms = self._unliked(ids, scope.get("unlike")), self._terms(bias, ids)
            scores = oracle.scores(table, by, weights, unliked, unlike_weights, terms)
            lines, scores = oracle.ranking(scores), np.sort(scores)
        return ids[lines[:k]], table[lines[:k]], scores[:k]

    def _assert_ranking(self, ranking, expected, case):
        ids, distances, scores = expected
        self._assert_rows(ranking, ids, distances, case)
        assert (ranking.scores.dtype, ranking.scores.tolist()) == (scores.dtype, scores.tolist())

    def check_skyline(self, examples, *, limits=(None,), **scope):
        ids, table, criteria = self._subset(examples, **scope)
        whole, _ = self._layers(table, criteria, 1)
        for limit in limits:
            lines = whole[:limit]
            for method, sky in skylines(self.tree, examples, limit=limit, **scope).items():
                self._assert_rows(sky, ids[lines], table[lines], f"{method}, limit={limit}")
            self._assert_unliked(sky, scope.get("unlike"))

    def check_ranking(self, examples, k, **options):
        """Returns the ranking by each path."""
        expected = self._expected_ranking(examples, k, **options)
        answers = by_each_path(self.tree.rank, examples, k, **options)
        for path, ranking in answers.items():
            self._assert_ranking(ranking, expected, f"{path}, k={k}, by={options.get('by')}")
        self._assert_unliked(ranking, options.get("unlike"))
        return answers

    def check_like(self, ids, k, *, exclude=(), unlike=(), **options):
        examples, dislikes = ([self.objects[i] for i in some] for some in (ids, unlike))
        absent, forms = [*ids, *unlike, *exclude], [(ids, unlike)]
        expected = self._expected_ranking(examples, k, exclude=absent, unlike=dislikes, **options)
        if self.labels is not None:
            forms.append([[self.labels[i] for i in some] for some in forms[0]])
        for items, others in forms:
            answers = by_each_path(
                self.tree.like, items, k, exclude=exclude, unlike=others, **options
            )
            for path, ranking in answers.items():
                self._assert_ranking(ranking, expected, path)

    def check_batch(self, queries, k=None, *, exclude=None, workers=1, **options):
        """`rank_batch`, or with no k `skyline_batch`. Returns the results by each path."""
        call, wanted = (self.tree.rank_batch, [k]) if k else (self.tree.skyline_batch, [])
        answers = by_each_path(call, queries, *wanted, exclude=exclude, workers=workers, **options)
        assert {len(batch) for batch in answers.values()} == {len(queries)}
        for q, examples in enumerate(queries):
            own = options | {"exclude": None if exclude is None else exclude[q]}
            own |= {"unlike": options["unlike"][q]} if "unlike" in options else {}
            if k:
                expected = self._expected_ranking(examples, k, **own)
                for path, batch in answers.items():
                    self._assert_ranking(batch[q], expected, f"{path}, query {q}")
            else:
                ids, table, criteria = self._subset(examples, **own)
                lines, _ = self._layers(table, criteria, 1)
                for path, batch in answers.items():
                    self._assert_rows(batch[q], ids[lines], table[lines], f"{path}, query {q}")
        return answers

    def check_why_not(self, asked, examples, **scope):
        """For each of these ids, whether or not it takes part."""
        taking_part = self._subset(examples, **scope)[0]
        ids, table, criteria = self._subset(examples, **scope | {"where": None, "exclude": None})
        points, lines = np.column_stack([table, *criteria]), np.searchsorted(ids, taking_part)
        members = lines[self._layers(table[lines], [each[lines] for each in criteria], 1)[0]]
        for i in asked:
            beating = members[oracle.dominates(points[members], points[ids == i])]
            is_unexplained = not len(beating) and i not in taking_part
            for path in (nullcontext(), always_tuned()):
                with path, warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    found = self.tree.why_not(i, examples, **scope)
                self._assert_rows(found, ids[beating], table[beating], f"id {i}")
                assert ["leaves it out" in str(w.message) for w in caught] == [
                    True
                ] * is_unexplained

    def check_distances(self, examples):
        ids, table, _ = self._subset(examples)
        whole = np.full((self.next_id, len(examples)), np.nan)
        whole[ids] = table
        assert np.array_equal(self.tree.distances(examples), whole, equal_nan=True)
        chosen = ids[::-3].repeat(2)
        assert np.array_equal(self.tree.distances(examples, chosen), whole[chosen])

    def check_neighbours(self, queries, k, *, where=None, exclude=None):
        """`knn`, and `within` at the distance of each k-th neighbour."""
        ids, table, _ = self._subset(queries, where)
        rankings = [oracle.ranking(column) for column in table.T]
        if exclude is not None:
            pairs = zip(rankings, exclude, strict=True)
            rankings = [lines[~np.isin(ids[lines], absent)] for lines, absent in pairs]
        radii = [table[lines[:k], q].max(initial=0) for q, lines in enumerate(rankings)]
        width, options = min(k, *map(len, rankings)), {"where": where, "exclude": exclude}
        for path in (nullcontext(), always_tuned()):
            with path:
                nearest = self.tree.knn(queries, k, workers=1, **options)
                inside = self.tree.within(queries, radii, workers=1, **options)
            assert nearest.ids.shape == (len(queries), width)
            for q, (column, lines) in enumerate(zip(table.T, rankings, strict=True)):
                assert nearest.ids[q].tolist() == ids[lines[:width]].tolist()
                assert np.array_equal(nearest.distances[q], column[lines[:width]])
                lines = lines[column[lines] <= oracle.reach(self.metric, radii[q])]
                assert inside[q].ids.tolist() == ids[lines].tolist()
                assert np.array_equal(inside[q].distances, column[lines])
        assert nearest.stats.method == "auto" or not len(self.tree)

    def check_contents(self):
        ids = list(self.objects)
        self.tree.validate()
        assert len(self.tree) == len(ids)
        assert self.tree.ids.tolist() == ids
        for found, given in zip(self.tree.get(ids), self.objects.values(), strict=True):
            assert found == given if isinstance(given, str) else np.array_equal(found, given)
        labels = None if self.labels is None else [self.labels[i] for i in ids]
        assert self.tree.get_labels(ids) == labels
        if labels and len(set(labels)) == len(labels):
            assert self.tree.ids_of(labels).tolist() == ids

    def check(self, examples, *, where=None):
        """All three kinds of query."""
        self.check_skyline(examples, limits=(None, 1, 3), where=where)
        self.check_neighbours(examples, 5, where=where)
