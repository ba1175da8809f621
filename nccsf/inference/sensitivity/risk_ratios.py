"""The ratio of two arms' risks, crude or adjusted, on the scale that calibration needs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nccsf.bridges.scores import Scores
from nccsf.core.clusters import cluster_totals
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.sample import Sample
from nccsf.estimators.few_events import event_counts, widened
from nccsf.estimators.nccsf import NCCSF
from nccsf.inference.sensitivity.evalues import control_of, e_values
from nccsf.inference.sensitivity.models import moment_of


@dataclass(frozen=True)
class RiskRatio:
    """Treated over control. `errors` holds each cluster's share in the error of its logarithm."""

    estimate: float
    lower: float
    upper: float
    errors: np.ndarray

    @property
    def std_error(self) -> float:
        """Of the logarithm; infinite where the limits leave 0 or infinity possible."""
        error = float(np.linalg.norm(self.errors))
        return error if error > 0 else np.inf


def risk_ratio(
    sample: Sample, scores: Scores, adverse: int, level: float, effect: Estimate | None = None
) -> RiskRatio:
    """Of the outcome's `adverse` value, or of the time lost, with Fieller's limits.

    `effect` replaces the scores' Wald limits. The errors are scaled to the limits' width, so that
    they allow for weak proxies and few events too.
    """
    weight, counts = sample.weight, event_counts(sample, sample.weight)
    effect = effect or widened(
        mean_estimate(scores.effect, weight, sample.cluster, level), counts, level
    )
    span = sample.estimand.bounds(sample.horizon)[1] if sample.estimand.censored else 1.0
    scores = replace(scores, effect=scores.effect / span, control=scores.control / span)
    effect = replace(effect, **{k: v / span for k, v in vars(effect).items() if k != "interval"})
    counts = tuple(replace(arm, base=arm.base / span, step=arm.step / span) for arm in counts)
    found = e_values(effect, control_of(scores, weight, counts), adverse, level=level)
    risks = np.column_stack([scores.control, scores.control + scores.effect])
    risks = risks if adverse else 1 - risks
    errors = np.zeros(len(np.unique(sample.cluster)))
    if 0 < found.lower < found.upper < np.inf:
        influence = risks / np.average(risks, axis=0, weights=weight) @ [-1, 1]
        present = np.bincount(sample.cluster, weight) > 0
        errors[present] = cluster_totals(influence[:, None], weight, sample.cluster)[:, 0]
        width = np.log(found.upper / found.lower) / (2 * special.ndtri((1 + level) / 2))
        errors *= width / np.linalg.norm(errors)
    return RiskRatio(found.risk_ratio, found.lower, found.upper, errors)


def adjusted_scores(model: NCCSF) -> Scores:
    """The AIPW scores with the proxies as covariates, from regressions that the fit has made."""
    each = []
    for fit in model.fits_:
        values = moment_of(fit).regressions.on_everything
        each.append(values.scores(fit.sample_, fit.pseudo_outcome_, fit.clip_))
    pooled = each[0].with_arms(np.mean([scores.arms for scores in each], axis=0))
    return pooled.between(model.sample_.pair)
