"""Negative Control Causal Survival Forests."""

from dataclasses import dataclass

import numpy as np

from nccsf.errors import InputError
from nccsf.estimators.moment.averages import MomentFit, steady_floor
from nccsf.estimators.moment.surface import EffectSurface
from nccsf.estimators.moment.terms import Terms
from nccsf.estimators.residual_forest import ResidualForest
from nccsf.estimators.scores import Estimate
from nccsf.estimators.support import warn
from nccsf.nuisance.clipping import safe_tail
from nccsf.nuisance.regression_bridges import BridgeValues, RegressionBridges
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.survival import SurvivalModels


@dataclass(eq=False, repr=False, kw_only=True)
class NCCSF(ResidualForest):
    """Per-patient treatment effects on a censored outcome, with proxies for hidden confounders.

    Parameters
    ----------
    target : {"rmst", "survival", "mean"}
        The effect is on the mean event-free time up to `horizon`, on the chance of being
        event-free at `horizon`, or on the mean of an uncensored outcome.
    horizon : float
        In the units of time. Not for ``target="mean"``.
    bridge : {"regression", "moment"}
        The published algorithm, or bridges that solve their moment equations. Only the second
        removes hidden confounding beyond what adjusting for the proxies does.
    engine : {"native", "econml"}
        The package's own forests and Cox solver, or EconML, lifelines and scikit-learn.
    n_estimators, min_samples_leaf : int
        The number of trees in the final forest, and the fewest patients in a leaf.
    final_features : {"all", "observed", "covariates"}
        What per-patient effects may depend on: V = (X, W, Z) with summaries of the nuisance
        models, V alone, or X alone.
    n_folds : int
        Cross-fitting folds.
    censoring : {"conditional", "marginal"}
        A Cox model for censoring on (V, A), or one pooled Kaplan–Meier curve.
    propensity_clip, outcome_clip, censoring_floor : float
        Propensities are kept this far from 0 and 1; this share of each tail of the outcome is
        pulled in for the forests; the chance of staying uncensored is taken to be at least this.
    bridge_penalty : float
        For ``bridge="moment"``: how far the bridges fall back on regression where the proxies
        are weak. 0 solves their equations exactly, however noisy.
    nuisance_trees : int
        Trees in each outcome model.
    propensity_model, outcome_model : scikit-learn estimator, optional
        Replace the logistic regression and the extra-trees.
    event_model, censoring_model : scikit-survival estimator, optional
        Replace the Cox models.
    random_state : int, optional
        One seed gives the same bits at any `n_jobs`.
    n_jobs : int, optional
        Threads; all cores by default.

    Attributes
    ----------
    oob_effect_ : ndarray
        Each training row's effect, from trees and terms fitted without it.
    scores_ : Scores
        Doubly robust scores, behind `average_effect` and the heterogeneity tests.
    propensity_, censoring_survival_, pseudo_outcome_, fold_ : ndarray
        Each row's held-out q (before clipping), S_C(Y−) and Γ, and its fold.

    Examples
    --------
    >>> from nccsf import NCCSF
    >>> from nccsf.simulation import paper_design
    >>> synthetic = paper_design("C01", "S03", seed=1).train
    >>> model = NCCSF(target="rmst", horizon=1, bridge="moment", n_estimators=200, random_state=0)
    >>> model = model.fit(
    ...     synthetic.covariates,
    ...     synthetic.time,
    ...     treatment=synthetic.treatment,
    ...     event=synthetic.event,
    ...     **synthetic.proxies,
    ... )
    >>> model.average_effect().lower > 0
    True
    """

    bridge: str = "regression"
    final_features: str = "all"
    bridge_penalty: float = 2.0

    def _censoring_floors(self, sample: Sample) -> tuple[float, float]:
        if self.bridge == "regression":
            return super()._censoring_floors(sample)
        return self.censoring_floor, steady_floor(sample)

    def _fit_bridges(self, sample: Sample) -> None:
        self.moment_: MomentFit | None = None
        if self.bridge == "regression":
            super()._fit_bridges(sample)
            return
        self.moment_ = MomentFit.fit(
            sample,
            self.corrected_,
            self.fold_,
            self._learners,
            clip=self._clip,
            tail=safe_tail(sample, self.outcome_clip),
            penalty=self.bridge_penalty,
        )
        self.bridges_ = self.moment_.regressions.by_role
        self.propensity_ = self.bridges_.propensity
        self.scores_ = self.moment_.scores
        if np.isinf(self.moment_.average(sample.weight).upper):
            warn(
                "Weak proxies: given the covariates and treatment, the two kinds of proxy are too "
                "loosely related to rule out any amount of hidden confounding, so the confidence "
                "interval is unbounded and the estimate is only partly corrected. Choose proxies "
                "that follow the confounder more closely, or use more patients."
            )

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_choice("bridge", ("regression", "moment"))
        self._check_choice("final_features", ("all", "observed", "covariates"))
        self._check_fraction("bridge_penalty", np.inf)

    def _fit_final_stage(self, sample: Sample) -> None:
        if self.final_features == "covariates" and not sample.features.covariates.shape[1]:
            raise InputError("final_features='covariates' needs at least one column in X.")
        if self.moment_:
            self._fit_surface(sample, self.moment_)
            return
        if self.final_features != "all":
            self._grow(sample, self._forest_features(sample.features))
            return
        self._grow(
            sample, self._summarised(sample.features, self.bridges_, self.corrected_.expected)
        )
        rows, learners = np.flatnonzero(sample.weight), self._learners
        self.survival_models_ = None
        if sample.estimand.censored:
            marginal = self.censoring == "marginal"
            self.survival_models_ = SurvivalModels.fit(sample, rows, learners, marginal)
        tail = safe_tail(sample, self.outcome_clip)
        self.bridge_models_ = RegressionBridges.fit(
            sample, rows, self.survival_models_, learners, self.censoring_floor, tail
        )

    def _fit_surface(self, sample: Sample, moment: MomentFit) -> None:
        regressions = moment.regressions.on_everything
        propensity = self._clipped(regressions.propensity)
        surface = EffectSurface.fit(
            sample,
            moment.steadied - regressions.mixture(propensity),
            sample.treatment - propensity,
            Terms.fit(sample, moment.link, self._learners, self.final_features),
            self._new_forest(),
            safe_tail(sample, self.outcome_clip),
        )
        if moment.correction:
            surface = surface.corrected(sample, moment.correction)
        self.surface_, self.forest_, self.oob_effect_ = surface, surface.forest, surface.out_of_bag

    def _effect(self, features: Features) -> np.ndarray:
        return self.surface_.predict(features) if self.moment_ else super()._effect(features)

    def _effect_variance(self, features: Features) -> np.ndarray:
        if self.moment_:
            return self.surface_.variance(features)
        return super()._effect_variance(features)

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        if self.moment_:
            return self.moment_.average(weight, level)
        return super()._average_effect(weight, level)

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
