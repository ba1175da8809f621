"""The matched baseline: NC-CSF's pipeline with the proxies as ordinary covariates."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nccsf.estimators.residual_forest import ResidualForest
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.sample import Sample
from nccsf.nuisance.standardise import Standardiser


@dataclass(eq=False, repr=False, kw_only=True)
class MatchedBaseline(ResidualForest):
    """Every nuisance model and the final forest see all of (X, W, Z), without roles.

    It takes the parameters of `NCCSF`, less ``bridge`` and ``final_features``. For an uncensored
    outcome with ``engine="econml"``, per-patient effects come from EconML's ``CausalForestDML``,
    unless there are clusters, which its forest cannot keep whole.
    """

    def _fit_bridges(self, sample: Sample) -> None:
        super()._fit_bridges(sample.without_roles())

    def _fit_final_stage(self, sample: Sample) -> None:
        if (
            self.engine != "econml"
            or sample.estimand.censored
            or sample.shared_clusters is not None
        ):
            super()._fit_final_stage(sample)
            return
        self.forest_ = self._fit_dml(sample)
        # Rows of weight 0 trained nothing, so their ordinary predictions are out of bag.
        self.oob_effect_ = self.forest_.predict(sample.features.everything)
        rows = sample.weight > 0
        out_of_bag = self.forest_.out_of_bag(sample.features.everything[rows])
        self.oob_effect_[rows] = np.where(np.isnan(out_of_bag), self.oob_effect_[rows], out_of_bag)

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
            n_jobs=self._threads,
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
