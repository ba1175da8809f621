"""Warnings where positivity, of treatment or of censoring, is in doubt, or events are few."""

import numpy as np

from nccsf.core.arms import chances_of
from nccsf.core.errors import warn
from nccsf.core.sample import Sample
from nccsf.estimators.few_events import FEW, event_counts
from nccsf.nuisance.survival.cross_fitting import CorrectedOutcome, kaplan_meier
from nccsf.nuisance.survival.entry import Observation, entries
from nccsf.nuisance.survival.positivity import OutOfReach, out_of_reach

EXTREME_PROPENSITY = 0.02
LOW_CENSORING_SURVIVAL = 0.05
UNREACHABLE_ADVICE = (
    "What happens to them later is taken from the event model. Choose an earlier horizon, or "
    "leave them out."
)


def warn_of_poor_overlap(sample: Sample, propensity: np.ndarray) -> None:
    extreme = chances_of(propensity).min(axis=0) < EXTREME_PROPENSITY
    share = np.average(extreme, weights=sample.weight)
    if share > 0.05:
        which = "for some arm" if sample.n_arms > 2 else f"or above {1 - EXTREME_PROPENSITY}"
        warn(
            f"Poor overlap: {share:.0%} of patients have a propensity below {EXTREME_PROPENSITY} "
            f"{which}, so their effects are extrapolated. Use "
            "average_effect(population='overlap') (in a study, populations: [overlap]), "
            "restrict the cohort to patients who could have had either treatment, or leave out "
            "covariates that only predict treatment. If one arm is simply rare, lower "
            "propensity_clip.",
            "overlap",
            share=share,
        )


def warn_of_few_events(sample: Sample) -> None:
    counts = event_counts(sample, sample.weight, arms=range(sample.n_arms))
    if arms := [name for name, own in zip(sample.arms, counts, strict=False) if own.few]:
        side = "with" if sample.estimand.is_time else "with, or without,"
        warn(
            f"Few events: the {' and the '.join(arms)} arm {'have' if arms[1:] else 'has'} at most "
            f"{FEW} patients {side} the event. The limits are at least as wide as exact binomial "
            "ones, and the models have little to adjust with or to tell patients apart by.",
            "few_events",
            arms=arms,
        )


def warn_of_heavy_censoring(sample: Sample, censoring_survival: np.ndarray) -> None:
    if not sample.estimand.censored:
        return
    share = np.average(censoring_survival < LOW_CENSORING_SURVIVAL, weights=sample.weight)
    followed = min(followed_to_horizon(sample, arm) for arm in range(sample.n_arms))
    if followed < LOW_CENSORING_SURVIVAL or share > 0.01:
        warn(
            f"Very low censoring survival: in one arm the chance of staying uncensored until the "
            f"horizon is {followed:.1%}, and {share:.1%} of patients had less than a "
            f"{LOW_CENSORING_SURVIVAL:.0%} chance of being followed as long as they were. The "
            "estimate leans on the event model. Choose an earlier horizon.",
            "follow_up",
            followed=followed,
        )


def warn_of_unreachable_horizon(sample: Sample, corrected: CorrectedOutcome) -> None:
    if sample.estimand.censored and (found := out_of_reach(sample, corrected)):
        message = f"Unreachable horizon: {unreachable_finding(found)} {UNREACHABLE_ADVICE}"
        warn(message, "unreachable_horizon", share=found.share, variable=found.variable)


def unreachable_finding(found: OutOfReach) -> str:
    who = f", mostly those with {found.description}," if found.variable else ""
    return (
        f"{max(found.share, 0.01):.0%} of patients{who} had almost no chance of being followed to "
        "the horizon."
    )


def followed_to_horizon(sample: Sample, arm: int) -> float:
    rows = (sample.treatment == arm) & (sample.weight > 0)
    follow_up, weight = sample.follow_up.take(rows), sample.weight[rows]
    censoring = kaplan_meier(follow_up, follow_up.censored, weight)
    if sample.entry is None:
        return float(censoring[-1])
    entering = entries(follow_up)
    waiting = kaplan_meier(entering, entering.event, weight)
    return float(Observation.of(waiting[None], censoring[None]).relative(-1)[0])
