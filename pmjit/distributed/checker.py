"""A tree of one object in the client, which refuses just what a shard would."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pmjit import PMTree
from pmjit.distributed.chunks import computed
from pmjit.distributed.shard import Query
from pmjit.distributed.subsets import Options
from pmjit.distributed.survey import Survey
from pmjit.inputs import arguments, packing, query_options
from pmjit.inputs import objects as incoming
from pmjit.inputs.criteria import Criterion
from pmjit.space import storage
from pmjit.state.attributes import blank
from pmjit.structs import Array, Objects


def tiny_tree(data: Any, metric: Any, progress: bool | None, **options: Any) -> PMTree:
    """It needs no bar, but may have to compile."""
    return PMTree(data, metric, progress=False if progress is False else None, **options)


def split(objects: Any, dislikes: int) -> Query:
    """The last so many objects are the dislikes."""
    return Query(objects[:-dislikes], objects[-dislikes:]) if dislikes else Query(objects)


class Checker:
    """Checks a call's arguments, and gives them a plain form that a worker can take."""

    def __init__(self, survey: Survey, metric: Any, progress: bool | None) -> None:
        # One tree of all the data would store float64 if any shard does.
        widest = max(survey.summaries.values(), key=lambda summary: summary.itemsize)
        self.has_labels, self._is_wide = bool(widest.first_label), widest.itemsize == 8
        labels = [""] if self.has_labels else None
        self.tree = tiny_tree(widest.sample, metric or widest.metric, progress, labels=labels)
        contents, self.models = self.tree._contents, survey.models
        contents.columns, contents.crs = survey.columns, widest.crs
        contents.attributes = {name: blank(model, 1) for name, model in self.models.items()}
        self._form, self.metric = contents.form, contents.metric

    def _unpacked(self, objects: Objects) -> Any:
        return storage.unpack(objects, self._form.metric.kind, np.arange(storage.count(objects)))

    def _query(self, objects: Objects, dislikes: int) -> Query:
        return split(self._unpacked(objects), dislikes)

    def _few(self, examples: Any, name: str) -> Any:
        """A Dask array of several objects is counted before it is computed."""
        is_array = hasattr(type(examples), "numblocks")
        if is_array and examples.ndim > np.ndim(self.tree.get(0)) and examples.shape[0] > 0:
            incoming.require_few(examples.shape[0], name, 0)
        return computed(examples)

    def query(self, examples: Any, unlike: Any) -> Query:
        likes = incoming.examples_for(self._few(examples, "examples"), self._form)
        return self._query(*incoming.with_dislikes(likes, self._few(unlike, "unlike"), self._form))

    def batch(self, queries: Any, unlike: Any) -> list[Query]:
        batch = incoming.batch_for(computed(queries), computed(unlike), self._form)
        return [self._query(*each) for each in batch]

    def queries(self, queries: Any) -> Any:
        checked = incoming.checked(computed(queries), self._form, "queries", wide=True)
        return self._unpacked(checked)

    def stored_criteria(self, title: str, names: list[str]) -> list[Criterion]:
        return self.tree._contents.criteria(**{"minimize": None, "maximize": None, title: names})

    def dry_run(self, query: Callable[..., Any], options: Options) -> None:
        """Run a query as a shard will, for the errors and warnings that its options earn."""
        self.tree._contents.eligible(options.passed_on.get("where"))
        columns = options.columns(np.zeros((len(options.criteria), 1)), slice(1))
        # The object takes no part, as it has no attribute's value.
        query(self.tree, **columns, where=[], workers=1, progress=False)

    def stand_ins(self, liked: list[Any], disliked: list[Any], total: int) -> Query:
        """An object for each item, for a dry run before the shards give the real ones."""
        for name, items in (("items", liked), ("unlike", disliked)):
            ids = query_options.ids_of_items(items, lambda x: np.zeros(len(x), np.int64), name)
            incoming.require_few(len(self.known_ids(ids, total)), name, 0)
        return split(self.tree.get(np.zeros(len(liked + disliked), np.int64)), len(disliked))

    def known_ids(self, ids: Any, total: int) -> Array:
        wanted = arguments.shaped_ids(computed(ids), "ids")
        self.tree.get(wanted[(wanted < 0) | (wanted >= total) | (wanted.dtype == bool)])
        return wanted.astype(np.int64)

    def labels(self, labels: Any) -> Sequence[str]:
        labels = packing.as_labels(query_options.as_items(computed(labels), "labels"))
        self.tree.ids_of([])  # An index without labels refuses even that.
        return labels

    def as_stored(self, objects: list[Any]) -> Any:
        """Objects from several shards, in the form and the type that one tree gives them."""
        if not objects:
            return self.tree.get([])
        kind, width = self._form.metric.kind, self._form.width
        return self._unpacked(packing.pack(objects, kind, "data", width=width, wide=self._is_wide))
