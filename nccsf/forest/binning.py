"""Features as one-byte codes: 0 for a missing value, then quantile bins in increasing order."""

from dataclasses import dataclass

import numpy as np

from nccsf.forest.kernels.compilation import kernel

MAX_BINS = 255


@dataclass(frozen=True)
class Bins:
    """The cut points between each feature's bins, and the mean value in each bin, by code."""

    cuts: tuple[np.ndarray, ...]
    centres: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, max_bins: int) -> "Bins":
        ordered = np.array(x.T, dtype=float, order="C")
        ordered.sort(axis=1)
        cuts, centres = np.full((2, len(ordered), MAX_BINS + 1), np.inf)
        centres[:, 0] = -np.inf
        counts = np.zeros(len(ordered), np.int64)
        _cut(ordered, max_bins, np.empty(len(x) + 1, np.int64), cuts, centres, counts)
        own = (row[:count] for row, count in zip(cuts, counts.tolist(), strict=True))
        return cls(tuple(own), centres.copy())

    @property
    def n_codes(self) -> np.ndarray:
        return np.array([len(cuts) + 2 for cuts in self.cuts], dtype=np.int64)

    def codes(self, x: np.ndarray) -> np.ndarray:
        """A patient's codes lie together, so that a node's rows stay in the processor's cache."""
        codes = np.empty(x.shape, np.uint8)
        cuts = np.concatenate([np.empty(0), *self.cuts])
        ends = np.cumsum(self.n_codes - 2)
        # One kind of array, so that the kernel is compiled once.
        _look_up(np.require(x, float, ["C", "W"]), cuts, ends, codes)
        return codes


@kernel
def _cut(
    ordered: np.ndarray,
    max_bins: int,
    starts: np.ndarray,
    cuts: np.ndarray,
    centres: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill a row of the last three for each row of sorted values; `starts` is room to work in."""
    for feature in range(len(ordered)):
        values, size, distinct = ordered[feature], 0, 0
        while size < len(values) and not np.isnan(values[size]):
            starts[distinct] = size
            distinct += size == 0 or values[size] != values[size - 1]
            size += 1
        starts[distinct] = size
        # A common value, such as a dose of 0, needs one bin only; the others share the rest.
        cap, total = np.inf, float(size)
        while distinct > max_bins:
            largest, total = 0.0, 0.0
            for value in range(distinct):
                share = min(starts[value + 1] - starts[value], cap)
                largest, total = max(largest, share), total + share
            if largest <= 1.5 * total / max_bins:
                break
            cap = total / max_bins
        count, first, running, previous, passed = 0, 0, 0.0, 0, 0.0
        for value in range(distinct):
            start, end = starts[value], starts[value + 1]
            share = min(end - start, cap)
            passed += share
            place = int((passed - share / 2) * (max_bins / total)) if distinct > max_bins else value
            if value and place != previous:
                below, above = values[start - 1], values[start]
                # Between neighbouring floats, the midpoint may round to the upper one.
                middle = below / 2 + above / 2
                cuts[feature, count] = middle if middle < above else below
                count, first, running = count + 1, start, 0.0
            running, previous = running + values[start] * (end - start), place
            centres[feature, count + 1] = running / (end - first)
        counts[feature] = count


@kernel
def _look_up(x: np.ndarray, cuts: np.ndarray, ends: np.ndarray, codes: np.ndarray) -> None:
    """A binary search without branches, a block of rows at a time so that their steps overlap."""
    found = np.empty(256, np.int64)
    for top in range(0, len(x), len(found)):
        rows, first = min(len(found), len(x) - top), 0
        for feature in range(x.shape[1]):
            for row in range(rows):
                found[row] = first
            left = ends[feature] - first
            while left:
                half = (left + 1) // 2
                for row in range(rows):
                    found[row] += half * (cuts[found[row] + half - 1] < x[top + row, feature])
                left -= half
            for row in range(rows):
                known = not np.isnan(x[top + row, feature])
                codes[top + row, feature] = known * (found[row] - first + 1)
            first = ends[feature]
