"""Linear proximal two-stage least squares on the pseudo-outcome."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nccsf.bridges.scores import Estimate, Scores, critical_value
from nccsf.errors import InputError
from nccsf.estimators.base import CrossFitted
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.sample import Sample
from nccsf.nuisance.standardise import standardised


@dataclass(eq=False, repr=False, kw_only=True)
class ProximalTwoStage(CrossFitted):
    """Regress Γ on (A, X, W), with Z as the instruments for W; an average effect only.

    The standard error is the usual sandwich (HC0, or its clustered form), which is too small
    when the proxies are weak. A subset gets a regression of its own. With fewer treatment proxies
    than outcome proxies, the bridge is the smallest one that solves the moment equations, and the
    combinations of W that Z cannot predict are left out.

    Parameters
    ----------
    n_folds, censoring_floor
        For the pseudo-outcome, as in `NCCSF`.
    """

    def _fit(self, sample: Sample) -> None:
        self._cross_fit(sample, Learners(), False, self.censoring_floor)
        estimate, influence = _two_stage(sample, self.pseudo_outcome_, sample.weight)
        effect = estimate + influence
        treated_share = np.average(sample.treatment, weights=sample.weight)
        control = self.pseudo_outcome_ - estimate * sample.treatment - treated_share * influence
        self.scores_ = Scores(effect, control, sample.weight, sample.cluster)
        self.oob_effect_ = np.full(len(sample), estimate)

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        estimate, influence = _two_stage(self.sample_, self.pseudo_outcome_, weight)
        totals = np.bincount(self.sample_.cluster, weight * influence) / weight.sum()
        std_error = float(np.sqrt(totals @ totals))
        n_clusters = np.count_nonzero(np.bincount(self.sample_.cluster, weight))
        margin = critical_value(level, int(n_clusters)) * std_error
        return Estimate(estimate, std_error, estimate - margin, estimate + margin)


def _two_stage(sample: Sample, outcome: np.ndarray, weight: np.ndarray) -> tuple[float, np.ndarray]:
    """The coefficient of treatment, and each row's influence on it."""
    features, root = sample.features, np.sqrt(weight / weight.sum())[:, None]
    x, w, z = (
        standardised(block, weight, tame=False)
        for block in (features.covariates, features.outcome_proxies, features.treatment_proxies)
    )

    def fitted(design: np.ndarray, y: np.ndarray) -> np.ndarray:
        return design @ linalg.lstsq(root * design, root * y, cond=1e-9)[0]

    exogenous = np.column_stack([np.ones(len(x)), x])
    stacked = np.column_stack([outcome, sample.treatment, w, z])
    stacked -= fitted(exogenous, stacked)
    y, a, w, z = np.split(stacked, [1, 2, 2 + w.shape[1]], axis=1)
    if np.sum((root * a) ** 2) < 1e-10:
        raise InputError("treatment is a linear function of X, so its effect cannot be told apart.")
    # Without both kinds of proxy there is no bridge, and this is least squares on what there is.
    if not (w.shape[1] and z.shape[1]):
        w = z = np.hstack([w, z])
    carried = w[:, :0]
    if w.shape[1]:
        # Keep the combinations of W that Z predicts beyond what treatment does.
        beyond = fitted(z - fitted(a, z), w)
        _, strength, directions = linalg.svd(root * beyond, full_matrices=False)
        carried = w @ directions[strength > 1e-8].T
    regressors = np.hstack([a, carried])
    predicted = fitted(np.hstack([a, z]), regressors)
    bread = linalg.pinvh((root * predicted).T @ (root * predicted))
    coefficients = bread @ (root * predicted).T @ (root * y)
    residual = (y - regressors @ coefficients).ravel()
    return float(coefficients[0, 0]), predicted @ bread[0] * residual
