"""Covariates that are too many to hold densely."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

# A column is held sparse if at most this share of its values differ from its commonest one.
SPARSE_SHARE = 0.25
# The rows in which a sparse column is not 0, and its values there.
Entries = tuple[np.ndarray, np.ndarray]


def stacked(columns: Iterable[Entries], n_rows: int) -> sparse.csc_array:
    rows, values = zip(*columns, strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    kind: Any = np.int32 if max(starts[-1], n_rows) < 2**31 else np.int64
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
