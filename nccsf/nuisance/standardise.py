"""Imputation and scaling, learned on training rows alone."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Standardiser:
    """Fills gaps with the mean, flags them, drops constant columns, centres and scales.

    A two-valued column is scaled by half its range and not by its standard deviation, so that a
    ridge penalty holds a rare level back as firmly as a common one.
    """

    fill: np.ndarray
    flagged: np.ndarray
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, weight: np.ndarray) -> "Standardiser":
        x, weight = x[weight > 0], weight[weight > 0]
        missing = np.isnan(x)
        flagged = np.flatnonzero(missing.any(axis=0))
        fill = np.zeros(x.shape[1])
        if len(flagged):
            seen = weight @ ~missing
            np.divide(weight @ np.where(missing, 0, x), seen, out=fill, where=seen > 0)
            x = _complete(x, fill, flagged)
        else:
            fill = weight @ x / weight.sum()
        low, high = x.min(axis=0), x.max(axis=0)
        kept = np.flatnonzero(high - low > 1e-12 * np.maximum(abs(low), abs(high)))
        centre = weight @ x / weight.sum()
        spread = np.sqrt(weight @ (x - centre) ** 2 / weight.sum())
        two_valued = ((x == low) | (x == high)).all(axis=0)
        scale = np.where(two_valued, (high - low) / 2, spread)
        return cls(fill, flagged, kept, centre[kept], scale[kept])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if len(self.flagged) or np.isnan(x).any():
            x = _complete(x, self.fill, self.flagged)
        return (x.take(self.kept, axis=1) - self.centre) / self.scale


def _complete(x: np.ndarray, fill: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    missing = np.isnan(x)
    return np.hstack([np.where(missing, fill, x), missing[:, flagged]])


def standardised(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`x` complete and scaled, for a model that is not evaluated on other rows."""
    return Standardiser.fit(x, weight)(x)


def whitening(values: np.ndarray, share: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """A map to uncorrelated columns of variance 1, less any that are redundant."""
    variances, vectors = np.linalg.eigh(values.T @ (share[:, None] * values))
    kept = variances > 1e-9 * variances.max(initial=0)
    return vectors[:, kept] / np.sqrt(variances[kept] + ridge)
