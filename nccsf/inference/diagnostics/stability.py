"""How far the estimate moves with choices that ought not to matter: clipping, and the split."""

import copy
from collections.abc import Mapping

import numpy as np

from nccsf.core.arms import chances_of, own_arm, within_pair
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.diagnostics.checks import Check, in_errors, rounded, scale_of, verdict
from nccsf.inference.summaries import scores_of
from nccsf.nuisance.survival.cross_fitting import pseudo_curves
from nccsf.preprocess.winsorising import clip_tails, safe_tail

TOLERATED_MOVE = 0.5


def clipping_checks(model: EffectEstimator) -> list[Check]:
    """One check for each kind of clipping that the model does; values are in standard errors."""
    if not hasattr(model, "propensity_clip"):
        return []
    clips = (model.propensity_clip / 4, min(max(2.5 * model.propensity_clip, 0.05), 0.45))
    checks = [
        _move_check(
            model,
            "propensity_clip",
            max(abs(_move_with_clip(model, clip)) for clip in clips),
            f"Keeping the chance of treatment {clips[0]:g} or {clips[1]:g} away from 0 and 1, "
            f"in place of {model.propensity_clip:g}, moves the doubly robust estimate",
            "It depends on patients who were almost sure to get one treatment; restrict the "
            "cohort to those who could have had either.",
        )
    ]
    if model.known_propensity_ is not None:
        checks = []
    if model.sample_.estimand.censored and hasattr(model, "corrected_"):
        floors = (model.censoring_floor / 4, min(max(2 * model.censoring_floor, 0.1), 0.95))
        checks.append(
            _move_check(
                model,
                "censoring_floor",
                max(abs(_move_with_floor(model, floor)) for floor in floors),
                f"Flooring the chance of staying uncensored at {floors[0]:g} or {floors[1]:g}, "
                f"in place of {model.censoring_floor:g}, moves the doubly robust estimate",
                "It depends on the few patients who were followed longest; choose an earlier "
                "horizon.",
            )
        )
    if getattr(model, "outcome_clip", 0) and not getattr(model, "moment_", None):
        checks.append(
            _move_check(
                model,
                "outcome_clip",
                abs(_move_with_whole_tails(model)),
                "Leaving extreme outcomes unclipped moves the typical per-patient effect",
                "Part of the effect lies in a few extreme outcomes, which the per-patient effects "
                "leave out. Rely on the doubly robust average, or set outcome_clip to 0.",
            )
        )
    return checks


def split_checks(estimates: Mapping[str, Estimate], main: str | None = None) -> dict[str, Check]:
    """Compare one method's estimate under each choice of proxies with the `main` (or first) one.

    The splits share their patients, so a gap of one standard error is already large. The main
    split gets the largest gap. Values are in the units of the effect.
    """
    if len(estimates) < 2:
        return {}
    main = next(iter(estimates)) if main is None else main
    if main not in estimates:
        raise InputError(f"There is no estimate for the main split {main!r}.")
    reference, checks = estimates[main], {}
    sizes: dict[str, float] = {}
    for name, estimate in estimates.items():
        if name != main:
            gap = abs(estimate.estimate - reference.estimate)
            sizes[name] = in_errors(
                gap,
                np.fmax(estimate.std_error, reference.std_error),
                max(gap, abs(reference.estimate)),
            )
    for name in estimates:
        other = max(sizes, key=lambda split: sizes[split]) if name == main else name
        lead = "Of the other choices of proxies, the" if name == main else "The"
        gap = estimates[other].estimate - reference.estimate
        checks[name] = verdict(
            "split_sensitivity",
            other,
            gap,
            sizes[other] > 1,
            f"{lead} split '{other}' {'differs most: it ' * (name == main)}gives "
            f"{rounded(estimates[other].estimate, 3)}, against "
            f"{rounded(reference.estimate, 3)} in the main split "
            f"({sizes[other]:.1f} standard errors apart).",
            "The answer depends on which variables are taken as proxies. Report both, and rely "
            "on the split whose proxies are best justified.",
        )
    return checks


def _move_check(
    model: EffectEstimator, setting: str, move: float, change: str, advice: str
) -> Check:
    size = in_errors(move, model.average_effect().std_error, scale_of(model.sample_))
    amount = f"by {rounded(move)} ({size:.1f} standard errors)" if size > 1e-6 else "by nothing"
    return verdict("clipping", setting, size, size > TOLERATED_MOVE, f"{change} {amount}.", advice)


def _clipped(model: EffectEstimator, clip: float) -> np.ndarray:
    """The propensity in the scores; one that is known is never clipped."""
    if model.known_propensity_ is not None:
        return model.known_propensity_
    parts = scores_of(model).made_of
    propensity = parts.propensity if parts else model.propensity_
    return np.clip(propensity, max(clip, 1e-6), 1 - max(clip, 1e-6))


def _signed_weights(model: EffectEstimator, clip: float) -> np.ndarray:
    """What each row's residual Γ − f_A is multiplied by in its score."""
    sample = model.sample_
    chance = own_arm(sample.treatment, chances_of(_clipped(model, clip)))
    return np.sign(sample.treatment_residual(np.array(0.5))) / chance


def _mean(model: EffectEstimator, values: np.ndarray) -> float:
    return float(np.average(values, weights=model.sample_.weight))


def _move_with_clip(model: EffectEstimator, clip: float) -> float:
    if np.array_equal(_clipped(model, clip), _clipped(model, model.propensity_clip)):
        return 0.0
    if not getattr(model, "moment_", None):
        scores, before = scores_of(model), _signed_weights(model, model.propensity_clip)
        # The score of the row's own arm is f + (Γ − f) / P(A), which gives the residual back.
        own = scores.control + (model.sample_.side == 1) * scores.effect
        residual = (own - model.pseudo_outcome_) / (np.abs(before) - 1)
        return _mean(model, residual * (_signed_weights(model, clip) - before))
    # The moment bridges are solved around the clipped propensity, so they are solved again.
    other = copy.copy(model).set_params(propensity_clip=clip)
    solved = model.moment_.fit(other.setup_, model.moment_.regressions).between(model.sample_.pair)
    return _mean(model, solved.scores.effect - scores_of(model).effect)


def _move_with_floor(model: EffectEstimator, floor: float) -> float:
    """The move through the pseudo-outcome, with the other nuisances held as they are."""
    if model.censoring_survival_.min() >= max(floor, model.censoring_floor):
        return 0.0
    sample = model.sample_
    moved = pseudo_curves(sample, model.fold_, model.corrected_, sample.follow_up.grid[-1:], floor)
    change = moved.pseudo_outcome[:, 0] - model.corrected_.pseudo_outcome
    return _mean(model, change * _signed_weights(model, model.propensity_clip))


def _move_with_whole_tails(model: EffectEstimator) -> float:
    """The move in the slope of residual on residual, which is what the forest estimates locally."""
    sample, weight = model.sample_, model.sample_.pair_weight
    propensity = np.clip(within_pair(model.propensity_, sample.pair), model.clip_, 1 - model.clip_)
    residual = model.pseudo_outcome_ - model.bridges_.between(sample.pair).mixture(propensity)
    removed = residual - clip_tails(residual, weight, safe_tail(sample, model.outcome_clip))
    contrast = sample.treatment_residual(propensity)
    contrast = contrast - np.average(contrast, weights=weight)
    return float((weight * contrast) @ removed / (weight @ contrast**2))
