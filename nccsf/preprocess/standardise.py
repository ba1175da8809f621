"""Soft winsorising, imputation and scaling, learned on training rows alone."""

from dataclasses import dataclass

import numpy as np

from nccsf.preprocess.passes import extent, mean_square
from nccsf.preprocess.winsorising import SoftWinsoriser

# No training row lies further than this from the centre of a scaled column.
_FURTHEST = 6.0


@dataclass(frozen=True)
class Standardiser:
    """Winsorises, fills gaps with the mean, flags them, drops constant columns, and scales.

    A two-valued column is scaled by half its range and not by its standard deviation, so that a
    ridge penalty holds a rare level back as firmly as a common one. For the same reason, a column
    that is nearly constant is scaled by its furthest value.
    """

    fill: np.ndarray
    flagged: np.ndarray
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    winsoriser: SoftWinsoriser | None = None

    @classmethod
    def fit(cls, x: np.ndarray, weight: np.ndarray, winsorise: bool = True) -> "Standardiser":
        if not weight.all():
            x, weight = x[weight > 0], weight[weight > 0]
        winsoriser = SoftWinsoriser.fit(x, weight) if winsorise else None
        x = winsoriser(x) if winsoriser else x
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
        if winsorise:
            spread = np.maximum(spread, np.maximum(high - centre, centre - low) / _FURTHEST)
        scale = np.where(between, spread, (high - low) / 2)
        return cls(fill, flagged, kept, centre[kept], scale[kept], winsoriser)

    @property
    def source(self) -> np.ndarray:
        """The column of the input that each column of the output comes from."""
        return np.append(np.arange(len(self.fill)), self.flagged)[self.kept]

    @property
    def is_flag(self) -> np.ndarray:
        """Which columns of the output say that their source is missing."""
        return self.kept >= len(self.fill)

    def winsorise(self, x: np.ndarray) -> np.ndarray:
        """`x` in its own units and with its gaps, but with its far tails pulled in."""
        return self.winsoriser(x) if self.winsoriser else x

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = self.winsorise(x)
        if len(self.flagged) or np.isnan(x).any():
            x = _complete(x, self.fill, self.flagged)
        x = (x if len(self.kept) == x.shape[1] else x.take(self.kept, axis=1)) - self.centre
        x /= self.scale
        return np.ascontiguousarray(x)

    def restored(self, values: np.ndarray) -> np.ndarray:
        """The output's columns other than flags, back in their own units."""
        return values * self.scale[~self.is_flag] + self.centre[~self.is_flag]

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
            self.winsoriser and self.winsoriser.of_columns(columns),
        )

    def reordered(self, source: np.ndarray) -> tuple["Standardiser", np.ndarray]:
        """For a table whose columns `source` this was fitted to; and where its outputs were."""
        back, flagged = np.argsort(source), source[self.flagged]
        candidates = np.append(source, len(source) + np.argsort(np.argsort(flagged)))[self.kept]
        places = np.argsort(candidates)
        found = Standardiser(
            self.fill[back],
            np.sort(flagged),
            candidates[places],
            self.centre[places],
            self.scale[places],
            self.winsoriser and self.winsoriser.of_columns(back),
        )
        return found, places


def _complete(x: np.ndarray, fill: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    missing = np.isnan(x)
    return np.hstack([np.where(missing, fill, x), missing[:, flagged]])


def standardised(x: np.ndarray, weight: np.ndarray, winsorise: bool = True) -> np.ndarray:
    """`x` complete and scaled, for a model that is not evaluated on other rows."""
    return Standardiser.fit(x, weight, winsorise)(x)


def whitening(values: np.ndarray, share: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """A map to uncorrelated columns of variance 1, less any that are redundant."""
    variances, vectors = np.linalg.eigh(values.T @ (share[:, None] * values))
    kept = variances > 1e-9 * variances.max(initial=0)
    return vectors[:, kept] / np.sqrt(variances[kept] + ridge)


def continuous_columns(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The columns that take more than two values."""
    return np.flatnonzero(extent(x[weight > 0])[2])


def ranks(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Weighted mid-ranks, strictly between 0 and 1."""
    level = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(level, weight)
    edge = 0.5 / np.count_nonzero(weight)
    return np.clip((np.cumsum(mass) - mass / 2) / mass.sum(), edge, 1 - edge)[level]
