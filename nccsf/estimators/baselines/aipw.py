"""Augmented inverse-probability weighting for an average effect on a censored outcome."""

from dataclasses import dataclass

import numpy as np

from nccsf.bridges.scores import Scores
from nccsf.core.arms import as_columns
from nccsf.core.sample import Sample
from nccsf.estimators.baselines.stacking import stacked_nuisances
from nccsf.estimators.checks.support import warn_of_poor_overlap
from nccsf.estimators.cross_fitted import CrossFitted
from nccsf.nuisance.learners import Learners


@dataclass(eq=False, repr=False, kw_only=True)
class AIPW(CrossFitted):
    """The cross-fitted, doubly robust average effect, with the proxies as ordinary covariates.

    Cox models correct for censoring. The propensity and each arm's outcome are a blend of a
    regression and a forest, weighted by their held-out error. `effect` gives every patient the
    average.

    Parameters
    ----------
    n_folds, n_repeats, propensity_clip, censoring_floor, nuisance_trees
        As in `NCCSF`.
    """

    propensity_clip: float = 0.02
    nuisance_trees: int = 100

    def _fit(self, sample: Sample) -> None:
        learners = Learners(n_trees=self.nuisance_trees, seed=self.seed_, n_jobs=self.n_threads)
        self._cross_fit(sample, learners)
        self.bridges_ = stacked_nuisances(
            sample, self.fold_, self.corrected_, learners, self.known_propensity_
        )
        self.propensity_ = self.bridges_.propensity
        warn_of_poor_overlap(sample, self.propensity_)
        self.scores_ = self._scores(sample)
        reference, *others = np.average(self.scores_.arms, axis=1, weights=sample.weight)
        self.oob_effect_ = as_columns([np.full(len(sample), mean - reference) for mean in others])

    def _scores(self, sample: Sample) -> Scores:
        return self.bridges_.scores(sample, self.pseudo_outcome_, self.clip_)
