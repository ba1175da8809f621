"""A model whose scores are handed to it, so that tests control their distribution exactly."""

import numpy as np

from nccsf.bridges.scores import Scores
from nccsf.estimators.base import EffectEstimator


class GivenScores(EffectEstimator):
    def _fit(self, sample):
        self.scores_ = Scores(sample.time, sample.time**2, sample.weight, sample.cluster)
        self.oob_effect_ = np.full(len(sample), np.average(sample.time, weights=sample.weight))


def with_scores(X, scores, seed=0, **arguments):
    arguments = {"treatment": np.arange(len(scores)) % 2} | arguments
    return GivenScores("mean", random_state=seed, n_jobs=1).fit(X, scores, **arguments)
