"""The interface that every estimator shares."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.base import Uses
from nccsf.core.arms import as_columns
from nccsf.core.errors import InputError
from nccsf.core.estimate import critical_value
from nccsf.core.sample import Features, Sample
from nccsf.core.targets import TARGETS
from nccsf.estimators.checks.constant_proxies import check_constant_proxies
from nccsf.estimators.checks.entry import check_takes_entry
from nccsf.estimators.checks.inputs import (
    COLUMNS,
    Layout,
    checked_propensity,
    checked_sample,
)
from nccsf.estimators.checks.settings import check_settings, draw_seed, is_known_propensity
from nccsf.estimators.contrasts import Contrasts
from nccsf.estimators.few_events import effect_margins, event_counts
from nccsf.estimators.pooling import pooled_margins
from nccsf.estimators.registry import METHODS, POPULATIONS, cannot_take_arms
from nccsf.estimators.summary import Summary, summarise
from nccsf.estimators.threads import single_threaded_blas, thread_count
from nccsf.nuisance.condense import Condenser, condense
from nccsf.nuisance.survival.entry import EntryWeights

_FLAGS = (
    "per_patient",
    "uses_proxy_roles",
    "doubly_robust",
    "targets",
    "populations",
    "delayed_entry",
    "several_arms",
)


@dataclass(eq=False, repr=False)
class EffectEstimator(Contrasts):
    """Checks the input, then hands a `Sample` or `Features` to the subclass.

    A subclass is a dataclass whose fields are its parameters. It implements `_fit`, which sets
    ``oob_effect_`` and, if it is doubly robust, ``scores_``; `_effect`; and `_effect_variance`
    if it has pointwise intervals; and `_outcomes` if it has curves. With several arms,
    ``oob_effect_`` has a column for each but the reference. `nccsf.inference` reads only the
    members without a leading underscore.
    """

    per_patient: ClassVar[bool] = True
    uses_proxy_roles: ClassVar[bool] = False
    doubly_robust: ClassVar[bool] = True
    delayed_entry: ClassVar[bool] = False
    several_arms: ClassVar[bool] = False
    targets: ClassVar[tuple[str, ...]] = tuple(
        name for name in TARGETS if not TARGETS[name].competing
    )
    populations: ClassVar[tuple[str, ...]] = POPULATIONS

    target: str = "rmst"
    horizon: float | None = None
    _: KW_ONLY
    cause: Any = None
    event_free_at: float | None = None
    reference: Any = None
    condense: bool = True
    random_state: int | None = None
    n_jobs: int | None = None

    # What most fits, and those that earlier versions pickled, do not set.
    uses_ = Uses()
    repeats_ = cast("tuple[Any, ...]", ())
    known_propensity_ = cast("np.ndarray | None", None)
    condenser_ = cast("Condenser | None", None)
    entry_weights_ = cast("EntryWeights | None", None)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for record in METHODS.values():
            module = f"{__package__}.{record.module}"
            if (cls.__module__, cls.__name__) == (module, record.class_name):
                for flag in _FLAGS:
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
        propensity: Any = None,
        entry: Any = None,
        patients: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, DataFrame (pandas, polars or Arrow) or sparse matrix
            Baseline covariates: numbers, text or categories, with missing values if need be.
        time : array
            Time to the event or to censoring; for ``target="mean"``, the outcome.
        treatment : array
            1 for treated, 0 for control. With a ``reference``, the labels of 2 to 8 arms.
        event : array, optional
            1 where the event happened, 0 where censored. With competing risks, 0 (or a
            label such as ``"alive"`` or ``"lost to follow-up"``) and otherwise the cause.
            Not for ``target="mean"``.
        outcome_proxies : array or DataFrame, optional
            W: related to the hidden confounder, and not affected by treatment.
        treatment_proxies : array or DataFrame, optional
            Z: related to the hidden confounder, with no effect of their own on the outcome or W.
        clusters : array, optional
            A label for rows that belong together, such as one patient's admissions.
        sample_weight : array, optional
            Sampling weights. Only their ratios matter.
        propensity : number, array or dict, optional
            The chance of treatment where it is known, as in a trial. It replaces the model of it.
            For several arms, a number or a column for each label; one number if all are equal.
        entry : array, optional
            When each patient came under observation, on the scale of `time` (delayed entry, or
            left truncation). Estimates are then for everybody, those who had the event before they
            could enter included.
        patients : array, optional
            Whose row each is, where a patient has several, as in stacked landmark trials. They are
            the `clusters` unless those are given, and counts are then of patients.
        """
        # A refit that fails must not leave the earlier fit answering for the new data.
        for name in [name for name in vars(self) if name.endswith("_")]:
            del self.__dict__[name]
        data = {
            "X": X,
            "time": time,
            "event": event,
            "treatment": treatment,
            "outcome_proxies": outcome_proxies,
            "treatment_proxies": treatment_proxies,
            "clusters": clusters,
            "sample_weight": sample_weight,
            "propensity": propensity,
            "entry": entry,
            "patients": patients,
        }
        return self.fit_checked(*self.check_input(data))

    def effect(
        self, X: Any, *, outcome_proxies: Any = None, treatment_proxies: Any = None
    ) -> np.ndarray:
        """Each row's conditional average treatment effect (CATE).

        For the training rows, use ``oob_effect_``. With more than two arms, there is a column for
        each of ``arms_[1:]``: its effect against the reference.
        """
        check_is_fitted(self)
        with single_threaded_blas():
            features = self.layout_.features(X, outcome_proxies, treatment_proxies)
            effects = [
                np.mean([fit._effect(fit._condensed(features)) for fit in view.fits_], axis=0)
                for view in self.against_reference
            ]
        return self.sample_.bounded_effect(as_columns(effects))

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
        limits = [view._effect_limits(features, level) for view in self.against_reference]
        lower, upper = map(as_columns, zip(*limits, strict=True))
        return lower, upper

    def _effect_limits(self, features: Features, level: float) -> tuple[np.ndarray, np.ndarray]:
        with single_threaded_blas():
            seen = [(fit, fit._condensed(features)) for fit in self.fits_]
            effects = np.array([fit._effect(own) for fit, own in seen])
            margins = np.array([fit._effect_margins(own, level) for fit, own in seen])
        effect = self.sample_.bounded_effect(effects.mean(axis=0))
        below, above = pooled_margins(margins, effects, special.ndtri((1 + level) / 2))
        least = effect_margins(event_counts(self.sample_, self.sample_.weight), level)
        return effect - np.maximum(below, least[0]), effect + np.maximum(above, least[1])

    def summary(self, level: float = 0.95) -> Summary:
        """The fit and its main estimates, to print or to show in a notebook."""
        check_is_fitted(self)
        critical_value(level, 2)
        return summarise(self, level)

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X, which leaves out the proxies."""
        return len(self.layout_.encoders[0].columns)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns of X; as in scikit-learn, only if they are all text."""
        names = self.layout_.encoders[0].columns
        if not all(isinstance(name, str) for name in names):
            raise AttributeError("X had no column names, so there is no feature_names_in_.")
        return np.array(names, dtype=object)

    @property
    def causes_(self) -> tuple[str, ...]:
        """The competing causes, `cause` first; none for the other targets."""
        return self.layout_.causes

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "layout_")

    def check_input(self, data: Mapping[str, Any]) -> tuple[Sample, Layout, np.ndarray | None]:
        """Check the settings and the arguments of `fit`, which `data` holds by name."""
        self._check_choice("target", self.targets)
        self._check_settings()
        tables = (data["X"], data.get("outcome_proxies"), data.get("treatment_proxies"))
        columns = {name: data.get(name) for name in COLUMNS}
        settings = self.target, self.horizon, self.cause, self.condense, self.event_free_at
        sample, layout = checked_sample(tables, columns, *settings, self.reference)
        if sample.n_arms > 2 and not self.several_arms:
            raise InputError(cannot_take_arms(type(self).__name__))
        if sample.entry is not None:
            check_takes_entry(self)
        known, model = data.get("propensity"), getattr(self, "propensity_model", None)
        if known is not None and model is not None:
            raise InputError("Give a known propensity or a propensity_model, and not both.")
        known = model if is_known_propensity("propensity_model", model) else known
        if self.uses_proxy_roles and known is None:
            check_constant_proxies(sample, layout)
        return sample, layout, checked_propensity(known, sample, layout)

    def fit_checked(
        self, sample: Sample, layout: Layout, propensity: np.ndarray | None, uses: Uses = uses_
    ) -> Self:
        """`fit` on what `check_input` gave, so that many resamples can share one check."""
        self.uses_, self.seed_ = uses, draw_seed(self.random_state)
        self.known_propensity_ = propensity
        self.scores_ = None
        with single_threaded_blas():
            self.entry_weights_ = weights = EntryWeights.fit(sample, self.seed_)
            self.sample_ = sample = weights.weighted(sample) if weights else sample
            self._fit_repeats(sample)
        self.oob_effect_ = sample.bounded_effect(self.oob_effect_)
        self.scores_ = self.scores_ if uses.scores else None
        for fit in (self, *self.repeats_):
            fit.layout_ = layout
        return self

    @property
    def fits_(self) -> "tuple[EffectEstimator, ...]":
        """One fit for each draw of the folds."""
        return self.repeats_ or (self,)

    def _condensed(self, features: Features) -> Features:
        return self.condenser_(features) if self.condenser_ else features

    def _fit_repeats(self, sample: Sample) -> None:
        if sample.features.wide is not None:
            n_folds, balance = getattr(self, "n_folds", 5), self.known_propensity_ is None
            self.sample_, self.condenser_ = condense(sample, n_folds, self.seed_, balance)
        self._fit(self.sample_)

    def _fit(self, sample: Sample) -> None:
        raise NotImplementedError

    def _effect(self, features: Features) -> np.ndarray:
        """A method that is not `per_patient` gives everyone the average."""
        return np.full(len(features), self.oob_effect_[0])

    def _effect_variance(self, features: Features) -> np.ndarray:
        if not self.per_patient:
            return np.full(
                len(features), self._average_effect(self.sample_.weight, 0.95).std_error ** 2
            )
        raise InputError(f"{type(self).__name__} has no pointwise intervals; use the bootstrap.")

    def _effect_margins(self, features: Features, level: float) -> np.ndarray:
        """How far each row's limits lie below and above its effect."""
        margin = special.ndtri((1 + level) / 2) * np.sqrt(self._effect_variance(features))
        return np.array([margin, margin])

    @property
    def n_threads(self) -> int:
        """The number of threads that `n_jobs` stands for."""
        return thread_count(self.n_jobs)

    @property
    def clip_(self) -> float:
        """How far propensities are kept from 0 and 1; a known one is left as it is."""
        return max(self.propensity_clip, 1e-6) if self.known_propensity_ is None else 1e-6

    def _check_settings(self) -> None:
        """Refuse parameters that make no sense; subclasses add their own."""
        check_settings(self.get_params(deep=False))

    def _check_choice(self, name: str, choices: Collection[str]) -> None:
        value = getattr(self, name)
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} must be one of {list(choices)}; got {value!r}.")
