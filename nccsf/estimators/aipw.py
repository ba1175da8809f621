"""Augmented inverse-probability weighting for an average effect on a censored outcome."""

from dataclasses import dataclass

import numpy as np

from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.scores import Scores, aipw_scores
from nccsf.estimators.stacking import stacked_nuisances
from nccsf.estimators.support import warn_of_heavy_censoring, warn_of_poor_overlap
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.survival import correct_for_censoring


@dataclass(eq=False, repr=False, kw_only=True)
class AIPW(EffectEstimator):
    """The cross-fitted, doubly robust average effect, with the proxies as ordinary covariates.

    Cox models correct for censoring. The propensity and each arm's outcome are a blend of a
    regression and a forest, weighted by their held-out error. `effect` gives every patient the
    average.

    Parameters
    ----------
    n_folds, propensity_clip, censoring_floor, nuisance_trees
        As in `NCCSF`.
    """

    n_folds: int = 5
    propensity_clip: float = 0.02
    censoring_floor: float = 0.05
    nuisance_trees: int = 100

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_count("n_folds", 2)
        self._check_count("nuisance_trees", 1)
        self._check_fraction("propensity_clip", 0.5)
        self._check_fraction("censoring_floor", 1)

    def _fit(self, sample: Sample) -> None:
        learners = Learners(n_trees=self.nuisance_trees, seed=self.seed_, n_jobs=self._threads)
        self.fold_ = assign_folds(sample, self.n_folds, self.seed_)
        self.corrected_ = correct_for_censoring(
            sample, self.fold_, learners, False, self.censoring_floor
        )
        self.pseudo_outcome_ = self.corrected_.pseudo_outcome
        self.censoring_survival_ = self.corrected_.censoring_survival
        self.bridges_ = stacked_nuisances(sample, self.fold_, self.corrected_, learners)
        self.propensity_ = self.bridges_.propensity
        warn_of_poor_overlap(sample, self.propensity_)
        warn_of_heavy_censoring(sample, self.censoring_survival_)
        limit = max(self.propensity_clip, 1e-6)
        self.scores_ = self._scores(sample, np.clip(self.propensity_, limit, 1 - limit))
        average = np.average(self.scores_.effect, weights=sample.weight)
        self.oob_effect_ = np.full(len(sample), average)

    def _scores(self, sample: Sample, propensity: np.ndarray) -> Scores:
        return aipw_scores(
            sample, self.pseudo_outcome_, propensity, self.bridges_.control, self.bridges_.treated
        )

    def _effect(self, features: Features) -> np.ndarray:
        return np.full(len(features), self.oob_effect_[0])

    def _effect_variance(self, features: Features) -> np.ndarray:
        return np.full(len(features), self.average_effect().std_error ** 2)
