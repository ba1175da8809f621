"""Aggregate descriptions of a cohort: its arms, baseline table, survival curves and histograms.

None is weighted. With `min_count`, bins and levels are pooled until no count is small.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nccsf.core.arms import MAX_ARMS
from nccsf.core.risk_sets import kaplan_meier_limits, number_beyond
from nccsf.results.grids import MOST_TIME_BINS, round_edges
from nccsf.results.privacy import is_small, pool_bins, pool_levels, splits_off_few, too_close
from nccsf.results.schema import ARMS, MAX_CURVE_POINTS, OTHER_LEVELS, TABLES

_MAX_LEVELS = 15


def describe_cohort(
    variables: pd.DataFrame,
    treatment: ArrayLike,
    outcome: ArrayLike,
    event: ArrayLike | None = None,
    horizon: float | None = None,
    min_count: int = 0,
    entry: np.ndarray | None = None,
    patient: np.ndarray | None = None,
    origin: float = 0.0,
    names: Sequence[str] = ARMS,
) -> dict[str, pd.DataFrame]:
    """The tables ``arms`` and ``baseline``; with `event`, ``kaplan_meier`` and ``follow_up`` too.

    `outcome` is the follow-up time if there is an `event`, and otherwise the outcome itself. Where
    a `patient` has several rows in an arm, the curves use all of them and the counts the first.
    `treatment` holds each row's position among the arms' `names`.
    """
    treated, outcome = np.asarray(treatment).astype(int), np.asarray(outcome, float)
    had_event = None if event is None else np.asarray(event).astype(bool)
    once = once_an_arm(treated, patient)
    sizes = np.bincount(treated[once], minlength=len(names))
    if is_small(sizes, min_count).any():
        return {"arms": pd.DataFrame({"arm": names}).reindex(columns=TABLES["arms"])}
    events = None if had_event is None else had_event[once]
    tables = {"arms": _arms(treated[once], outcome[once], events, min_count, names)}
    if all(sizes):
        tables["baseline"] = baseline_table(variables[once], treated[once], min_count, names)
        if had_event is not None:
            tables |= _follow_up(
                outcome, had_event, treated, (origin, horizon), min_count, entry, patient, names
            )
    return tables


def once_an_arm(treated: np.ndarray, patient: np.ndarray | None) -> np.ndarray:
    """Each patient's first row in each arm. In landmark trials it has their longest follow-up."""
    if patient is None:
        return np.ones(len(treated), dtype=bool)
    return ~pd.Series(MAX_ARMS * patient + treated).duplicated().to_numpy()


def with_patients(
    groups: list[np.ndarray], treated: np.ndarray, patient: np.ndarray | None
) -> list[np.ndarray]:
    """Each group's patients; and after them its rows, where those differ. Neither may be few."""
    once = once_an_arm(treated, patient)
    return [group & once for group in groups] + groups * (not once.all())


def _arms(
    treated: np.ndarray,
    outcome: np.ndarray,
    event: np.ndarray | None,
    min_count: int,
    names: Sequence[str],
) -> pd.DataFrame:
    masks = [treated == code for code in range(len(names))]
    arms = pd.DataFrame({"arm": names, "n": np.sum(masks, axis=1)})
    arms[["events", "outcome_mean"]] = np.nan
    if event is None:
        parts = [outcome[arm] for arm in masks]
        if not any(few_stand_out(part, min_count) for part in parts):
            arms["outcome_mean"] = [part.mean() if len(part) else np.nan for part in parts]
    else:
        events = np.array([event[arm].sum() for arm in masks])
        if not splits_off_few(events, arms["n"], min_count).any():
            arms["events"] = events
    return arms


def few_stand_out(values: np.ndarray, min_count: int) -> bool:
    """Whether a mean would give away a few patients: they are all, or all that are not typical."""
    if not len(values) or not min_count:
        return False
    typical = np.unique(values, return_counts=True)[1].max()
    return bool(is_small([len(values), len(values) - typical], min_count).any())


def baseline_table(
    variables: pd.DataFrame, treated: np.ndarray, min_count: int, names: Sequence[str] = ARMS
) -> pd.DataFrame:
    """Means with standard deviations, or counts with percentages, in each arm.

    The standardised difference is (treated − control) / √((s²_treated + s²_control) / 2), where
    s² is p (1 − p) for a share p. Of more than two arms, each has its rows beside the reference,
    and what is withheld in one is withheld in all.
    """
    rows, arms = [], np.array([treated == code for code in range(len(names))])
    for name, column in variables.items():
        if pd.api.types.is_bool_dtype(column):
            column = column.astype("Int64")
        if pd.api.types.is_numeric_dtype(column) and column.nunique() > 2:
            summaries = _measurement(column.to_numpy(float, na_value=np.nan), arms, min_count)
        else:
            summaries = _category(column, arms, min_count)
        rows += [
            (str(name), level, statistic, *cells[0, :2], *cells[code], names[code])
            for level, statistic, cells in summaries
            for code in range(1, len(names))
        ]
    table = pd.DataFrame(rows, columns=TABLES["baseline"])
    return table if len(names) > 2 else table.drop(columns="treated_arm")


def _cells(
    values: ArrayLike, spreads: ArrayLike, means: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """One row an arm: its value, its spread, and its standardised difference from the first."""
    gaps, spread = means - means[0], np.sqrt((variances + variances[0]) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack(
            [values, spreads, np.where((gaps == 0) & (spread == 0), 0, gaps / spread)]
        )


def _withheld(arms: np.ndarray) -> np.ndarray:
    return np.full((len(arms), 3), np.nan)


def _measurement(values: np.ndarray, arms: np.ndarray, min_count: int) -> list[tuple]:
    missing = np.isnan(values)
    parts = [pd.Series(values[arm & ~missing]) for arm in arms]
    means, variances = np.array([[part.mean(), part.var()] for part in parts]).T
    cells = _cells(means, variances**0.5, means, variances)
    if any(few_stand_out(part.to_numpy(), min_count) for part in parts):
        cells = _withheld(arms)
    elif min_count:
        # Every digit of a mean of whole numbers would give away its denominator.
        cells = np.array([[float(f"{cell:.3g}") for cell in row] for row in cells])
        # But three digits of a calendar year would be further off than its spread.
        for row, mean in zip(cells, means, strict=True):
            if row[1] > 0 and np.floor(np.log10(row[1])) < np.floor(np.log10(abs(mean) or 1)) - 2:
                row[0] = round(mean, -int(np.floor(np.log10(row[1]))))
    rows = [("", "mean", cells)]
    if missing.any():
        rows.append(_count_row("missing", np.sum(arms & missing, axis=1), arms, min_count))
    return rows


def _category(column: pd.Series, arms: np.ndarray, min_count: int) -> list[tuple]:
    numeric = pd.api.types.is_numeric_dtype(column)
    codes, levels = pd.factorize(column if numeric else column.astype("string"), sort=True)
    names = ["missing", *(f"{level:.12g}" if numeric else str(level) for level in levels)]
    counts = np.column_stack([np.bincount(codes[arm] + 1, minlength=len(names)) for arm in arms])
    order = [i for i in [*range(1, len(names)), 0] if counts[i].any()]
    pooled = pool_levels(counts[order], min_count, _MAX_LEVELS)
    is_flag = numeric and set(levels) <= {0, 1}
    if pooled.all():
        return [("", "count", _withheld(arms))]
    shown = [(names[i], counts[i]) for i, pool in zip(order, pooled, strict=True) if not pool]
    if pooled.any():
        shown.append((OTHER_LEVELS, counts[order][pooled].sum(axis=0)))
    elif is_flag:
        ones = dict(shown).get("1", np.zeros(len(arms)))
        shown = [("", ones), *(level for level in shown if level[0] == "missing")]
    return [_count_row(level, cells, arms, min_count) for level, cells in shown]


def _count_row(level: str, counts: np.ndarray, arms: np.ndarray, min_count: int) -> tuple:
    sizes = arms.sum(axis=1)
    # One arm's count goes with the others', as a subgroup's size elsewhere may give their sum.
    if splits_off_few(counts, sizes, min_count).any():
        return level, "count", _withheld(arms)
    shares = counts / sizes
    return level, "count", _cells(counts, 100 * shares, shares, shares * (1 - shares))


def _inner_range(values: np.ndarray, min_count: int) -> tuple[float, float]:
    """The range without its `min_count` most extreme values at each end."""
    ordered = np.sort(values)
    skip = min(min_count, (len(ordered) - 1) // 2)
    return ordered[skip], ordered[-1 - skip]


def bin_counts(values: np.ndarray, edges: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """A row for each bin (start, end] and a column a group; the end bins take what lies beyond."""
    index = np.searchsorted(edges[1:-1], values)
    return np.column_stack([np.bincount(index[g], minlength=len(edges) - 1) for g in groups])


def _bins(edges: np.ndarray, **counts: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], **counts})


def _follow_up(
    time: np.ndarray,
    event: np.ndarray,
    treated: np.ndarray,
    span: tuple[float, float | None],
    min_count: int,
    entry: np.ndarray | None,
    patient: np.ndarray | None,
    names: Sequence[str],
) -> dict[str, pd.DataFrame]:
    # The histogram and the curves share their bins, or subtracting one from the other would
    # isolate the few patients between two nearby edges.
    origin, horizon = span
    arms = [treated == code for code in range(len(names))]
    groups = [arm & kind for kind in (event, ~event) for arm in arms]
    groups, once = with_patients(groups, treated, patient), once_an_arm(treated, patient)
    # Starting from wider bins leaves fewer to be joined, and so rounder edges.
    rarest = min(group.sum() for group in groups if group.any())
    bins = (
        int(np.clip(rarest // (2 * min_count), 7, MOST_TIME_BINS)) if min_count else MOST_TIME_BINS
    )
    edges = round_edges(origin, max(_inner_range(time, min_count)[1], horizon or 0), bins)
    if min_count and horizon and edges[1] - edges[0] > (horizon - origin) / 2:
        # A long tail of follow-up would leave the curves without a point before the horizon.
        edges = round_edges(origin, 2 * horizon - origin, bins)
    edges[0] = origin
    edges, counts = pool_bins(edges, bin_counts(time, edges, groups), min_count)
    if not len(counts):
        return {}
    curves = []
    for arm, rows in zip(names, arms, strict=True):
        entered = None if entry is None else entry[rows]
        curve = _kaplan_meier(
            time[rows], event[rows], entered, edges if min_count else None, origin
        )
        at = curve["time"].to_numpy()
        at_risk = numbers_at_risk(time[rows & once], at, entered, min_count)
        if not once.all():
            # Greenwood's variance would take a patient's rows to be independent.
            curve[["lower", "upper"]] = np.nan
        curves.append(curve.assign(arm=arm, at_risk=at_risk))
    curve = pd.concat(curves, ignore_index=True)[list(TABLES["kaplan_meier"])]
    if min_count and time.max() > edges[-1]:
        curve = curve[curve["time"] < edges[-1]]
    events, censored = counts.reshape(len(counts), -1, len(arms)).sum(axis=2).T[:2]
    histogram = _bins(edges, events=events, censored=censored)
    return {"kaplan_meier": curve, "follow_up": histogram}


def numbers_at_risk(
    time: np.ndarray, at: np.ndarray, entry: np.ndarray | None, min_count: int = 0
) -> np.ndarray:
    """Those followed beyond each of `at`, or at time 0 where that opens it. NaN if withheld."""
    counts = number_beyond(time, at, entry)
    if len(at) and at[0] == 0:
        counts[0] = len(time) if entry is None else np.count_nonzero(entry == 0)
    if entry is None or not min_count:
        return counts
    # The bins keep those who leave from being few, but not those who enter.
    entered = np.searchsorted(np.sort(entry), at, "right")
    few = too_close(entered, min_count, [len(entry)]) | is_small(counts, min_count)
    return np.where(few, np.nan, counts)


def _kaplan_meier(
    time: np.ndarray,
    event: np.ndarray,
    entry: np.ndarray | None,
    edges: np.ndarray | None,
    origin: float,
) -> pd.DataFrame:
    """The curve with 95% limits, at every step or only at `edges`."""
    steps, values = kaplan_meier_limits(time, event, entry)
    if edges is None:
        at = np.unique(time if entry is None else np.append(time, entry[entry > origin]))
        if len(at) > MAX_CURVE_POINTS:
            at = at[np.linspace(0, len(at) - 1, MAX_CURVE_POINTS).round().astype(int)]
    else:
        at = edges[1:][(edges[:-1] < time.max()) | (edges[:-1] == origin)]
    values = np.vstack([np.ones(3), values])[np.append(0, np.searchsorted(steps, at, "right"))]
    curve = pd.DataFrame(values, columns=["survival", "lower", "upper"])
    # Every digit of a product of fractions would give away its single steps.
    return (curve if edges is None else curve.round(3)).assign(time=[origin, *at])


def overlap(propensity: ArrayLike, treatment: ArrayLike, min_count: int = 0) -> pd.DataFrame:
    """Each arm's histogram of the estimated probability of treatment."""
    treated, edges = np.asarray(treatment).astype(bool), np.arange(41) / 40
    values = np.asarray(propensity, float)
    counts = bin_counts(
        np.clip(values, *_inner_range(values, min_count)), edges, [~treated, treated]
    )
    edges, counts = pool_bins(edges, counts, min_count)
    return _bins(edges, control=counts[:, 0], treated=counts[:, 1])


def effect_distribution(effects: ArrayLike, min_count: int = 0) -> pd.DataFrame:
    """The histogram of per-patient effects. Zero is an edge wherever they change sign."""
    values = np.asarray(effects, float)
    values = values[np.isfinite(values)]
    if not len(values):
        return _bins(np.zeros(1), n=np.zeros(0, int))
    edges = round_edges(*_inner_range(values, min_count), 40)
    counts = bin_counts(values, edges, [np.ones(len(values), bool)])
    edges, counts = pool_bins(edges, counts, min_count)
    return _bins(edges, n=counts[:, 0])
