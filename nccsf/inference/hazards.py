"""Cox's hazard ratios, which readers expect, and which no proxy corrects."""

import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from nccsf.core.clusters import cluster_sizes, effective_clusters, leverage_factors
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value
from nccsf.core.risk_sets import first_at_risk, risk_set_totals
from nccsf.core.sample import Sample, scaled_weights
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.balance import has_weights, propensity_weights

#: lifelines takes the times of events one by one, so beyond this number neighbours are tied.
MOST_EVENT_TIMES = 2000
# A log ratio with a larger standard error is on its way to infinity.
_DIVERGED = 5.0


def hazard_ratios(model: EffectEstimator, level: float = 0.95) -> pd.DataFrame:
    """Cox hazard ratios of each arm against the reference, not corrected for hidden confounding.

    One model holds all the arms, with Efron's rule for ties. With competing risks the hazard is
    that of the model's cause. ``analysis`` is ``"crude"``, or ``"weighted"`` by the stabilised
    inverse of the model's propensity. ``until`` is the horizon, or infinite for all of follow-up.
    A ratio is NaN if an arm has no event.
    """
    check_is_fitted(model)
    sample = model.sample_
    if sample.horizon is None:
        raise InputError("An uncensored outcome has no hazard ratio; use absolute_effects.")
    weights = {"crude": sample.sampling_weight}
    if has_weights(model):
        codes = sample.treatment.astype(int)
        sizes = np.bincount(codes, sample.sampling_weight)
        weights["weighted"] = sample.sampling_weight * propensity_weights(model) * sizes[codes]
    rows = []
    for analysis, weight in weights.items():
        found = whole = cox_ratios(sample, weight, np.inf, level)
        if (sample.event & (sample.time > sample.horizon)).any():
            found = cox_ratios(sample, weight, sample.horizon, level)
        for until, ratios in (sample.horizon, found), (np.inf, whole):
            rows += [
                {"treated": arm, "analysis": analysis, "until": until} | asdict(ratio)
                for arm, ratio in zip(model.arms_[1:], ratios, strict=True)
            ]
    return pd.DataFrame(rows)


def cox_ratios(sample: Sample, weight: np.ndarray, until: float, level: float) -> list[Estimate]:
    """One for each arm but the first. The standard error is that of the logarithm."""
    event = sample.event & (sample.time <= until) & (weight > 0)
    event &= True if sample.causes is None else sample.causes == 1
    ratios = [Estimate(np.nan, np.nan, np.nan, np.nan, "none")] * sample.n_arms
    # The likelihood is greatest where an arm without events has no hazard, and so drops out.
    arms = np.unique(sample.treatment[event]).astype(int)
    if len(arms) < 2 or arms[0]:
        return ratios[1:]
    rows = _on_event_times(sample, event).assign(weight=scaled_weights(weight))
    rows = rows[(rows["first"] <= rows["last"]) & (weight > 0) & np.isin(sample.treatment, arms)]
    if (fit := _fit(rows, arms)) is None:
        return ratios[1:]
    logs, covariance = fit
    variances, interval = np.diag(covariance), "wald"
    critical = critical_value(level, np.inf)
    if sample.shared_clusters is not None or np.ptp(rows["weight"]) > 1e-9:
        # The sandwich is too small with few events, where the model's own variance is not.
        errors = _score_residuals(rows, arms, logs) @ covariance
        variances, interval = np.maximum(variances, np.sum(errors**2, axis=0)), "robust"
        critical = critical_value(level, effective_clusters(weight, sample.cluster))
    for arm, log, error in zip(arms[1:], logs, np.sqrt(variances), strict=True):
        if error < _DIVERGED:
            ratio, lower, upper = np.exp(log + critical * error * np.array([0, -1, 1])).tolist()
            ratios[arm] = Estimate(ratio, float(error), lower, upper, interval)
    return ratios[1:]


def _on_event_times(sample: Sample, event: np.ndarray) -> pd.DataFrame:
    """The `first` and `last` event time at which each row is at risk, by their ranks."""
    times = np.unique(sample.time[event])
    last = np.searchsorted(times, sample.time, "right") - 1
    first = np.zeros_like(last) if sample.entry is None else first_at_risk(sample.entry, times)
    if (tied := -(-len(times) // MOST_EVENT_TIMES)) > 1:
        # Whoever is at risk for most of a run of tied times counts for all of it.
        last = np.where(event, last // tied, (last + 1 + tied // 2) // tied - 1)
        first = (first + tied // 2) // tied
        last = np.minimum(last, (len(times) - 1) // tied)
        first = np.where(event, np.minimum(first, last), first)
    arm = sample.treatment.astype(int)
    return pd.DataFrame(
        {"first": first, "last": last, "event": event, "arm": arm, "cluster": sample.cluster}
    )


def _fit(rows: pd.DataFrame, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The log ratios, and the inverse of their information; None if they are infinite."""
    # Only a study's main fits need lifelines, so no other job loads it.
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    # Efron's rule counts the rows with an event, so only the others can be merged.
    keys = ["first", "last", "event", "arm"]
    censored = rows[~rows["event"]].groupby(keys, as_index=False)["weight"].sum()
    data = pd.concat([rows.loc[rows["event"], [*keys, "weight"]], censored], ignore_index=True)
    data = data.assign(**{f"arm_{arm}": 1.0 * (data["arm"] == arm) for arm in arms[1:]})
    # lifelines has a row at risk after its entry, up to and including its duration.
    data["last"] += 1
    is_late = bool(data["first"].any())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            cox = CoxPHFitter().fit(
                data.drop(columns=["arm", *["first"] * (not is_late)]),
                "last",
                "event",
                weights_col="weight",
                entry_col="first" if is_late else None,
                batch_mode=True,
                fit_options={"step_size": 1.0, "precision": 1e-14, "r_precision": 1e-14},
            )
        except ConvergenceError:
            return None
    return cox.params_.to_numpy(), cox.variance_matrix_.to_numpy()


def _score_residuals(rows: pd.DataFrame, arms: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Each cluster's share in the score, for Lin and Wei's variance.

    That of lifelines takes time in the square of the rows, and ignores delayed entry.
    """
    first, last, event, arm, cluster, weight = (rows[name].to_numpy() for name in rows)
    x, size = arm[:, None] == arms[1:], last.max() + 1
    risk = np.exp(x @ logs)
    total = np.maximum(risk_set_totals(weight * risk, last, first, size), 1e-100)
    hazard, sizes = np.bincount(last, weight * event) / total, cluster_sizes(weight, cluster)

    def while_at_risk(steps: np.ndarray) -> np.ndarray:
        accrued = np.append(0.0, np.cumsum(steps))
        return accrued[last + 1] - accrued[first]

    columns = []
    for own in x.T:
        mean = risk_set_totals(weight * risk * own, last, first, size) / total
        expected = risk * (own * while_at_risk(hazard) - while_at_risk(mean * hazard))
        columns.append(np.bincount(cluster, weight * (event * (own - mean[last]) - expected)))
    return np.column_stack(columns) * leverage_factors(sizes)[:, None]
