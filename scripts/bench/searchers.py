"""Other libraries' searches for neighbours, each in the fastest form that we know."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from common.samples import Sample
from common.timing import timed

from bench import scorers
from bench.race import Side
from pmjit.runtime.extras import require

K = 10
TANIMOTO = 0  # FPSim2's number for it
GRAPH_WIDTHS, REFINED_A_RESULT = (64, 256), 4
CALIBRATED = 1024  # vectors, as turbovec advises


class Searcher(NamedTuple):
    """`nearest` gives a batch's K least distances, and `within` the ids near one query."""

    nearest: Side
    within: Callable[[float], Side]


def from_squares(metric: str, squared: np.ndarray) -> np.ndarray:
    """The distances, given the squared ones between `scorers.as_points`."""
    if metric == "jaccard":  # Its scorers give the distances themselves.
        return squared
    return squared / 2 if metric == "cosine" else np.sqrt(squared)


def _searcher(nearest: Side, within: Callable[[Any, float], Any]) -> Searcher:
    return Searcher(
        nearest,
        lambda radius: nearest._replace(call=lambda query: within(query, radius), answer=np.sort),
    )


def rapidfuzz(sample: Sample) -> Searcher:
    edits = require("rapidfuzz.distance", "bench").Levenshtein.distance
    process = require("rapidfuzz.process", "bench")
    words, scorer = sample.objects, scorers.fastest(sample.objects, sample.metric)

    def nearest(queries: list[str]) -> Any:
        if len(queries) == 1:  # `extract` tightens its cutoff as it goes; `cdist` has SIMD.
            matches = process.extract(queries[0], words, scorer=edits, limit=K)
            return [[distance for _, distance, _ in matches]]
        return np.sort(np.partition(scorer.rows(queries), K - 1)[:, :K])

    def within(query: list[str], radius: float) -> np.ndarray:
        cut_short = process.cdist(query, words, scorer=edits, score_cutoff=int(radius))
        return np.flatnonzero(cut_short <= radius)

    return _searcher(Side("rapidfuzz", nearest), within)


def numkong(sample: Sample) -> Searcher:
    rows = scorers.fastest(sample.objects, sample.metric).rows
    return _searcher(
        Side(
            "NumKong",
            lambda queries: np.sort(np.partition(rows(queries), K - 1)[:, :K]),
            exact=False,
        ),
        lambda query, radius: np.flatnonzero(rows(query)[0] <= radius),
    )


def _fpsim2_lines(bits: np.ndarray) -> np.ndarray:
    """An id, the words of a fingerprint, and the number of its bits."""
    words = np.packbits(bits, axis=1).view(np.uint64)
    ids, sizes = np.arange(len(bits), dtype=np.uint64), bits.sum(axis=1, dtype=np.uint64)
    return np.column_stack([ids, words, sizes])


def fpsim2(sample: Sample) -> Searcher:
    """The compiled search behind its engine, which spares it RDKit's objects and a file.

    As there, the fingerprints are sorted by their bits, and a radius rules out some counts.
    """
    try:
        from FPSim2.FPSim2lib import GenericSearch
    except ImportError as error:  # It brings RDKit and PyTables, so it is in no extra.
        raise ImportError("this needs FPSim2; run `pip install FPSim2`") from error
    lines = _fpsim2_lines(sample.objects)
    table, seconds = timed(lambda: lines[np.argsort(lines[:, -1])])
    sizes = table[:, -1].astype(float)

    def search(line: np.ndarray, similarity: float, k: int) -> np.ndarray:
        first = sizes.searchsorted(line[-1] * similarity)
        last = sizes.searchsorted(line[-1] / similarity, "right") if similarity else len(sizes)
        return GenericSearch(line, table, similarity, k, TANIMOTO, first, last)

    def nearest(queries: np.ndarray) -> list[np.ndarray]:
        return [1 - search(line, 0.0, K)["coeff"] for line in _fpsim2_lines(queries)]

    return _searcher(
        Side("FPSim2", nearest, build_seconds=seconds, exact=False),
        lambda query, radius: search(_fpsim2_lines(query)[0], 1 - radius, 0)["mol_id"],
    )


def _tree(sample: Sample, build: Any, within: Callable[..., Any]) -> Searcher:
    points = partial(scorers.as_points, metric=sample.metric)
    tree, seconds = timed(build, points(sample.objects))
    nearest = Side(
        build.__name__,
        lambda queries: tree.query(points(queries), K)[0],
        lambda chords: from_squares(sample.metric, chords**2),
        seconds,
    )
    return _searcher(nearest, partial(within, tree))


def kd_tree(sample: Sample) -> Searcher:
    return _tree(
        sample,
        require("scipy.spatial", "bench").cKDTree,
        lambda tree, query, radius: tree.query_ball_point(query[0], radius, return_sorted=False),
    )


def ball_tree(sample: Sample) -> Searcher:
    return _tree(
        sample,
        require("sklearn.neighbors", "bench").BallTree,
        lambda tree, query, radius: tree.query_radius(query, radius)[0],
    )


def _faiss_points(sample: Sample, vectors: np.ndarray) -> np.ndarray:
    return scorers.as_points(vectors, sample.metric, np.float32)


def _faiss_index(sample: Sample, recipe: str) -> tuple[Any, float]:
    table = _faiss_points(sample, sample.objects)
    index = require("faiss", "bench").index_factory(table.shape[1], recipe)
    return index, timed(index.train, table)[1] + timed(index.add, table)[1]


def _faiss_nearest(sample: Sample, name: str, index: Any, seconds: float, **options: Any) -> Side:
    faiss = require("faiss", "bench")

    def nearest(queries: np.ndarray) -> np.ndarray:
        # By default faiss keeps BLAS for larger batches, but ours are several times faster with it.
        default = faiss.cvar.distance_compute_blas_threshold
        faiss.cvar.distance_compute_blas_threshold = 0 if len(queries) > 1 else default
        squared = index.search(_faiss_points(sample, queries), K, **options)[0]
        faiss.cvar.distance_compute_blas_threshold = default
        return squared

    return Side(name, nearest, partial(from_squares, sample.metric), seconds, exact=False)


def _faiss(sample: Sample, name: str, recipe: str) -> Searcher:
    index, seconds = _faiss_index(sample, recipe)
    return _searcher(
        _faiss_nearest(sample, name, index, seconds),
        lambda query, radius: index.range_search(query, radius**2)[2],
    )


def approximate(sample: Sample) -> list[Side]:
    """A graph, searched narrowly and widely; and 4-bit codes, whose best few are measured."""
    faiss = require("faiss", "bench")
    graph, codes = _faiss_index(sample, "HNSW32"), _faiss_index(sample, "SQ4fs,RFlat")
    settings = {
        f"`HNSW32`, `efSearch` {width}": (graph, faiss.SearchParametersHNSW(efSearch=width))
        for width in GRAPH_WIDTHS
    }
    refining = faiss.IndexRefineSearchParameters(k_factor=REFINED_A_RESULT)
    settings[f"`SQ4fs,RFlat`, `k_factor` {REFINED_A_RESULT}"] = codes, refining
    return [
        _faiss_nearest(sample, f"faiss {name}", *built, params=params)._replace(approximate=True)
        for name, (built, params) in settings.items()
    ]


def turbovec(sample: Sample) -> list[Side]:
    """4-bit and 2-bit codes of unit vectors, whose best few are measured again in float32."""
    build = require("turbovec", "bench").TurboQuantIndex
    table = _faiss_points(sample, sample.objects)
    drawn = np.random.default_rng(0).choice(len(table), min(len(table), CALIBRATED), replace=False)

    def side(bits: int, refined: int) -> Side:
        index = build(dim=table.shape[1], bit_width=bits)
        seconds = timed(index.calibrate, table[drawn])[1] + timed(index.add, table)[1]

        def nearest(queries: np.ndarray) -> np.ndarray:
            points = _faiss_points(sample, queries)
            gaps = table[index.search(points, refined)[1]] - points[:, np.newaxis]
            return np.sort(np.einsum("ijk,ijk->ij", gaps, gaps))[:, :K]

        name = f"turbovec, {bits} bits, the best {refined} reranked"
        answer = partial(from_squares, sample.metric)
        return Side(name, nearest, answer, seconds, exact=False, approximate=True)

    return [side(bits, REFINED_A_RESULT * K) for bits in (4, 2)]


def flat(sample: Sample) -> Searcher:
    return _faiss(sample, "faiss flat", "Flat")


def panorama(sample: Sample) -> Searcher:
    """Sums the leading axes first, and drops an object once a bound on the rest rules it out."""
    count, dims = sample.objects.shape
    rotation = f"PCA{dims}," if count >= dims else ""  # faiss cannot fit more axes than objects.
    return _faiss(sample, "faiss Panorama", f"{rotation}FlatL2Panorama8_1024")
