"""Deciding which columns of a wide X are held sparse, and encoding them so."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from nccsf.core.wide import SPARSE_SHARE, Entries, Wide, stacked
from nccsf.preprocess.encoding import Encoder
from nccsf.preprocess.winsorising import SoftWinsoriser

# X is wide if its flags, mostly constant columns and levels are more than this many.
MANY_FLAGS = 80
# A category with more levels than this is large.
FEW_LEVELS = 20
# Up to so many encoded columns stay as they are, the commonest first, if so many rows have them.
_COMMON_COLUMNS, _COMMON_SHARE = 20, 0.1


@dataclass(frozen=True)
class WideColumns:
    """The positions of the columns of X that are held sparse, with their usual values."""

    usual: dict[int, float]

    @classmethod
    def choose(cls, encoder: Encoder, frame: pd.DataFrame) -> "WideColumns | None":
        """None for a narrow table. The choice reads neither the treatment nor the outcome."""
        widths = encoder.widths
        if sum(widths) <= MANY_FLAGS:
            return None
        usual, shares = {}, {}
        for position, (values, levels) in enumerate(encoder.coded(frame)):
            value, share, two_valued = _usual(values)
            if widths[position] and (levels or two_valued or share <= SPARSE_SHARE):
                usual[position], shares[position] = value, share
        if sum(widths[position] for position in usual) <= MANY_FLAGS:
            return None
        small = [position for position in usual if widths[position] < FEW_LEVELS]
        if sum(widths[position] for position in small) > MANY_FLAGS:
            small.sort(key=lambda position: -shares[position])
            fits = np.cumsum([widths[position] for position in small]) <= _COMMON_COLUMNS
            small = [at for at in np.array(small)[fits].tolist() if shares[at] > _COMMON_SHARE]
        for position in small:
            del usual[position]
        return cls(usual)

    def __call__(self, encoder: Encoder, frame: pd.DataFrame) -> tuple[np.ndarray, list[str], Wide]:
        """The columns that stay dense, with their names, and the others."""
        plain, held, entries = {}, [], []
        for name, place, position, values, usual in self._encoded(encoder, frame):
            if usual is None:
                plain[place] = name, values
                continue
            rows = np.flatnonzero(values != usual).astype(np.int32)
            entries.append((rows, values[rows] - usual))
            held.append((usual, name, position, place))
        usuals, names, positions, places = zip(*held, strict=True)
        is_large = np.array(encoder.widths)[list(positions)] >= FEW_LEVELS
        groups, matrix = is_large * (np.array(positions) + 1), stacked(entries, len(frame))
        return (
            np.column_stack([np.empty((len(frame), 0)), *(each for _, each in plain.values())]),
            [name for name, _ in plain.values()],
            Wide(matrix, np.array(usuals), names, groups, np.array(places), len(plain)),
        )

    def _encoded(
        self, encoder: Encoder, frame: pd.DataFrame
    ) -> Iterator[tuple[str, int, int, np.ndarray, float | None]]:
        """Each encoded column's name, place, source and values; its usual one if held sparse."""
        names, labels = enumerate(encoder.names), encoder.labels
        for position, (values, levels) in enumerate(encoder.coded(frame)):
            usual = self.usual.get(position)
            if levels is None:
                place, name = next(names)
                yield name, place, position, values, usual
                continue
            unseen, sparse = np.isnan(values), usual is not None
            if sparse and len(levels) > 2:
                yield f"{labels[position]}={levels[0]}", -1, position, 1.0 * (values == 0), 0.0
            for level in range(1, len(levels)):
                (place, name), flag = next(names), 1.0 * (values == level)
                # One gap is enough to mark an unseen level; a thousand would not be sparse.
                if level == 1 or not sparse:
                    flag[unseen] = np.nan
                base = float(usual == level and len(levels) == 2) if sparse else None
                yield name, place, position, flag, base


def _usual(values: np.ndarray) -> tuple[float, float, bool]:
    """The median, the share of rows known to differ from it, and whether those are all alike."""
    missing = np.isnan(values)
    seen = values[~missing] if missing.any() else values
    if not len(seen):
        return 0.0, 0.0, True
    some = np.sort(seen[:: len(seen) // 251 + 1])
    others = seen[seen != some[len(some) // 2]]
    two_valued = bool(np.all(others == others[:1]))
    # A laboratory value that few patients have is not constant, however seldom it is there.
    share = len(others) / len(values if two_valued else seen)
    return float(some[len(some) // 2]), share, two_valued


@dataclass(frozen=True)
class Recoding:
    """Gives wide columns a size of about 1, winsorises them, and turns their gaps into flags.

    Attributes
    ----------
    winsorisers : for the columns that take several values.
    gaps : one column for each pattern of gaps, and whether its flag marks the rows without one.
    groups : as in `Wide`, for the recoded columns.
    """

    scales: np.ndarray
    winsorisers: dict[int, SoftWinsoriser]
    gaps: tuple[tuple[int, bool], ...]
    groups: np.ndarray

    @classmethod
    def fit(cls, wide: Wide, weight: np.ndarray) -> "Recoding":
        scales, winsorisers = np.ones(len(wide.names)), {}
        patterns: dict[bytes, tuple[int, bool]] = {}
        for column in range(len(scales)):
            rows, values = wide.entries(column)
            used, missing = weight[rows] > 0, np.isnan(values)
            if (used & missing).any():
                flipped = 2 * np.count_nonzero(missing) > len(weight)
                patterns.setdefault(rows[missing].tobytes(), (column, bool(flipped)))
            rows, values = rows[used & ~missing], values[used & ~missing]
            if len(values) and np.ptp(values):
                winsorisers[column] = SoftWinsoriser.around_zero(values, weight[rows])
                values = winsorisers[column](values[:, None])
            if len(values):
                scales[column] = np.abs(values).mean()
        groups = np.append(wide.groups, np.zeros(len(patterns), int))
        return cls(scales, winsorisers, tuple(patterns.values()), groups)

    def __call__(self, wide: Wide) -> sparse.csr_array:
        return stacked(self._columns(wide), wide.departures.shape[0]).tocsr()

    def _columns(self, wide: Wide) -> Iterator[Entries]:
        for column, scale in enumerate(self.scales):
            rows, values = wide.entries(column)
            seen = ~np.isnan(values)
            values = values[seen]
            if column in self.winsorisers:
                values = self.winsorisers[column](values[:, None])[:, 0]
            yield rows[seen], values / scale
        for column, flipped in self.gaps:
            rows, values = wide.entries(column)
            flag = np.full(wide.departures.shape[0], flipped)
            flag[rows[np.isnan(values)]] = not flipped
            yield np.flatnonzero(flag), np.ones(np.count_nonzero(flag))
