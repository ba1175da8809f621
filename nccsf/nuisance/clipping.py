"""Clipping the tails of an outcome or a residual."""

import numpy as np

from nccsf.nuisance.sample import Sample


def clip_tails(values: np.ndarray, weight: np.ndarray, tail: float) -> np.ndarray:
    """Pull `values` in to their weighted `tail` and 1 − `tail` quantiles."""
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
