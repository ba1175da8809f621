"""Limits that hold for several estimates at once, from the largest of their z statistics."""

from typing import Any

import numpy as np
from scipy import special

BAND_DRAWS = 10_000


def largest_z(errors: np.ndarray, seed: int) -> np.ndarray | None:
    """Draws of the largest |z| among estimates whose covariance is ``errors.T @ errors``.

    None if fewer than two of them vary.
    """
    covariance = errors.T @ errors
    spread = np.sqrt(np.diag(covariance))
    varies = spread > 1e-9
    if varies.sum() < 2:
        return None
    correlation = covariance[varies][:, varies] / np.outer(spread[varies], spread[varies])
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root does not depend on the signs that the eigenvectors happen to get.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    draws = np.random.default_rng([seed, 2]).standard_normal((BAND_DRAWS, len(root))) @ root
    return np.abs(draws).max(axis=1)


def band_level(largest: np.ndarray | None, level: float) -> float:
    """The pointwise level at which all the estimates are covered together with chance `level`."""
    if largest is None:
        return level
    return max(level, float(2 * special.ndtr(np.quantile(largest, level)) - 1))


def z_from_limits(estimate: Any, lower: Any, upper: Any, level: float) -> np.ndarray:
    """The limits allow for weak proxies and few events, as the standard error does not."""
    margin = np.abs(estimate - np.where(estimate > 0, lower, upper))
    return np.abs(estimate) / np.where(margin > 0, margin, np.inf) * special.ndtri((1 + level) / 2)


def adjusted_p_values(largest: np.ndarray | None, z: np.ndarray) -> np.ndarray:
    """The chance that the largest statistic exceeds each of `z`.

    It lies between the plain p-value and Bonferroni's, which serves where the draws run out.
    """
    plain = 2 * special.ndtr(-z)
    if largest is None:
        return plain
    beyond = np.sum(largest[:, None] >= z, axis=0)
    return np.clip(
        np.where(beyond < 10, 1, beyond / len(largest)), plain, np.minimum(len(z) * plain, 1)
    )
