"""Judging a fitted model and its rule on another cohort."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from nccsf.core.errors import InputError, warn
from nccsf.core.estimate import critical_value
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.inputs import COLUMNS, ROLES
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.projection import calibration_test
from nccsf.inference.rules.costs import arm_costs, is_portable
from nccsf.inference.rules.gains import group_effect, rule_gains
from nccsf.inference.rules.rule import TreatmentRule, judged_nodes
from nccsf.inference.rules.tree import check_count
from nccsf.inference.rules.unfamiliar import unlike_training
from nccsf.inference.summaries import scores_of, stacked
from nccsf.inference.targeting import rank_weighted_effect
from nccsf.preprocess.frames import as_frame
from nccsf.preprocess.standardise import standardised

_FEWEST_IN_A_GROUP = 50
_FEW_UNDECIDED = 0.05


@dataclass(frozen=True)
class Validation:
    """How a model fares in another cohort. Effects are treated minus control.

    With more than two arms, each is compared with the reference: the first three tables have a
    column ``treated``, and `predictions` a column for each.

    Attributes
    ----------
    calibration : the mean ``predicted`` effect and the estimated one, in ``group`` 0 (everyone) and
        in groups 1, 2, ... from the lowest predictions up.
    tests : the calibration slope, AUTOC and Qini, with one-sided p-values.
    toc : the effect in the ``fraction`` with the highest predictions, less the average effect.
    gains, nodes : as in `TreatmentRule`, but in this cohort; empty without a rule.
    predictions, unlike : each patient's predicted effect, and `unlike_training`'s reason.
    refitted : the same estimator fitted to this cohort, whose scores judge; `diagnose` it.
    """

    calibration: pd.DataFrame
    tests: pd.DataFrame
    toc: pd.DataFrame
    gains: pd.DataFrame
    nodes: pd.DataFrame
    predictions: np.ndarray
    unlike: np.ndarray
    refitted: EffectEstimator


def external_validation(
    model: EffectEstimator,
    data: Mapping[str, Any],
    rule: TreatmentRule | None = None,
    *,
    n_groups: int = 5,
    level: float = 0.95,
    cost: Any = None,
) -> Validation:
    """Compare a model's predictions and rule with doubly robust estimates from another cohort.

    Those estimates come from that cohort alone, with its own nuisance models and bridges.

    Parameters
    ----------
    data : dict
        The other cohort, as the arguments of ``fit`` by name.
    n_groups : int
        The most groups of predicted effect. There are fewer if any would have under 50 patients.
    cost : optional
        As in `treatment_rule`, for this cohort. By default the rule's, unless that was an array.
    """
    scores_of(model.between_all()[0])
    if model.whole_:
        raise InputError("Give external_validation the model, and not one of its contrasts.")
    if rule is not None and cost is None and not is_portable(cost := rule.cost):
        raise InputError(
            "The rule's costs were those of its own patients. Give this cohort's cost."
        )
    check_count(n_groups, "n_groups")
    critical_value(level, 2)
    known = {*ROLES, *COLUMNS, "propensity"}
    if not isinstance(data, Mapping) or not {"X", "time", "treatment"} <= set(data) <= known:
        raise InputError("data must hold the arguments of fit by name: X, time, treatment, ...")
    tables = {role: data.get(role) for role in ROLES}
    predictions, unlike = model.effect(**tables), unlike_training(model, **tables)
    other = _for_scores(model).fit(**dict(data, treatment=_same_arms(model, data["treatment"])))
    columns, weight = predictions.reshape(len(predictions), -1).T, other.sample_.weight
    found = [
        _judged(contrast, own, n_groups, level)
        for contrast, own in zip(other.against_reference, columns, strict=True)
    ]
    calibration, tests, toc = (stacked(other, tables) for tables in zip(*found, strict=True))
    gains, nodes = pd.DataFrame(), pd.DataFrame()
    if rule is not None:
        x, why = rule.tree.columns(data["X"]), rule.undecided(data["X"])
        judged, reasons = weight > 0, list(filter(None, why))
        # Any cohort has a few values beyond another's range, and those cannot move the gains.
        if len(reasons) > _FEW_UNDECIDED * len(why):
            judged &= why == ""
            who = "is judged without some patients" if judged.any() else "cannot be judged"
            warn(f"The rule {who} here: it gives them no arm, as {reasons[0]}.")
        if len(np.unique(other.sample_.cluster[judged])) > 1:
            costs = arm_costs(other, cost)
            gains = rule_gains(other, rule.tree.choices(x), judged, rule.sign, costs, level)
            nodes = judged_nodes(other, rule.tree, x, judged, level, rule.sign)
    return Validation(calibration, tests, toc, gains, nodes, predictions, unlike, other)


def _same_arms(model: EffectEstimator, treatment: Any) -> Any:
    """The other cohort's labels, in the order of the model's."""
    if model.reference is None:
        return treatment
    column = as_frame(treatment, "treatment").iloc[:, 0]
    if set(found := column.dropna().unique().tolist()) != set(model.arms_):
        raise InputError(
            f"treatment must hold the model's arms, {list(model.arms_)}; it holds {found}."
        )
    return column.astype(object).astype(pd.CategoricalDtype(list(model.arms_)))


def _judged(
    other: EffectEstimator, predictions: np.ndarray, n_groups: int, level: float
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The calibration, the tests and the TOC curve of one contrast's predictions."""
    weight, priority = other.sample_.weight, _by_covariates(other, predictions)
    count = max(1, min(n_groups, other.sample_.count(weight > 0) // _FEWEST_IN_A_GROUP))
    cuts = np.quantile(priority[weight > 0], np.arange(1, count) / count, method="lower")
    place = np.searchsorted(cuts, priority)
    groups = [(place == number) & (weight > 0) for number in np.unique(place[weight > 0])]
    calibration = pd.DataFrame(
        {"group": number, "n": other.sample_.count(rows)}
        | {"predicted": np.average(predictions, weights=weight * rows)}
        | asdict(group_effect(other, rows, level))
        for number, rows in enumerate([weight > 0, *groups])
    )
    ranked = rank_weighted_effect(other, priority, level)
    slope = calibration_test(other, priority, level).iloc[1:].assign(term="slope")
    tests = pd.concat(
        [
            slope.rename(columns={"term": "test"}),
            ranked.tests.rename(columns={"weighting": "test"}),
        ],
        ignore_index=True,
    )
    toc = ranked.toc
    if np.isinf(calibration["upper"].iloc[0]):
        # Wald limits take the bridges as known to within their standard errors, and they are not.
        unbounded: dict[str, Any] = {"lower": -np.inf, "upper": np.inf, "interval": "none"}
        tests, toc = tests.assign(**unbounded, p_value=np.nan), toc.assign(**unbounded)
    return calibration, tests, toc


def _for_scores(model: EffectEstimator) -> EffectEstimator:
    """An unfitted copy. A known chance of treatment was that of the first cohort alone."""
    other = clone(model)
    if isinstance(getattr(other, "propensity_model", None), int | float):
        other.set_params(propensity_model=None)
    return other


def _by_covariates(other: EffectEstimator, predictions: np.ndarray) -> np.ndarray:
    """The part of the predictions that the covariates carry, if the proxies have roles.

    Such scores hold given X only: a group chosen by its proxies would be confounded again. So
    patients are grouped by a regression of the predictions on X that leaves their own out.
    """
    from nccsf.forest import RegressionForest

    sample, features = other.sample_, other.sample_.features
    has_proxies = features.outcome_proxies.shape[1] or features.treatment_proxies.shape[1]
    if not (other.uses_proxy_roles and has_proxies and np.ptp(predictions)):
        return predictions
    weight = sample.weight / sample.weight.sum()
    with single_threaded_blas():
        x, mean = standardised(features.covariates, weight), weight @ predictions
        if not x.shape[1]:
            return np.full(len(x), mean)
        forest = RegressionForest(
            n_estimators=200, honest=False, random_state=other.seed_, n_jobs=other.n_threads
        ).fit(x, predictions, sample_weight=sample.weight, clusters=sample.shared_clusters)
        # A forest flattens what it fits, which would make the calibration slope too steep.
        departure = forest.oob_prediction_ - weight @ forest.oob_prediction_
        stretch = (weight * departure) @ predictions / (weight @ departure**2 or 1)
    return mean + max(stretch, 0) * departure
