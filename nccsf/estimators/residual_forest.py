"""The published pipeline: cross-fitted residuals, then an honest causal forest."""

import copy
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Self, cast

import numpy as np
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.base import Bridge, CateContrast, CateModel, Setup
from nccsf.bridges.means import Means, Outcomes
from nccsf.bridges.regression import RegressionFit
from nccsf.core.arms import FIRST_PAIR, Pair, as_columns
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate
from nccsf.core.sample import Features, Sample
from nccsf.estimators.checks.settings import nuisance_models
from nccsf.estimators.checks.support import warn_of_poor_overlap
from nccsf.estimators.cross_fitted import CrossFitted
from nccsf.estimators.threads import single_threaded_blas
from nccsf.nuisance.learners import ENGINES, Learners
from nccsf.preprocess.winsorising import safe_tail


@dataclass(eq=False, repr=False, kw_only=True)
class ResidualForest(CrossFitted):
    """What NC-CSF and the covariate-adjusted forest share. `NCCSF` describes the parameters."""

    engine: str = "native"
    n_estimators: int = 2000
    min_samples_leaf: int = 35
    censoring: str = "conditional"
    propensity_clip: float = 0.02
    outcome_clip: float = 0.01
    nuisance_trees: int = 100
    propensity_model: Any = None
    outcome_model: Any = None
    event_model: Any = None
    censoring_model: Any = None

    # The CATE model of the second arm against the reference, and those of any further arms.
    cate_ = cast("Any", None)
    further_cates_ = cast("tuple[CateModel, ...]", ())

    def with_final_stage(self, **settings: Any) -> Self:
        """A fitted copy whose final forest is regrown, on the same nuisances, with `settings`.

        They may be ``final_features``, ``n_estimators`` and ``min_samples_leaf``.
        """
        check_is_fitted(self)
        others = sorted(set(settings) - {"final_features", "n_estimators", "min_samples_leaf"})
        if others:
            raise InputError(f"{others[0]} is not a setting of the final stage; fit again instead.")
        if self.whole_:
            return self.whole_.with_final_stage(**settings).between(self.sample_.pair)
        other = copy.copy(self).set_params(**settings)
        other._check_settings()
        if self.repeats_:
            settings |= {"n_estimators": other._shared_out()["n_estimators"]}
            other._adopt([repeat.with_final_stage(**settings) for repeat in self.repeats_])
            return other
        with single_threaded_blas():
            other._fit_final_stage()
        other.oob_effect_ = other.sample_.bounded_effect(other.oob_effect_)
        return other

    def _check_settings(self) -> None:
        super()._check_settings()
        self._check_choice("engine", ENGINES)
        if self.engine == "econml" and find_spec("econml") is None:
            raise InputError(
                'engine="econml" needs EconML, which is not installed, as it has no wheel for some '
                "platforms: `pip install econml` builds it, given a C compiler. Or use "
                'engine="native".'
            )
        self._check_choice("censoring", ("conditional", "marginal"))

    @property
    def _learners(self) -> Learners:
        models = nuisance_models(vars(self))
        return Learners(self.engine, self.nuisance_trees, self.seed_, self.n_threads, **models)

    @property
    def setup_(self) -> Setup:
        """The data, nuisance models and settings that the bridges were fitted from."""
        data = self.sample_, self.corrected_, self.fold_, self._learners
        tail = safe_tail(self.sample_, self.outcome_clip)
        settings = self.clip_, tail, self.censoring_floor, self._strategy[1]
        setup = Setup(*data, *settings, self.known_propensity_, self.uses_)
        if self.uses_proxy_roles:
            return setup
        return replace(setup, sample=self.sample_.without_roles())

    @property
    def _strategy(self) -> tuple[type[Bridge], float, str]:
        """The kind of bridge, its penalty, and the final stage's features."""
        return RegressionFit, 0.0, "observed"

    def _fit(self, sample: Sample) -> None:
        self._fit_outcome(sample)
        self._fit_bridges()
        warn_of_poor_overlap(sample, self.propensity_)
        self._fit_final_stage()

    def _fit_outcome(self, sample: Sample) -> None:
        bridge = self._strategy[0]
        self._cross_fit(
            sample,
            self._learners,
            marginal=self.censoring == "marginal",
            truncation_floor=bridge.truncation_floor(sample),
            flexible=bridge.flexible,
        )

    def _fit_bridges(self) -> None:
        self.bridge_ = self._strategy[0].fit(self.setup_)
        if self.whole_:
            self.bridge_ = self.bridge_.between(self.sample_.pair)
        self.bridges_, self.scores_ = self.bridge_.values, self.bridge_.scores
        known = self.known_propensity_
        self.propensity_ = self.bridges_.propensity if known is None else known

    def _fit_final_stage(self) -> None:
        cates = list[CateModel]()
        for arm in range(1, self.sample_.n_arms):
            view = self._view((0, arm))
            view.cate_ = cates[0] if cates else None
            cates.append(view._new_cate())
        self.cate_, self.further_cates_ = cates[0], tuple(cates[1:])
        self.forest_ = cates[0].forest
        self.oob_effect_ = as_columns([it.out_of_bag for it in cates])

    def _view(self, pair: Pair) -> Self:
        view = super()._view(pair)
        # Bridges of two arms are their first contrast, with whatever an earlier version stored.
        if self.sample_.n_arms > 2 or pair != FIRST_PAIR:
            view.bridge_ = self.bridge_.between(pair)
        return view

    def _take_effects(self, pair: Pair) -> None:
        super()._take_effects(pair)
        control, treated = ((None, self.cate_, *self.further_cates_)[arm] for arm in pair)
        self.cate_ = CateContrast(control, treated) if control else treated
        self.forest_ = self.cate_.forest

    def _new_cate(self) -> CateModel:
        """That of a view's pair. Its ``cate_`` is the model of an earlier pair, if there is one."""
        forest = self._learners.causal_forest(
            n_estimators=self.n_estimators, min_samples_leaf=self.min_samples_leaf
        )
        return self.bridge_.cate_model(self.setup_, forest, self._strategy[2], self.cate_)

    def _effect(self, features: Features) -> np.ndarray:
        return self.cate_.predict(features)

    def _effect_variance(self, features: Features) -> np.ndarray:
        return self.cate_.variance(features)

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        return self.bridge_.average(weight, level)

    def _means(self, weight: np.ndarray, population: str, outcomes: Outcomes | None) -> Means:
        return self.bridge_.means(self.setup_, weight, population, outcomes)

    def _shared_out(self) -> dict[str, Any]:
        return super()._shared_out() | {"n_estimators": -(-self.n_estimators // self.n_repeats)}
