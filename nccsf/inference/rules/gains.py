"""What a rule gains over treating everyone and no one, among patients that it never saw."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.rule_words import ARM_NAMES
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
    cost: float,
    level: float,
) -> pd.DataFrame:
    """The mean benefit a patient, less `cost` a treatment, over each arm given to everyone.

    The rule differs from a blanket choice only for the patients whom it gives the other arm. Its
    gain is their share times their average effect, whose limits the model's own bridges give.
    ``blanket`` is the better arm for everyone by the average effect of all the model's patients,
    and ``blanket_shown`` says whether that effect's limits agree.
    """
    weight = model.sample_.weight * judged
    share = np.average(treat, weights=weight)
    shared = {"n": model.sample_.count(weight > 0), "share_treated": share}
    average = _linear(model.average_effect(level=level), sign, -cost)
    blanket = {
        "blanket": ARM_NAMES[bool(average.estimate > 0)],
        "blanket_shown": int(average.lower > 0 or average.upper < 0),
    }
    over_all = _gain(model, ~treat, weight, -sign, -cost, level)
    over_none = _gain(model, treat, weight, sign, cost, level)
    return pd.DataFrame(
        {"reference": arm} | shared | asdict(gain) | blanket
        for arm, gain in zip(ARM_NAMES[::-1], (over_all, over_none), strict=True)
    )


def _gain(
    model: EffectEstimator,
    moved: np.ndarray,
    weight: np.ndarray,
    sign: int,
    cost: float,
    level: float,
) -> Estimate:
    """E[moved × (sign × effect − cost)] under `weight`."""
    scores, group = scores_of(model), moved & (weight > 0)
    if not group.any():
        return Estimate(0.0, 0.0, 0.0, 0.0, "exact")
    effect = group_effect(model, group, level)
    if np.isnan(effect.estimate):
        return effect
    share = mean_estimate(moved.astype(float), weight, scores.cluster, level)
    net = sign * effect.estimate - cost
    from_effect = _linear(effect, sign * share.estimate, -cost * share.estimate)
    from_share = _linear(share, -net, net * share.estimate)
    correlation = mean_correlation(
        sign * scores.effect, weight * group, -net * moved, weight, scores.cluster
    )
    return difference(from_effect, from_share, correlation)


def _linear(found: Estimate, slope: float, shift: float) -> Estimate:
    lower, upper = sorted((slope * found.lower + shift, slope * found.upper + shift))
    estimate = slope * found.estimate + shift
    return Estimate(estimate, abs(slope) * found.std_error, lower, upper, found.interval)
