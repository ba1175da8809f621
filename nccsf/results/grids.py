"""Round numbers at which tables cut a scale."""

import math
from collections.abc import Iterable

import numpy as np

#: No table cuts follow-up up to a horizon into more bins than this.
MOST_TIME_BINS = 36
_MOST_HORIZONS = 4


def _round_widths(least: float) -> list[float]:
    """The round widths from `least` to over ten times that."""
    power = 10.0 ** math.floor(math.log10(least))
    steps = (1, 2, 2.5, 5, 10, 20, 25, 50, 100)
    return [step * power for step in steps if step * power >= least]


def _multiples(width: float, first: int, last: int) -> np.ndarray:
    return np.array([float(f"{i * width:.14g}") for i in range(first, last + 1)])


def round_edges(low: float, high: float, bins: int) -> np.ndarray:
    """At most about `bins` bins of a round width, from `low` or below to `high` or above."""
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    width = _round_widths(span / bins)[0]
    first = math.floor(low / width)
    return _multiples(width, first, max(math.ceil(high / width), first + 1))


def curve_times(horizon: float, origin: float = 0.0) -> np.ndarray:
    """The origin, the horizon, and every time between that can be an edge of the bins of follow-up.

    A fit need then know nothing of the bins, which depend on the counts that are withheld.
    """
    widths = _round_widths((horizon - origin) / (MOST_TIME_BINS + 4))
    times = np.concatenate(
        [_multiples(it, math.floor(origin / it), math.ceil(horizon / it)) for it in widths]
    )
    return np.unique(np.clip(times, origin, horizon))


def shown_until(last: float, horizons: Iterable[float]) -> float:
    """Where a figure of follow-up ends: a long tail would leave the time to a horizon no room."""
    return min(last, _MOST_HORIZONS * max(horizons, default=last))
