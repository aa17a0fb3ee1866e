"""The built-in metrics by name: a row each, with what a search needs to know about it.

A row needs only a name, a kind, a function and a cost. The other fields default to what holds for
every metric, and a row overrides them to claim a faster kernel or a tighter bound.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmjit import metrics
from pmjit.metrics import LARGEST_COSINE_DISTANCE
from pmjit.space import ragged, rough
from pmjit.structs import BITS, L1, L2, L_INFINITY, POINT_SETS, STRINGS, VECTORS, Array

MAX_PIVOT_AXES = 64  # of a sketch: directions and pivots together
SLACK, FLOOR = 1e-6, 1e-36  # see `Space`

# How a metric's objects are placed in the sketch.
BY_PRINCIPAL_AXES, BY_DIRECTION, BY_VALUES = "principal axes", "direction", "values"
ON_GLOBE, BY_REACH, BY_PIVOTS = "globe", "reach", "pivots"

# What a scan can work out from the bitmaps of bits or strings; see `bitmap_bounds.py`.
SHARE_OF_ALL_BITS, SHARE_OF_SET_BITS, EDITS = "share_of_all_bits", "share_of_set_bits", "edits"


def _refuse_zero_vectors(vectors: Array, name: str) -> None:
    if vectors.size and np.count_nonzero(vectors[:, 0]) == len(vectors):  # Mostly this settles it.
        return
    if not (has_length := vectors.any(axis=1)).all():
        row = has_length.argmin()
        raise ValueError(f"{name} has a zero vector in row {row}, which has no cosine distance")


def _refuse_places_off_earth(places: Array, name: str) -> None:
    if places.shape[1] not in (0, 2):
        raise ValueError(
            f"haversine takes 2 dimensions, latitude and longitude; {name} has {places.shape[1]}"
        )
    for column, title, limit in zip(places.T, ("latitude", "longitude"), (90, 360), strict=False):
        if (off := np.flatnonzero((column < -limit) | (column > limit))).size:
            raise ValueError(
                f"{name} has {title} {column[off[0]]:g} in row {off[0]}, outside -{limit} to "
                f"{limit} degrees; the columns are latitude, then longitude"
            )


class Metric(NamedTuple):
    name: str
    kind: str
    function: Callable[..., Any]  # takes the same arguments as the others of its kind
    cost: tuple[float, float]  # rough nanoseconds a distance: fixed, and for each step of work
    aliases: tuple[str, ...] = ()
    placement: str = BY_PIVOTS
    norm: int = L_INFINITY  # in which those coordinates are compared
    slack: float = SLACK  # 0 if all distances are whole numbers
    floor: float = FLOOR
    check: Callable[[Array, str], None] | None = None
    pivots: int = MAX_PIVOT_AXES  # by default, if its sketch reads any
    kernel: Any = None  # makes a `Measure` from two dtypes, if that is more than a loop of calls
    bound: Any = None  # likewise, for `Space.bound`
    rough: Any = None  # makes `Space.rough` for float32 vectors
    bitmap_bound: str | None = None  # with none, the metric gets no bitmaps
    bitmaps_are_tight: bool = False  # whether that bound is the distance itself

    @property
    def chordal(self) -> bool:
        """Whether users see the square of what `function` gives."""
        return self.placement == BY_DIRECTION

    def reported(self, measured: Array) -> Array:
        """The distances that users see, as a new array."""
        if self.chordal:
            return np.minimum(measured**2, LARGEST_COSINE_DISTANCE)
        return measured.copy()

    def measured(self, reported: Array) -> Array:
        """The reverse of `reported`. The root of a square is the number itself, so it is exact."""
        return np.sqrt(reported) if self.chordal else reported

    @property
    def projected(self) -> bool:
        """Whether its sketch turns vectors to their principal axes."""
        return self.placement in (BY_PRINCIPAL_AXES, BY_DIRECTION)


CUSTOM = "custom"
METRICS = (
    Metric(
        "euclidean",
        VECTORS,
        metrics.euclidean,
        (3, 0.16),
        ("l2", "euclid", "eu", "e"),
        BY_PRINCIPAL_AXES,
        L2,
        rough=rough.euclidean_kernel,
    ),
    Metric(
        "manhattan",
        VECTORS,
        metrics.manhattan,
        (1, 0.6),
        ("cityblock", "l1", "cblock", "cb", "c"),
        BY_VALUES,
        L1,
    ),
    Metric(
        "chebyshev",
        VECTORS,
        metrics.chebyshev,
        (1, 0.6),
        ("chebychev", "cheby", "cheb", "ch", "infinity", "linf"),
        BY_VALUES,
    ),
    Metric(
        "cosine",
        VECTORS,
        metrics.chord,
        (10, 0.25),
        ("cos",),
        BY_DIRECTION,
        L2,
        floor=1e-8,
        check=_refuse_zero_vectors,
        rough=rough.chord_kernel,
    ),
    Metric(
        "haversine",
        VECTORS,
        metrics.haversine,
        (60, 0),
        (),
        ON_GLOBE,
        L2,
        floor=1e-9,
        check=_refuse_places_off_earth,
    ),
    Metric(
        "hamming",
        BITS,
        metrics.packed_hamming,
        (3, 0.4),
        ("matching", "hamm", "ha", "h"),
        bitmap_bound=SHARE_OF_ALL_BITS,
        bitmaps_are_tight=True,
    ),
    Metric(
        "jaccard",
        BITS,
        metrics.packed_jaccard,
        (3, 0.6),
        ("tanimoto", "jacc", "ja", "j"),
        bitmap_bound=SHARE_OF_SET_BITS,
        bitmaps_are_tight=True,
    ),
    Metric(
        "hausdorff",
        POINT_SETS,
        metrics.hausdorff,
        (20, 0.35),
        placement=BY_REACH,
        kernel=ragged.hausdorff_kernel,
    ),
    Metric(
        "frechet",
        POINT_SETS,
        metrics.frechet,
        (20, 0.12),
        ("fréchet",),
        BY_REACH,
        pivots=32,  # Each costs a build much, and in the plane the sketch reads no more.
        kernel=ragged.frechet_kernel,
        bound=ragged.ends_kernel,
    ),
    Metric(
        "levenshtein",
        STRINGS,
        metrics.levenshtein,
        (15, 3),
        slack=0.0,
        floor=0.0,
        kernel=ragged.levenshtein_kernel,
        bitmap_bound=EDITS,
    ),
)


def named_metric(name: str) -> Metric:
    for metric in METRICS:
        if name.lower() in (metric.name, *metric.aliases):
            return metric
    known = ", ".join(metric.name for metric in METRICS)
    raise ValueError(f"unknown metric {name!r}; the known ones are {known}")
