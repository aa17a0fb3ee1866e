"""A long random life of updates, saves and queries, beside a DataFrame that does the same."""

import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from checks import by_each_path

import pmjit

pytestmark = pytest.mark.kernels

GRADES = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
DAY = np.datetime64("2024-01-01", "s")
COLUMNS = {
    "price": lambda rng, n: pd.array(rng.integers(0, 20, n) / 4, float),
    "stars": lambda rng, n: pd.array(rng.integers(1, 6, n), "Int16"),
    "open": lambda rng, n: pd.array(rng.random(n) < 0.5, "boolean"),
    "city": lambda rng, n: pd.array([f"é{x}" for x in rng.geometric(0.02, n)], "string"),
    "grade": lambda rng, n: pd.array(rng.choice(GRADES.categories, n), GRADES),
    "seen": lambda rng, n: pd.array(DAY + rng.integers(0, 9, n).astype("m8[D]")),
}


def cells(column):
    return [None if pd.isna(cell) else cell for cell in pd.Series(column)]


class Catalogue:
    """The model has a row for each live object, under its id."""

    def __init__(self, rng, path):
        self.rng, self.path, self.names = rng, path, ["price", "city", "grade"]
        self.model = self.rows(150)
        objects, options = self.arguments(self.model)
        self.tree = pmjit.PMTree(objects, node_capacity=8, **options)

    def table(self, names, n):
        table = pd.DataFrame({name: COLUMNS[name](self.rng, n) for name in names})
        return table.mask(self.rng.random(table.shape) < self.rng.choice([0, 0.2]))

    def rows(self, n):
        x, y = self.rng.integers(0, 12, (2, n))
        labels = self.rng.choice(400, n, replace=False).astype(str)
        return self.table(self.names, n).assign(x=x, y=y, label=labels)

    def arguments(self, rows):
        return rows[["x", "y"]].to_numpy(), {
            "labels": rows["label"],
            "attributes": rows[self.names],
        }

    def some_ids(self):
        most = min(len(self.model), self.rng.choice([2, 8, 60]))
        return self.rng.choice(self.model.index, self.rng.integers(0, most + 1), replace=False)

    def insert(self, call=pmjit.PMTree.insert):
        rows = self.rows(self.rng.integers(1, 40))
        objects, options = self.arguments(rows)
        rows.index = call(self.tree, objects, **options)
        if call is pmjit.PMTree.upsert:
            self.model = self.model[~self.model["label"].isin(rows["label"])]
        self.model = pd.concat([self.model, rows])

    def upsert(self):
        self.insert(pmjit.PMTree.upsert)

    def delete(self):
        self.tree.delete(ids := self.some_ids())
        self.model = self.model.drop(ids)

    def delete_by_label(self):
        labels = self.model["label"][self.some_ids()]
        self.tree.delete(labels=labels.astype(int))
        self.model = self.model[~self.model["label"].isin(labels)]

    def set_attributes(self):
        ids, names = self.some_ids(), self.rng.choice(list(COLUMNS), 2, replace=False).tolist()
        table = self.table(names, len(ids)).set_axis(ids)
        self.tree.set_attributes(ids, table.reset_index(drop=True))
        self.names += [name for name in names if name not in self.names]
        for name in names:
            kept = self.model[name].drop(ids) if name in self.model else table[name][:0]
            self.model = self.model.assign(**{name: pd.concat([kept, table[name]])})

    def reopen(self):
        self.tree.save(self.path)
        self.tree = pmjit.load(self.path, mmap=self.rng.random() < 0.5)

    def unpickle(self):
        self.tree = pickle.loads(pickle.dumps(self.tree))

    def rebuild(self):
        self.tree.rebuild()

    def condition(self, name):
        values = pd.Series(COLUMNS[name](self.rng, 12)).sort_values().tolist()
        column, low, high = self.model[name], values[2], values[-3]
        choices = [
            (low, column == low),
            (list(dict.fromkeys(values)), column.isin(values)),  # Many booleans pass for a mask.
            (slice(low, high), (column >= low) & (column <= high)),
            (slice(low, None), column >= low),
        ]
        condition, passes = choices[self.rng.integers(len(choices))]
        return condition, passes.fillna(False).astype(bool)

    def check(self):
        rng, model, tree = self.rng, self.model, self.tree
        assert tree.ids.tolist() == model.index.tolist()
        stored = tree.get_attributes(tree.ids)
        assert {x: cells(stored[x]) for x in stored} == {x: cells(model[x]) for x in self.names}
        name = str(rng.choice([name for name in self.names if name != "city"]))
        where, passes = {name: slice(None)}, model[name].notna()
        for other in rng.choice(self.names, rng.integers(0, 3), replace=False).tolist():
            where[other], own = self.condition(other)
            passes &= own
        chosen, examples = model[passes], rng.integers(0, 12, (2, 2))
        table = oracle.distances("euclidean", chosen[["x", "y"]].to_numpy(), examples)
        places = chosen[name].cat.codes if name == "grade" else chosen[name]
        lines, _ = oracle.layers(table, [-oracle.places(places.tolist())], 10)
        for found in by_each_path(tree.rank, examples, 10, maximize=name, where=where).values():
            assert found.ids.tolist() == chosen.index[lines[:10]].tolist()
        frame, expected = found.to_frame(), chosen.iloc[lines[:10]]
        assert all(cells(frame[x]) == cells(expected[x]) for x in ["label", *self.names])
        nearest = chosen.index[oracle.ranking(table[:, 0])[:5]]
        assert tree.knn(examples[0], 5, where=where).ids.tolist() == [nearest.tolist()]


STEPS = "insert upsert upsert delete delete_by_label set_attributes reopen unpickle rebuild"


@pytest.mark.parametrize("seed", range(2))
def test_a_long_life(seed, tmp_path):
    catalogue = Catalogue(np.random.default_rng(seed), tmp_path / "index")
    for step in catalogue.rng.choice(STEPS.split(), 150):
        getattr(catalogue, step)()
        catalogue.check()
    catalogue.tree.validate()
