"""A tree's columns and splits, and the orders of the rows in which every split is a cut."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from nccsf.preprocess.encoding import _MISSING_LEVEL, Encoder
from nccsf.preprocess.frames import as_frame

#: Every division of up to this many levels is tried. A missing value counts as a level.
MAX_EXACT_LEVELS = 10
_GUESSED_ORDERS = 10


@dataclass(frozen=True)
class RuleColumns:
    """The user's columns as one number each: a category is the position of its level."""

    encoder: Encoder

    @property
    def names(self) -> list[str]:
        return self.encoder.labels

    @property
    def levels(self) -> tuple[tuple[str, ...] | None, ...]:
        return self.encoder.levels

    def __call__(self, table: Any) -> np.ndarray:
        return self.of_encoded(self.encoder(as_frame(table, self.encoder.argument)))

    def of_encoded(self, encoded: np.ndarray) -> np.ndarray:
        x = np.empty((len(encoded), len(self.levels)), order="F")
        for column, values in zip(x.T, self.each(iter(encoded.T), len(x)), strict=True):
            column[:] = values
        return x

    def each(self, encoded: Iterator[np.ndarray], n_rows: int) -> Iterator[np.ndarray]:
        """Gather each category's indicators, one at a time. A missing or unseen level is NaN."""
        for levels in self.levels:
            if levels is None:
                yield next(encoded)
                continue
            values = sum((code * next(encoded) for code in range(1, len(levels))), np.zeros(n_rows))
            if levels and levels[-1] == _MISSING_LEVEL:
                values[values == len(levels) - 1] = np.nan
            yield values

    def among(self, kept: Sequence[int]) -> "RuleColumns":
        names, levels = (tuple(it[at] for at in kept) for it in (self.encoder.columns, self.levels))
        return RuleColumns(replace(self.encoder, columns=names, levels=levels))


@dataclass(frozen=True)
class NodeSplit:
    """To the left go the `levels` of a category, or else the numbers up to `threshold`.

    `missing_left` places a missing number; `seen_missing` says that the data decided that, and not
    the larger side. A missing or unseen level always goes right.
    """

    column: int
    threshold: float = math.nan
    levels: tuple[int, ...] = ()
    missing_left: bool = False
    seen_missing: bool = False

    def goes_left(self, x: np.ndarray) -> np.ndarray:
        values = x[:, self.column]
        if self.levels:
            return np.isin(values, self.levels)
        return np.where(np.isnan(values), self.missing_left, values <= self.threshold)


@dataclass(frozen=True)
class Orders:
    """Rankings of the rows, each by one `column`. If `complete`, every split is one's cut."""

    ranks: np.ndarray
    column: list[int]
    complete: bool

    @classmethod
    def of(
        cls, x: np.ndarray, is_category: list[bool], gain: np.ndarray, look_ahead: bool
    ) -> "Orders":
        """`gain` is that of treating each row, or has a column for each pair of arms."""
        ranks, columns, complete = [], [], True
        for column, values in enumerate(x.T):
            distinct, rank = np.unique(values, return_inverse=True)
            size = len(distinct)
            if size < 2:
                continue
            if not is_category[column]:
                # Missing values sort last, and may as well belong with the lowest.
                own = [rank, (rank + 1) % size][: 1 + (size > 2 and np.isnan(distinct[-1]))]
            elif size <= MAX_EXACT_LEVELS:
                own = [places[rank] for places in _covering_orders(size)]
            else:
                others, gains = x if look_ahead else x[:, :0], gain.reshape(len(x), -1).T
                guesses = (it for each in gains for it in _promising_orders(rank, each, others))
                own, complete = [places[rank] for places in guesses], False
            ranks += own
            columns += [column] * len(own)
        return cls(np.array(ranks, dtype=np.int32).reshape(len(ranks), len(x)), columns, complete)


@cache
def _covering_orders(size: int) -> list[np.ndarray]:
    """The fewest orders of `size` levels in which every division of them is a cut.

    The last level stays on the right. The subsets of the others are covered by symmetric chains,
    each a first set and the levels added to it in turn (de Bruijn, Tengbergen and Kruyswijk).
    """
    chains: list[tuple[list[int], list[int]]] = [([], [])]
    for level in range(size - 1):
        longer = [(first, [*added, level]) for first, added in chains]
        chains = longer + [([*first, level], added[:-1]) for first, added in chains if added]
    orders = (dict.fromkeys([*first, *added, *range(size)]) for first, added in chains)
    return [np.argsort(list(order)) for order in orders]


def _promising_orders(level: np.ndarray, gain: np.ndarray, x: np.ndarray) -> Iterator[np.ndarray]:
    """Levels by their mean gain, and by how that differs between the halves of other columns."""
    halves = (np.where(values <= np.sort(values)[(len(x) - 1) // 2], 1, -1) for values in x.T)
    contrasts = [np.bincount(level, gain * half) for half in halves]
    contrasts.sort(key=lambda totals: -np.abs(totals).sum())
    for totals in (np.bincount(level, gain), *contrasts[:_GUESSED_ORDERS]):
        yield np.argsort(np.argsort(totals / np.bincount(level), kind="stable"))


def split_of(
    column: int, values: np.ndarray, left: np.ndarray, is_category: bool, at_values: bool
) -> NodeSplit:
    """The split that divides the rows as the mask `left` does, though perhaps with sides swapped.

    The threshold is a round number between the sides, or with `at_values` the left's largest.
    """
    missing = np.isnan(values)
    larger_left = 2 * left.sum() >= len(left)
    missing_left = bool(left[missing][0] if missing.any() else larger_left)
    if is_category:
        named = np.unique(values[left != missing_left]).astype(int)
        return NodeSplit(column, levels=tuple(named.tolist()))
    if np.array_equal(left, missing) or np.array_equal(~left, missing):
        return NodeSplit(column, math.inf, seen_missing=True)
    low, high = float(values[left & ~missing].max()), float(values[~left & ~missing].min())
    threshold = low if at_values else roundest(low, high)
    return NodeSplit(column, threshold, (), missing_left, bool(missing.any()))


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to but not including `high`."""
    middle, first = low / 2 + high / 2, -math.floor(math.log10(max(abs(low), abs(high)))) - 1
    for places in range(first, first + 18):
        for candidate in (round(middle, places), round(low, places)):
            if low <= candidate < high:
                return candidate + 0.0
    return low


def two_valued(x: np.ndarray) -> dict[int, tuple[float, float]]:
    """The lower and the higher value of each column that has no others."""
    distinct = (np.unique(values[~np.isnan(values)]).tolist() for values in x.T)
    return {column: (pair[0], pair[1]) for column, pair in enumerate(distinct) if len(pair) == 2}
