"""The covariate-adjusted forest: NC-CSF's pipeline with the proxies as ordinary covariates."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nccsf.bridges.base import CateModel
from nccsf.bridges.regression import ForestCate
from nccsf.core.sample import Sample
from nccsf.estimators.residual_forest import ResidualForest
from nccsf.nuisance.folds import fold_rows
from nccsf.preprocess.standardise import Standardiser


@dataclass(eq=False, repr=False, kw_only=True)
class MatchedBaseline(ResidualForest):
    """Every nuisance model and the final forest see all of (X, W, Z), without roles.

    It takes the parameters of `NCCSF`, less ``bridge`` and ``final_features``. For an uncensored
    outcome with ``engine="econml"``, per-patient effects come from EconML's ``CausalForestDML``,
    unless there are clusters, which its forest cannot keep whole, or more than two arms.
    """

    def _new_cate(self) -> CateModel:
        sample = self.sample_
        if (
            self.engine == "native"
            or sample.estimand.censored
            or sample.shared_clusters is not None
            or sample.n_arms > 2
        ):
            return super()._new_cate()
        forest, x, rows = self._fit_dml(sample), sample.features.everything, sample.weight > 0
        # Rows of weight 0 trained nothing, so their ordinary predictions are out of bag.
        effect, out_of_bag = forest.predict(x), forest.out_of_bag(x[rows])
        effect[rows] = np.where(np.isnan(out_of_bag), effect[rows], out_of_bag)
        return ForestCate(forest, effect)

    def _fit_dml(self, sample: Sample) -> "_DoubleMLForest":
        from econml.dml import CausalForestDML

        rows = sample.weight > 0
        weight = sample.weight[rows]
        standardise = Standardiser.fit(sample.features.everything, sample.weight)
        model = CausalForestDML(
            model_y="auto" if self.outcome_model is None else self.outcome_model,
            model_t="auto" if self.propensity_model is None else self.propensity_model,
            discrete_treatment=True,
            cv=list(fold_rows(self.fold_[rows], weight)),
            # Its variances come from groups of four trees.
            n_estimators=4 * max(2, -(-self.n_estimators // 4)),
            min_samples_leaf=self.min_samples_leaf,
            random_state=self.seed_,
            n_jobs=self.n_threads,
        )
        x = standardise(sample.features.everything[rows])
        # Its threads race on the warning filters, and can leave the caller's emptied.
        with warnings.catch_warnings():
            model.fit(sample.time[rows], sample.treatment[rows], X=x, sample_weight=weight)
        # They also add up predictions in whatever order they finish, which changes the bits.
        return _DoubleMLForest(standardise, model.model_cate.estimators_[0].set_params(n_jobs=1))


@dataclass(frozen=True)
class _DoubleMLForest:
    """The final forest of a fitted ``CausalForestDML``."""

    standardise: Standardiser
    forest: Any

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.forest.predict(self.standardise(x)).ravel()

    def predict_variance(self, x: np.ndarray) -> np.ndarray:
        return self.forest.predict_var(self.standardise(x)).ravel()

    def out_of_bag(self, x: np.ndarray) -> np.ndarray:
        return self.forest.oob_predict(self.standardise(x)).ravel()
