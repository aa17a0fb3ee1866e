"""Building a `PMTree` or a `MultiTree`, and opening a saved one."""

from collections.abc import Mapping

from pmjit.index import changes
from pmjit.index.front import OneFieldIndex
from pmjit.index.local import LocalIndex
from pmjit.index.parameters import documented
from pmjit.inputs import arguments
from pmjit.inputs.fields import require_dict, require_known_fields
from pmjit.inputs.kinds import Data, File, Labels, Table
from pmjit.inputs.objects import MetricLike, Packed, first_objects
from pmjit.state import saving
from pmjit.state.field import Field, naming_field, options_for


@documented
class PMTree(LocalIndex, OneFieldIndex):
    """An index for exact skylines, rankings, nearest neighbours and ranges under a metric.

    Any number of threads may use one tree. An update waits for the queries that are running.

    Parameters
    ----------
    data : array-like
        The objects, which are copied. Their ids are their row numbers. Most metrics take a 2-D
        array or a table, whose column names are kept and matched with those of later tables.
        "hausdorff" and "frechet" take a sequence of (points, dimensions) arrays or geometries,
        and "levenshtein" takes strings.
    metric : str or callable, default "euclidean"
        One of "euclidean", "manhattan", "chebyshev", "cosine", "haversine", "hamming", "jaccard",
        "hausdorff", "frechet" and "levenshtein". Or a function of two vectors or two point sets
        that Numba can compile.
    {labels}
    {attributes}
    {tuning}
    build : {"bulk", "insert"}, default "bulk"
        "bulk" takes O(n log n) time. "insert" grows the tree object by object, as the paper does.
    {seed}
    {progress}

    Raises
    ------
    ValueError, TypeError
        For a bad value, such as NaN in the data, or a bad type. Every method also checks its
        arguments before it searches or changes anything.

    Examples
    --------
    >>> tree = pmjit.PMTree([[0, 0], [3, 4], [9, 9]], labels=["a", "b", "c"])
    >>> tree
    <PMTree of 3 objects, euclidean>
    >>> tree.like("a", 1).labels
    ['b']
    >>> "c" in tree
    True
    """

    def __init__(
        self,
        data: Data,
        metric: MetricLike = "euclidean",
        *,
        labels: Labels | None = None,
        attributes: Table | None = None,
        node_capacity: int | None = None,
        n_pivots: int | None = None,
        n_inner_pivots: int | None = None,
        build: str = "bulk",
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        by_insertion = arguments.choice(build, "build", ("bulk", "insert")) == "insert"
        _, form = packed = first_objects(data, metric, "data", copy=True)
        bulk_width = 0 if by_insertion else form.width
        options = options_for(
            form.metric, node_capacity, n_pivots, n_inner_pivots, seed, bulk_width
        )
        batch = changes.batch_of([data], [packed], "data", labels, attributes)
        self._build(batch, [options], by_insertion, progress)

    @property
    def _field(self) -> Field:
        return self._contents.fields[0]

    def __repr__(self) -> str:
        return f"<PMTree of {len(self):,} objects, {self.metric}>"


def _packed_field(name: str, objects: Data, metric: MetricLike) -> Packed:
    if not isinstance(name, str):
        raise TypeError(f"the names of the fields in data must be strings, not {name!r}")
    with naming_field(name):
        packed, form = first_objects(objects, metric, "data", copy=True)
    return Packed(packed, form._replace(name=name))


@documented
class MultiTree(LocalIndex):
    """An index of objects that have several fields, each with a metric of its own.

    A query gives examples for any of the fields. Its answer is that of measuring every object in
    all of those fields, so it also finds an object that is good in each field and best in none.
    The methods are those of `PMTree`, except `knn` and `within`.

    Parameters
    ----------
    data : dict
        The objects of each field by its name, in any form that `PMTree` takes. Every object has
        every field, so all need the same length and order.
    metric : str, callable or dict, default "euclidean"
        A metric for all fields, or a dict of metrics by field. A field that the dict leaves out
        gets "euclidean".
    {labels}
    {attributes}
    {tuning}
    {seed}
    {progress}

    Raises
    ------
    ValueError, TypeError
        As `PMTree` does, and if a field is unknown or has another length than the others.

    Examples
    --------
    >>> towns = {"place": [[45.8, 4.8], [45.4, 4.4], [48.9, 2.4]], "name": ["Lyon", "Lion", "Laon"]}
    >>> index = pmjit.MultiTree(towns, {"place": "haversine", "name": "levenshtein"})
    >>> index
    <MultiTree of 3 objects, place: haversine, name: levenshtein>
    >>> index.skyline({"place": [[45.3, 4.3]], "name": ["Lyons"]}).ids.tolist()
    [1, 0]
    >>> index.like(0, 1, fields=["place"]).ids.tolist()
    [1]
    """

    def __init__(
        self,
        data: Mapping[str, Data],
        metric: MetricLike | Mapping[str, MetricLike] = "euclidean",
        *,
        labels: Labels | None = None,
        attributes: Table | None = None,
        node_capacity: int | None = None,
        n_pivots: int | None = None,
        n_inner_pivots: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        require_dict(data, "data", "photo")
        if not data:
            raise ValueError("data is an empty dict, but it needs at least one field")
        metrics = metric if isinstance(metric, Mapping) else dict.fromkeys(data, metric)
        require_known_fields(metrics, list(data), "metric")
        fields = [_packed_field(name, data[name], metrics.get(name, "euclidean")) for name in data]
        options = [
            options_for(form.metric, node_capacity, n_pivots, n_inner_pivots, seed, form.width)
            for _, form in fields
        ]
        batch = changes.batch_of(list(data.values()), fields, "data", labels, attributes)
        self._build(batch, options, False, progress)

    @property
    def metric(self) -> dict[str, str]:
        """The standard name of each field's metric, or "custom", in the order of the fields.

        Examples
        --------
        >>> pmjit.MultiTree({"photo": [[0, 1]], "text": [[1, 0]]}, {"text": "cos"}).metric
        {'photo': 'euclidean', 'text': 'cosine'}
        """
        return {str(form.name): form.metric.name for form in self._back_end.forms}

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}: {metric}" for name, metric in self.metric.items())
        return f"<MultiTree of {len(self):,} objects, {fields}>"


def load(
    path: File, *, mmap: bool = False, metric: MetricLike | Mapping[str, MetricLike] | None = None
) -> PMTree | MultiTree:
    """Open an index that this release or an earlier one has saved.

    Parameters
    ----------
    path : path or binary file object
        A file object is read from its position to the end of the index.
    mmap : bool, default False
        Map the file into memory rather than copy it, which needs a path. Processes then share its
        pages. An update changes private copies of pages, and never the file.
    metric : callable or dict, optional
        The function, if the index was built with one. For a MultiTree, a dict of them by field.

    Returns
    -------
    PMTree or MultiTree
        Whichever was saved.

    Raises
    ------
    OSError
        If the file cannot be read.
    ValueError
        If the file is damaged, or is not an index.

    Examples
    --------
    >>> pmjit.PMTree(["one", "two"], "levenshtein").save("words.pmjit")
    >>> pmjit.load("words.pmjit", mmap=True)
    <PMTree of 2 objects, levenshtein>
    """
    contents = saving.load(path, mmap, metric)
    has_names = contents.fields[0].form.name is not None
    index = object.__new__(MultiTree) if has_names else object.__new__(PMTree)
    index._hold(contents)
    return index
