"""The interface that every estimator shares."""

import os
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import KW_ONLY, dataclass
from functools import cache
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import ThreadpoolController

from nccsf.bridges.scores import Estimate, Scores, critical_value, mean_estimate
from nccsf.errors import InputError
from nccsf.estimators.registry import METHODS
from nccsf.estimators.support import warn_of_heavy_censoring
from nccsf.estimators.validation import check_count, checked_sample, subset_weight
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.survival import correct_for_censoring
from nccsf.targets import TARGETS

# The limits of the settings that are counts or fractions, in whichever estimator has them.
_LEAST = {"n_estimators": 1, "min_samples_leaf": 1, "nuisance_trees": 1, "n_folds": 2}
_LEAST |= {"n_trees": 1, "n_burn_in": 0, "n_draws": 2, "n_periods": 1}
_BELOW = {
    "propensity_clip": 0.5,
    "outcome_clip": 0.5,
    "censoring_floor": 1,
    "bridge_penalty": np.inf,
}


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """BLAS sums in an order that depends on its thread count, which would change the last bits."""
    return _thread_pools().limit(limits=1)


@dataclass(eq=False, repr=False)
class EffectEstimator(BaseEstimator):
    """Checks the input, then hands a `Sample` or `Features` to the subclass.

    A subclass is a dataclass whose fields are its parameters. It implements `_fit`, which sets
    ``oob_effect_`` and, if it is doubly robust, ``scores_``; `_effect`; and `_effect_variance`
    if it has pointwise intervals.
    """

    per_patient: ClassVar[bool] = True
    uses_proxy_roles: ClassVar[bool] = False
    doubly_robust: ClassVar[bool] = True
    targets: ClassVar[tuple[str, ...]] = tuple(n for n, t in TARGETS.items() if not t.competing)

    target: str = "rmst"
    horizon: float | None = None
    _: KW_ONLY
    random_state: int | None = None
    n_jobs: int | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for record in METHODS.values():
            if (cls.__module__, cls.__name__) == (
                f"{__package__}.{record.module}",
                record.class_name,
            ):
                for flag in ("per_patient", "uses_proxy_roles", "doubly_robust", "targets"):
                    setattr(cls, flag, getattr(record, flag))

    def fit(
        self,
        X: Any,
        time: Any,
        *,
        treatment: Any,
        event: Any = None,
        outcome_proxies: Any = None,
        treatment_proxies: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array or DataFrame
            Baseline covariates: numbers, text or categories, with missing values if need be.
        time : array
            Time to the event or to censoring; for ``target="mean"``, the outcome.
        treatment : array
            1 for treated, 0 for control.
        event : array, optional
            1 where the event happened, 0 where censored. Not for ``target="mean"``.
        outcome_proxies : array or DataFrame, optional
            W: related to the hidden confounder, and not affected by treatment.
        treatment_proxies : array or DataFrame, optional
            Z: related to the hidden confounder, with no effect of their own on the outcome or W.
        clusters : array, optional
            A label for rows that belong together, such as one patient's admissions.
        sample_weight : array, optional
            Sampling weights. Only their ratios matter.
        """
        # A refit that fails must not leave the earlier fit answering for the new data.
        for name in [name for name in vars(self) if name.endswith("_")]:
            del self.__dict__[name]
        self._check_choice("target", self.targets)
        self._check_settings()
        columns = {
            "time": time,
            "event": event,
            "treatment": treatment,
            "clusters": clusters,
            "sample_weight": sample_weight,
        }
        tables = (X, outcome_proxies, treatment_proxies)
        sample, layout = checked_sample(tables, columns, self.target, self.horizon)
        self.seed_ = self._draw_seed()
        self.sample_ = sample
        self.scores_: Scores | None = None
        with single_threaded_blas():
            self._fit(sample)
        self.layout_ = layout
        return self

    def effect(
        self, X: Any, *, outcome_proxies: Any = None, treatment_proxies: Any = None
    ) -> np.ndarray:
        """The effect of treatment for each row. For the training rows, use ``oob_effect_``."""
        check_is_fitted(self)
        with single_threaded_blas():
            return self._effect(self.layout_.features(X, outcome_proxies, treatment_proxies))

    def effect_interval(
        self,
        X: Any,
        *,
        outcome_proxies: Any = None,
        treatment_proxies: Any = None,
        level: float = 0.95,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise lower and upper confidence limits for `effect`."""
        check_is_fitted(self)
        critical_value(level, len(self.sample_))
        features = self.layout_.features(X, outcome_proxies, treatment_proxies)
        with single_threaded_blas():
            effect, variance = self._effect(features), self._effect_variance(features)
        margin = special.ndtri((1 + level) / 2) * np.sqrt(variance)
        return effect - margin, effect + margin

    def average_effect(self, subset: Any = None, level: float = 0.95) -> Estimate:
        """The doubly robust average effect, with a cluster-robust standard error.

        Parameters
        ----------
        subset : boolean array, optional
            The training rows to average over. It should be defined by covariates, not proxies.
        level : float
            The confidence level.
        """
        check_is_fitted(self)
        with single_threaded_blas():
            return self._average_effect(subset_weight(self.sample_, subset), level)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "layout_")

    def _fit(self, sample: Sample) -> None:
        raise NotImplementedError

    def _effect(self, features: Features) -> np.ndarray:
        """A method that is not `per_patient` gives everyone the average."""
        return np.full(len(features), self.oob_effect_[0])

    def _effect_variance(self, features: Features) -> np.ndarray:
        if not self.per_patient:
            return np.full(len(features), self.average_effect().std_error ** 2)
        raise InputError(f"{type(self).__name__} has no pointwise intervals; use the bootstrap.")

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        if self.scores_ is None:
            raise InputError(
                f"{type(self).__name__} has no doubly robust average. Average oob_effect_, and "
                "use the bootstrap for its interval."
            )
        return mean_estimate(self.scores_.effect, weight, self.scores_.cluster, level)

    @property
    def _threads(self) -> int:
        """`n_jobs` as a count: None and −1 mean every core that this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        wanted = -1 if self.n_jobs is None else int(self.n_jobs)
        return wanted if wanted > 0 else max(1, (cores or 1) + 1 + wanted)

    @property
    def _clip(self) -> float:
        return max(self.propensity_clip, 1e-6)

    def _draw_seed(self) -> int:
        state: Any = self.random_state
        if isinstance(state, np.random.RandomState):
            state = state.randint(2**31)
        return int(np.random.default_rng(state).integers(2**30))

    def _check_settings(self) -> None:
        """Refuse parameters that make no sense; subclasses add their own."""
        if not isinstance(self.random_state, np.random.RandomState | np.random.Generator | None):
            check_count("random_state", self.random_state, 0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise InputError(f"n_jobs must be a number of threads, or -1; got {self.n_jobs!r}.")
        for name, value in self.get_params(deep=False).items():
            if name in _LEAST:
                check_count(name, value, _LEAST[name])
            if name in _BELOW and not (
                isinstance(value, Real) and 0 <= float(value) < _BELOW[name]
            ):
                raise InputError(
                    f"{name} must be at least 0 and below {_BELOW[name]}; got {value!r}."
                )

    def _check_choice(self, name: str, choices: Collection[str]) -> None:
        value = getattr(self, name)
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} must be one of {list(choices)}; got {value!r}.")


@dataclass(eq=False, repr=False, kw_only=True)
class CrossFitted(EffectEstimator):
    """An estimator that accounts for censoring with models fitted on the other folds."""

    n_folds: int = 5
    censoring_floor: float = 0.05

    def _cross_fit(
        self, sample: Sample, learners: Learners, marginal: bool, *floors: float
    ) -> None:
        self.fold_ = assign_folds(sample, self.n_folds, self.seed_)
        self.corrected_ = correct_for_censoring(sample, self.fold_, learners, marginal, *floors)
        self.pseudo_outcome_ = self.corrected_.pseudo_outcome
        self.censoring_survival_ = self.corrected_.censoring_survival
        warn_of_heavy_censoring(sample, self.censoring_survival_)
