"""The cluster bootstrap, in one call or one replicate at a time."""

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from nccsf.bridges.base import Uses
from nccsf.core.errors import EstimationWarning, InputError, check_count
from nccsf.core.estimate import Estimate
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.inputs import reweighted
from nccsf.inference.diagnostics.checks import Check
from nccsf.inference.intervals import bootstrap_interval
from nccsf.inference.summaries import effect_summaries

Statistic = Callable[[Any], Mapping[str, float]]
RowStatistic = Callable[[Any, np.ndarray], Mapping[str, float]]
TOLERATED_FAILURES = 0.05


@dataclass(frozen=True)
class Replicate:
    """The statistic on one resample, or no values and the reason why it could not be had."""

    number: int
    values: dict[str, float]
    failure: str | None = None


@dataclass(frozen=True)
class Bootstrap:
    """The model fitted on all rows, its statistic, and that statistic in every replicate."""

    model: EffectEstimator
    estimates: dict[str, float]
    replicates: tuple[Replicate, ...]

    @property
    def draws(self) -> pd.DataFrame:
        """One row a replicate and one column a quantity; NaN where the replicate failed."""
        rows = [replicate.values for replicate in self.replicates]
        return pd.DataFrame(rows, columns=list(self.estimates), dtype=float)

    @property
    def failures(self) -> dict[int, str]:
        """The reason for each failed replicate, by its number."""
        return {each.number: each.failure for each in self.replicates if each.failure}

    def interval(self, quantity: str, level: float = 0.95) -> Estimate:
        if quantity not in self.estimates:
            raise InputError(f"There is no quantity {quantity!r}; see .estimates for the names.")
        return bootstrap_interval(self.estimates[quantity], self.draws[quantity], level)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Every quantity with its limits, and the replicates that they rest on."""
        return pd.DataFrame(
            {"quantity": name}
            | asdict(bootstrap_interval(self.estimates[str(name)], draws, level))
            | {"replicates": draws.count()}
            for name, draws in self.draws.items()
        )


def resample_counts(
    cluster: np.ndarray, weight: np.ndarray, seed: int, replicate: int
) -> np.ndarray:
    """How often each row is drawn when the clusters with any weight are drawn with replacement."""
    check_count("seed", seed, 0)
    check_count("replicate", replicate, 0)
    present = np.flatnonzero(np.bincount(cluster, weight))
    drawn = np.random.default_rng([seed, replicate]).choice(present, len(present))
    return np.bincount(drawn, minlength=cluster.max() + 1)[cluster]


def bootstrap_replicate(
    estimator: EffectEstimator,
    data: Mapping[str, Any],
    statistic: Statistic = effect_summaries,
    *,
    seed: int,
    replicate: int,
) -> Replicate:
    """Refit a clone of `estimator` on one resample of `data`, the keyword arguments of ``fit``.

    A row's copies are carried as its weight, so they cannot be parted by a fold or by a tree's
    honest split. The resample depends on (`seed`, `replicate`) alone: methods given the same rows
    are paired. Data that are bad before resampling raise an error; a resample that cannot be
    fitted comes back as a failure.
    """
    return next(bootstrap_replicates(estimator, data, statistic, seed=seed, replicates=[replicate]))


def bootstrap_replicates(
    estimator: EffectEstimator,
    data: Mapping[str, Any],
    statistic: Statistic = effect_summaries,
    *,
    seed: int,
    replicates: Iterable[int],
) -> Iterator[Replicate]:
    """`bootstrap_replicate` for each number in `replicates`, checking and encoding `data` once."""
    checked = _checked(estimator, data)
    for replicate in replicates:
        yield _refit(clone(estimator), checked, lambda fit, _: statistic(fit), seed, replicate)


def lean_replicates(
    estimator: EffectEstimator,
    data: Mapping[str, Any],
    statistic: RowStatistic,
    uses: Uses,
    *,
    seed: int,
    replicates: Iterable[int],
) -> Iterator[Replicate]:
    """`bootstrap_replicates` without the work that a statistic of known `uses` would not see.

    The third of the rows that a resample leaves out get no predictions: the model may be fitted on
    the others alone, and `statistic` is given the positions of its rows in `data`.
    """
    checked = _checked(estimator, data)
    for replicate in replicates:
        yield _refit(clone(estimator), checked, statistic, seed, replicate, uses)


def _checked(estimator: EffectEstimator, data: Mapping[str, Any]) -> tuple[Any, ...]:
    inspect.signature(estimator.fit).bind(**data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        return estimator.check_input(data)


def _of_rows(checked: tuple[Any, ...], rows: np.ndarray) -> tuple[Any, ...]:
    sample, layout, propensity = checked
    names = "time", "event", "treatment", "causes", "entry", "patient"
    columns = {name: getattr(sample, name) for name in names}
    sample = replace(
        sample,
        features=sample.features.take(rows),
        weight=sample.weight[rows],
        cluster=np.unique(sample.cluster[rows], return_inverse=True)[1],
        **{name: values[rows] for name, values in columns.items() if values is not None},
    )
    return sample, replace(layout, index=None), None if propensity is None else propensity[rows]


def _refit(
    model: EffectEstimator,
    checked: tuple[Any, ...],
    statistic: RowStatistic,
    seed: int,
    replicate: int,
    uses: Uses | None = None,
) -> Replicate:
    sample, rows = checked[0], np.arange(len(checked[0]))
    weight = sample.weight * resample_counts(sample.cluster, sample.weight, seed, replicate)
    if uses and sample.features.wide is None:
        rows = np.flatnonzero(weight)
        checked = _of_rows(checked, rows)
    sample, layout, propensity = checked
    # Fresh folds and trees, so that the interval also carries the method's own randomness. That
    # is what repeated cross-fitting would add, so one repeat is enough.
    model.set_params(random_state=int(np.random.default_rng([seed, replicate, 1]).integers(2**31)))
    if "n_repeats" in model.get_params(deep=False):
        model.set_params(n_repeats=1)
    # The fit on all rows has given its warnings once.
    uses = replace(uses or Uses(), warnings=False)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)
            model.fit_checked(reweighted(sample, weight[rows]), layout, propensity, uses)
            values = statistic(model, rows)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        # Not every exception: running out of memory or disk must stop the run, not thin it out.
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Replicate(replicate, {}, kind + " ".join(str(error).split()))
    found = {name: float(value) for name, value in values.items()}
    if not np.isfinite(list(found.values())).any():
        return Replicate(replicate, {}, "The estimate was not a finite number.")
    return Replicate(replicate, found)


def bootstrap(
    estimator: EffectEstimator,
    X: Any,
    time: Any,
    *,
    statistic: Statistic = effect_summaries,
    n_replicates: int = 200,
    seed: int = 0,
    **fit_arguments: Any,
) -> Bootstrap:
    """Fit a clone of `estimator`, then refit everything on resamples of the patients or clusters.

    Parameters
    ----------
    X, time, **fit_arguments
        As for ``fit``.
    statistic : callable
        Takes a fitted model and returns numbers by name.

    Examples
    --------
    >>> from nccsf import NCCSF, inference
    >>> from nccsf.simulation import paper_design
    >>> synthetic = paper_design("C01", "S03", seed=1).train
    >>> model = NCCSF("rmst", 1, bridge="moment", n_estimators=40, nuisance_trees=5, random_state=0)
    >>> data = {"treatment": synthetic.treatment, "event": synthetic.event, **synthetic.proxies}
    >>> result = inference.bootstrap(
    ...     model, synthetic.covariates, synthetic.time, n_replicates=2, **data
    ... )
    >>> result.interval("mean_prediction:all").interval  # percentiles from 39 replicates up
    'bootstrap_t'
    """
    check_count("n_replicates", n_replicates, 2)
    check_count("seed", seed, 0)
    data = {"X": X, "time": time, **fit_arguments}
    model = clone(estimator).fit(**data)
    estimates = {name: float(value) for name, value in statistic(model).items()}
    replicates = tuple(
        bootstrap_replicates(estimator, data, statistic, seed=seed, replicates=range(n_replicates))
    )
    failures = [replicate.failure for replicate in replicates]
    if any(failures):
        warnings.warn(failure_check(failures).message, EstimationWarning, stacklevel=2)
    return Bootstrap(model, estimates, replicates)


def failure_check(failures: Iterable[str | None]) -> Check:
    """Count the failed replicates, given every replicate's `failure`."""
    failures = list(failures)
    reasons = Counter(failure for failure in failures if isinstance(failure, str) and failure)
    failed = reasons.total()
    if not failed:
        message = f"All {len(failures)} bootstrap replicates were fitted."
        return Check("bootstrap_failures", "", 0.0, "ok", message)
    message = f"{failed} of {len(failures)} bootstrap replicates failed and are left out. "
    message += " ".join(f"In {count}: {reason}" for reason, count in reasons.most_common(3))
    if failed <= TOLERATED_FAILURES * len(failures):
        return Check("bootstrap_failures", "", float(failed), "ok", message)
    message += " With so many lost, the bootstrap intervals may be too narrow."
    return Check("bootstrap_failures", "", float(failed), "warning", message)
