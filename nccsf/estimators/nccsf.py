"""Negative Control Causal Survival Forests."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nccsf.errors import InputError
from nccsf.estimators.residual_forest import ResidualForest
from nccsf.nuisance.clipping import safe_tail
from nccsf.nuisance.regression_bridges import BridgeValues, RegressionBridges
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.survival import SurvivalModels


@dataclass(eq=False, repr=False, kw_only=True)
class NCCSF(ResidualForest):
    """Per-patient treatment effects on a censored outcome, with proxies for hidden confounders."""

    uses_proxy_roles: ClassVar[bool] = True

    bridge: str = "regression"
    final_features: str = "all"

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_choice("bridge", ("regression", "moment"))
        self._check_choice("final_features", ("all", "observed", "covariates"))

    def _fit_final_stage(self, sample: Sample) -> None:
        if self.final_features == "covariates" and not sample.features.covariates.shape[1]:
            raise InputError("final_features='covariates' needs at least one column in X.")
        if self.final_features != "all":
            self._grow(sample, self._forest_features(sample.features))
            return
        self._grow(
            sample, self._summarised(sample.features, self.bridges_, self.corrected_.expected)
        )
        rows, learners = np.flatnonzero(sample.weight), self._learners
        self.survival_models_ = None
        if sample.target != "mean":
            marginal = self.censoring == "marginal"
            self.survival_models_ = SurvivalModels.fit(sample, rows, learners, marginal)
        tail = safe_tail(sample, self.outcome_clip)
        self.bridge_models_ = RegressionBridges.fit(
            sample, rows, self.survival_models_, learners, self.censoring_floor, tail
        )

    def _forest_features(self, features: Features) -> np.ndarray:
        if self.final_features != "all":
            return features.everything if self.final_features == "observed" else features.covariates
        expected = np.empty((len(features), 0))
        if self.survival_models_:
            expected = self.survival_models_.expected(features.everything)
        return self._summarised(features, self.bridge_models_.predict(features), expected)

    def _summarised(
        self, features: Features, bridges: BridgeValues, expected: np.ndarray
    ) -> np.ndarray:
        """(V, q, f_1, f_0, m), and (r_0, r_1, r_1 − r_0) for a censored outcome."""
        propensity = self._clipped(bridges.propensity)
        summaries = [propensity, bridges.treated, bridges.control, bridges.mixture(propensity)]
        return np.column_stack([features.everything, *summaries, expected, np.diff(expected)])
