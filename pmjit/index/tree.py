"""`PMTree`: checks its input once, takes the lock, and hands over."""

import os
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np

from pmjit.index import changes, explain
from pmjit.index import queries as running
from pmjit.index.request import Request, request_for, stored_examples
from pmjit.inputs import arguments, packing, query_options
from pmjit.inputs import objects as incoming
from pmjit.inputs.objects import MetricLike
from pmjit.results import Neighbours, Ranking, Skyline
from pmjit.runtime.progress import attended, compile_notice
from pmjit.runtime.threads import SharedLock
from pmjit.space import storage
from pmjit.space.registry import CUSTOM
from pmjit.state import saving, updates
from pmjit.state.check_distances import validate
from pmjit.state.contents import Contents, options_for
from pmjit.structs import NODES_USED, ROOT, STRINGS, Array, Objects

Method = TypeVar("Method", bound=Callable[..., Any])
_TORN = object()


def _reading(method: Method) -> Method:
    """Run a method beside other readers, on nodes that no failed update has left torn."""

    @wraps(method)
    def locked(tree: "PMTree", /, *args: Any, **options: Any) -> Any:
        def attempt() -> Any:
            return _TORN if tree._contents.torn else method(tree, *args, **options)

        notice = tree._announces(options.get("progress"))
        while (result := attended(notice, tree._lock.read, attempt)) is _TORN:
            attended(notice, tree._lock.write, lambda: updates.mend(tree._contents))
        return result

    return cast(Method, locked)


def _writing(method: Method) -> Method:
    """Run a method alone."""

    @wraps(method)
    def locked(tree: "PMTree", /, *args: Any, **options: Any) -> Any:
        def update() -> Any:
            updates.mend(tree._contents)
            return method(tree, *args, **options)

        return attended(tree._announces(), tree._lock.write, update)

    return cast(Method, locked)


class PMTree:
    """An index for exact skyline, nearest-neighbour and range queries under a metric.

    data: a 2-D array-like; a sequence of (k, d) point arrays for "hausdorff" and "frechet";
        strings for "levenshtein"; or geometries. It is copied. Ids are row numbers. A table's
        column names are kept, and later tables are matched with them.
    metric: a name, or a function of two vectors or two point sets that Numba can compile.
    labels: one string for each object. Integers become their digits.
    attributes: a dict of columns, or a pandas, Polars or Arrow table, with a row for each object.
        Booleans, numbers, times, text or ordered categories; values may be missing. Queries can
        name them, and they are no part of any distance.
    node_capacity, n_pivots, n_inner_pivots: entries a node, and pivots in the leaves and above.
        They, `build` and `seed` change the speed of a query, never its answer.
    build: "bulk" takes O(n log n) time; "insert" grows the tree object by object, as in the paper.
    progress: a bar on stderr. None shows one for long work on a terminal.

    Raises ValueError for a bad value, such as NaN in the data, and TypeError for a bad type. So
    does every method, before it searches or changes anything.

    Any number of threads may use one tree. An update waits for running queries.

    >>> tree = pmjit.PMTree([[0, 0], [3, 4], [9, 9]], labels=["a", "b", "c"])
    >>> tree
    <PMTree of 3 objects, euclidean>
    >>> tree.like("a", 1).labels
    ['b']
    """

    _progress: bool | None = None  # A loaded tree was given none.

    def __init__(
        self,
        data: Any,
        metric: MetricLike = "euclidean",
        *,
        labels: Iterable[str | int] | None = None,
        attributes: Any = None,
        node_capacity: int | None = None,
        n_pivots: int | None = None,
        n_inner_pivots: int | None = None,
        build: str = "bulk",
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        by_insertion = arguments.choice(build, "build", ("bulk", "insert")) == "insert"
        objects, form = incoming.first_objects(data, metric, "data", copy=True)
        bulk_width = 0 if by_insertion else form.width
        options = options_for(
            form.metric, node_capacity, n_pivots, n_inner_pivots, seed, bulk_width
        )
        self._progress = progress
        batch = changes.batch_of(data, objects, form, labels, attributes)
        with compile_notice(self._announces()):
            self._hold(changes.new_contents(batch, options, by_insertion, progress))

    def _announces(self, progress: bool | None = None) -> bool:
        return progress is not False and self._progress is not False

    def _hold(self, contents: Contents) -> None:
        self._contents, self._lock = contents, SharedLock()

    def __len__(self) -> int:
        return self._contents.size

    def __repr__(self) -> str:
        return f"<PMTree of {len(self):,} objects, {self.metric}>"

    @_reading
    def __getstate__(self) -> tuple[bytes, Any]:
        contents = self._contents
        metric = contents.metric
        function = metric.function if metric.name == CUSTOM else None
        return saving.to_bytes(contents), function

    def __setstate__(self, state: tuple[bytes, Any]) -> None:
        self._hold(saving.from_bytes(*state))

    @property
    def metric(self) -> str:
        """The metric's standard name, or "custom".

        >>> pmjit.PMTree([[0]], "l1").metric
        'manhattan'
        """
        return self._contents.metric.name

    @property
    @_reading
    def ids(self) -> Array:
        """The ids of all objects, rising, as an int64 array.

        >>> tree = pmjit.PMTree([[0], [1], [2]])
        >>> tree.delete(1)
        >>> tree.ids.tolist()
        [0, 2]
        """
        contents = self._contents
        return contents.ids[: contents.rows][contents.eligible(None)]

    @property
    @_reading
    def nbytes(self) -> int:
        """The bytes of the index's objects, labels, attributes and tables, with their spare room.

        >>> data = np.zeros((100, 2))
        >>> priced = pmjit.PMTree(data, attributes={"price": np.ones(100)})
        >>> priced.nbytes - pmjit.PMTree(data).nbytes
        800
        """
        saved, bitmaps = saving.tables(self._contents).values(), self._contents.bitmaps()
        return sum(table.nbytes for table in (*saved, bitmaps.lines, bitmaps.sizes))

    @_reading
    def info(self) -> dict[str, Any]:
        """The index's size, shape and settings.

        Returns a dict of `objects`, `kind`, `dimensions`, `metric`, `labels`, `attributes` (their
        types by name), `node_capacity`, `n_pivots`, `n_inner_pivots`, `nodes` and `levels`.

        >>> info = pmjit.PMTree([[0, 0]], attributes={"city": ["Lyon"]}).info()
        >>> info["dimensions"], info["attributes"]
        (2, {'city': 'text'})
        """
        contents = self._contents
        tree, nodes, kind = contents.tree, contents.tree.nodes, contents.metric.kind
        return {
            "objects": contents.size,
            "kind": kind,
            "dimensions": None if kind == STRINGS else tree.space.objects.width,
            "metric": contents.metric.name,
            "labels": contents.labels is not None,
            "attributes": {name: each.type_name for name, each in contents.attributes.items()},
            "node_capacity": contents.options.node_capacity,
            "n_pivots": tree.leaf_pivots,
            "n_inner_pivots": nodes.ring_low.shape[1],
            "nodes": max(1, int(np.count_nonzero(nodes.size[: nodes.header[NODES_USED]]))),
            "levels": int(nodes.level[nodes.header[ROOT]]) + 1,
        }

    @_reading
    def skyline(
        self,
        examples: Any,
        *,
        limit: int | None = None,
        unlike: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Skyline:
        """Every object that no other beats on distance to all the examples. Ties stay.

        examples: 1 to 1,024 objects in the form of the data, or one bare object.
        limit: return only the first so many, and stop as early as that allows.
        unlike: objects to be far from. The distance from each is a criterion to maximise.
        where: the subset to search: a boolean mask indexed by id, ids, or a dict of conditions on
            attributes, each a value, a list of values, or a slice that includes both its ends.
        exclude: ids that take no part.
        minimize, maximize: further criteria, such as a price or a rating: an attribute's name or a
            list of names; or a value for every id ever given, or an array, dict or table of those.
        method: "auto", "scan", "m-tree", "pm-tree", "pm-tree+psf" or "pm-tree+psf+def".
            All give the same answer. Criteria and `unlike` need one of the first two.

        Returns a `Skyline`, ordered by the sum of the distances.
        Raises ValueError for examples of another width, an unknown attribute, or a criterion that
        is missing for an object that takes part.

        >>> tree = pmjit.PMTree([[0], [2], [5], [9]], attributes={"price": [50, 90, 70, 20]})
        >>> tree.skyline([[2], [5]]).ids.tolist()
        [1, 2]
        >>> cheap = tree.skyline([[2], [5]], minimize="price", where={"price": slice(None, 80)})
        >>> cheap.ids.tolist()
        [2, 0, 3]
        """
        most, query = arguments.result_limit(limit), self._query(examples, unlike)
        request = self._request(1, where, _as_entry(exclude), minimize, maximize, method)
        return running.skylines(request, [query], most, 1, False)[0]

    @_reading
    def skyline_batch(
        self,
        queries: Iterable[Any],
        *,
        limit: int | None = None,
        unlike: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Skyline]:
        """`skyline` for each of several queries, which share its other options.

        queries: a collection of examples for each.
        unlike, exclude: an entry for each query, which may be None.
        workers: threads. None or -1 takes all cores.
        progress: a bar on stderr. None shows one for long work on a terminal.

        Returns a list with a `Skyline` for each query.
        Raises what `skyline` does, and ValueError for a wrong number of entries.

        >>> tree = pmjit.PMTree([[0], [2], [5], [9]])
        >>> [sky.ids.tolist() for sky in tree.skyline_batch([[[2], [5]], [[9]]], exclude=[None, 3])]
        [[1, 2], [2]]
        """
        most, workers = arguments.result_limit(limit), _workers(workers)
        batch = incoming.batch_for(queries, unlike, self._contents.form)
        request = self._request(len(batch), where, exclude, minimize, maximize, method)
        return running.skylines(request, batch, most, workers, progress)

    @_reading
    def rank(
        self,
        examples: Any,
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Ranking:
        """The `k` best objects for these examples, or all if there are fewer.

        by: "pareto" takes the skyline, then the skyline of the rest, and so on.
            "sum", "max" and "min" combine the distances into a score, and take the least.
        weights: for a score, a positive factor for each example.
        unlike: objects to be far from. By "pareto" their distances are criteria to maximise, and
            by "sum" they are subtracted.
        unlike_weights: by "sum", a positive factor for each of `unlike`. By default they add up
            to half of `weights`.
        bias: added to a score: a number for every id ever given, or a dict of attribute and factor.
        method: "auto" or "scan".
        examples, where, exclude, minimize, maximize: as in `skyline`. Criteria need "pareto".

        Returns a `Ranking`, whose `scores` are layers or scores.
        Raises what `skyline` does, and ValueError for an option that does not go with `by`.

        >>> tree = pmjit.PMTree([[0], [2], [5], [9]], attributes={"price": [50, 90, 70, 20]})
        >>> tree.rank([[2], [5]], 3).scores.tolist()
        [1, 1, 2]
        >>> best = tree.rank([[2], [5]], 2, by="sum", bias={"price": 0.1})
        >>> best.ids.tolist(), best.scores.tolist()
        ([2, 0], [10.0, 12.0])
        """
        query = self._query(examples, unlike)
        request = self._request(1, where, _as_entry(exclude), minimize, maximize, method, bias)
        return running.rankings(request, [query], (k, by, weights, unlike_weights), 1, False)[0]

    @_reading
    def rank_batch(
        self,
        queries: Iterable[Any],
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Ranking]:
        """`rank` for each of several queries, which share its other options.

        queries, unlike, exclude, workers, progress: as in `skyline_batch`.

        Returns a list with a `Ranking` for each query.
        Raises what `rank` does, and ValueError for weights that do not suit every query.

        >>> tree = pmjit.PMTree([[0], [2], [5], [9]])
        >>> found = tree.rank_batch([[[1]], [[1]]], 1, by="sum", unlike=[[[0]], [[9]]])
        >>> [ranking.ids.tolist() for ranking in found]
        [[1], [0]]
        """
        workers, batch = _workers(workers), incoming.batch_for(queries, unlike, self._contents.form)
        request = self._request(len(batch), where, exclude, minimize, maximize, method, bias)
        return running.rankings(request, batch, (k, by, weights, unlike_weights), workers, progress)

    @_reading
    def like(
        self,
        items: Any,
        k: int = 10,
        *,
        by: str = "pareto",
        weights: Any = None,
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Ranking:
        """The `k` objects most like some stored ones, which are themselves left out.

        items: their ids (integers) or labels (strings), or one of them.
        unlike: the same, for stored objects to be far from. They are left out too.
        The other options are those of `rank`.

        Returns a `Ranking`.
        Raises what `rank` does, and ValueError for an unknown id, or for a label that no object
        has, or several.

        >>> tree = pmjit.PMTree([[0], [2], [4], [9]], labels=["a", "b", "c", "d"])
        >>> tree.like("b", 2).labels
        ['a', 'c']
        >>> tree.like("c", 1, unlike="b", by="sum", unlike_weights=[2]).labels
        ['d']
        """
        query, left_out = stored_examples(self._contents, items, unlike, exclude)
        request = request_for(self._contents, where, left_out, minimize, maximize, method, bias)
        return running.rankings(request, [query], (k, by, weights, unlike_weights), 1, False)[0]

    @_reading
    def why_not(
        self,
        id: int,
        examples: Any,
        *,
        unlike: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
    ) -> Skyline:
        """The members of a skyline that dominate an object.

        id: that object's. The other arguments are those of `skyline`.

        Returns a `Skyline`. It is empty for a member, and, with a warning, for an object that is
        only missing because `where` or `exclude` leaves it out.
        Raises what `skyline` does, and ValueError for an unknown id.

        >>> pmjit.PMTree([[0], [2], [5], [9]]).why_not(3, [[2], [5]]).ids.tolist()
        [1, 2]
        """
        if isinstance(id, str):
            raise TypeError("why_not takes an id, not a label: ids_of gives it")
        (row,) = self._contents.rows_of(arguments.integer(id, "id", 0))
        request = self._request(1, where, _as_entry(exclude), minimize, maximize)
        return explain.dominators(request, self._query(examples, unlike), row)

    @_reading
    def knn(
        self,
        queries: Any,
        k: int,
        *,
        where: Any = None,
        exclude: Any = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> Neighbours:
        """The `k` nearest objects to each query.

        queries: objects in the form of the data, or one bare object.
        where: as in `skyline`.
        exclude, workers, progress: as in `skyline_batch`.

        Returns `Neighbours`, the pair (distances, ids) of arrays with a row for each query. The
        query with the fewest objects available sets their width, if that is less than `k`.
        Raises ValueError for queries of another width, or a `k` below 1.

        >>> distances, ids = pmjit.PMTree([[0], [2], [5], [9]]).knn([[1], [8]], 2)
        >>> distances.tolist(), ids.tolist()
        ([[1.0, 1.0], [1.0, 3.0]], [[0, 1], [3, 2]])
        """
        k, workers, packed = arguments.integer(k, "k", 1), _workers(workers), self._queries(queries)
        request = self._request(storage.count(packed), where, exclude)
        return running.nearest(request, packed, k, workers, progress)

    @_reading
    def within(
        self,
        queries: Any,
        radius: Any,
        *,
        where: Any = None,
        exclude: Any = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Neighbours]:
        """For each query, the objects at most `radius` away.

        radius: one number, or one for each query. The other arguments are those of `knn`.

        Returns a list with `Neighbours` for each query, the nearest first.
        Raises ValueError for queries of another width, or a radius that is negative or not finite.

        >>> (found,) = pmjit.PMTree([[0], [2], [5], [9]]).within([[4]], 2)
        >>> found.ids.tolist()
        [2, 1]
        """
        workers, packed = _workers(workers), self._queries(queries)
        radii = arguments.radii(radius, storage.count(packed))
        if self.metric == "hamming":
            arguments.warn_of_counted_bits(radius, packed.width)
        request = self._request(len(radii), where, exclude)
        return running.inside(request, packed, radii, workers, progress)

    @_reading
    def distances(self, examples: Any, ids: Any = None) -> Array:
        """The distances from stored objects to some examples.

        examples: as in `skyline`.
        ids: those objects. None stands for every id ever given, with NaN for a deleted one.

        Returns a float64 array with a row for each id and a column for each example.
        Raises ValueError for an unknown id.

        >>> pmjit.PMTree([[0], [2], [5]]).distances([[1], [9]], [2, 0]).tolist()
        [[4.0, 4.0], [1.0, 9.0]]
        """
        return explain.distances(self._contents, self._query(examples)[0], ids)

    @_reading
    def ids_of(self, labels: Any) -> Array:
        """The ids of the objects that have these labels.

        labels: one, or a collection. Integers stand for their digits.

        Returns an int64 array.
        Raises ValueError for a label that no object has, or several.

        >>> pmjit.PMTree([[0], [2]], labels=["a", "b"]).ids_of(["b", "a"]).tolist()
        [1, 0]
        """
        contents = self._contents
        labels = packing.as_labels(query_options.as_items(labels, "labels"))
        return contents.ids[contents.rows_labelled(labels)]

    @_reading
    def get(self, ids: Any) -> Any:
        """Copies of stored objects.

        ids: one id, or any array of them, such as the `ids` of `knn`.

        Returns an array of vectors or bits, or a list of point sets or strings, in the shape of
        `ids`. A bare id gives the bare object.
        Raises ValueError for an unknown id.

        >>> pmjit.PMTree([[0, 1], [2, 3]]).get(1).tolist()
        [2.0, 3.0]
        """
        contents, wanted = self._contents, arguments.shaped_ids(ids, "ids")
        rows = contents.rows_of(wanted.ravel())
        found = storage.unpack(contents.tree.space.objects, contents.metric.kind, rows)
        return (
            found[0] if isinstance(ids, int | np.integer) else storage.in_shape(found, wanted.shape)
        )

    @_reading
    def get_labels(self, ids: Any) -> list[Any] | None:
        """The labels of stored objects.

        ids: one id, or any array of them.

        Returns a list, nested like `ids`, or None if the index has no labels.
        Raises ValueError for an unknown id.

        >>> tree = pmjit.PMTree([[0], [2]], labels=["a", "b"])
        >>> tree.get_labels(tree.knn([[3]], 2).ids)
        [['b', 'a']]
        """
        contents, wanted = self._contents, arguments.shaped_ids(ids, "ids")
        return storage.in_shape(contents.labels_of(contents.rows_of(wanted.ravel())), wanted.shape)

    @_reading
    def get_attributes(self, ids: Any) -> dict[str, Array]:
        """Copies of these objects' attributes.

        ids: one id, or any array of them.

        Returns a dict with an array in the shape of `ids` for each attribute. A missing value is
        NaN, NaT or None; text, and integers or booleans with a gap, are objects; times are in UTC.
        Raises ValueError for an unknown id.

        >>> tree = pmjit.PMTree([[0], [4]], attributes={"price": [90, 20], "city": ["Lyon", None]})
        >>> {name: values.tolist() for name, values in tree.get_attributes([1, 0]).items()}
        {'price': [20, 90], 'city': [None, 'Lyon']}
        """
        contents, wanted = self._contents, arguments.shaped_ids(ids, "ids")
        rows, stored = contents.rows_of(wanted.ravel()), contents.attributes.items()
        return {name: each.shown(rows).reshape(wanted.shape) for name, each in stored}

    @_writing
    def set_attributes(self, ids: Any, table: Any) -> None:
        """Change some attributes of some objects, all or none. No node is touched.

        ids: one id, or distinct ones.
        table: a dict of columns or a table, with a row for each id. One value stands for a whole
            column. An attribute that is new is missing for all other objects.

        Raises ValueError for an unknown id, a wrong length or a value that its column cannot hold,
        and TypeError for one of another kind, such as text among numbers.

        >>> tree = pmjit.PMTree([[0], [4]], attributes={"price": [90, 20]})
        >>> tree.set_attributes([1], {"price": [25], "stars": 4.5})
        >>> {name: values.tolist() for name, values in tree.get_attributes([0, 1]).items()}
        {'price': [90, 25], 'stars': [nan, 4.5]}
        """
        changes.set_attributes(self._contents, ids, table)

    @_writing
    def insert(
        self, objects: Any, *, labels: Iterable[str | int] | None = None, attributes: Any = None
    ) -> Array:
        """Add objects, all or none. Each takes O(log n) time, amortised.

        objects: in the form of the data, or one bare object.
        labels, attributes: as for the data, if and only if the index has them.

        Returns their ids, which go on from the highest ever given.
        Raises ValueError for another width, a wrong length, a missing or unknown attribute or a
        value that its column cannot hold, and TypeError for a value of another kind.

        >>> tree = pmjit.PMTree([[0], [4]], attributes={"price": [90.0, 20.0]})
        >>> tree.insert([[1], [9]], attributes={"price": [19.99, None]}).tolist()
        [2, 3]
        """
        batch = changes.batch_to_insert(self._contents, objects, labels, attributes)
        return self._grow_to(changes.inserted(self._contents, batch))

    @_writing
    def upsert(self, objects: Any, *, labels: Iterable[str | int], attributes: Any = None) -> Array:
        """Add objects, and delete every object that had one of their labels: all of it, or none.

        The arguments are those of `insert`.

        Returns the new ids. A replaced object does not keep its id.
        Raises ValueError as `insert` does, and for a label that is given twice.

        >>> tree = pmjit.PMTree([[0], [4]], labels=["a", "b"])
        >>> tree.upsert([[1], [9]], labels=["a", "c"]).tolist()
        [2, 3]
        >>> tree.get_labels(tree.ids)
        ['b', 'a', 'c']
        """
        batch = changes.batch_to_insert(self._contents, objects, labels, attributes)
        return self._grow_to(changes.upserted(self._contents, batch))

    def _grow_to(self, contents: Contents) -> Array:
        ids = np.arange(self._contents.next_id, contents.next_id, dtype=np.int64)
        self._contents = contents
        return ids

    @_writing
    def delete(self, ids: Any = None, *, labels: Iterable[str | int] | None = None) -> None:
        """Remove objects, all or none. Their ids are never given again.

        ids: one id, or a collection.
        labels: in place of ids. Every object with one of them goes. Integers stand for digits.

        Raises ValueError for an id or a label that no object has.

        >>> tree = pmjit.PMTree([[0], [4], [9]], labels=["a", "b", "c"])
        >>> tree.delete(0)
        >>> tree.delete(labels=["c"])
        >>> tree.ids.tolist()
        [1]
        """
        changes.delete(self._contents, ids, labels)

    @_writing
    def rebuild(self) -> None:
        """Fit new pivots, sketch and nodes to the objects as they are now. Ids and answers stay.

        It frees the space of deleted objects, and is never needed for a right answer.

        >>> tree = pmjit.PMTree(np.arange(100).reshape(-1, 1))
        >>> tree.delete(range(20))
        >>> before = tree.nbytes
        >>> tree.rebuild()
        >>> tree.nbytes < before
        True
        """
        updates.rebuild(self._contents)

    @_reading
    def validate(self) -> None:
        """Check nesting, rings, boxes, to-parent distances, balance and fill.

        Raises ValueError for the first fault. It measures every stored distance again.

        >>> pmjit.PMTree([[0], [4], [9]]).validate()
        """
        validate(self._contents)

    @_reading
    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the index, with its labels and attributes, to one file that `pmjit.load` opens.

        path: a path or a binary file object. A file at that path is replaced only once all is done.

        Raises OSError if it cannot be written.

        >>> pmjit.PMTree([[0], [4]]).save("numbers.pmjit")
        >>> len(pmjit.load("numbers.pmjit"))
        2
        """
        saving.save(self._contents, path)

    def _request(self, queries: int, where: Any, exclude: Any, *options: Any) -> Request:
        """`exclude` has an entry for each query."""
        excluded = query_options.excluded_by_query(exclude, queries, self._contents.next_id)
        return request_for(self._contents, where, excluded, *options)

    def _query(self, examples: Any, unlike: Any = None) -> running.Query:
        form = self._contents.form
        return incoming.with_dislikes(incoming.examples_for(examples, form), unlike, form)

    def _queries(self, queries: Any) -> Objects:
        return incoming.checked(queries, self._contents.form, "queries", wide=True)


def load(
    path: str | os.PathLike[str] | BinaryIO, *, mmap: bool = False, metric: MetricLike | None = None
) -> PMTree:
    """Open an index that this release or an earlier one has saved.

    path: a path or a binary file object.
    mmap: map the path rather than copy it. Updates then change private pages, never the file.
    metric: the function, for an index that was built with one.

    Returns a `PMTree`.
    Raises OSError if the file cannot be read, and ValueError if it is damaged or no index.

    >>> pmjit.PMTree(["one", "two"], "levenshtein").save("words.pmjit")
    >>> pmjit.load("words.pmjit", mmap=True)
    <PMTree of 2 objects, levenshtein>
    """
    tree = PMTree.__new__(PMTree)
    tree._hold(saving.load(path, mmap, metric))
    return tree


def _as_entry(exclude: Any) -> list[Any] | None:
    return None if exclude is None else [exclude]


def _workers(workers: Any) -> int | None:
    if isinstance(workers, int | np.integer) and workers == -1:  # SciPy's word for all cores.
        return None
    return arguments.optional_integer(workers, "workers", 1, arguments.MAX_WORKERS)
