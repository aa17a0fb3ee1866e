"""Where an axis puts the values of a criterion."""

from numbers import Real
from typing import Any

import numpy as np

from pmjit.inputs import times
from pmjit.inputs.criteria import Criterion
from pmjit.runtime.extras import require

LOG_RATIO = 30  # An axis is logarithmic if its largest value is this many times its median.
INFINITY_GAP = 0.1  # the share of an axis that lies between an infinity and the finite values
MOST_TICKS, MOST_CATEGORIES = 6, 12
TIME_UNITS = {"M": "YMDhms", "m": "Dhms"}  # NumPy's codes, for times and for durations
TIME_STEPS = 1, 2, 3, 6, 10  # These divide a year, a day and an hour evenly.


def _with_numpy_times(criterion: Criterion) -> Criterion:
    """Convert Python's times and durations to NumPy's. Those with a time zone go to UTC."""
    values = criterion.values
    is_present = values == values
    first = type(next(iter(values[is_present]), 0))
    if values.dtype != object or not (times.is_time(first) or times.is_duration(first)):
        return criterion
    present = times.from_cells(values[is_present], criterion.name).values
    converted = np.full(len(values), "NaT", present.dtype)
    converted[is_present] = present
    return criterion._replace(values=converted)


def _as_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))
    return values.astype(np.float64)


def _ticker() -> Any:
    return require("matplotlib.ticker", "plot")


def _ticks(locator: Any, low: float, high: float) -> np.ndarray:
    """The ticks that a matplotlib locator puts between two values, or else those two values."""
    values = locator.tick_values(low, high)
    inside = values[(low <= values) & (values <= high)]
    return inside if len(inside) > 1 else np.unique([low, high])


def value_text(value: Any) -> str:
    if isinstance(value, np.timedelta64) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e10 and not number % 1 else f"{number:g}"


class Scale:
    """The places of a criterion's values on its axis, from 0 for the best to 1 for the worst.

    So better is lower, as it is for distances. An infinity lies at the end of the axis, apart from
    the finite values. The first `n_members` values are those of the answer, and their places are
    `members`. The places of the rest are `others`.
    """

    def __init__(self, criterion: Criterion, n_members: int, title: str = "") -> None:
        self._criterion = criterion = _with_numpy_times(criterion)
        better = "more" if criterion.maximized else "less"
        self.title = title or f"{criterion.name} ({better} is better)"
        values = _as_floats(criterion.values)
        finite = values[np.isfinite(values)]
        self._low, self._high = (
            (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        )
        positive = finite[finite > 0]
        is_skewed = len(positive) and self._high / LOG_RATIO > np.median(positive)
        is_amount = criterion.values.dtype.kind not in "mM" and criterion.categories is None
        self._is_log = is_skewed and self._low >= 0 and is_amount
        self._least_positive = positive.min() if len(positive) else 0.0
        self._infinities = [end for end in (-np.inf, np.inf) if end in values]
        self.members, self.others = np.split(self._placed(values), [n_members])

    def ticks(self) -> tuple[np.ndarray, list[str]]:
        """The places of the ticks, and their texts."""
        kind, categories = self._criterion.values.dtype, self._criterion.categories
        if categories is not None:
            step = 1 + int(self._high - self._low) // MOST_CATEGORIES
            codes = np.arange(int(self._low), int(self._high) + 1, step)
            return self._placed(codes), list(map(value_text, categories[codes]))
        if kind.kind in "mM":
            moments = self._round_times()
            texts = np.datetime_as_string(moments, "auto") if kind.kind == "M" else moments
            return self._placed(moments.astype(kind).astype(np.int64)), list(map(str, texts))
        if self._is_log:
            locator = _ticker().LogLocator(numticks=MOST_TICKS + 2)
            values = _ticks(locator, self._least_positive, self._high)
            values = np.r_[[0.0] * int(self._low == 0), values]
        else:
            locator = _ticker().MaxNLocator(MOST_TICKS, integer=kind.kind != "f")
            values = _ticks(locator, self._low, self._high)
        values = np.r_[values, self._infinities]
        return self._placed(values), list(map(value_text, values))

    def _round_times(self) -> np.ndarray:
        """Whole numbers of the coarsest unit of which the axis spans more than two."""
        kind = self._criterion.values.dtype
        ends = np.array([self._low, self._high]).astype(np.int64).astype(kind)
        for unit in TIME_UNITS[kind.kind]:
            coarse = ends.astype(f"{kind.kind}8[{unit}]")
            low, high = coarse.astype(np.int64).tolist()
            if high - low > 2 and np.can_cast(coarse.dtype, kind):
                locator = _ticker().MaxNLocator(MOST_TICKS, integer=True, steps=TIME_STEPS)
                counts = _ticks(locator, low + (coarse[0] < ends[0]), high)
                return counts.round().astype(np.int64).astype(coarse.dtype)
        return np.unique(ends)

    def _stretched(self, values: Any) -> Any:
        # Zero has no logarithm, so it stands one power of ten below the rest.
        return (
            np.log10(np.maximum(values, self._least_positive / 10)) if self._is_log else values / 2
        )

    def _placed(self, values: np.ndarray) -> np.ndarray:
        low, high = self._stretched(self._low), self._stretched(self._high)
        finite = self._stretched(np.clip(values, self._low, self._high))
        shares = (finite - low) / (high - low) if high > low else finite * 0 + 0.5
        start = INFINITY_GAP * (-np.inf in self._infinities)
        end = 1 - INFINITY_GAP * (np.inf in self._infinities)
        places = np.where(np.isinf(values), values > 0, start + shares * (end - start))
        return 1 - places if self._criterion.maximized else places
