"""Features as one-byte codes: 0 for a missing value, then quantile bins in increasing order."""

from dataclasses import dataclass

import numpy as np

MAX_BINS = 255


@dataclass(frozen=True)
class Bins:
    """The cut points between each feature's bins, and the mean value in each bin, by code."""

    cuts: tuple[np.ndarray, ...]
    centres: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, max_bins: int) -> "Bins":
        cuts, centres = [], np.full((x.shape[1], MAX_BINS + 1), np.inf)
        centres[:, 0] = -np.inf
        for feature, column in enumerate(np.sort(x.T, axis=1)):
            values = column[: np.searchsorted(column, np.nan)]
            starts = _bin_starts(values, max_bins)
            below, above = values[starts - 1], values[starts]
            # Between neighbouring floats, the midpoint may round to the upper one.
            middle = below / 2 + above / 2
            cuts.append(np.where(middle < above, middle, below))
            if len(values):
                edges = np.concatenate([[0], starts, [len(values)]])
                sums = np.add.reduceat(values, edges[:-1])
                centres[feature, 1 : len(edges)] = sums / (edges[1:] - edges[:-1])
        return cls(tuple(cuts), centres)

    @property
    def n_codes(self) -> np.ndarray:
        return np.array([len(cuts) + 2 for cuts in self.cuts], dtype=np.int64)

    def codes(self, x: np.ndarray) -> np.ndarray:
        """A patient's codes lie together, so that a node's rows stay in the processor's cache."""
        codes = np.empty(x.shape, np.uint8)
        for feature, cuts in enumerate(self.cuts):
            codes[:, feature] = cuts.searchsorted(x[:, feature]) + 1
        codes[np.isnan(x)] = 0
        return codes


def _bin_starts(values: np.ndarray, max_bins: int) -> np.ndarray:
    """The positions in sorted `values` at which the second and later bins start."""
    starts = np.flatnonzero(values[1:] != values[:-1]) + 1
    if len(starts) < max_bins:
        return starts
    # A common value, such as a dose of 0, needs one bin only; the others share the rest.
    counts = np.diff(starts, prepend=0, append=len(values)).astype(float)
    while counts.max() > 1.5 * counts.sum() / max_bins:
        counts = np.minimum(counts, counts.sum() / max_bins)
    bins = ((np.cumsum(counts) - counts / 2) * (max_bins / counts.sum())).astype(int)
    return starts[bins[1:] != bins[:-1]]
