"""A broad use of the library, on other data and in other forms than `pmjit compile` tries."""

import pickle
import tempfile
from pathlib import Path

import numpy as np

import pmjit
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


def use_everything():
    for metric, data in collections():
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
    for columns in (1, 2, 3, 8):
        points = np.random.default_rng(columns).random((500, columns))
        for form in (points, points.astype(np.float32), (points * 9).astype(int)):
            pmjit.nondominated(form)
