"""The models behind each nuisance, and the one place where the two engines differ."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from nccsf.core.arms import count_arms
from nccsf.core.follow_up import FollowUp
from nccsf.core.risk_sets import baseline_hazard
from nccsf.nuisance.glm.cox import lifelines_cox, native_cox
from nccsf.nuisance.glm.logistic import fit_propensity
from nccsf.nuisance.glm.newton import WarmStart
from nccsf.nuisance.glm.nonlinear_terms import NonlinearTerm, with_terms
from nccsf.nuisance.user_models import Chances, Prediction, StepCurves, fit_copy

ENGINES = ("native", "econml")
COX_PENALTY = 10.0
LOGISTIC_PENALTY = 1.0
OUTCOME_LEAF = 10
OUTCOME_FEATURE_SHARE = 1 / 3


class Predictor(Protocol):
    def predict(self, x: np.ndarray) -> np.ndarray: ...


class CurveModel(Protocol):
    def curves(self, x: np.ndarray) -> np.ndarray:
        """P(time > t) at each time of the follow-up grid, one row a patient."""


@dataclass(frozen=True)
class Constant:
    value: float

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.value)


@dataclass(frozen=True)
class CoxModel:
    """S(t | x) = exp(−cumulative_hazard(t) exp(score)); Kaplan–Meier if it has no columns."""

    coefficients: np.ndarray
    cumulative_hazard: np.ndarray
    terms: tuple[NonlinearTerm, ...] = ()

    def score(self, x: np.ndarray) -> np.ndarray:
        return np.clip(with_terms(x, self.terms) @ self.coefficients, -30, 30)

    def given_last(self, value: float | np.ndarray) -> "CoxModel":
        """The model on the other columns, with the last one or ones held at `value`."""
        kept, held = np.split(self.coefficients, [-np.size(value)])
        return CoxModel(kept, self.cumulative_hazard * np.exp(np.sum(value * held)))

    def reordered(self, places: np.ndarray) -> "CoxModel":
        """The model on ``x[:, places]``. Any columns after those stay where they are."""
        if not len(self.coefficients):
            return self
        now = np.argsort(places).tolist()
        terms = tuple(replace(it, column=now[it.column], other=now[it.other]) for it in self.terms)
        coefficients = np.append(self.coefficients[places], self.coefficients[len(places) :])
        return CoxModel(coefficients, self.cumulative_hazard, terms)

    def curves(self, x: np.ndarray) -> np.ndarray:
        return np.exp(np.outer(-np.exp(self.score(x)), self.cumulative_hazard))


@dataclass(frozen=True)
class Learners:
    """Fits each kind of nuisance model on complete, standardised columns.

    The four ``*_model`` fields hold a user's estimator, or None for the engine's own.
    """

    engine: str = "native"
    n_trees: int = 100
    seed: int = 0
    n_jobs: int = 1
    propensity_model: Any = None
    outcome_model: Any = None
    event_model: Any = None
    censoring_model: Any = None

    @property
    def has_own_curves(self) -> bool:
        return self.event_model is not None or self.censoring_model is not None

    def propensity(
        self,
        x: np.ndarray,
        treatment: np.ndarray,
        weight: np.ndarray,
        start: WarmStart | None = None,
    ) -> Predictor:
        if self.propensity_model is None or not x.shape[1]:
            return fit_propensity(x, treatment, weight, LOGISTIC_PENALTY, start)
        labels = treatment.astype(int)
        model = fit_copy(self.propensity_model, x, labels, weight, self.seed)
        return Prediction(model) if count_arms(treatment) == 2 else Chances(model)

    def outcome(self, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Predictor:
        if not x.shape[1] or np.ptp(y) == 0:
            return Constant(float(np.average(y, weights=weight)))
        if self.outcome_model is not None:
            return Prediction(fit_copy(self.outcome_model, x, y, weight, self.seed))
        settings: dict[str, Any] = {
            "n_estimators": self.n_trees,
            "min_samples_leaf": OUTCOME_LEAF,
            "max_features": max(min(x.shape[1], 5), round(OUTCOME_FEATURE_SHARE * x.shape[1])),
            "random_state": self.seed,
            "n_jobs": self.n_jobs,
        }
        if self.engine == "native":
            from nccsf.forest import ExtraTrees

            return ExtraTrees(**settings).fit(x, y, sample_weight=weight)
        from sklearn.ensemble import ExtraTreesRegressor

        # Its threads race on the warning filters, and can leave the caller's emptied.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*sklearn.utils.parallel")
            trees = ExtraTreesRegressor(**settings).fit(x, y, sample_weight=weight)
        # They also add up predictions in whatever order they finish, which changes the bits.
        return trees.set_params(n_jobs=1)

    def event(
        self,
        x: np.ndarray,
        follow_up: FollowUp,
        weight: np.ndarray,
        ended: np.ndarray | None = None,
        start: WarmStart | None = None,
    ) -> CurveModel:
        """A model for any event, or for those of one cause, which `ended` marks."""
        ended = follow_up.event if ended is None else ended
        return self._curves(self.event_model, x, follow_up, ended, weight, start)

    def censoring(
        self,
        x: np.ndarray,
        follow_up: FollowUp,
        weight: np.ndarray,
        start: WarmStart | None = None,
    ) -> CurveModel:
        return self._curves(self.censoring_model, x, follow_up, follow_up.censored, weight, start)

    def cox(
        self,
        x: np.ndarray,
        follow_up: FollowUp,
        ended: np.ndarray,
        weight: np.ndarray,
        start: np.ndarray | WarmStart | None = None,
    ) -> CoxModel:
        """A Cox model for the time at which follow-up `ended` (in the event, or by censoring)."""
        solver = partial(native_cox, start=start) if self.engine == "native" else lifelines_cox
        order, first = follow_up.order, follow_up.entry_order
        coefficients = np.zeros(x.shape[1])
        if x.shape[1] and ended.any():
            coefficients = solver(x, order, ended, weight, COX_PENALTY, first=first)
        risk = np.exp(CoxModel(coefficients, np.empty(0)).score(x))
        jumps = baseline_hazard(order, ended, weight, risk, 2 * len(follow_up.grid), first)
        return CoxModel(coefficients, np.cumsum(jumps)[1::2])

    def _curves(
        self,
        model: Any,
        x: np.ndarray,
        follow_up: FollowUp,
        ended: np.ndarray,
        weight: np.ndarray,
        start: WarmStart | None,
    ) -> CurveModel:
        if model is None or not x.shape[1] or not ended.any():
            return self.cox(x, follow_up, ended, weight, start)
        # Positive times that keep the grid's spacing, and each cell's events ahead of censorings.
        gap = np.diff(follow_up.grid).min(initial=follow_up.grid[-1]) / 2
        time = follow_up.grid[follow_up.cell] + gap * (1 - follow_up.event / 2)
        y = np.rec.fromarrays([ended, time], dtype=[("event", bool), ("time", float)])
        return StepCurves(fit_copy(model, x, y, weight, self.seed), follow_up.grid + gap)

    def causal_forest(self, **settings: Any) -> Any:
        """An unfitted final forest."""
        if self.engine == "native":
            from nccsf.forest import CausalForest

            return CausalForest(random_state=self.seed, n_jobs=self.n_jobs, **settings)
        from nccsf.forest.reference import EconMLCausalForest

        return EconMLCausalForest(random_state=self.seed, n_jobs=self.n_jobs, **settings)
