"""Where an axis puts the values of a criterion."""

from datetime import date, timedelta, timezone
from numbers import Real
from typing import Any

import numpy as np

from pmjit.inputs.criteria import Criterion
from pmjit.runtime.extras import require

LOG_RATIO = 30  # With a largest value of so many medians, most would crowd one end.
INFINITY_GAP, MOST_TICKS, MOST_CATEGORIES = 0.1, 6, 12
TIME_UNITS = {"M": "Dms", "m": "Dhms"}  # NumPy's codes, for dates and for durations


def _with_numpy_times(values: np.ndarray) -> np.ndarray:
    """Python's dates and durations as NumPy's. Those with a time zone go to UTC."""
    first = next((cell for cell in values if cell == cell), 0) if values.dtype == object else 0
    if not isinstance(first, date | timedelta):
        return values
    if getattr(first, "tzinfo", None):
        values = np.array(
            [x.astimezone(timezone.utc).replace(tzinfo=None) if x == x else x for x in values]
        )
    cells = np.where(values == values, values, np.array(None))
    return cells.astype("M8[us]" if isinstance(first, date) else "m8[us]")


def _as_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))
    return values.astype(np.float64)


def value_text(value: Any) -> str:
    if isinstance(value, np.timedelta64) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e10 and not number % 1 else f"{number:g}"


class Scale:
    """Places run from 0 for the best value to 1 for the worst, as distances run from near to far.

    It spans the criterion's values, of which the first `n_members` are the members'. An infinity
    lies at its end, apart from the finite values.
    """

    def __init__(self, criterion: Criterion, n_members: int) -> None:
        self._criterion = criterion = criterion._replace(values=_with_numpy_times(criterion.values))
        self.title = f"{criterion.name} ({'more' if criterion.maximized else 'less'} is better)"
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
        kind, categories = self._criterion.values.dtype, self._criterion.categories
        if categories is not None:
            step = 1 + int(self._high - self._low) // MOST_CATEGORIES
            codes = np.arange(int(self._low), int(self._high) + 1, step)
            return self._placed(codes), list(map(value_text, categories[codes]))
        if kind.kind in "mM":
            times = self._round_times()
            return self._placed(times.astype(kind).astype(np.int64)), list(map(str, times))
        values = np.r_[self._round_values(), self._infinities]
        return self._placed(values), list(map(value_text, values))

    def _round_times(self) -> np.ndarray:
        """In the coarsest unit that has a tick for each step."""
        kind = self._criterion.values.dtype
        steps = np.unique(np.linspace(self._low, self._high, MOST_TICKS - 1).round())
        times = steps.astype(np.int64).astype(kind)
        for unit in TIME_UNITS[kind.kind]:
            coarse = times.astype(f"{kind.kind}8[{unit}]")
            are_apart = np.can_cast(coarse.dtype, kind) and len(np.unique(coarse)) == len(times)
            if are_apart and coarse[-1] >= times[0]:
                return coarse[coarse >= times[0]]
        return times

    def _round_values(self) -> np.ndarray:
        if self._is_log:
            first, last = np.ceil(np.log10(self._least_positive)), np.floor(np.log10(self._high))
            powers = 10 ** np.arange(first, last + 1, 1 + (last - first) // MOST_TICKS)
            return np.r_[[0.0] * int(self._low == 0), powers]
        is_whole = self._criterion.values.dtype.kind != "f"
        locator = require("matplotlib.ticker", "plot").MaxNLocator(MOST_TICKS, integer=is_whole)
        values = locator.tick_values(self._low, self._high)
        inside = values[(self._low <= values) & (values <= self._high)]
        return inside if len(inside) > 1 else np.unique([self._low, self._high])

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
