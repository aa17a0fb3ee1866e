"""A broad use of the library, on other data and in other forms than `pmjit compile` tries."""

import io
import pickle
import re
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import pmjit
from pmjit.cli import main
from pmjit.cli.parser import METHODS


def collections():
    rng = np.random.default_rng(1)
    for dtype in (np.float32, np.float64):
        for metric in ("euclidean", "manhattan", "chebyshev", "cosine"):
            yield metric, pmjit.datasets.cophir_like(5000, 12).astype(dtype)
        yield "euclidean", rng.normal(size=(1000, 200)).astype(dtype)
        yield "haversine", rng.uniform(-80, 80, (3000, 2)).astype(dtype)
        for metric in ("hausdorff", "frechet"):
            yield metric, [shape.astype(dtype) for shape in pmjit.datasets.polygons(300)]
    yield "euclidean", rng.integers(0, 256, (1000, 9), np.uint8)
    yield "chebyshev", rng.integers(-99, 99, (300, 9), np.int8)
    yield "manhattan", rng.integers(-999, 999, (300, 9), np.int16)
    yield "cosine", rng.normal(size=(1000, 9)).astype(np.float16)
    yield "manhattan", np.asfortranarray(rng.integers(0, 9, (300, 5)))
    yield "hamming", rng.random((3000, 100)) < 0.3
    yield "jaccard", rng.random((3000, 100)) < 0.3
    for alphabet in ("abcd", "abčď", "ab𝔠𝔡"):
        yield "levenshtein", ["".join(rng.choice(list(alphabet), 6)) for _ in range(600)]


def query(tree, data):
    for m in (1, 2, 3, 5):
        tree.skyline(data[:m]).representatives(2)
    for method in METHODS:
        tree.skyline(data[:2], method=method, limit=3, where=tree.ids[::2])
    tree.skyline_batch([data[:2], data[2:5]] * 10, workers=2)
    for by in ("pareto", "sum", "max", "min"):
        tree.like([0, 1], 30, by=by)
    tree.rank_batch([data[:1], data[1:4]], 5, minimize=tree.distances(data[4:5]), exclude=[0, [1]])
    tree.skyline(data[:2], unlike=data[2:3])
    tree.like([0, 1], 5, by="sum", unlike=[2], bias=np.arange(len(data)))
    tree.why_not(9, data[:2], maximize=np.arange(len(data)))
    tree.knn(data[:20], 3)
    tree.within(data[:20], 0.5)


def use(metric, data):
    """Build, query, save and update an index of these objects."""
    pmjit.skyline(data, data[:3], metric, limit=5)
    pmjit.PMTree(data[:100], metric, build="insert", node_capacity=4, n_pivots=0).validate()
    pmjit.PMTree([], metric).insert(data[:10])
    tree = pmjit.PMTree(data, metric)
    query(tree, data)
    with tempfile.TemporaryDirectory() as folder:
        tree.save(Path(folder) / "index")
        for copy in (
            pmjit.load(Path(folder) / "index", mmap=True),
            pickle.loads(pickle.dumps(tree)),
        ):
            copy.insert(data[:50])
            copy.delete(range(20))
            copy.validate()
            copy.rebuild()
            copy.skyline(data[:2])


def use_as_a_catalogue(metric, data):
    rows = np.arange(len(data))
    shop = {"price": rows % 97, "brand": rows % 7, "tags": [[row % 3, 5] for row in rows.tolist()]}
    tree = pmjit.PMTree(data, metric, labels=rows.astype(str), attributes=shop)
    for where in (None, {"price": 3}, {"price": {"$gt": 9}}, {"$not": {"tags": 1}}):
        tree.like(["1", "2"], 5, where=where, minimize="price")
        tree.like(["1", "2"], 5, where=where, by="sum", group_by="brand")
        tree.knn(data[:2], 3, where=where)
    tree.upsert(data[:3].astype(np.float64) * 1000.1, labels=["1", "2", "new"])
    tree.set_attributes(["5"], {"price": [1]})
    tree.delete(where={"brand": 2})
    tree.like(["1", "new"], 5, where={"price": 1})
    fields = pmjit.MultiTree({"a": data, "b": data[::-1]}, metric)
    fields.skyline({"a": data[:1], "b": data[:1]})
    fields.like([0, 1], 5, by="sum")


def use_nondominated():
    for columns in (1, 2, 3, 8):
        points = np.random.default_rng(columns).random((500, columns))
        for form in (points, points.astype(np.float32), (points * 9).astype(int)):
            pmjit.nondominated(form)


def use_everything():
    for metric, data in collections():
        use(metric, data)
    use_nondominated()


def use_what_is_shipped():
    """All that must be ready when an install is done."""
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")):
        assert main(["demo", "--objects", "20000"]) == 0
        for example in re.findall(r"^```python\n(.*?)^```$", readme, re.MULTILINE | re.DOTALL):
            exec(example, {})
    rng = np.random.default_rng(2)
    for metric in ("euclidean", "cosine"):
        for dtype in (np.float32, np.float64):
            for shape in ((3000, 2), (300, 7), (400, 300)):
                use(metric, rng.normal(size=shape).astype(dtype))
            use_as_a_catalogue(metric, rng.normal(size=(3000, 12)).astype(dtype))
    use_nondominated()
