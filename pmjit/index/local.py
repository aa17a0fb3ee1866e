"""What `PMTree` and `MultiTree` add to the query calls: a lock, updates, saving and explaining."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, cast

import numpy as np

from pmjit.index import changes, checking, explain
from pmjit.index.front import Index, Method, Result, reading
from pmjit.index.memory import InMemory
from pmjit.index.parameters import documented
from pmjit.inputs import arguments, items
from pmjit.inputs.kinds import Criteria, DataByField, Factors, File, Filter, Items, Labels, Table
from pmjit.inputs.query import Query
from pmjit.results import Skyline
from pmjit.runtime.progress import attended, compile_notice
from pmjit.runtime.threads import SharedLock
from pmjit.space.registry import CUSTOM
from pmjit.state import saving, updates
from pmjit.state.check_distances import validate
from pmjit.state.contents import Contents
from pmjit.state.field import Field, Options, naming_field
from pmjit.structs import NODES_USED, ROOT, STRINGS, Array

_TORN: Any = object()


def writing(method: Method) -> Method:
    """Run a method while no other thread uses the index."""

    @wraps(method)
    def locked(index: "LocalIndex", /, *args: Any, **options: Any) -> Any:
        def update() -> Any:
            updates.mend(index._contents)
            return method(index, *args, **options)

        return attended(index._announces(), index._lock.write, update)

    return cast(Method, documented(locked))


def _described(field: Field) -> dict[str, Any]:
    tree, nodes, kind = field.tree, field.tree.nodes, field.metric.kind
    return {
        "kind": kind,
        "dimensions": None if kind == STRINGS else field.objects.width,
        "metric": field.metric.name,
        "node_capacity": field.options.node_capacity,
        "n_pivots": tree.leaf_pivots,
        "n_inner_pivots": nodes.ring_low.shape[1],
        "nodes": max(1, int(np.count_nonzero(nodes.size[: nodes.header[NODES_USED]]))),
        "levels": int(nodes.level[nodes.header[ROOT]]) + 1,
    }


class LocalIndex(Index):
    _back_end: InMemory

    def _build(
        self,
        batch: changes.Batch,
        options: Sequence[Options],
        by_insertion: bool,
        progress: bool | None,
    ) -> None:
        self._progress = progress
        with compile_notice(self._announces()):
            self._hold(changes.new_contents(batch, options, by_insertion, progress))

    def _hold(self, contents: Contents) -> None:
        self._back_end, self._lock = InMemory(contents), SharedLock()

    @property
    def _contents(self) -> Contents:
        return self._back_end.contents

    def _read(self, work: Callable[[], Result], progress: bool | None) -> Result:
        """Run `work` beside other readers. If an update failed halfway, mend the tree first."""

        def attempt() -> Result:
            return _TORN if self._back_end.contents.torn else work()

        notice = self._announces(progress)
        while (result := attended(notice, self._lock.read, attempt)) is _TORN:
            attended(notice, self._lock.write, lambda: updates.mend(self._contents))
        return result

    @reading
    def __getstate__(self) -> tuple[bytes, Any]:
        """The saved file, and the `metric` argument that opens it."""
        forms = self._back_end.forms
        functions = {x.name: x.metric.function for x in forms if x.metric.name == CUSTOM}
        metric = functions.get(None) if forms[0].name is None else functions
        return saving.to_bytes(self._contents), metric

    def __setstate__(self, state: tuple[bytes, Any]) -> None:
        self._hold(saving.from_bytes(*state))

    @property
    def ids(self) -> Array:
        """The ids of all objects, rising, as an array of int64.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [1], [2]])
        >>> tree.delete(1)
        >>> tree.ids.tolist()
        [0, 2]
        """
        return self.select(None)

    @property
    @reading
    def nbytes(self) -> int:
        """The bytes that the objects, labels, attributes and trees take, with their spare room.

        Examples
        --------
        >>> data = np.zeros((100, 2))
        >>> priced = pmjit.PMTree(data, attributes={"price": np.ones(100)})
        >>> priced.nbytes - pmjit.PMTree(data).nbytes
        800
        """
        tables = list(saving.tables(self._contents).values())
        for field in self._contents.fields:
            bitmaps = field.bitmaps(self._contents.rows)
            tables += [bitmaps.lines, bitmaps.sizes]
        return sum(table.nbytes for table in tables)

    @reading
    def info(self) -> dict[str, Any]:
        """Describe the index's size, shape and settings.

        Returns
        -------
        dict
            `objects` is their number, `labels` tells whether they have any, and `attributes` has
            the type of each by its name. The tree is described by `kind`, `dimensions`, `metric`,
            `node_capacity`, `n_pivots`, `n_inner_pivots`, `nodes` and `levels`. A MultiTree has
            those under `fields`, in a dict for each field.

        Examples
        --------
        >>> info = pmjit.PMTree([[0, 0]], attributes={"city": ["Lyon"]}).info()
        >>> info["dimensions"], info["attributes"]
        (2, {'city': 'text'})
        """
        contents = self._contents
        fields = {field.form.name: _described(field) for field in contents.fields}
        shared = {
            "labels": contents.labels is not None,
            "attributes": {name: each.type_name for name, each in contents.attributes.items()},
        }
        if None not in fields:
            return {"objects": contents.size, **shared, "fields": fields}
        form = {name: fields[None].pop(name) for name in ("kind", "dimensions", "metric")}
        return {"objects": contents.size, **form, **shared, **fields[None]}

    @reading
    def why_not(
        self,
        id: int | str,
        examples: DataByField,
        *,
        unlike: DataByField | None = None,
        where: Filter | None = None,
        exclude: Items | None = None,
        minimize: Criteria | None = None,
        maximize: Criteria | None = None,
        weights: Factors | None = None,
    ) -> Skyline:
        """Explain why an object is not in a skyline: find the members that dominate it.

        Parameters
        ----------
        id : int or str
            The object's id or label.
        {examples}
        {unlike}
        {where}
        {exclude}
        {minimize, maximize}
        {field_weights}

        Returns
        -------
        Skyline
            The members that dominate the object. It is empty if the object is a member itself.
            It is also empty, with a warning, if only `where` or `exclude` keeps the object out.

        Raises
        ------
        ValueError
            As `skyline` does, and if the id or the label is unknown.

        Examples
        --------
        >>> pmjit.PMTree([[0], [2], [5], [9]]).why_not(3, [[2], [5]]).ids.tolist()
        [1, 2]
        """
        is_label = isinstance(id, items.LABEL_TYPES)
        (own_id,) = self._stored(id if is_label else arguments.integer(id, "id", 0), "id")
        index, batch = self._back_end, self._examples(examples, unlike)
        selection = checking.selection_of(index, where, exclude, minimize, maximize)
        sizes = checking.sizes_of(index, batch)
        order = checking.skyline_order(index, sizes, selection, "auto", None, weights)
        return explain.dominators(index, Query(batch, order, selection), int(own_id))

    @reading
    def distances(self, examples: DataByField, ids: Items | None = None) -> Array:
        """Measure the distances from stored objects to some examples.

        Parameters
        ----------
        {examples}
        ids : ids and labels, optional
            The objects to measure. By default there is a row for every id that was ever given,
            which is NaN for a deleted object.

        Returns
        -------
        ndarray of float64, shape (ids, examples)

        Raises
        ------
        ValueError
            If an id or a label is unknown.

        Examples
        --------
        >>> pmjit.PMTree([[0], [2], [5]]).distances([[1], [9]], [2, 0]).tolist()
        [[4.0, 4.0], [1.0, 9.0]]
        """
        (checked,) = self._examples(examples, None)
        wanted = None if ids is None else self._stored(items.read_flat(ids, "ids"))
        return explain.distances(self._contents, checked, wanted)

    @writing
    def set_attributes(self, ids: Items, table: Table) -> None:
        """Change some attributes of some objects. Either all changes are made, or none.

        The objects keep their ids, and the tree is not touched.

        Parameters
        ----------
        ids : ids and labels
            The objects to change, each named once.
        table : dict or table
            The new values, with a row for each of `ids`. A single value stands for a whole column.
            An attribute that the index does not have yet is missing for all other objects.

        Raises
        ------
        ValueError
            If an id or a label is unknown, a column has the wrong length, or an attribute's type
            cannot hold a value.
        TypeError
            If a value is of another kind than its attribute, such as text among numbers.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [4]], labels=["a", "b"], attributes={"price": [90, 20]})
        >>> tree.set_attributes(["b"], {"price": [25], "stars": 4.5})
        >>> {name: values.tolist() for name, values in tree.get_attributes([0, 1]).items()}
        {'price': [90, 25], 'stars': [nan, 4.5]}
        """
        changes.warn_of_unordered(ids, table)
        changes.set_attributes(self._contents, self._stored(items.read_flat(ids, "ids")), table)

    @writing
    def insert(
        self, objects: DataByField, *, labels: Labels | None = None, attributes: Table | None = None
    ) -> Array:
        """Add objects. Either all are added, or none. Each takes O(log n) time on average.

        Parameters
        ----------
        objects : array-like, or a dict of them for a MultiTree
            Objects in the form of the data, or one bare object. A MultiTree needs every field.
        labels : sequence of str, optional
            A label for each object. Give them if and only if the index has labels.
        attributes : dict or table, optional
            A row for each object, with every attribute of the index. None is a missing value.

        Returns
        -------
        ndarray of int64
            The new ids, which continue from the highest that was ever given.

        Raises
        ------
        ValueError
            If the objects have another width, a length is wrong, an attribute is absent or
            unknown, or its type cannot hold a value.
        TypeError
            If a value is of another kind than its attribute.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [4]], attributes={"price": [90.0, 20.0]})
        >>> tree.insert([[1], [9]], attributes={"price": [19.99, None]}).tolist()
        [2, 3]
        """
        batch = changes.batch_to_insert(self._contents, objects, labels, attributes)
        return self._grow_to(changes.inserted(self._contents, batch))

    @writing
    def upsert(
        self, objects: DataByField, *, labels: Labels, attributes: Table | None = None
    ) -> Array:
        """Add objects, and delete those that had their labels. Either all of it happens, or none.

        A replaced object gets a new id, so refer to objects by label where there are upserts.

        Parameters
        ----------
        objects : array-like, or a dict of them for a MultiTree
            Objects in the form of the data, or one bare object. A MultiTree needs every field.
        labels : sequence of str
            A label for each object, each given once.
        attributes : dict or table, optional
            A row for each object. An attribute that is left out keeps the value that the replaced
            object had, and is missing for a new label.

        Returns
        -------
        ndarray of int64
            The new ids.

        Raises
        ------
        ValueError
            As `insert` does, and if a label is given twice.

        Examples
        --------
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
        self._back_end = InMemory(contents)
        return ids

    @writing
    def delete(
        self,
        ids: Items | None = None,
        *,
        labels: Labels | None = None,
        where: Filter | None = None,
        missing: str = "raise",
    ) -> None:
        """Remove objects. Either all are removed, or none. Their ids are never given again.

        Give exactly one of `ids`, `labels` and `where`.

        Parameters
        ----------
        ids : ids and labels, optional
            The objects to remove. A label stands for every object that has it.
        labels : sequence of str, optional
            The same for labels alone. Here an integer stands for its digits.
        where : dict or boolean array, optional
            Remove every object that passes this filter, which is written as for a query. An empty
            dict is refused, because it would remove everything. So is a comparison with None, as
            in `{"$ne": None}`: use `$exists`.
        missing : {"raise", "ignore"}, default "raise"
            What to do about an id or a label that no object has.

        Raises
        ------
        ValueError
            If an id or a label is missing, or a condition is wrong.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [4], [9]], labels=list("abc"), attributes={"left": [5, 0, 2]})
        >>> tree.delete(["a", "z"], missing="ignore")
        >>> tree.delete(where={"left": 0})
        >>> tree.get_labels(tree.ids)
        ['c']
        """
        index, contents = self._back_end, self._contents
        ignore = arguments.choice(missing, "missing", items.ON_MISSING) == "ignore"
        if sum(given is not None for given in (ids, labels, where)) != 1:
            raise TypeError("delete takes either ids (integers or labels), labels= or where=")
        if where is None:
            named = self._labels(labels) if ids is None else items.read_flat(ids, "ids")
            rows = np.unique(contents.rows_of(items.to_delete(index, named, ignore)))
        else:
            rows = contents.subset(checking.where_of(index, where), to_delete=True).rows
        if len(rows):
            updates.delete(contents, rows.astype(np.int64))

    @writing
    def rebuild(self) -> None:
        """Build the tree anew from the objects as they are now. Ids and answers stay the same.

        This frees the space of deleted objects, and removes the last traces of them. It is never
        needed for a right answer, and updates do it by themselves now and then.

        Examples
        --------
        >>> tree = pmjit.PMTree(np.arange(100).reshape(-1, 1))
        >>> tree.delete(range(20))
        >>> before = tree.nbytes
        >>> tree.rebuild()
        >>> tree.nbytes < before
        True
        """
        updates.rebuild(self._contents)

    @reading
    def validate(self) -> None:
        """Check that the tree is sound, by measuring every stored distance again.

        Raises
        ------
        ValueError
            For the first fault in nesting, rings, boxes, to-parent distances, balance or fill.

        Examples
        --------
        >>> pmjit.PMTree([[0], [4], [9]]).validate()
        """
        for field in self._contents.fields:
            with naming_field(field.form.name):
                validate(self._contents, field)

    @reading
    def save(self, path: File) -> None:
        """Write the index, with its labels and attributes, to one file that `pmjit.load` opens.

        Parameters
        ----------
        path : path or binary file object
            An existing file is replaced only once the new one is complete.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> pmjit.PMTree([[0], [4]]).save("numbers.pmjit")
        >>> len(pmjit.load("numbers.pmjit"))
        2
        """
        saving.save(self._contents, path)
