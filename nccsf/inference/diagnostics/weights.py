"""Overlap, and how much information the treatment and censoring weights leave."""

import numpy as np

from nccsf.core.arms import chances_of
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.support import (
    EXTREME_PROPENSITY,
    LOW_CENSORING_SURVIVAL,
    UNREACHABLE_ADVICE,
    followed_to_horizon,
    unreachable_finding,
)
from nccsf.inference.diagnostics.checks import Check, verdict
from nccsf.nuisance.survival.positivity import out_of_reach

LEAST_EFFECTIVE_SHARE = 0.25


def effective_size(weight: np.ndarray) -> float:
    """Kish's (Σw)² / Σw²: the number of equally weighted patients that would be as precise."""
    return float(weight.sum() ** 2 / np.sum(weight**2)) if weight.any() else 0.0


def overlap_checks(model: EffectEstimator) -> list[Check]:
    """Judged before the model's own clipping, which would hide the problem."""
    propensity, sample = getattr(model, "propensity_", None), model.sample_
    if propensity is None:
        return []
    chances = chances_of(propensity)
    extreme = chances.min(axis=0) < EXTREME_PROPENSITY
    share = float(np.average(extreme, weights=sample.weight))
    advice = (
        "Ask for the effect in the overlap population, restrict the cohort to patients who could "
        "have had either treatment, or leave out covariates that only predict treatment."
    )
    # A share of under 1% could give away a count of a few patients.
    shown = f"{share:.0%}" if share >= 0.01 else "Under 1%"
    low = f"treatment below {EXTREME_PROPENSITY:.0%} or above {1 - EXTREME_PROPENSITY:.0%}"
    if sample.n_arms > 2:
        low = f"some arm below {EXTREME_PROPENSITY:.0%}"
    checks = [
        verdict(
            "overlap",
            "",
            round(share, 2),
            share > 0.05,
            f"{shown} of patients had a chance of {low}.",
            f"Their effects are extrapolated from other patients. {advice}",
        )
    ]
    for arm in sample.pair:
        rows, name = sample.treatment == arm, sample.arms[arm]
        chance = np.clip(chances[arm, rows], 1e-3, 1)
        checks.append(
            _weights_check(
                "treatment_weights",
                name,
                sample.weight[rows],
                chance,
                f"Weighted to resemble the whole cohort, the {name} patients",
                advice,
            )
        )
    return checks


def censoring_checks(model: EffectEstimator) -> list[Check]:
    followed, sample = getattr(model, "censoring_survival_", None), model.sample_
    if followed is None or not sample.estimand.censored:
        return []
    known = ~sample.follow_up.censored
    advice = "Choose an earlier horizon."
    checks = [
        _weights_check(
            "censoring_weights",
            "",
            sample.weight[known],
            np.maximum(followed[known], 1e-3),
            "Weighted to stand for those censored too, the patients with a known outcome",
            advice,
        )
    ]
    for arm in sample.pair:
        chance, name = followed_to_horizon(sample, arm), sample.arms[arm]
        checks.append(
            verdict(
                "follow_up",
                name,
                chance,
                chance < LOW_CENSORING_SURVIVAL,
                f"In the {name} arm, a patient who stays free of the event has a {chance:.0%} "
                "chance of being followed to the horizon.",
                f"The estimate leans on the event model and not on what was observed. {advice}",
            )
        )
    if sample.seen is not None:
        checks.append(
            _weights_check(
                "entry_weights",
                "",
                sample.sampling_weight,
                sample.seen,
                "Weighted to stand for those who were never seen too, the patients",
                "Estimate for those who are event-free at a later time, with event_free_at.",
            )
        )
    return checks + _reach_checks(model)


def _reach_checks(model: EffectEstimator) -> list[Check]:
    """The value is the share of patients who cannot be followed to the horizon."""
    if not hasattr(model, "corrected_") or model.corrected_.reach is None:
        return []
    found = out_of_reach(model.sample_, model.corrected_)
    if found is None:
        finding = "Almost every patient had a chance of being followed to the horizon."
        return [Check("unreachable_horizon", "", 0.0, "ok", finding)]
    message = f"{unreachable_finding(found)} {UNREACHABLE_ADVICE}"
    return [
        Check(
            "unreachable_horizon", found.variable or "", round(found.share, 2), "warning", message
        )
    ]


def _weights_check(
    check: str, variable: str, weight: np.ndarray, chance: np.ndarray, who: str, advice: str
) -> Check:
    size = effective_size(weight / chance)
    share = size / max(effective_size(weight), 1)
    return verdict(
        check,
        variable,
        size,
        share < LEAST_EFFECTIVE_SHARE,
        f"{who} have an effective sample size of {size:,.0f}, {share:.0%} of what they have "
        "without those weights.",
        f"A few patients carry much of the estimate. {advice}",
    )
