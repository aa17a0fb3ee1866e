"""A tree of one object in the client, which refuses just what a shard would."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pmjit import PMTree
from pmjit.distributed.chunks import computed
from pmjit.distributed.survey import Survey
from pmjit.inputs import arguments, packing, query_options
from pmjit.inputs import objects as incoming
from pmjit.space import storage
from pmjit.structs import Array, Objects


def tiny_tree(data: Any, metric: Any, progress: bool | None, **options: Any) -> PMTree:
    """It needs no bar, but may have to compile."""
    return PMTree(data, metric, progress=False if progress is False else None, **options)


class Probe:
    """Checks a call's arguments, and gives them a plain form that a worker can take."""

    def __init__(self, survey: Survey, metric: Any, progress: bool | None) -> None:
        # One tree of all the data would store float64 if any shard does.
        widest = max(survey.summaries.values(), key=lambda summary: summary.itemsize)
        self.has_labels, self._is_wide = widest.has_labels, widest.itemsize == 8
        labels = [""] if self.has_labels else None
        self.tree = tiny_tree(widest.sample, metric or widest.metric, progress, labels=labels)
        self._form = self.tree._contents.form._replace(columns=survey.columns)

    def _unpacked(self, objects: Objects) -> Any:
        return storage.unpack(objects, self._form.metric.kind, np.arange(storage.count(objects)))

    def examples(self, examples: Any, name: str = "examples") -> Any:
        return self._unpacked(incoming.examples_for(computed(examples), self._form, name))

    def batch(self, queries: Any) -> list[Any]:
        numbered = enumerate(incoming.each_query(computed(queries), self._form))
        return [self.examples(examples, f"query {number}") for number, examples in numbered]

    def queries(self, queries: Any) -> Any:
        checked = incoming.checked(computed(queries), self._form, "queries", wide=True)
        return self._unpacked(checked)

    def rehearse(self, query: Callable[..., Any], criteria: int = 0) -> None:
        """Run a query as a shard will, for the errors and warnings that its options earn."""
        columns = {"minimize": [[0] * criteria]} if criteria else {}
        query(self.tree, where=None, **columns, workers=1, progress=False)

    def stand_ins(self, items: list[Any], total: int) -> Any:
        """An example for each item, to rehearse with before the shards give the real ones."""
        ids = query_options.ids_of_items(items, lambda labels: np.zeros(len(labels), np.int64))
        return self.examples(self.tree.get(np.zeros_like(self.known_ids(ids, total))))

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
