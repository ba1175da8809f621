"""Aggregate descriptions of a cohort: its arms, survival curves and histograms.

None is weighted. With `min_count`, bins are pooled until no count is small.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nccsf.core.arms import MAX_ARMS
from nccsf.core.risk_sets import kaplan_meier_limits, number_beyond
from nccsf.results.grids import MOST_TIME_BINS, curve_times, round_edges, shown_until
from nccsf.results.privacy import is_small, pool_bins, splits_off_few, too_close
from nccsf.results.schema import ARMS, MAX_CURVE_POINTS, TABLES
from nccsf.study.tables.baseline import baseline_table, few_stand_out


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
    earlier: Sequence[float] = (),
) -> dict[str, pd.DataFrame]:
    """The tables ``arms`` and ``baseline``; with `event`, those of follow-up too.

    `outcome` is the follow-up time if there is an `event`, and otherwise the outcome itself. Where
    a `patient` has several rows in an arm, the curves use all of them and the counts the first.
    `treatment` holds each row's position among the arms' `names`, and `earlier` are any horizons
    before the last.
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
            span = origin, sorted(filter(None, {horizon, *earlier}))
            tables |= _follow_up(
                outcome, had_event, treated, span, min_count, entry, patient, names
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
    span: tuple[float, list[float]],
    min_count: int,
    entry: np.ndarray | None,
    patient: np.ndarray | None,
    names: Sequence[str],
) -> dict[str, pd.DataFrame]:
    # The histogram and the curves share their bins, or subtracting one from the other would
    # isolate the few patients between two nearby edges.
    origin, horizons = span
    horizon = max(horizons, default=None)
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
    if min_count:
        # Table 2 counts the events up to a horizon, which must not differ by a few from an edge's.
        for end in (it for it in horizons if edges[0] < it < edges[-1]):
            near = (np.abs(edges - end) < np.diff(edges).max() / 2) & ~np.isin(edges, horizons)
            near[[0, -1]] = False
            edges = np.union1d(edges[~near], end)
    edges, counts = pool_bins(edges, bin_counts(time, edges, groups), min_count, horizons)
    if not len(counts):
        return {}
    curves, numbers = [], []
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
        if not min_count:
            ends = [*horizons, time.max(), shown_until(time.max(), horizons)]
            at = np.unique(
                np.concatenate([curve_times(end, origin) for end in ends if end > origin])
            )
            at_risk = numbers_at_risk(time[rows & once], at, entered)
        own = time[rows & once], event[rows & once], entered
        numbers.append(
            pd.DataFrame({"arm": arm, "time": at, "n": _reaching(*own, at, at_risk, min_count)})
        )
    curve = pd.concat(curves, ignore_index=True)[list(TABLES["kaplan_meier"])]
    reaching = pd.concat(numbers, ignore_index=True)
    if min_count and time.max() > edges[-1]:
        curve, reaching = (it[it["time"] < edges[-1]] for it in (curve, reaching))
    events, censored = counts.reshape(len(counts), -1, len(arms)).sum(axis=2).T[:2]
    histogram = _bins(edges, events=events, censored=censored)
    return {"kaplan_meier": curve, "follow_up": histogram, "numbers_at_risk": reaching}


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


def _reaching(
    time: np.ndarray,
    event: np.ndarray,
    entry: np.ndarray | None,
    at: np.ndarray,
    beyond: np.ndarray,
    min_count: int,
) -> np.ndarray:
    """Those who entered before each of `at` and were followed at least until then.

    The number `beyond` each time is published too. It stands in if the two differ by a few.
    """
    entered = len(time) if entry is None else np.searchsorted(np.sort(entry), at)
    counts = np.append(beyond[0], (entered - np.searchsorted(np.sort(time), at))[1:])
    differs_by_few = is_small(np.abs(counts - beyond), min_count)
    # Those who leave at the very end of a bin must not leave a few behind in it.
    inside = [
        np.searchsorted(ends, at[1:]) - np.searchsorted(ends, at[:-1], "right")
        for ends in (np.sort(time[event]), np.sort(time[~event]))
    ]
    is_telling = np.append(False, is_small(inside, min_count).any(axis=0))
    counts = np.where(is_telling | np.isnan(beyond), np.nan, counts)
    return np.where(differs_by_few, beyond, counts)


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
