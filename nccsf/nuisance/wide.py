"""Covariates that are too many to hold densely, and their recoding for a linear model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nccsf.nuisance.taming import Taming

# The rows in which a sparse column is not 0, and its values there.
Entries = tuple[np.ndarray, np.ndarray]


def stacked(columns: Iterable[Entries], n_rows: int) -> sparse.csc_array:
    rows, values = zip(*columns, strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    kind = np.int32 if max(starts[-1], n_rows) < 2**31 else np.int64
    parts = np.concatenate(values), np.concatenate(rows, dtype=kind), starts.astype(kind)
    return sparse.csc_array(parts, shape=(n_rows, len(rows)))


@dataclass(frozen=True)
class Wide:
    """Flags, columns that mostly hold one value, and the levels of categories.

    Attributes
    ----------
    departures : each column less its `usual` value; NaN where it is missing.
    groups : 0, but for the levels of a large category, which share a number of their own.
    places : each column's position among all the encoded covariates. A category's first level
        has no position there, and so −1; it is held here so that it is shrunk as the others are.
    n_plain : how many encoded covariates are held densely.
    """

    departures: sparse.csc_array
    usual: np.ndarray
    names: tuple[str, ...]
    groups: np.ndarray
    places: np.ndarray
    n_plain: int

    def entries(self, column: int) -> Entries:
        span = slice(*self.departures.indptr[column : column + 2])
        return self.departures.indices[span], self.departures.data[span]

    def among(self, plain: Iterator[tuple[str, np.ndarray]]) -> Iterator[tuple[str, np.ndarray]]:
        """Every encoded covariate by name, one at a time, given those that are held densely."""
        held = {place: column for column, place in enumerate(self.places.tolist()) if place >= 0}
        for place in range(self.n_plain + len(held)):
            if place not in held:
                yield next(plain)
                continue
            rows, departures = self.entries(held[place])
            values = np.full(self.departures.shape[0], self.usual[held[place]])
            values[rows] += departures
            yield self.names[held[place]], values


@dataclass(frozen=True)
class Recoding:
    """Gives wide columns a size of about 1, tames them, and turns their gaps into flags.

    Attributes
    ----------
    tamings : for the columns that take several values.
    gaps : one column for each pattern of gaps, and whether its flag marks the rows without one.
    groups : as in `Wide`, for the recoded columns.
    """

    scales: np.ndarray
    tamings: dict[int, Taming]
    gaps: tuple[tuple[int, bool], ...]
    groups: np.ndarray

    @classmethod
    def fit(cls, wide: Wide, weight: np.ndarray) -> "Recoding":
        scales, tamings = np.ones(len(wide.names)), {}
        patterns: dict[bytes, tuple[int, bool]] = {}
        for column in range(len(scales)):
            rows, values = wide.entries(column)
            used, missing = weight[rows] > 0, np.isnan(values)
            if (used & missing).any():
                flipped = 2 * np.count_nonzero(missing) > len(weight)
                patterns.setdefault(rows[missing].tobytes(), (column, bool(flipped)))
            rows, values = rows[used & ~missing], values[used & ~missing]
            if len(values) and np.ptp(values):
                tamings[column] = Taming.around_zero(values, weight[rows])
                values = tamings[column](values[:, None])
            if len(values):
                scales[column] = np.abs(values).mean()
        groups = np.append(wide.groups, np.zeros(len(patterns), int))
        return cls(scales, tamings, tuple(patterns.values()), groups)

    def __call__(self, wide: Wide) -> sparse.csr_array:
        return stacked(self._columns(wide), wide.departures.shape[0]).tocsr()

    def _columns(self, wide: Wide) -> Iterator[Entries]:
        for column, scale in enumerate(self.scales):
            rows, values = wide.entries(column)
            seen = ~np.isnan(values)
            values = values[seen]
            if column in self.tamings:
                values = self.tamings[column](values[:, None])[:, 0]
            yield rows[seen], values / scale
        for column, flipped in self.gaps:
            rows, values = wide.entries(column)
            flag = np.full(wide.departures.shape[0], flipped)
            flag[rows[np.isnan(values)]] = not flipped
            yield np.flatnonzero(flag), np.ones(np.count_nonzero(flag))
