"""Risk sets, and the estimators that are sums over them.

A patient is at risk at every time after their entry, up to and including the end of their
follow-up. Without `entry`, or with an entry of 0, they are at risk from time 0 itself.
"""

from statistics import NormalDist
from typing import Any

import numpy as np


def at_risk(ending: np.ndarray) -> np.ndarray:
    """The total over each time's risk set, from the total that ends at each; one row a time."""
    return np.cumsum(ending[::-1], axis=0)[::-1]


def risk_set_totals(
    values: np.ndarray, last: np.ndarray, first: np.ndarray | None, n_times: int
) -> np.ndarray:
    """The sums of `values` at the integer times 0 … n_times − 1, each from `first` to `last`."""
    totals = at_risk(np.bincount(last, values, n_times))
    if first is None:
        return totals
    return np.maximum(totals - at_risk(np.bincount(first, values, n_times + 1))[1:], 0)


def never_at_risk(entry: Any, time: Any) -> Any:
    return (time <= entry) & (entry > 0)


def first_at_risk(entry: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The place among the increasing `times` of each patient's first risk set."""
    return np.where(entry > 0, np.searchsorted(times, entry, "right"), 0)


def number_beyond(
    time: np.ndarray, times: np.ndarray, entry: np.ndarray | None = None
) -> np.ndarray:
    """How many patients are still followed after each of `times`, as a curve's table gives it."""
    entered = len(time) if entry is None else np.searchsorted(np.sort(entry), times, side="right")
    return entered - np.searchsorted(np.sort(time), times, side="right")


def hazards(
    time: np.ndarray, *events: np.ndarray, entry: np.ndarray | None = None
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct times, and the Nelson–Aalen increments d(t) / n(t) of each kind of event."""
    steps, step = np.unique(time, return_inverse=True)
    first = None if entry is None else first_at_risk(entry, steps)
    followed = risk_set_totals(np.ones(len(time)), step, first, len(steps))
    return steps, [np.bincount(step, event) / followed for event in events]


def kaplan_meier_limits(
    time: np.ndarray, event: np.ndarray, entry: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times; and at each the survival with its 95% limits, on the log(−log) scale.

    lifelines gives the same, but refuses any cohort whose risk set is ever empty early on.
    """
    steps, (hazard,) = hazards(time, event, entry=entry)
    events, survival = np.bincount(steps.searchsorted(time), event), np.cumprod(1 - hazard)
    inside = (survival > 0) & (survival < 1)
    # Greenwood's d / (n (n − d)), with n = d / hazard.
    terms = hazard**2 / np.maximum(events * (1 - hazard), 1e-100)
    log_survival = np.log(np.where(inside, survival, 0.5))
    margin = inside * NormalDist().inv_cdf(0.975) * np.sqrt(np.cumsum(terms)) / -log_survival
    return steps, survival[:, None] ** np.exp(np.outer(margin, [0, 1, -1]).clip(-500, 500))


def baseline_hazard(
    time: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    risk: np.ndarray,
    n_times: int,
    first: np.ndarray | None = None,
) -> np.ndarray:
    """Jumps of −log S_0 at the integer times 0 … n_times − 1, with each row at risk from `first`.

    A jump is −(d / D) log(1 − D / R), with d the weight of the events, D their risk and R the
    risk of everyone still followed. This is Efron's estimator for finely divided ties, and it
    is exactly Kaplan–Meier when all risks are 1. Where everyone at risk leaves before others
    enter, that would end the curve, and so the jump is Breslow's d / D.
    """
    events = np.bincount(time, weight * event, n_times)
    event_risk = np.bincount(time, weight * risk * event, n_times)
    followed = np.maximum(risk_set_totals(weight * risk, time, first, n_times), event_risk)
    jumps = np.zeros(n_times)
    some = events > 0
    remaining = np.maximum(1 - event_risk[some] / followed[some], 1e-30)
    jumps[some] = -events[some] / event_risk[some] * np.log(remaining)
    if first is not None:
        emptied = np.flatnonzero(some)[remaining < 1e-6]
        emptied = emptied[emptied < first[weight > 0].max()]
        jumps[emptied] = events[emptied] / event_risk[emptied]
    return jumps
