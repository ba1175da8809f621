"""Table 1: who is in each arm, as observed and after weighting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nccsf.results.privacy import is_small, pool_levels, splits_off_few
from nccsf.results.schema import ARMS, OTHER_LEVELS, TABLES

_MAX_LEVELS = 15

# A level, its statistic, and for each arm its value, spread and standardised difference.
BaselineLine = tuple[str, str, np.ndarray]


@dataclass(frozen=True)
class Members:
    """One row an arm: the patients who are `counted`, and if it is asked for, each row's weight."""

    counted: np.ndarray
    weights: np.ndarray | None
    min_count: int

    @property
    def withheld(self) -> np.ndarray:
        return np.full((len(self.counted), 3), np.nan)


def few_stand_out(values: np.ndarray, min_count: int) -> bool:
    """Whether a mean would give away a few patients: they are all, or all that are not typical."""
    if not len(values) or not min_count:
        return False
    typical = np.unique(values, return_counts=True)[1].max()
    return bool(is_small([len(values), len(values) - typical], min_count).any())


def baseline_table(
    variables: pd.DataFrame,
    treated: np.ndarray,
    min_count: int,
    names: Sequence[str] = ARMS,
    once: np.ndarray | bool = True,
    weight: np.ndarray | None = None,
) -> pd.DataFrame:
    """Means with standard deviations, or counts with percentages, of the rows `once` in each arm.

    The standardised difference is (treated − control) / √((s²_treated + s²_control) / 2), where
    s² is p (1 − p) for a share p. Of more than two arms, each has its rows beside the reference,
    and what is withheld in one is withheld in all.

    With `weight`, the same lines describe every row by its weight, and have no counts. The
    variances that standardise a difference stay those before weighting.
    """
    arms = np.array([treated == code for code in range(len(names))])
    rows, members = [], Members(arms & once, None if weight is None else arms * weight, min_count)
    counted = np.broadcast_to(once, len(treated))
    for name, column in variables.items():
        if pd.api.types.is_bool_dtype(column):
            column = column.astype("Int64")
        if pd.api.types.is_numeric_dtype(column) and column.loc[counted].nunique() > 2:
            summaries = _measurement(column.to_numpy(float, na_value=np.nan), members)
        else:
            summaries = _category(column, members)
        rows += [
            (str(name), level, statistic, *cells[0, :2], *cells[code], names[code])
            for level, statistic, cells in summaries
            for code in range(1, len(names))
        ]
    table = pd.DataFrame(rows, columns=TABLES["baseline"])
    return table if len(names) > 2 else table.drop(columns="treated_arm")


def _differences(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    gaps, spread = means - means[0], np.sqrt((variances + variances[0]) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((np.abs(gaps) <= 1e-12 * np.abs(means)) & (spread == 0), 0, gaps / spread)


def _three_digits(cells: np.ndarray) -> np.ndarray:
    return np.array([[float(f"{cell:.3g}") for cell in row] for row in cells])


def _weighted_moments(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each arm's mean and standard deviation, which equal weights leave as they were."""
    known = ~np.isnan(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = weights[:, known] / weights[:, known].sum(axis=1, keepdims=True)
        means = np.where(shares.any(axis=1), np.sum(shares * values[known], axis=1), np.nan)
        squares = np.sum(shares * (values[known] - means[:, None]) ** 2, axis=1)
        return np.array([means, np.sqrt(squares / (1 - np.sum(shares**2, axis=1)))])


def _measurement(values: np.ndarray, members: Members) -> list[BaselineLine]:
    missing = np.isnan(values)
    parts = [pd.Series(values[arm & ~missing]) for arm in members.counted]
    means, variances = np.array([[part.mean(), part.var()] for part in parts]).T
    spreads = variances**0.5
    if members.weights is not None:
        means, spreads = _weighted_moments(values, members.weights)
    cells = np.column_stack([means, spreads, _differences(means, variances)])
    if any(few_stand_out(part.to_numpy(), members.min_count) for part in parts):
        cells = members.withheld
    elif members.min_count:
        # Every digit of a mean of whole numbers would give away its denominator.
        cells = _three_digits(cells)
        # But three digits of a calendar year would be further off than its spread.
        for row, mean in zip(cells, means, strict=True):
            if row[1] > 0 and np.floor(np.log10(row[1])) < np.floor(np.log10(abs(mean) or 1)) - 2:
                row[0] = round(mean, -int(np.floor(np.log10(row[1]))))
    gaps = [_count_row("missing", missing, members)] if (members.counted & missing).any() else []
    return [("", "mean", cells), *gaps]


def _category(column: pd.Series, members: Members) -> list[BaselineLine]:
    numeric = pd.api.types.is_numeric_dtype(column)
    codes, levels = pd.factorize(column if numeric else column.astype("string"), sort=True)
    codes, names = codes + 1, ["missing", *(f"{it:.12g}" if numeric else str(it) for it in levels)]
    counts = np.column_stack(
        [np.bincount(codes[it], minlength=len(names)) for it in members.counted]
    )
    order = np.array([i for i in [*range(1, len(names)), 0] if counts[i].any()])
    pooled = pool_levels(counts[order], members.min_count, _MAX_LEVELS)
    if pooled.all():
        return [("", "count", members.withheld)]
    shown = [(names[i], codes == i) for i in order[~pooled]]
    if pooled.any():
        shown.append((OTHER_LEVELS, np.isin(codes, order[pooled])))
    elif numeric and set(levels) <= {0, 1}:
        ones = dict(shown).get("1", np.zeros(len(codes), bool))
        shown = [("", ones), *(level for level in shown if level[0] == "missing")]
    return [_count_row(level, rows, members) for level, rows in shown]


def _count_row(level: str, rows: np.ndarray, members: Members) -> BaselineLine:
    counts, sizes = np.count_nonzero(members.counted & rows, axis=1), members.counted.sum(axis=1)
    # One arm's count goes with the others', as a subgroup's size elsewhere may give their sum.
    if splits_off_few(counts, sizes, members.min_count).any():
        return level, "count", members.withheld
    shares = counts / sizes
    variances = shares * (1 - shares)
    if members.weights is None:
        cells = np.column_stack([counts, 100 * shares, _differences(shares, variances)])
        return level, "count", cells
    shares = members.weights[:, rows].sum(axis=1) / members.weights.sum(axis=1)
    cells = np.column_stack([np.nan * shares, 100 * shares, _differences(shares, variances)])
    return level, "count", _three_digits(cells) if members.min_count else cells
