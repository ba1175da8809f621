"""Negative Control Causal Survival Forests."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nccsf.bridges.base import Bridge, CateModel, Uses
from nccsf.bridges.moment.averages import MomentFit
from nccsf.bridges.regression import RegressionFit
from nccsf.bridges.trends import error_limits
from nccsf.core.errors import InputError
from nccsf.core.sample import Features, Sample
from nccsf.estimators.checks.contradictions import warn_of_contradictions
from nccsf.estimators.checks.inputs import Layout
from nccsf.estimators.checks.proxies import warn_of_proxies
from nccsf.estimators.residual_forest import ResidualForest

BRIDGES: dict[str, type[Bridge]] = {"regression": RegressionFit, "moment": MomentFit}
_ALL_USES = Uses()


@dataclass(eq=False, repr=False, kw_only=True)
class NCCSF(ResidualForest):
    """Per-patient treatment effects on a censored outcome, with proxies for hidden confounders.

    ``bridge="moment"`` is recommended. The default is the published algorithm, whose intervals
    miss the truth when a confounder is hidden.

    `effect` is the conditional average treatment effect (CATE), and `average_effect` the ATE. They
    assume positivity, valid proxies that are complete for the confounder, and censoring that is
    independent given the columns, for which an augmented IPCW pseudo-outcome accounts.

    Parameters
    ----------
    target : {"rmst", "survival", "mean", "incidence", "time_lost"}
        The effect is on the mean event-free time up to `horizon`, on the chance of being
        event-free at `horizon`, or on the mean of an uncensored outcome. With competing risks, it
        is on the chance of `cause` by `horizon`, or on the mean time lost to it.
    horizon : float
        In the units of time. Not for ``target="mean"``.
    cause : number or str, optional
        With competing risks, the value of ``event`` that is counted.
    event_free_at : float, optional
        Estimate for those who are event-free at this time, as where few are at risk before it.
        Times and the horizon keep their scale, and rows that end by then get no weight.
    reference : label, optional
        The arm that the others are compared with. ``treatment`` may then hold the labels of up to
        8 arms; see `contrast` and `contrasts`.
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
    n_repeats : int
        Draws of the folds. Estimates are their mean, and intervals include the spread between
        them. The final forest's trees are shared out among them.
    censoring : {"conditional", "marginal"}
        A Cox model for censoring on (V, A), or one pooled Kaplan–Meier curve.
    propensity_clip, outcome_clip, censoring_floor : float
        Propensities are kept this far from 0 and 1; this share of each tail of the outcome is
        winsorised for the forests; IPCW weights are truncated at one over this.
    bridge_penalty : float
        For ``bridge="moment"``: how far the bridges fall back on regression where the proxies
        are weak. 0 solves their equations exactly, however noisy.
    nuisance_trees : int
        Trees in each outcome model of ``bridge="regression"``.
    propensity_model, outcome_model : scikit-learn estimator, optional
        Replace the logistic regression and the outcome model. A known propensity is an argument
        of `fit`.
    event_model, censoring_model : scikit-survival estimator, optional
        Replace the Cox models.
    condense : bool
        Whether more than 80 flags and levels in X reach the models as a few scores. If False,
        each is a dense column of its own, and time grows with the square of their number.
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
    arms_ : tuple
        The arms' labels, the reference first.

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

    @property
    def moment_(self) -> MomentFit | None:
        return self.bridge_ if isinstance(self.bridge_, MomentFit) else None

    @property
    def survival_models_(self) -> Any:
        return vars(self.cate_).get("survival_models")

    @property
    def bridge_models_(self) -> Any:
        return vars(self.cate_).get("bridge_models")

    @property
    def _strategy(self) -> tuple[type[Bridge], float, str]:
        return BRIDGES[self.bridge], self.bridge_penalty, self.final_features

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_choice("bridge", BRIDGES)
        self._check_choice("final_features", ("all", "observed", "covariates"))

    def _fit_bridges(self) -> None:
        super()._fit_bridges()
        if self.moment_ and self.uses_.warnings:
            warn_of_proxies(self.sample_, self.moment_)

    def fit_checked(
        self, sample: Sample, layout: Layout, propensity: np.ndarray | None, uses: Uses = _ALL_USES
    ) -> Self:
        super().fit_checked(sample, layout, propensity, uses)
        if self.moment_ and uses.warnings:
            contrasts = (self.moment_.between((0, arm)) for arm in range(1, sample.n_arms))
            warn_of_contradictions(contrasts, layout)
        return self

    def _effect_margins(self, features: Features, level: float) -> np.ndarray:
        """With moment bridges, the model's own variance and then what shrinkage may have cost."""
        margins, moment, sample = (
            super()._effect_margins(features, level),
            self.moment_,
            self.sample_,
        )
        if moment is None:
            return margins
        given = Features.given_covariates if moment.bridges else Features.given_columns
        both = zip(given(sample.features), given(features), strict=True)
        lower, upper = error_limits(
            moment.by_stratum(self.setup_),
            self.cate_.out_of_bag,
            sample.side,
            ((name, np.append(old, new)) for (name, old), (_, new) in both),
            moment.strata(features),
            level,
        )
        return np.hypot(margins, [-lower, upper])

    def _new_cate(self) -> CateModel:
        if self.final_features == "covariates" and not self.sample_.features.covariates.shape[1]:
            raise InputError("final_features='covariates' needs at least one column in X.")
        return super()._new_cate()
