"""The published pipeline: cross-fitted residuals, then an honest causal forest."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from nccsf.errors import InputError
from nccsf.estimators.base import EffectEstimator, single_threaded_blas
from nccsf.estimators.scores import aipw_scores
from nccsf.estimators.support import warn_of_heavy_censoring, warn_of_poor_overlap
from nccsf.nuisance.clipping import clip_tails, safe_tail
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.learners import ENGINES, Learners
from nccsf.nuisance.regression_bridges import cross_fit_bridges
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.survival import correct_for_censoring
from nccsf.targets import TARGETS

_MODEL_METHODS = {
    "propensity_model": "fit",
    "outcome_model": "predict",
    "event_model": "predict_survival_function",
    "censoring_model": "predict_survival_function",
}


@dataclass(eq=False, repr=False, kw_only=True)
class ResidualForest(EffectEstimator):
    """What NC-CSF and its matched baseline share. The parameters are described in `NCCSF`."""

    engine: str = "native"
    n_estimators: int = 2000
    min_samples_leaf: int = 35
    n_folds: int = 5
    censoring: str = "conditional"
    propensity_clip: float = 0.02
    outcome_clip: float = 0.01
    censoring_floor: float = 0.05
    nuisance_trees: int = 100
    propensity_model: Any = None
    outcome_model: Any = None
    event_model: Any = None
    censoring_model: Any = None

    def with_final_stage(self, **settings: Any) -> Self:
        """A fitted copy whose final forest is regrown, on the same nuisances, with `settings`.

        They may be ``final_features``, ``n_estimators`` and ``min_samples_leaf``.
        """
        check_is_fitted(self)
        others = sorted(set(settings) - {"final_features", "n_estimators", "min_samples_leaf"})
        if others:
            raise InputError(f"{others[0]} is not a setting of the final stage; fit again instead.")
        other = copy.copy(self).set_params(**settings)
        other._check_settings()
        with single_threaded_blas():
            other._fit_final_stage(other.sample_)
        return other

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_choice("engine", ENGINES)
        self._check_choice("censoring", ("conditional", "marginal"))
        for name in ("n_estimators", "min_samples_leaf", "nuisance_trees"):
            self._check_count(name, 1)
        self._check_count("n_folds", 2)
        self._check_fraction("propensity_clip", 0.5)
        self._check_fraction("outcome_clip", 0.5)
        self._check_fraction("censoring_floor", 1)
        for name, method in _MODEL_METHODS.items():
            model = getattr(self, name)
            if model is None:
                continue
            if not (hasattr(model, "get_params") and hasattr(model, method)):
                raise InputError(f"{name} must be a scikit-learn estimator with a {method} method.")
            if name == "outcome_model" and is_classifier(model) and TARGETS[self.target].censored:
                raise InputError("outcome_model must be a regressor for a censored outcome.")
            if is_classifier(model) and not hasattr(model, "predict_proba"):
                raise InputError(f"{name} is a classifier without predict_proba.")

    @property
    def _learners(self) -> Learners:
        models = {name: getattr(self, name) for name in _MODEL_METHODS}
        return Learners(self.engine, self.nuisance_trees, self.seed_, self._threads, **models)

    @property
    def _clip(self) -> float:
        return max(self.propensity_clip, 1e-6)

    def _clipped(self, propensity: np.ndarray) -> np.ndarray:
        return np.clip(propensity, self._clip, 1 - self._clip)

    def _fit(self, sample: Sample) -> None:
        self.fold_ = assign_folds(sample, self.n_folds, self.seed_)
        marginal, floors = self.censoring == "marginal", self._censoring_floors(sample)
        self.corrected_ = correct_for_censoring(
            sample, self.fold_, self._learners, marginal, *floors
        )
        self.pseudo_outcome_ = self.corrected_.pseudo_outcome
        self.censoring_survival_ = self.corrected_.censoring_survival
        self._fit_bridges(sample)
        warn_of_poor_overlap(sample, self.propensity_)
        warn_of_heavy_censoring(sample, self.censoring_survival_)
        self._fit_final_stage(sample)

    def _censoring_floors(self, sample: Sample) -> tuple[float, float]:
        """The floors of S_C in Γ and in its steadied twin."""
        return self.censoring_floor, self.censoring_floor

    def _fit_bridges(self, sample: Sample) -> None:
        tail = safe_tail(sample, self.outcome_clip)
        self.bridges_ = cross_fit_bridges(
            sample, self.fold_, self.corrected_, self._learners, self.censoring_floor, tail
        )
        self.propensity_ = self.bridges_.propensity
        self.scores_ = aipw_scores(
            sample,
            self.pseudo_outcome_,
            self._clipped(self.propensity_),
            self.bridges_.control,
            self.bridges_.treated,
        )

    def _fit_final_stage(self, sample: Sample) -> None:
        self._grow(sample, sample.features.everything)

    def _grow(self, sample: Sample, forest_features: np.ndarray) -> None:
        propensity = self._clipped(self.propensity_)
        residual = self.pseudo_outcome_ - self.bridges_.mixture(propensity)
        self.forest_ = self._new_forest().fit(
            forest_features,
            clip_tails(residual, sample.weight, safe_tail(sample, self.outcome_clip)),
            sample.treatment - propensity,
            sample_weight=sample.weight,
            clusters=sample.shared_clusters,
        )
        self.oob_effect_ = self.forest_.oob_prediction_

    def _new_forest(self) -> Any:
        return self._learners.causal_forest(
            n_estimators=self.n_estimators, min_samples_leaf=self.min_samples_leaf
        )

    def _forest_features(self, features: Features) -> np.ndarray:
        return features.everything

    def _effect(self, features: Features) -> np.ndarray:
        return self.forest_.predict(self._forest_features(features))

    def _effect_variance(self, features: Features) -> np.ndarray:
        return self.forest_.predict_variance(self._forest_features(features))
