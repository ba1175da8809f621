"""The interface that every estimator shares."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.base import Uses
from nccsf.bridges.means import CONTROL, EFFECT, TREATED, Means, Outcomes, score_means
from nccsf.bridges.scores import Scores
from nccsf.core.clusters import effective_clusters
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value, mean_estimate
from nccsf.core.sample import Features, Sample
from nccsf.core.targets import TARGETS
from nccsf.estimators.absolute import absolute_table
from nccsf.estimators.checks.constant_proxies import check_constant_proxies
from nccsf.estimators.checks.entry import check_takes_entry
from nccsf.estimators.checks.inputs import (
    COLUMNS,
    Layout,
    checked_propensity,
    checked_sample,
    subset_weight,
)
from nccsf.estimators.checks.settings import check_settings, draw_seed, is_known_propensity
from nccsf.estimators.curves import anchored, checked_times, curve_table
from nccsf.estimators.few_events import effect_margins, event_counts, widened
from nccsf.estimators.pooling import pooled_estimate, pooled_margins, pooled_mean
from nccsf.estimators.registry import METHODS, POPULATIONS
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
)


@dataclass(eq=False, repr=False)
class EffectEstimator(BaseEstimator):
    """Checks the input, then hands a `Sample` or `Features` to the subclass.

    A subclass is a dataclass whose fields are its parameters. It implements `_fit`, which sets
    ``oob_effect_`` and, if it is doubly robust, ``scores_``; `_effect`; and `_effect_variance`
    if it has pointwise intervals; and `_outcomes` if it has curves. `nccsf.inference` reads only
    the members without a leading underscore.
    """

    per_patient: ClassVar[bool] = True
    uses_proxy_roles: ClassVar[bool] = False
    doubly_robust: ClassVar[bool] = True
    delayed_entry: ClassVar[bool] = False
    targets: ClassVar[tuple[str, ...]] = tuple(
        name for name in TARGETS if not TARGETS[name].competing
    )
    populations: ClassVar[tuple[str, ...]] = POPULATIONS

    target: str = "rmst"
    horizon: float | None = None
    _: KW_ONLY
    cause: Any = None
    event_free_at: float | None = None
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
            1 for treated, 0 for control.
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
        propensity : number or array, optional
            The chance of treatment where it is known, as in a trial. It replaces the model of it.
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

        For the training rows, use ``oob_effect_``.
        """
        check_is_fitted(self)
        with single_threaded_blas():
            features = self.layout_.features(X, outcome_proxies, treatment_proxies)
            effects = [fit._effect(fit._condensed(features)) for fit in self.fits_]
        return self.sample_.bounded_effect(np.mean(effects, axis=0))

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
            seen = [(fit, fit._condensed(features)) for fit in self.fits_]
            effects = np.array([fit._effect(own) for fit, own in seen])
            margins = np.array([fit._effect_margins(own, level) for fit, own in seen])
        effect = self.sample_.bounded_effect(effects.mean(axis=0))
        below, above = pooled_margins(margins, effects, special.ndtri((1 + level) / 2))
        least = effect_margins(event_counts(self.sample_, self.sample_.weight), level)
        return effect - np.maximum(below, least[0]), effect + np.maximum(above, least[1])

    def average_effect(
        self, subset: Any = None, level: float = 0.95, *, population: str = "all"
    ) -> Estimate:
        """The doubly robust average treatment effect (ATE), with a cluster-robust standard error.

        Parameters
        ----------
        subset : boolean array, optional
            The training rows to average over. It should be defined by covariates, not proxies.
        level : float
            The confidence level.
        population : {"all", "treated", "overlap"}
            Everyone, those who were treated, or everyone weighted by e (1 − e), which favours
            the patients whose propensity e says that they could have had either treatment.
        """
        weight = self.subset_weight(subset, population)
        with single_threaded_blas():
            if population != "all":
                found = [pooled_mean(self._all_means(weight, population), EFFECT, level)]
            else:
                found = [fit._average_effect(weight, level) for fit in self.fits_]
        n_clusters = effective_clusters(weight, self.sample_.cluster)
        effect = pooled_estimate(found, level, n_clusters) if found[1:] else found[0]
        return widened(effect, event_counts(self.sample_, weight), level)

    def absolute_effects(
        self,
        subset: Any = None,
        level: float = 0.95,
        *,
        population: str = "all",
        adverse: int | None = None,
    ) -> pd.DataFrame:
        """The rows ``control``, ``treated``, ``difference``, ``ratio`` and ``nnt``, with limits.

        The ratio needs positive outcomes, and the number needed to treat a probability. That
        number is negative for a harm, and its far limit is infinite if no effect is possible.

        Parameters
        ----------
        subset, level, population
            As in `average_effect`.
        adverse : {0, 1}, optional
            Which value of a 0/1 outcome is the bad one; 0 by default.
        """
        weight = self.subset_weight(subset, population)
        with single_threaded_blas():
            means = self._all_means(weight, population)
            effect = self.average_effect(subset, level, population=population)
            return absolute_table(self.sample_, means, effect, level, adverse)

    def curves(
        self, times: Any = None, subset: Any = None, *, level: float = 0.95, population: str = "all"
    ) -> pd.DataFrame:
        """Both arms' adjusted curves and their difference, one row a time.

        They are survival curves, or the cause's cumulative incidence with competing risks.
        ``lower`` and ``upper`` hold at each time, and ``band_lower`` and ``band_upper`` at all of
        `times` together.

        Parameters
        ----------
        times : array, optional
            From 0 to the horizon; by default 51 evenly spaced ones, from ``event_free_at`` on.
        subset, level, population
            As in `average_effect`.
        """
        weight, sample = self.subset_weight(subset, population), self.sample_
        if sample.horizon is None:
            raise InputError("An uncensored outcome has no curve; use absolute_effects.")
        self._needs_scores("curves")
        times = checked_times(times, sample.horizon, sample.origin)
        grid, rows = np.unique(times, return_inverse=True)
        with single_threaded_blas():
            means = self._all_means(weight, population, grid)
            table = curve_table(sample, grid, means, level, self.seed_)
        return table.iloc[rows].reset_index(drop=True)

    def cause_effects(self, subset: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The target under each arm and its difference, for every competing cause in turn."""
        weight, sample = self.subset_weight(subset), self.sample_
        if not self.causes_:
            raise InputError("cause_effects needs target='incidence' or 'time_lost'.")
        rows, horizon = [], sample.follow_up.grid[-1:]
        for code, cause in enumerate(self.causes_, start=1):
            with single_threaded_blas():
                if code == 1:
                    means, effect = self._all_means(weight), self.average_effect(subset, level)
                else:
                    means = [
                        fit._means(weight, "all", fit._outcomes(horizon, sample.target, code)[0])
                        for fit in self.fits_
                    ]
                    counts = event_counts(sample, weight, cause=code)
                    effect = widened(pooled_mean(means, EFFECT, level), counts, level)
            arms = sample.bounded(np.mean([each.estimate[:, 0] for each in means], axis=0))
            row = {"cause": cause, "control": arms[CONTROL], "treated": arms[TREATED]}
            rows.append(row | asdict(effect))
        return pd.DataFrame(rows)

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
        sample, layout = checked_sample(tables, columns, *settings)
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
        self.scores_: Scores | None = None
        with single_threaded_blas():
            self.entry_weights_ = weights = EntryWeights.fit(sample, self.seed_)
            self.sample_ = sample = weights.weighted(sample) if weights else sample
            self._fit_repeats(sample)
        self.oob_effect_: np.ndarray = sample.bounded_effect(self.oob_effect_)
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

    def subset_weight(self, subset: Any, population: str = "all") -> np.ndarray:
        """The training rows' weights, and 0 outside `subset`."""
        check_is_fitted(self)
        if not isinstance(population, str) or population not in self.populations:
            raise InputError(
                f"For {type(self).__name__}, population must be one of {list(self.populations)}; "
                f"got {population!r}."
            )
        return subset_weight(self.sample_, self.layout_.aligned(subset, "subset"))

    def _needs_scores(self, purpose: str) -> Scores:
        if self.scores_ is None:
            raise InputError(
                f"{type(self).__name__} has no doubly robust scores, and so no {purpose}. Use a "
                "method that has them, such as NCCSF or CausalSurvivalForest."
            )
        return self.scores_

    def _all_means(
        self, weight: np.ndarray, population: str = "all", times: np.ndarray | None = None
    ) -> list[Means]:
        """Each repeat's means, of the target or else of its curve at `times`."""
        found = []
        for fit in self.fits_:
            means = fit._means(
                weight, population, None if times is None else fit._curve_outcomes(times)
            )
            if self.entry_weights_:
                # The weights' error moves both arms alike, and so hardly their difference.
                for row in CONTROL, TREATED:
                    means.influence[row] += self.entry_weights_.error(means.influence[row])
            found.append(means)
        return found

    def _means(self, weight: np.ndarray, population: str, outcomes: Outcomes | None) -> Means:
        scores = self._needs_scores("mean under each arm")
        return score_means(self.sample_, scores, weight, population, outcomes)

    def _curve_outcomes(self, times: np.ndarray) -> Outcomes:
        curves, whole = self._outcomes(times, self.sample_.estimand.curve, 1)
        own = self._needs_scores("curves").made_of
        return anchored(self.sample_, times, curves, whole, own) if own else curves

    def _outcomes(self, times: np.ndarray, target: str, cause: int) -> tuple[Outcomes, Outcomes]:
        """A target's pseudo-outcomes at `times`; and, by the same models, those of the fit's."""
        raise InputError(f"{type(self).__name__} has no curves.")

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

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        if self.scores_ is None:
            raise InputError(
                f"{type(self).__name__} has no doubly robust average. Average oob_effect_, and "
                "use the bootstrap for its interval."
            )
        return mean_estimate(self.scores_.effect, weight, self.scores_.cluster, level)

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
