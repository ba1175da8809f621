"""The causal survival forest of Cui et al. (2023), with the algorithm and defaults of ``grf``."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nccsf.bridges.scores import aipw_scores
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.rsf import ranked_times
from nccsf.estimators.support import warn_of_heavy_censoring, warn_of_poor_overlap
from nccsf.forest import CausalForest, RegressionForest, SurvivalForest
from nccsf.nuisance.pseudo_outcome import (
    expected_outcome,
    pseudo_outcome,
    row_blocks,
    survival_before,
)
from nccsf.nuisance.sample import Features, Sample

# In the nuisance forests, a node of this many rows or fewer is a leaf.
REGRESSION_NODE, SURVIVAL_NODE = 5, 15
MIN_SHARE = 0.05
BLOCK_ROWS = 2048


@dataclass(eq=False, repr=False, kw_only=True)
class CausalSurvivalForest(EffectEstimator):
    """Per-patient effects on a censored outcome, assuming that no confounder is hidden.

    Proxies are treated as covariates. Every nuisance is an out-of-bag forest prediction: the
    propensity e from a regression forest, and the event and censoring curves from survival forests
    on (V, A). The final forest solves Σ α_i(x) (A_i − e_i) (Γ_i − m_i − τ (A_i − e_i)) = 0, where Γ
    is the doubly robust pseudo-outcome and m its expectation given V. For ``target="mean"`` this
    is a plain causal forest.

    Parameters
    ----------
    target, horizon, random_state, n_jobs
        As in `NCCSF`.
    n_estimators : int
        Trees in the final forest. Each nuisance forest has a quarter as many and at least 50;
        the survival forests have at most 500.
    min_samples_leaf : int
        Each child of a split holds this many treated and this many control patients.
    propensity_clip : float
        Limits the propensity in the doubly robust scores, and nowhere else.

    Attributes
    ----------
    oob_effect_, propensity_, pseudo_outcome_, censoring_survival_ : array
        Out of bag, one value a training row. The last is S_C(Y−).
    feature_importances_ : array
        One value for each of ``sample_.features.names``, summing to 1.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X, treated = rng.normal(size=(1000, 2)), rng.integers(2, size=1000)
    >>> time = rng.exponential(1 + treated * (X[:, 0] > 0))
    >>> model = CausalSurvivalForest(horizon=1, n_estimators=200, random_state=0)
    >>> model.fit(X, time, treatment=treated, event=time < 2).effect(X[:3]).shape
    (3,)
    """

    n_estimators: int = 2000
    min_samples_leaf: int = 5
    propensity_clip: float = 0.02

    @property
    def feature_importances_(self) -> np.ndarray:
        return self.forest_.feature_importances_

    def _fit(self, sample: Sample) -> None:
        self.propensity_ = self._regress(sample, sample.treatment, stream=1)
        events = None
        if not sample.estimand.censored:
            self.pseudo_outcome_, self.censoring_survival_ = sample.time, np.ones(len(sample))
            expected = self._regress(sample, sample.time, stream=2)
        else:
            expected, events = self._correct_for_censoring(sample), ~sample.follow_up.censored
        warn_of_poor_overlap(sample, self.propensity_)
        warn_of_heavy_censoring(sample, self.censoring_survival_)
        self.forest_ = CausalForest(
            n_estimators=self.n_estimators,
            min_samples_leaf=self.min_samples_leaf,
            min_arm_size=self.min_samples_leaf,
            min_share=MIN_SHARE,
            local_intercept=not sample.estimand.censored,
            random_state=self.seed_,
            n_jobs=self._threads,
        ).fit(
            sample.features.everything,
            self.pseudo_outcome_ - expected,
            sample.treatment - self.propensity_,
            sample.weight,
            sample.shared_clusters,
            events,
        )
        self.oob_effect_ = self.forest_.oob_prediction_
        control = expected - self.propensity_ * self.oob_effect_
        self.scores_ = aipw_scores(
            sample,
            self.pseudo_outcome_,
            np.clip(self.propensity_, self._clip, 1 - self._clip),
            control,
            control + self.oob_effect_,
        )

    def _nuisance_settings(self, n_trees: int, node_size: int, stream: int) -> dict[str, Any]:
        return {
            "n_estimators": max(50, n_trees),
            "min_samples_leaf": 1,
            "min_samples_split": node_size + 1,
            "min_share": MIN_SHARE,
            "random_state": self.seed_ + stream * 2**30,
            "n_jobs": self._threads,
        }

    def _regress(self, sample: Sample, y: np.ndarray, stream: int) -> np.ndarray:
        settings = self._nuisance_settings(self.n_estimators // 4, REGRESSION_NODE, stream)
        x, clusters = sample.features.everything, sample.shared_clusters
        return RegressionForest(**settings).fit(x, y, sample.weight, clusters).oob_prediction_

    def _correct_for_censoring(self, sample: Sample) -> np.ndarray:
        """Set Γ and S_C(Y−), and return m."""
        follow_up, treatment = sample.follow_up, sample.treatment
        x = np.column_stack([sample.features.everything, treatment])
        if sample.estimand.is_time:
            # Follow-up is cut at the horizon, where everyone left counts as an event for the
            # purpose of splitting. The restricted mean does not use the curve at that time.
            time, event = follow_up.cell, ~follow_up.censored
        else:
            time, event = ranked_times(sample), sample.event
        # Within a cell, events come before censorings.
        time, grid = 2 * time + ~event, 2 * np.arange(len(follow_up.grid)) + 1
        n_trees = min(self.n_estimators // 4, 500)
        event_forest, censoring_forest = (
            SurvivalForest(**self._nuisance_settings(n_trees, SURVIVAL_NODE, stream)).fit(
                x, time, ended, sample.weight, sample.shared_clusters
            )
            for stream, ended in ((2, event), (3, ~event))
        )
        mean = partial(expected_outcome, grid=follow_up.grid, target=sample.target)
        self.pseudo_outcome_, self.censoring_survival_, own_arm = np.empty((3, len(sample)))
        for rows in row_blocks(len(sample), BLOCK_ROWS):
            survival = event_forest.predict_survival(x[rows], grid, training_rows=rows)
            censoring = censoring_forest.predict_survival(x[rows], grid, training_rows=rows)
            seen = follow_up.take(rows)
            self.pseudo_outcome_[rows] = pseudo_outcome(seen, survival, censoring, floor=0)
            self.censoring_survival_[rows] = survival_before(censoring, seen.cell)
            own_arm[rows] = mean(survival)
        x[:, -1] = 1 - treatment
        other_arm = event_forest.predict_survival(x, grid, mean, training_rows=slice(None))
        chance_of_own = np.where(treatment == 1, self.propensity_, 1 - self.propensity_)
        return chance_of_own * own_arm + (1 - chance_of_own) * other_arm

    def _effect(self, features: Features) -> np.ndarray:
        return self.forest_.predict(features.everything)

    def _effect_variance(self, features: Features) -> np.ndarray:
        return self.forest_.predict_variance(features.everything)
