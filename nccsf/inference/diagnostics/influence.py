"""Does one patient, one draw of the folds, or the form of the models decide the answer?"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from nccsf.bridges.regression import spline_scores
from nccsf.core.errors import EstimationWarning
from nccsf.core.estimate import mean_estimate
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.diagnostics.checks import Check, in_errors, rounded, scale_of, verdict
from nccsf.inference.summaries import mean_prediction, scores_of
from nccsf.nuisance.survival.cross_fitting import correct_for_censoring


def influence(model: EffectEstimator) -> pd.Series:
    """How far the doubly robust average would move without each row, or without its cluster.

    The nuisance models are held as they are. The index is that of the data given to ``fit``.
    """
    scores = scores_of(model)
    centred = scores.effect - np.average(scores.effect, weights=scores.weight)
    totals, sizes = (np.bincount(scores.cluster, scores.weight * each) for each in (centred, 1))
    moves = -totals / (sizes.sum() - sizes)
    return pd.Series(moves[scores.cluster], index=model.layout_.index, name="influence")


def influence_checks(model: EffectEstimator) -> list[Check]:
    """The value is the largest move, in standard errors. The message names nobody."""
    if model.scores_ is None:
        return []
    sample, move = model.sample_, float(influence(model).abs().max())
    size = in_errors(move, model.average_effect().std_error, scale_of(sample))
    count = np.count_nonzero(np.bincount(sample.cluster, sample.weight))
    # The largest of `count` normal terms is about √(2 log(count) / count) standard errors.
    tolerated = max(0.5, 1.5 * np.sqrt(2 * np.log(count) / count))
    unit = "patient" if sample.shared_clusters is None else "cluster"
    finding = (
        f"Leaving out the most influential {unit} moves the doubly robust estimate by "
        f"{rounded(move if size else 0)} ({size:.2f} standard errors)."
    )
    advice = (
        f"That {unit} carries much of the estimate. Find it with nccsf.inference.influence, check "
        "its record, and report the estimate without it too."
    )
    return [verdict("influence", "", size, size > tolerated, finding, advice)]


def repeat_checks(model: EffectEstimator) -> list[Check]:
    """The value is the spread between repeats, in standard errors of one."""
    if not model.repeats_:
        return []
    found = [repeat.average_effect() for repeat in model.repeats_]
    estimates = np.array([each.estimate for each in found])
    within = float(np.mean([each.std_error for each in found]))
    size = in_errors(estimates.std(ddof=1), within, scale_of(model.sample_))
    finding = (
        f"Over {len(found)} draws of the folds the estimate runs from "
        f"{rounded(estimates.min(), 3)} to {rounded(estimates.max(), 3)}, a spread of {size:.2f} "
        "standard errors, which the interval includes."
    )
    advice = "Their mean still depends on the seed; raise n_repeats."
    return [verdict("repeats", "", size, size / np.sqrt(len(found)) > 0.25, finding, advice)]


def flexible_fit_checks(model: EffectEstimator) -> list[Check]:
    """Compare the published algorithm's averages with that of models with splines.

    Both make the same assumptions about confounding, so a gap is the fault of the models' form.
    The value is the larger gap, in standard errors.
    """
    if getattr(model, "bridge", None) != "regression":
        return []
    fit = model.fits_[0]
    setup, scores = fit.setup_, scores_of(fit)
    if setup.corrected.models:
        data = setup.sample, setup.fold, setup.learners
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)
            corrected = correct_for_censoring(*data, False, setup.floor, flexible=True)
        scores = spline_scores(replace(setup, corrected=corrected), fit.bridges_).between(
            setup.sample.pair
        )
    flexible = mean_estimate(scores.effect, scores.weight, scores.cluster)
    published = {
        "mean prediction": mean_prediction(fit),
        "doubly robust average": fit.average_effect().estimate,
    }
    name = max(published, key=lambda name: abs(published[name] - flexible.estimate))
    gap = abs(published[name] - flexible.estimate)
    size = in_errors(gap, flexible.std_error, scale_of(model.sample_))
    finding = (
        f"Models that can bend give {rounded(flexible.estimate, 3)}, against "
        f"{rounded(published[name], 3)} for the published algorithm's {name} "
        f"({size:.1f} standard errors apart)."
    )
    advice = "Its straight-line models do not suit these data; prefer the moment bridges."
    return [verdict("flexible_fit", "", size, size > 1, finding, advice)]
