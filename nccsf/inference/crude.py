"""Each arm's outcome as it was observed, with no adjustment."""

from dataclasses import replace

import numpy as np
from scipy import special

from nccsf.bridges.scores import Scores
from nccsf.core.clusters import design_effect
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.risk_sets import first_at_risk, risk_set_totals
from nccsf.core.sample import Sample
from nccsf.estimators.absolute import within
from nccsf.estimators.few_events import event_counts, widened

_UNKNOWN = Estimate(np.nan, np.nan, np.nan, np.nan, "none")


def crude_scores(sample: Sample) -> Scores:
    """Scores whose means are each arm's mean outcome: by Aalen and Johansen, if it is censored."""
    arms = []
    for arm in sample.pair:
        weight = sample.weight * (sample.treatment == arm)
        if sample.estimand.censored:
            mean, influence = _aalen_johansen(sample, weight)
        else:
            mean = float(np.average(sample.time, weights=weight))
            influence = (sample.time - mean) / weight.sum()
        arms.append(mean + (sample.treatment == arm) * influence * sample.weight.sum())
    return Scores(arms[1] - arms[0], arms[0], sample.weight, sample.cluster)


def _aalen_johansen(sample: Sample, weight: np.ndarray) -> tuple[float, np.ndarray]:
    """The target, and its derivative in each patient's weight.

    Risk is Σ g(t) S(t−) h₁(t) with g = 1, and time lost has g = horizon − t. With one kind of
    event, that is one minus the Kaplan–Meier curve, or the area above it.
    """
    target, horizon = sample.estimand, sample.follow_up.grid[-1]
    steps, step = np.unique(sample.time, return_inverse=True)
    first = None if sample.entry is None else first_at_risk(sample.entry, steps)
    followed = risk_set_totals(weight, step, first, len(steps))
    share = np.divide(1, followed, out=np.zeros(len(steps)), where=followed > 1e-9)
    ended = sample.follow_up.event
    counted = sample.follow_up.counted if target.competing else ended
    own, every = (np.bincount(step, weight * it) * share for it in (counted, ended))
    left = np.maximum(1 - every, 0)
    per_own = np.cumprod(np.append(1, left[:-1])) * (horizon - steps if target.is_time else 1)
    total = np.cumsum(per_own * own)
    per_any = np.divide(total[-1] - total, left, out=np.zeros(len(left)), where=left > 1e-9)
    accrued = np.append(0.0, np.cumsum((per_own * own - per_any * every) * share))
    expected = accrued[step + 1] - (0.0 if first is None else accrued[first])
    influence = (per_own[step] * counted - per_any[step] * ended) * share[step] - expected
    if target.competing:
        return float(total[-1]), influence
    return float(target.bounds(horizon)[1] - total[-1]), -influence


def crude_estimates(sample: Sample, level: float = 0.95) -> tuple[list[Estimate], list[Estimate]]:
    """Each arm's mean outcome, and each other arm's difference from the first."""
    sample = sample.as_seen()
    weight, cluster, codes = sample.weight, sample.cluster, range(sample.n_arms)
    counts = event_counts(sample, weight, arms=codes)
    bounds = (0, 1) if counts and sample.horizon is None else sample.estimand.bounds(sample.horizon)
    means, effects = [], []
    for arm in codes:
        scores = crude_scores(sample.between((0, arm)))
        mean = mean_estimate(scores.control + scores.effect, weight, cluster, level)
        mean = counts[arm].widened(mean, level) if counts and counts[arm].few else mean
        means.append(within(mean, bounds) if _reaches_horizon(sample, arm) else _UNKNOWN)
        effect = mean_estimate(scores.effect, weight, cluster, level)
        effect = widened(effect, counts and (counts[0], counts[arm]), level)
        effects.append(_UNKNOWN if means[0] is _UNKNOWN or means[arm] is _UNKNOWN else effect)
    return means, effects[1:]


def crude_risks(sample: Sample, level: float = 0.95) -> list[Estimate]:
    """Each arm's risk of the target's event by the horizon."""
    return crude_estimates(replace(sample, target="incidence"), level)[0]


def _reaches_horizon(sample: Sample, arm: int) -> bool:
    """A curve is unknown past its last time, unless it has fallen to zero."""
    rows = (sample.treatment == arm) & (sample.weight > 0)
    last = sample.time[rows].max()
    ended = sample.event[rows & (sample.time == last)].all()
    return sample.horizon is None or last >= sample.horizon or bool(ended)


def event_rate(
    events: np.ndarray, time: np.ndarray, cluster: np.ndarray, level: float = 0.95
) -> Estimate:
    """Events over the time at risk, with the exact limits of a Poisson count.

    Where rows share a cluster, the count is first divided by the design effect.
    """
    count, exposure, tail = float(events.sum()), float(time.sum()), (1 - level) / 2
    if exposure <= 0:
        return _UNKNOWN
    spread = design_effect(events - count / exposure * time, np.ones(len(time)), cluster)
    lower = float(special.gammaincinv(count / spread, tail)) if count else 0.0
    upper = float(special.gammaincinv(count / spread + 1, 1 - tail))
    scale, error = spread / exposure, (count * spread) ** 0.5 / exposure
    return Estimate(count / exposure, error, lower * scale, upper * scale, "poisson")
