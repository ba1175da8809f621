"""Winsorising, so that no patient has much leverage: soft for columns, hard for residuals."""

from dataclasses import dataclass

import numpy as np

from nccsf.core.sample import Sample
from nccsf.preprocess.passes import extent, squeezed

# A side's reach is the distance from the median within which this share of that side lies.
_WITHIN_REACH = 0.8
# In reaches. For a normal column the fence is 3.2 standard deviations out, and the bound 4.5.
FENCE = 2.5


@dataclass(frozen=True)
class SoftWinsoriser:
    """Leaves a column alone between two fences, and squeezes what lies beyond into one more reach.

    A value u reaches past a fence goes to u / (1 + u) reaches past it, which is smooth and keeps
    the order. Each side has its own reach, so skewness alone moves little.
    """

    median: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, weight: np.ndarray) -> "SoftWinsoriser":
        """From rows of positive weight. Missing values are passed over."""
        low, high, between = extent(x)
        found = np.array([low, high - low, high - low])
        for column, values in zip(np.flatnonzero(between), x.T[between], strict=True):
            found[:, column] = _median_and_reaches(values, weight)
        return cls(*found)

    @classmethod
    def around_zero(cls, values: np.ndarray, weight: np.ndarray) -> "SoftWinsoriser":
        """For one column that is mostly 0, from its other values."""
        padded = np.append(values, 0.0), np.append(weight, 2 * weight.sum())
        return cls(*np.array(_median_and_reaches(*padded))[:, None])

    def of_columns(self, columns: np.ndarray) -> "SoftWinsoriser":
        return SoftWinsoriser(self.median[columns], self.below[columns], self.above[columns])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        low, high = self.median - FENCE * self.below, self.median + FENCE * self.above
        return squeezed(x, np.array([low, high, self.below, self.above]))


def _median_and_reaches(values: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    """Ties at the median count on neither side, so a dose that is mostly 0 keeps its range."""
    order = values.argsort()[: np.count_nonzero(~np.isnan(values))]
    values, upto = values[order], np.zeros(len(order) + 1)
    weight[order].cumsum(out=upto[1:])

    def quantile(start: int, end: int, level: float) -> float:
        """Of the values from position `start` to `end`, which may lie before it."""
        # The allowance keeps round-off in the weights from deciding an exact tie.
        reached = upto[start] + (level - 1e-10) * (upto[end] - upto[start])
        position = upto.searchsorted(reached, "left" if start < end else "right") - 1
        return float(values[min(max(position, min(start, end)), max(start, end) - 1)])

    size = len(values)
    median = (quantile(0, size, 0.5) + quantile(size, 0, 0.5)) / 2
    start, end = int(values.searchsorted(median)), int(values.searchsorted(median, "right"))
    below = median - quantile(start, 0, _WITHIN_REACH) if start else 0.0
    above = quantile(end, size, _WITHIN_REACH) - median if end < size else 0.0
    return median, below or above, above or below


def clip_tails(values: np.ndarray, weight: np.ndarray, tail: float) -> np.ndarray:
    """Winsorise `values` at their weighted `tail` and 1 − `tail` quantiles."""
    if tail == 0:
        return values
    # The same rule from either end, so that recoding the outcome only flips the effect's sign.
    low, high = (
        sign * np.quantile(sign * values, tail, weights=weight, method="inverted_cdf")
        for sign in (1, -1)
    )
    return np.clip(values, low, high)


def safe_tail(sample: Sample, tail: float) -> float:
    """`tail`, reduced for a rare outcome so that clipping cannot erase the events themselves."""
    if not sample.estimand.censored:
        _, value = np.unique(sample.time, return_inverse=True)
        unusual = 1 - np.bincount(value, sample.weight).max() / sample.weight.sum()
    else:
        unusual = np.average(sample.follow_up.event, weights=sample.weight)
    return float(np.clip(unusual / 10, 0, tail))
