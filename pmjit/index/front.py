"""The query calls of every kind of index. Each checks its arguments, and a back end runs it."""

from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from pmjit.index import checking
from pmjit.index.back_end import BackEnd
from pmjit.index.parameters import documented
from pmjit.inputs import arguments, items, packing
from pmjit.inputs.examples import examples_of_batch, examples_of_query
from pmjit.inputs.fields import chosen_fields
from pmjit.inputs.kinds import Bias, Criteria, Data, DataByField, Factors, Filter, Items, Labels
from pmjit.inputs.objects import checked
from pmjit.inputs.query import NO_RADII, Examples, NeighbourQuery, Query
from pmjit.results import Neighbours, Ranking, Skyline
from pmjit.space import storage
from pmjit.structs import UNLIMITED, Array

Method = TypeVar("Method", bound=Callable[..., Any])
Result = TypeVar("Result")


def reading(method: Method) -> Method:
    """Run a method on one state of the index, which no update changes meanwhile."""

    @wraps(method)
    def run(index: "Index", /, *args: Any, **options: Any) -> Any:
        return index._read(partial(method, index, *args, **options), options.get("progress"))

    return cast(Method, documented(run))


class Index:
    """What `PMTree`, `MultiTree` and `ShardedIndex` have in common."""

    _back_end: BackEnd
    _progress: bool | None = None  # A loaded tree was given none.

    def _read(self, work: Callable[[], Result], progress: bool | None) -> Result:
        raise NotImplementedError

    def _announces(self, progress: bool | None = None) -> bool:
        """Whether a call may tell the user that it is compiling."""
        return progress is not False and self._progress is not False

    def _examples(self, examples: Any, unlike: Any) -> list[tuple[Examples, ...]]:
        index = self._back_end
        examples, unlike = index.concrete(examples, "examples"), index.concrete(unlike, "unlike")
        return [examples_of_query(index.forms, examples, unlike)]

    def _batch(self, queries: Any, unlike: Any) -> list[tuple[Examples, ...]]:
        index = self._back_end
        return examples_of_batch(index.forms, index.concrete(queries), index.concrete(unlike))

    def _stored(self, ids: Any, name: str = "ids") -> Array:
        """The ids of the objects that these ids and labels name, in the same shape."""
        index = self._back_end
        return items.one_each(index, items.read(index.concrete(ids), name), name)

    def __len__(self) -> int:
        return self._back_end.size

    @reading
    def __contains__(self, item: object) -> bool:
        """Whether an object has this label, which is a string, or this id, which is an integer."""
        if isinstance(item, items.LABEL_TYPES):
            return self._back_end.has_labels and bool(self._back_end.owners([str(item)])[0])
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"`in` needs an id or a label, not {type(item).__name__}")
        is_given = 0 <= int(item) < self._back_end.next_id
        return is_given and bool(self._back_end.has(np.array([item], np.int64))[0])

    @reading
    def skyline(
        self,
        examples: DataByField,
        *,
        limit: int | None = None,
        unlike: DataByField | None = None,
        where: Filter | None = None,
        exclude: Items | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        method: str = "auto",
        weights: Factors | None = None,
    ) -> Skyline:
        """Find every object that no other beats on distance to all the examples.

        One object beats (dominates) another if it is no farther from any example, and nearer to
        at least one. Objects with equal distances do not beat each other, so all are returned.

        Parameters
        ----------
        {examples}
        {limit}
        {unlike}
        {where}
        {exclude}
        {minimize, maximize}
        {method}
        {field_weights}

        Returns
        -------
        Skyline
            Its members are ordered by the sum of their distances.

        Raises
        ------
        ValueError
            If the examples have another width than the data, an attribute is unknown, or an
            object that takes part has no value for a criterion.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [5], [9]], attributes={"price": [50, 90, 70, 20]})
        >>> tree.skyline([[2], [5]]).ids.tolist()
        [1, 2]
        >>> cheap = tree.skyline([[2], [5]], minimize="price", where={"price": slice(None, 80)})
        >>> cheap.ids.tolist()
        [2, 0, 3]
        """
        index, batch = self._back_end, self._examples(examples, unlike)
        selection = checking.selection_of(index, where, exclude, minimize, maximize)
        sizes = checking.sizes_of(index, batch)
        order = checking.skyline_order(index, sizes, selection, method, limit, weights)
        return index.answers(Query(batch, order, selection, method))[0]

    @reading
    def skyline_batch(
        self,
        queries: Iterable[DataByField],
        *,
        limit: int | None = None,
        unlike: Iterable[DataByField | None] | None = None,
        where: Filter | None = None,
        exclude: Items | Iterable[Items | None] | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        method: str = "auto",
        weights: Factors | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Skyline]:
        """Find the skyline of each of several queries, on all cores.

        Parameters
        ----------
        {queries}
        {limit}
        {each_unlike}
        {where}
        {each_exclude}
        {minimize, maximize}
        {method}
        {field_weights}
        {workers}
        {progress}

        Returns
        -------
        list of Skyline
            One for each query, in their order.

        Raises
        ------
        ValueError
            As `skyline` does, and if `unlike` or `exclude` lacks an entry for each query.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [5], [9]])
        >>> [sky.ids.tolist() for sky in tree.skyline_batch([[[2], [5]], [[9]]], exclude=[None, 3])]
        [[1, 2], [2]]
        """
        index, threads = self._back_end, arguments.thread_count(workers)
        batch = self._batch(queries, unlike)
        selection = checking.selection_of(
            index, where, exclude, minimize, maximize, batch_size=len(batch)
        )
        sizes = checking.sizes_of(index, batch)
        order = checking.skyline_order(index, sizes, selection, method, limit, weights)
        return index.answers(Query(batch, order, selection, method, threads, progress))

    @reading
    def rank(
        self,
        examples: DataByField,
        k: int,
        *,
        by: str = "pareto",
        weights: Factors | None = None,
        unlike: DataByField | None = None,
        unlike_weights: Factors | None = None,
        bias: Bias | None = None,
        where: Filter | None = None,
        exclude: Items | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        method: str = "auto",
    ) -> Ranking:
        """Find the `k` best objects for some examples.

        Parameters
        ----------
        {examples}
        {k}
        {by}
        {weights}
        {unlike}
        {unlike_weights}
        {bias}
        {where}
        {exclude}
        {minimize, maximize}
        {group_by}
        {group_size}
        {method}

        Returns
        -------
        Ranking
            The best first. Its `scores` are each object's layer or score.

        Raises
        ------
        ValueError
            As `skyline` does, and if an option does not go with `by`.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [5], [9]], attributes={"price": [50, 90, 70, 20]})
        >>> tree.rank([[2], [5]], 3).scores.tolist()
        [1, 1, 2]
        >>> best = tree.rank([[2], [5]], 2, by="sum", bias={"price": 0.1})
        >>> best.ids.tolist(), best.scores.tolist()
        ([2, 0], [10.0, 12.0])
        """
        index, batch = self._back_end, self._examples(examples, unlike)
        selection = checking.selection_of(index, where, exclude, minimize, maximize, bias)
        sizes = checking.sizes_of(index, batch)
        order = checking.ranking_order(
            index, sizes, selection, method, k, by, weights, unlike_weights, group_by, group_size
        )
        return index.answers(Query(batch, order, selection, method))[0]

    @reading
    def rank_batch(
        self,
        queries: Iterable[DataByField],
        k: int,
        *,
        by: str = "pareto",
        weights: Factors | None = None,
        unlike: Iterable[DataByField | None] | None = None,
        unlike_weights: Factors | None = None,
        bias: Bias | None = None,
        where: Filter | None = None,
        exclude: Items | Iterable[Items | None] | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        method: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Ranking]:
        """Find the `k` best objects for each of several queries, on all cores.

        Parameters
        ----------
        {queries}
        {k}
        {by}
        {weights}
        {each_unlike}
        {unlike_weights}
        {bias}
        {where}
        {each_exclude}
        {minimize, maximize}
        {group_by}
        {group_size}
        {method}
        {workers}
        {progress}

        Returns
        -------
        list of Ranking
            One for each query, in their order.

        Raises
        ------
        ValueError
            As `rank` does, and if the weights do not suit every query.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [5], [9]])
        >>> found = tree.rank_batch([[[1]], [[1]]], 1, by="sum", unlike=[[[0]], [[9]]])
        >>> [ranking.ids.tolist() for ranking in found]
        [[1], [0]]
        """
        index, threads = self._back_end, arguments.thread_count(workers)
        batch = self._batch(queries, unlike)
        selection = checking.selection_of(
            index, where, exclude, minimize, maximize, bias, batch_size=len(batch)
        )
        sizes = checking.sizes_of(index, batch)
        order = checking.ranking_order(
            index, sizes, selection, method, k, by, weights, unlike_weights, group_by, group_size
        )
        return index.answers(Query(batch, order, selection, method, threads, progress))

    @reading
    def like(
        self,
        items: Items,
        k: int = 10,
        *,
        by: str = "pareto",
        weights: Factors | None = None,
        unlike: Items | None = None,
        unlike_weights: Factors | None = None,
        bias: Bias | None = None,
        where: Filter | None = None,
        exclude: Items | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        method: str = "auto",
        missing: str = "raise",
        fields: str | Iterable[str] | None = None,
    ) -> Ranking:
        """Find the `k` objects most like some stored ones, which are themselves left out.

        Parameters
        ----------
        items : ids and labels
            The stored objects to use as examples: one, or a collection. An integer is an id, and
            a string is a label.
        k : int, default 10
            How many objects to return. There are fewer if fewer take part.
        {by}
        {weights}
        unlike : ids and labels, optional
            Stored objects to be far from, as in `rank`. They are left out too.
        {unlike_weights}
        {bias}
        {where}
        {exclude}
        {minimize, maximize}
        {group_by}
        {group_size}
        {method}
        missing : {"raise", "ignore"}, default "raise"
            What to do about an item or a dislike that is not in the index. "ignore" drops it,
            together with its weight.
        fields : list of str, optional
            For a MultiTree only: the fields to compare. By default, all of them.

        Returns
        -------
        Ranking
            The best first. Its `scores` are each object's layer or score.

        Raises
        ------
        ValueError
            As `rank` does; if an item is missing, or with `missing="ignore"` if all are; and if
            several objects have an item's label.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [4], [9]], labels=["a", "b", "c", "d"])
        >>> tree.like("b", 2).labels
        ['a', 'c']
        >>> tree.like(["b", "sold out"], 2, exclude=["a"], missing="ignore").labels
        ['c', 'd']
        """
        index = self._back_end
        basket = checking.basket_of(index, items, unlike, chosen_fields(fields, index.forms))
        selection = checking.selection_of(index, where, exclude, minimize, maximize, bias)
        sizes = basket.sizes(index)
        order = checking.ranking_order(
            index, sizes, selection, method, k, by, weights, unlike_weights, group_by, group_size
        )
        if weights is not None:
            checking.warn_of_weighted_set(items, "items", weights)
        if unlike_weights is not None:
            checking.warn_of_weighted_set(unlike, "unlike", unlike_weights)
        examples, order, selection = checking.looked_up(index, basket, order, selection, missing)
        return index.answers(Query([examples], order, selection, method))[0]

    @reading
    def select(self, where: Filter | None) -> Array:
        """List the objects that pass a filter.

        Parameters
        ----------
        {where}

        Returns
        -------
        ndarray of int64
            Their ids, rising.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [2], [5]], attributes={"price": [50, 90, 70]})
        >>> tree.select({"price": slice(60, None)}).tolist()
        [1, 2]
        """
        return self._back_end.select(checking.where_of(self._back_end, where))

    @reading
    def ids_of(self, labels: Labels) -> Array:
        """Look up the ids of the objects that have these labels.

        Parameters
        ----------
        labels : str or sequence of str
            One label, or a collection. Here an integer stands for its digits.

        Returns
        -------
        ndarray of int64
            An id for each label.

        Raises
        ------
        ValueError
            If no object has one of the labels, or if several have it.

        Examples
        --------
        >>> pmjit.PMTree([[0], [2]], labels=["a", "b"]).ids_of(["b", "a"]).tolist()
        [1, 0]
        """
        return items.one_each(self._back_end, self._labels(labels), "labels")

    def _labels(self, labels: Any) -> Array:
        listed = packing.as_labels(items.as_list(self._back_end.concrete(labels), "labels"))
        if not self._back_end.has_labels:
            raise ValueError("this index has no labels: build it with labels=")
        return np.array(listed, object)

    @reading
    def get(self, ids: Items) -> Any:
        """Copy stored objects out of the index.

        Parameters
        ----------
        {ids}

        Returns
        -------
        ndarray, list or dict
            An array of vectors or bits, or a list of point sets or strings, in the shape of `ids`.
            One bare id gives the bare object. A MultiTree gives a dict of those by field.

        Raises
        ------
        ValueError
            If an id or a label is unknown, or if several objects have a label.

        Examples
        --------
        >>> pmjit.PMTree([[0, 1], [2, 3]]).get(1).tolist()
        [2.0, 3.0]
        """
        wanted, by_field = self._stored(ids), {}
        for field, form in enumerate(self._back_end.forms):
            objects = self._back_end.objects(field, wanted.ravel())
            found = storage.unpack(objects, form.metric.kind, np.arange(wanted.size))
            shaped = found[0] if items.is_bare(ids) else storage.in_shape(found, wanted.shape)
            by_field[form.name] = shaped
        return by_field.get(None, by_field)

    @reading
    def get_labels(self, ids: Items) -> list[Any] | None:
        """Look up the labels of stored objects.

        Parameters
        ----------
        {ids}

        Returns
        -------
        list or None
            The labels, nested like `ids`, or None if the index has no labels.

        Raises
        ------
        ValueError
            If an id is unknown.

        Examples
        --------
        >>> pmjit.PMTree([[0], [2]], labels=["a", "b"]).get_labels([[1, 0]])
        [['b', 'a']]
        """
        wanted = self._stored(ids)
        return storage.in_shape(self._back_end.labels_of(wanted.ravel()), wanted.shape)

    @reading
    def get_attributes(self, ids: Items) -> dict[str, Array]:
        """Copy the attributes of stored objects out of the index.

        Parameters
        ----------
        {ids}

        Returns
        -------
        dict of ndarray
            For each attribute, an array in the shape of `ids`. A missing value is NaN, NaT or
            None. Text, tags, and integers or booleans with a missing value, come as arrays of
            Python objects. Times are in UTC.

        Raises
        ------
        ValueError
            If an id or a label is unknown, or if several objects have a label.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [4]], attributes={"price": [90, 20], "city": ["Lyon", None]})
        >>> {name: values.tolist() for name, values in tree.get_attributes([1, 0]).items()}
        {'price': [20, 90], 'city': [None, 'Lyon']}
        """
        wanted = self._stored(ids)
        found = self._back_end.attributes_of(wanted.ravel())
        return {name: values.reshape(wanted.shape) for name, values in found.items()}


class OneFieldIndex(Index):
    """An index with one metric, in which nearest neighbours have a meaning."""

    @property
    def metric(self) -> str:
        """The metric's standard name, or "custom" if it is a function.

        Examples
        --------
        >>> pmjit.PMTree([[0]], "l1").metric
        'manhattan'
        """
        return self._back_end.forms[0].metric.name

    @reading
    def knn(
        self,
        queries: Data,
        k: int,
        *,
        where: Filter | None = None,
        exclude: Items | Iterable[Items | None] | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> Neighbours:
        """Find the `k` nearest objects to each query.

        Parameters
        ----------
        {points}
        {k}
        {where}
        {each_exclude}
        {workers}
        {progress}

        Returns
        -------
        Neighbours
            The pair `(distances, ids)` of arrays with a row for each query, the nearest first.
            Its `labels` have the same shape. If some query has fewer than `k` objects to choose
            from, all rows are as short as that query's.

        Raises
        ------
        ValueError
            If the queries have another width than the data, or `k` is below 1.

        Examples
        --------
        >>> distances, ids = pmjit.PMTree([[0], [2], [5], [9]]).knn([[1], [8]], 2)
        >>> distances.tolist(), ids.tolist()
        ([[1.0, 1.0], [1.0, 3.0]], [[0, 1], [3, 2]])
        """
        index, k = self._back_end, arguments.integer(k, "k", 1)
        threads = arguments.thread_count(workers)
        objects = checked(index.concrete(queries), index.forms[0], "queries", wide=True)
        selection = checking.selection_of(index, where, exclude, batch_size=storage.count(objects))
        return index.nearest(NeighbourQuery(objects, k, NO_RADII, selection, threads, progress))

    @reading
    def within(
        self,
        queries: Data,
        radius: float | Data,
        *,
        where: Filter | None = None,
        exclude: Items | Iterable[Items | None] | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> list[Neighbours]:
        """Find, for each query, the objects that are at most `radius` away.

        Parameters
        ----------
        {points}
        radius : float or array-like
            The greatest distance to include: one number, or one for each query.
        {where}
        {each_exclude}
        {workers}
        {progress}

        Returns
        -------
        list of Neighbours
            For each query, the pair `(distances, ids)` with the nearest first, and its `labels`.

        Raises
        ------
        ValueError
            If the queries have another width than the data, or a radius is negative or not finite.

        Examples
        --------
        >>> (found,) = pmjit.PMTree([[0], [2], [5], [9]]).within([[4]], 2)
        >>> found.ids.tolist()
        [2, 1]
        """
        index, threads = self._back_end, arguments.thread_count(workers)
        objects = checked(index.concrete(queries), index.forms[0], "queries", wide=True)
        radius = index.concrete(radius)
        radii = arguments.radii(radius, storage.count(objects))
        if self.metric == "hamming":
            arguments.warn_of_counted_bits(radius, objects.width)
        selection = checking.selection_of(index, where, exclude, batch_size=len(radii))
        return index.inside(NeighbourQuery(objects, UNLIMITED, radii, selection, threads, progress))
