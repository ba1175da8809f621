"""The nuisances of AIPW and TMLE: a regression and a forest, blended by held-out error."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from nccsf.bridges.scores import BridgeValues
from nccsf.core.arms import as_propensity
from nccsf.core.sample import Sample
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.glm.logistic import fit_logistic
from nccsf.nuisance.learners import LOGISTIC_PENALTY, Learners
from nccsf.nuisance.survival.cross_fitting import CorrectedOutcome
from nccsf.preprocess.standardise import Standardiser


def stacked_nuisances(
    sample: Sample,
    fold: np.ndarray,
    corrected: CorrectedOutcome,
    learners: Learners,
    propensity: np.ndarray | None = None,
) -> BridgeValues:
    """The propensity and each arm's expected outcome given (X, W, Z), from the other folds.

    The regression for a censored outcome is that arm's Cox model. A known `propensity` is kept.
    """
    raw, weight, outcome = sample.features.everything, sample.weight, corrected.pseudo_outcome
    tasks = [(outcome, weight * (sample.treatment == arm)) for arm in range(sample.n_arms)]
    tasks += [(had, weight) for had in sample.indicators.T if propensity is None]
    regression, forest = np.zeros((2, len(tasks), len(sample)))
    for number, (training, held_out) in enumerate(fold_rows(fold, weight)):
        x = Standardiser.fit(raw[training], weight[training])(raw)
        seeded = replace(learners, seed=learners.seed + number + 1)
        for task, (y, counts) in enumerate(tasks):
            rows = training[counts[training] > 0]
            model = seeded.outcome(x[rows], y[rows], weight[rows])
            forest[task, held_out] = model.predict(x[held_out])
            if task < sample.n_arms and corrected.models:
                regression[task, held_out] = corrected.expected[held_out, task]
            else:
                regression[task, held_out] = _regress(x[rows], y[rows], weight[rows], x[held_out])
    found = np.array([_blend(regression[at], forest[at], *task) for at, task in enumerate(tasks)])
    arms, chances = np.split(found, [sample.n_arms])
    chance = as_propensity(chances.T) if propensity is None else propensity
    return BridgeValues.of(chance, sample.bounded(arms))


def _regress(x: np.ndarray, y: np.ndarray, weight: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Logistic for a two-valued `y`, and linear otherwise, with a light ridge penalty."""
    low, high = y.min(), y.max()
    if low < high and np.isin(y, (low, high)).all():
        model = fit_logistic(x, (y == high).astype(float), weight, LOGISTIC_PENALTY)
        return low + (high - low) * model.predict(new)
    centre, mean = np.average(x, axis=0, weights=weight), np.average(y, weights=weight)
    weighted = (x - centre).T * weight
    gram = weighted @ (x - centre) + np.eye(x.shape[1])
    return mean + (new - centre) @ linalg.solve(gram, weighted @ (y - mean), assume_a="pos")


def _blend(first: np.ndarray, second: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mixture of two held-out predictions with the least squared error."""
    gap = second - first
    spread = weight @ gap**2
    share = np.clip(weight @ (gap * (y - first)) / spread, 0, 1) if spread else 0.0
    return first + share * gap
