"""Whether the time of entry predicts the event, as it must not given the other columns."""

from dataclasses import replace

import numpy as np
from scipy import special

from nccsf.core.clusters import t_statistics
from nccsf.core.sample import Sample
from nccsf.inference.diagnostics.checks import Check, verdict
from nccsf.nuisance.glm.nonlinear_terms import with_terms
from nccsf.nuisance.learners import CoxModel, Learners
from nccsf.nuisance.survival.entry import event_models
from nccsf.nuisance.survival.influence import CoxInfluence
from nccsf.nuisance.survival.selection import CauseSpecificData
from nccsf.preprocess.standardise import ranks

_SIGNIFICANCE = 0.01
# In a large cohort, a smaller hazard ratio could come from the model's form alone.
_RATIO = 1.1


def entry_checks(sample: Sample) -> list[Check]:
    """A test of quasi-independence: the rank of entry as one more column of each arm's Cox model.

    The value is the clearer arm's hazard ratio for one standard deviation of that rank.
    """
    if sample.entry is None:
        return []
    weight, fitted = sample.sampling_weight, event_models(sample.as_seen(), sample.follow_up)
    rank = np.sqrt(12) * (ranks(sample.entry, weight) - 0.5)
    slopes, scores = np.zeros(sample.n_arms), np.zeros((len(sample), sample.n_arms))
    for number, (rows, own, model) in enumerate(zip(*fitted, strict=True)):
        design = np.column_stack([with_terms(own.x, model.terms), rank[rows]])
        model = Learners().cox(design, own.follow_up, own.ended, own.weight)
        slopes[number] = model.coefficients[-1]
        errors = _errors_of_last(design, own, model)
        scores[rows, number] = errors - np.average(errors, weights=own.weight)
    t = np.abs(t_statistics(scores + slopes / weight.sum(), weight, sample.cluster))
    arm = int(t.argmax())
    failed = 2 * len(t) * special.ndtr(-t[arm]) < _SIGNIFICANCE and abs(slopes[arm]) > np.log(
        _RATIO
    )
    finding = "Given the other variables, the time of entry does not clearly predict the event."
    if failed:
        finding = (
            f"Given the other variables, {sample.arms[arm]} patients who enter later "
            f"are at {'higher' if slopes[arm] > 0 else 'lower'} risk (hazard ratio "
            f"{np.exp(slopes[arm]):.2f} for one standard deviation)."
        )
    advice = (
        "The estimate takes the two to be unrelated, and its interval does not allow for this. Add "
        "what brings patients under observation as a covariate, or keep those who entered early."
    )
    return [verdict("dependent_entry", "", np.exp(slopes[arm]), bool(failed), finding, advice)]


def _errors_of_last(x: np.ndarray, arm: CauseSpecificData, model: CoxModel) -> np.ndarray:
    """Each patient's share in the error of the last coefficient."""
    term = CoxInfluence(len(arm.follow_up.grid), x.shape[1], 1)
    term.by_column[-1] = 1
    return term.of_model(model, replace(arm, x=x))[:, 0]
