"""`PMTree`: checks its input once, takes the lock, and hands over."""

import os
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np

from pmjit.index import changes, explain
from pmjit.index import queries as running
from pmjit.index.request import Request, request_for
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
    node_capacity, n_pivots, n_inner_pivots: entries a node, and pivots in the leaves and above.
        They, `build` and `seed` change the speed of a query, never its answer.
    build: "bulk" takes O(n log n) time; "insert" grows the tree object by object, as in the paper.
    progress: a bar on stderr. None shows one for long work on a terminal.

    Any number of threads may use one tree. An update waits for running queries.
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
        options = options_for(form.metric, node_capacity, n_pivots, n_inner_pivots, seed)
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
        """The metric's standard name, or "custom"."""
        return self._contents.metric.name

    @property
    @_reading
    def ids(self) -> Array:
        """The ids of all objects, rising."""
        contents = self._contents
        return contents.ids[: contents.rows][contents.eligible(None)]

    @property
    @_reading
    def nbytes(self) -> int:
        """The memory that the index holds: objects, labels, tables and their spare room."""
        saved, bitmaps = saving.tables(self._contents).values(), self._contents.bitmaps()
        return sum(table.nbytes for table in (*saved, bitmaps.lines, bitmaps.sizes))

    @_reading
    def info(self) -> dict[str, Any]:
        """The index's size, shape and settings, by name."""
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
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Skyline:
        """Every object that no other beats on distance to all the examples. Ties stay.

        limit: return only the first so many, and stop as early as that allows.
        where: a boolean mask indexed by id, or ids. The answer is the skyline of that subset.
        exclude: ids that take no part.
        minimize, maximize: further criteria, such as a price or a rating. Each is a value for every
            id ever given, or a 2-D array, dict or DataFrame of such columns.
        method: "auto", "scan", "m-tree", "pm-tree", "pm-tree+psf" or "pm-tree+psf+def".
            All give the same answer. Criteria need one of the first two.
        """
        most, packed = arguments.result_limit(limit), self._examples(examples)
        request = self._request(1, where, _as_entry(exclude), minimize, maximize, method)
        return running.skylines(request, [packed], most, 1, False)[0]

    @_reading
    def skyline_batch(
        self,
        queries: Iterable[Any],
        *,
        limit: int | None = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Skyline]:
        """`skyline` for each collection of examples, on `workers` threads (None: all cores).

        exclude: an id or a collection for each query.
        """
        most, workers = arguments.result_limit(limit), _workers(workers)
        packed = self._batch(queries)
        request = self._request(len(packed), where, exclude, minimize, maximize, method)
        return running.skylines(request, packed, most, workers, progress)

    @_reading
    def rank(
        self,
        examples: Any,
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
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
        method: "auto" or "scan". The other options are those of `skyline`.
        """
        packed = [self._examples(examples)]
        request = self._request(1, where, _as_entry(exclude), minimize, maximize, method)
        return running.rankings(request, packed, (k, by, weights), 1, False)[0]

    @_reading
    def rank_batch(
        self,
        queries: Iterable[Any],
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Ranking]:
        """`rank` for each collection of examples, with the options of `skyline_batch`."""
        workers, packed = _workers(workers), self._batch(queries)
        request = self._request(len(packed), where, exclude, minimize, maximize, method)
        return running.rankings(request, packed, (k, by, weights), workers, progress)

    @_reading
    def like(self, items: Any, k: int = 10, *, exclude: Any = None, **options: Any) -> Ranking:
        """The `k` objects most like these stored ones, which are themselves left out.

        items: their ids, or their labels. The options are those of `rank`.
        """
        ids = query_options.ids_of_items(items, self.ids_of)
        examples, others = (
            self.get(ids),
            query_options.excluded_ids(exclude, self._contents.next_id),
        )
        return self.rank(examples, k, exclude=np.union1d(ids, others), **options)

    @_reading
    def why_not(
        self,
        id: int,
        examples: Any,
        *,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
    ) -> Skyline:
        """The members of the `skyline` that dominate this object; none if it is a member."""
        if isinstance(id, str):
            raise TypeError("why_not takes an id, not a label: ids_of gives it")
        (row,) = self._contents.rows_of(arguments.integer(id, "id", 0))
        request = self._request(1, where, _as_entry(exclude), minimize, maximize)
        return explain.dominators(request, self._examples(examples), row)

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
        """The `k` nearest objects to each query, as two (queries, min(k, available)) arrays.

        exclude: an id or a collection for each query. The shortest answer sets the width.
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
        """For each query, the objects at most `radius` away: one number, or one for each query.

        exclude: an id or a collection for each query.
        """
        workers, packed = _workers(workers), self._queries(queries)
        radii = arguments.radii(radius, storage.count(packed))
        if self.metric == "hamming":
            arguments.warn_of_counted_bits(radius, packed.width)
        request = self._request(len(radii), where, exclude)
        return running.inside(request, packed, radii, workers, progress)

    @_reading
    def distances(self, examples: Any, ids: Any = None) -> Array:
        """A row for each of `ids`, with its distance to each example.

        With None, there is a row for every id ever given, which is NaN for a deleted one.
        """
        return explain.distances(self._contents, self._examples(examples), ids)

    @_reading
    def ids_of(self, labels: Any) -> Array:
        """The id of each label's object. A label that no object has, or several, is an error."""
        contents, labels = (
            self._contents,
            packing.as_labels(query_options.as_items(labels, "labels")),
        )
        return contents.ids[contents.rows_labelled(labels)]

    @_reading
    def get(self, ids: Any) -> Any:
        """Copies of these objects, in the shape of `ids`. A bare id gives the bare object."""
        contents, wanted = self._contents, arguments.shaped_ids(ids, "ids")
        rows = contents.rows_of(wanted.ravel())
        found = storage.unpack(contents.tree.space.objects, contents.metric.kind, rows)
        return (
            found[0] if isinstance(ids, int | np.integer) else storage.in_shape(found, wanted.shape)
        )

    @_reading
    def get_labels(self, ids: Any) -> list[Any] | None:
        """A list of these objects' labels, nested like `ids`, or None if the index has none."""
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
        """Add objects, all or none, and return their ids. Each takes O(log n) time, amortised.

        They need `labels` if the index has labels.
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
        """Remove objects, all or none. Their ids are never given again."""
        changes.delete(self._contents, ids, labels)

    @_writing
    def rebuild(self) -> None:
        """Fit new pivots, sketch and nodes to the objects as they are now. Ids and answers stay."""
        updates.rebuild(self._contents)

    @_reading
    def validate(self) -> None:
        """Check nesting, rings, boxes, to-parent distances, balance and fill; else ValueError."""
        validate(self._contents)

    @_reading
    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the index to a binary file object, or to a path.

        A file already at that path is replaced only once that is done.
        """
        saving.save(self._contents, path)

    def _request(self, *options: Any) -> Request:
        return request_for(self._contents, *options)

    def _examples(self, examples: Any, name: str = "examples") -> Objects:
        return incoming.examples_for(examples, self._contents.form, name)

    def _batch(self, queries: Any) -> list[Objects]:
        numbered = enumerate(incoming.each_query(queries, self._contents.form))
        return [self._examples(examples, f"query {number}") for number, examples in numbered]

    def _queries(self, queries: Any) -> Objects:
        return incoming.checked(queries, self._contents.form, "queries", wide=True)


def load(
    path: str | os.PathLike[str] | BinaryIO, *, mmap: bool = False, metric: MetricLike | None = None
) -> PMTree:
    """Open a saved index, from a path or a binary file object. A damaged file raises ValueError.

    mmap: map the path rather than copy it. Updates then change private pages, never the file.
    metric: the function, for an index that was built with one.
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
