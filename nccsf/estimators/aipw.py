"""Augmented inverse-probability weighting for an average effect on a censored outcome."""

from dataclasses import dataclass

import numpy as np

from nccsf.bridges.scores import Scores, aipw_scores
from nccsf.estimators.base import CrossFitted
from nccsf.estimators.stacking import stacked_nuisances
from nccsf.estimators.support import warn_of_poor_overlap
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.sample import Sample


@dataclass(eq=False, repr=False, kw_only=True)
class AIPW(CrossFitted):
    """The cross-fitted, doubly robust average effect, with the proxies as ordinary covariates.

    Cox models correct for censoring. The propensity and each arm's outcome are a blend of a
    regression and a forest, weighted by their held-out error. `effect` gives every patient the
    average.

    Parameters
    ----------
    n_folds, propensity_clip, censoring_floor, nuisance_trees
        As in `NCCSF`.
    """

    propensity_clip: float = 0.02
    nuisance_trees: int = 100

    def _fit(self, sample: Sample) -> None:
        learners = Learners(n_trees=self.nuisance_trees, seed=self.seed_, n_jobs=self._threads)
        self._cross_fit(sample, learners, False, self.censoring_floor)
        self.bridges_ = stacked_nuisances(sample, self.fold_, self.corrected_, learners)
        self.propensity_ = self.bridges_.propensity
        warn_of_poor_overlap(sample, self.propensity_)
        self.scores_ = self._scores(sample, np.clip(self.propensity_, self._clip, 1 - self._clip))
        average = np.average(self.scores_.effect, weights=sample.weight)
        self.oob_effect_ = np.full(len(sample), average)

    def _scores(self, sample: Sample, propensity: np.ndarray) -> Scores:
        return aipw_scores(
            sample, self.pseudo_outcome_, propensity, self.bridges_.control, self.bridges_.treated
        )
