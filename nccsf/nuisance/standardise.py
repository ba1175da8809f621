"""Taming, imputation and scaling, learned on training rows alone."""

from dataclasses import dataclass

import numpy as np

from nccsf.nuisance.passes import extent, mean_square
from nccsf.nuisance.taming import Taming

# No training row lies further than this from the centre of a scaled column.
_FURTHEST = 6.0


@dataclass(frozen=True)
class Standardiser:
    """Tames far tails, fills gaps with the mean, flags them, drops constant columns, and scales.

    A two-valued column is scaled by half its range and not by its standard deviation, so that a
    ridge penalty holds a rare level back as firmly as a common one. For the same reason, a column
    that is nearly constant is scaled by its furthest value.
    """

    fill: np.ndarray
    flagged: np.ndarray
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    taming: Taming | None = None

    @classmethod
    def fit(cls, x: np.ndarray, weight: np.ndarray, tame: bool = True) -> "Standardiser":
        if not weight.all():
            x, weight = x[weight > 0], weight[weight > 0]
        taming = Taming.fit(x, weight) if tame else None
        x = taming(x) if taming else x
        fill = centre = weight @ x / weight.sum()
        flagged = np.flatnonzero(np.isnan(centre))
        if len(flagged):
            missing, fill = np.isnan(x), np.zeros(x.shape[1])
            seen = weight @ ~missing
            np.divide(weight @ np.where(missing, 0, x), seen, out=fill, where=seen > 0)
            x = _complete(x, fill, flagged)
            centre = weight @ x / weight.sum()
        low, high, between = extent(x)
        kept = np.flatnonzero(high - low > 1e-12 * np.maximum(abs(low), abs(high)))
        spread = np.sqrt(mean_square(x, centre, weight))
        if tame:
            spread = np.maximum(spread, np.maximum(high - centre, centre - low) / _FURTHEST)
        scale = np.where(between, spread, (high - low) / 2)
        return cls(fill, flagged, kept, centre[kept], scale[kept], taming)

    @property
    def source(self) -> np.ndarray:
        """The column of the input that each column of the output comes from."""
        return np.append(np.arange(len(self.fill)), self.flagged)[self.kept]

    @property
    def is_flag(self) -> np.ndarray:
        """Which columns of the output say that their source is missing."""
        return self.kept >= len(self.fill)

    def tame(self, x: np.ndarray) -> np.ndarray:
        """`x` in its own units and with its gaps, but with its far tails pulled in."""
        return self.taming(x) if self.taming else x

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = self.tame(x)
        if len(self.flagged) or np.isnan(x).any():
            x = _complete(x, self.fill, self.flagged)
        x = (x if len(self.kept) == x.shape[1] else x.take(self.kept, axis=1)) - self.centre
        x /= self.scale
        return np.ascontiguousarray(x)

    def of_columns(self, columns: np.ndarray) -> "Standardiser":
        """What `fit` would give on these columns alone, which must be in increasing order."""
        flagged, outputs = np.isin(self.flagged, columns), np.isin(self.source, columns)
        candidates = np.append(columns, len(self.fill) + np.flatnonzero(flagged))
        return Standardiser(
            self.fill[columns],
            np.searchsorted(columns, self.flagged[flagged]),
            np.searchsorted(candidates, self.kept[outputs]),
            self.centre[outputs],
            self.scale[outputs],
            self.taming and Taming(*(part[columns] for part in vars(self.taming).values())),
        )


def _complete(x: np.ndarray, fill: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    missing = np.isnan(x)
    return np.hstack([np.where(missing, fill, x), missing[:, flagged]])


def standardised(x: np.ndarray, weight: np.ndarray, tame: bool = True) -> np.ndarray:
    """`x` complete and scaled, for a model that is not evaluated on other rows."""
    return Standardiser.fit(x, weight, tame)(x)


def whitening(values: np.ndarray, share: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """A map to uncorrelated columns of variance 1, less any that are redundant."""
    variances, vectors = np.linalg.eigh(values.T @ (share[:, None] * values))
    kept = variances > 1e-9 * variances.max(initial=0)
    return vectors[:, kept] / np.sqrt(variances[kept] + ridge)
