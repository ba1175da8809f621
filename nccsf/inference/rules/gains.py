"""What a rule gains over giving everyone the same arm, among patients that it never saw."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.rule_words import arm_names
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.intervals import difference, mean_correlation
from nccsf.inference.summaries import scores_of

_UNKNOWN = Estimate(np.nan, np.nan, -np.inf, np.inf, "none")


def group_effect(model: EffectEstimator, group: np.ndarray, level: float) -> Estimate:
    """The average effect in a group that covariates define; unbounded if it holds too few."""
    try:
        return model.average_effect(group, level)
    except InputError:
        return _UNKNOWN


def rule_gains(
    model: EffectEstimator,
    treat: np.ndarray,
    judged: np.ndarray,
    sign: int,
    cost: float | np.ndarray,
    level: float,
) -> pd.DataFrame:
    """The mean benefit a patient, net of `cost`, over each arm given to everyone.

    `treat` holds the code of each patient's arm, and `cost` a column for each arm, or else the
    cost of any but the reference.

    The rule differs from a blanket choice only for the patients whom it gives another arm. Its
    gain from each is their share times their average effect, whose limits the model's own bridges
    give. ``blanket`` is the best arm for everyone by the average effects of all the model's
    patients, and ``blanket_shown`` says whether their limits agree.
    """
    sample, names = model.sample_, arm_names(model.sample_.arms)
    weight, arms = sample.weight * judged, range(sample.n_arms)
    costs = (
        np.asarray(cost) if np.ndim(cost) else np.outer(np.full(len(sample), cost), np.sign(arms))
    )
    shared = {"n": sample.count(weight > 0), "share_treated": np.average(treat > 0, weights=weight)}
    best, shown = _best_for_all(
        model, sign, np.average(costs, axis=0, weights=sample.weight), level
    )
    blanket = {"blanket": names[best], "blanket_shown": int(shown)}
    return pd.DataFrame(
        {"reference": names[arm]}
        | shared
        | asdict(_gain_over(model, arm, treat, weight, sign, costs, level))
        | blanket
        for arm in reversed(arms)
    )


def _in_order(
    model: EffectEstimator, control: int, treated: int, sign: int
) -> tuple[EffectEstimator, int]:
    """The two arms' contrast the way round that every method has, and the sign of a benefit."""
    pair = min(control, treated), max(control, treated)
    return model.between(pair), sign if control < treated else -sign


def _best_for_all(
    model: EffectEstimator, sign: int, costs: np.ndarray, level: float
) -> tuple[int, bool]:
    def net(control: int, treated: int) -> Estimate:
        contrast, benefit = _in_order(model, control, treated, sign)
        return _linear(
            contrast.average_effect(level=level), benefit, costs[control] - costs[treated]
        )

    best = int(np.argmax([0, *(net(0, arm).estimate for arm in range(1, len(costs)))]))
    return best, all(net(arm, best).lower > 0 for arm in range(len(costs)) if arm != best)


def _gain_over(
    model: EffectEstimator,
    blanket: int,
    treat: np.ndarray,
    weight: np.ndarray,
    sign: int,
    costs: np.ndarray,
    level: float,
) -> Estimate:
    """The sum of the gains from each other arm, with limits by MOVER."""
    total, so_far = Estimate(0.0, 0.0, 0.0, 0.0, "exact"), np.zeros(len(weight))
    for arm in np.setdiff1d(treat[weight > 0].astype(int), blanket):
        (contrast, benefit), moved = _in_order(model, blanket, int(arm), sign), treat == arm
        cost = costs[:, arm] - costs[:, blanket]
        gain = _gain(contrast, moved, weight, benefit, cost, level)
        if np.isnan(gain.estimate):
            return gain
        own = moved * (benefit * scores_of(contrast).effect - cost)
        if total.interval != "exact":
            correlation = mean_correlation(so_far, weight, -own, weight, model.sample_.cluster)
            gain = difference(total, _linear(gain, -1, 0), correlation)
        total, so_far = gain, so_far + own
    return total


def _gain(
    model: EffectEstimator,
    moved: np.ndarray,
    weight: np.ndarray,
    sign: int,
    cost: np.ndarray,
    level: float,
) -> Estimate:
    """E[moved × (sign × effect − cost)] under `weight`."""
    scores, group = scores_of(model), moved & (weight > 0)
    effect = group_effect(model, group, level)
    if np.isnan(effect.estimate):
        return effect
    share, spent = np.average([moved, moved * cost], axis=1, weights=weight)
    net = moved * (sign * effect.estimate - cost)
    mean = mean_estimate(net, weight, scores.cluster, level)
    correlation = mean_correlation(
        sign * scores.effect, weight * group, -net, weight, scores.cluster
    )
    from_effect = _linear(effect, sign * share, -spent)
    from_share = _linear(mean, -1, mean.estimate)
    return difference(from_effect, from_share, correlation)


def _linear(found: Estimate, slope: float, shift: float) -> Estimate:
    lower, upper = sorted((slope * found.lower + shift, slope * found.upper + shift))
    estimate = slope * found.estimate + shift
    return Estimate(estimate, abs(slope) * found.std_error, lower, upper, found.interval)
