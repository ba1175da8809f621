"""Adjusted curves for both arms and their difference, with a simultaneous band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from nccsf.bridges.means import CONTROL, EFFECT, TREATED, Means, Outcomes
from nccsf.bridges.scores import ScoreParts
from nccsf.core.arms import as_fields
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value
from nccsf.core.sample import Sample
from nccsf.estimators.bands import adjusted_p_values, band_level, largest_z, z_from_limits
from nccsf.estimators.few_events import event_counts, widened
from nccsf.estimators.pooling import pooled_limits

N_TIMES = 51
# Rows by times. A curve works on some 30 such arrays, so a large cohort takes a few times at once.
CURVE_CELLS = 16_000_000


def checked_times(times: Any, horizon: float, origin: float = 0.0) -> np.ndarray:
    if times is None:
        return np.linspace(origin, horizon, N_TIMES)
    try:
        found = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"times must be numbers, in the units of time; got {times!r}.") from None
    if found.ndim != 1 or not len(found) or not ((found >= 0) & (found <= horizon)).all():
        raise InputError(
            f"times must be one or more numbers from 0 to the horizon, {horizon:g}. For later "
            "times, fit with a later horizon."
        )
    return found


def anchored(
    sample: Sample, times: np.ndarray, curves: Outcomes, summary: Outcomes, own: ScoreParts
) -> Outcomes:
    """`curves`, moved so that their value at the horizon, or their area, is the fit's `own`.

    `summary` is that value or area as they stand. The move follows the share of the events that
    have happened by each time. A curve therefore agrees with the average effect that it stands
    beside, and gains whatever the method's own regressions know beyond the event model.
    """
    events = sample.follow_up.counted
    when, share = sample.time[events], sample.weight[events] / sample.weight[events].sum()
    order = np.argsort(when)
    progress = np.append(0, np.cumsum(share[order]))[when[order].searchsorted(times, "right")]
    if sample.estimand.is_time:
        progress /= share @ (sample.follow_up.grid[-1] - when)
    return Outcomes(
        curves.pseudo_outcome + (own.outcome[:, None] - summary.pseudo_outcome) * progress,
        *as_fields(curves.arms + (np.array(own.arms)[..., None] - summary.arms) * progress),
    )


def curve_table(
    sample: Sample, times: np.ndarray, repeats: Sequence[Means], level: float, seed: int
) -> pd.DataFrame:
    """One row for each of the increasing `times`."""
    n_clusters, weight = repeats[0].n_clusters, repeats[0].weight
    largest = largest_z(np.vstack([means.errors(EFFECT) for means in repeats]), seed)
    together = band_level(largest, level)
    counts = [event_counts(sample, weight, at=time, arms=range(sample.n_arms)) for time in times]
    rising = sample.estimand.competing
    # Until the first event the curves are known, and all that the estimates hold is round-off.
    start = np.array([not any(arm.events for arm in arms) for arms in counts])

    def limits(row: int, level: float) -> np.ndarray:
        found = pooled_limits(repeats, row, critical_value(level, n_clusters)).copy()
        value = 0.0 if rising or row == EFFECT else 1.0
        found[:, start] = np.array([value, 0, value, value])[:, None]
        for at in np.flatnonzero(times > sample.origin):
            estimate, arms = Estimate(*found[:, at]), [counts[at][arm] for arm in sample.pair]
            if row == EFFECT:
                estimate = widened(estimate, arms, level)
            elif arms[row == TREATED].few:
                estimate = arms[row == TREATED].widened(estimate, level)
            found[2:, at] = estimate.lower, estimate.upper
        return found

    control, treated = (
        [_monotone(values, rising) for values in limits(row, level)[[0, 2, 3]]]
        for row in (CONTROL, TREATED)
    )
    effect = treated[0] - control[0]
    pointwise, band = limits(EFFECT, level), limits(EFFECT, together)
    lower, upper = np.minimum(pointwise[2], effect), np.maximum(pointwise[3], effect)
    bands = np.minimum(band[2], lower), np.maximum(band[3], upper)
    return pd.DataFrame(
        {
            "time": times,
            "control": control[0],
            "treated": treated[0],
            "effect": effect,
            "std_error": pointwise[1],
            "lower": lower,
            "upper": upper,
            "band_lower": bands[0],
            "band_upper": bands[1],
            "control_lower": control[1],
            "control_upper": control[2],
            "treated_lower": treated[1],
            "treated_upper": treated[2],
            "p_value": adjusted_p_values(largest, z_from_limits(effect, *bands, together)),
        }
    )


def _monotone(values: np.ndarray, rising: bool) -> np.ndarray:
    """The nearest monotone curve within [0, 1]. It keeps the order of a curve and its limits."""
    return optimize.isotonic_regression(np.clip(values, 0, 1), increasing=rising).x
