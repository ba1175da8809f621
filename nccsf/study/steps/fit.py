"""The fitting step: fit each estimator of a batch, and keep its numbers in place of the model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf import inference
from nccsf.core.errors import InputError, estimation_warnings
from nccsf.core.estimate import Estimate
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.constant_proxies import require_varying
from nccsf.estimators.factory import make_estimator
from nccsf.estimators.few_events import event_counts
from nccsf.estimators.registry import METHODS
from nccsf.inference.balance import has_weights, propensity_weights
from nccsf.results.csv_files import rows_of
from nccsf.results.fit import FitResult, Group, warning
from nccsf.results.schema import MOMENT_METHOD, WHOLE_COHORT
from nccsf.results.store import (
    Facts,
    contrast_names,
    doubts_of,
    propensity_names,
    read_cohort,
    weight_name,
    write_pair,
)
from nccsf.sharing import sharing
from nccsf.study.steps import adjusted, assumptions, outcomes
from nccsf.study.steps.design import Design, design_of
from nccsf.study.steps.job import Progress, silently
from nccsf.study.steps.tasks import Fit, FitTask
from nccsf.study.tables import benefit

_MOST_MODIFIERS = 3


def estimator_of(fit: Fit, threads: int, reference: str | None = None) -> EffectEstimator:
    target = fit.target
    # A design numbers the target's own cause 1.
    estimand = {"target": target.target, "horizon": target.horizon, "reference": reference}
    cause = 1 if target.kind.competing else None
    return make_estimator(fit.method, **estimand, cause=cause, n_jobs=threads, **fit.parameters)


@sharing()
def fit_batch(
    task: FitTask, cohort: Path, destination: Path, threads: int, progress: Progress = silently
) -> dict[str, FitResult]:
    """Write each fit's aggregates, and beside them each patient's effect, propensity and weight."""
    frame, facts = read_cohort(cohort)
    results, patients = {}, {}
    # While the design is in doubt nothing is better or worse, and so no rule is learned.
    judged = task.model_copy(update={"higher_is_better": None}) if doubts_of(facts) else task
    for position, fit in enumerate(() if facts["stopped"] else task.fits, start=1):
        progress(f"fitting {fit.title} ({position} of {len(task.fits)})")
        design = design_of(fit, task, frame, facts)
        _check_binary(fit, design)
        _check_proxies(fit, frame, facts)
        if METHODS[fit.method].uses_proxy_roles and task.propensity is None:
            require_varying(design.data["outcome_proxies"], design.data["treatment_proxies"])
        with estimation_warnings() as raised:
            try:
                model = estimator_of(fit, threads, design.reference).fit(**design.data)
            except InputError as error:
                raise InputError(f"{fit.title}: {error}") from None
            contrasts = model.against_reference
            own = [_results(contrast, fit, judged, design) for contrast in contrasts]
            _of_all_arms(model, fit, judged, own[0])
        for name, contrast, result in zip(
            contrast_names(fit.prefix + fit.name, facts), contrasts, own, strict=True
        ):
            result.codes = raised
            result.troubles[:0] = [warning("fit_warning", "", text) for text in raised]
            results[name] = result
            if model.per_patient:
                patients[name] = contrast.oob_effect_
        if getattr(model, "propensity_", None) is not None:
            columns = model.propensity_.reshape(len(frame), -1).T
            names = (fit.prefix + name for name in propensity_names(fit.name, facts))
            patients |= zip(names, columns, strict=True)
        if fit.main and has_weights(model):
            weights = model.sample_.weight * propensity_weights(model)
            patients[fit.prefix + weight_name(fit.name)] = weights
        del model, contrasts, contrast  # Or two models would be in memory during the next fit.
    write_pair(destination, pd.DataFrame(patients), results)
    return results


def _check_binary(fit: Fit, design: Design) -> None:
    outcome = design.data["time"]
    if fit.target.adverse is not None and not outcome.isin([0, 1]).all():
        raise InputError(f"targets: adverse is for an outcome of 0 and 1; {outcome.name!r} is not.")


def _check_proxies(fit: Fit, frame: pd.DataFrame, facts: Facts) -> None:
    """A split without a proxy that it names is another analysis, unless the proxy is empty."""
    for name in fit.outcome_proxies + fit.treatment_proxies:
        if name not in facts["variables"] and frame[name].notna().any():
            notes = (each["message"] for each in facts["cautions"] if each["check"] == "left_out")
            why = " ".join(note for note in notes if repr(name) in note)
            raise InputError(f"splits: {name!r} cannot be a proxy. {why}")


def _results(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> FitResult:
    parameters = {
        name: value
        for name, value in model.get_params(deep=False).items()
        if name not in ("target", "horizon", "cause", "n_jobs") and value is not None
    }
    result = FitResult(parameters, {WHOLE_COHORT: group_of(model, fit, None)})
    result.cause, sample = next(iter(design.causes), ""), model.sample_
    result.treated_arm = sample.arms[sample.pair[1]] if sample.n_arms > 2 else ""
    for name, mask in design.subgroups.items():
        with _or_say_why(result, "subgroup", name, f"Subgroup {name} has no estimate"):
            result.groups[name] = group_of(model, fit, mask)
    subgroups = {name: mask for name, mask in design.subgroups.items() if name in result.groups}
    if model.scores_ is not None:
        for table, make in adjusted.tables_of(fit).items():
            with _or_say_why(result, "fit_warning", "", f"The table {table} could not be made"):
                result.rows[table] = make(model, fit, task, replace(design, subgroups=subgroups))
    if model.per_patient and model.scores_ is not None:
        if subgroups:
            with _or_say_why(result, "subgroup", "", "Subgroups could not be compared"):
                pairs = [(name, WHOLE_COHORT) for name in subgroups]
                differences = inference.subgroup_differences(model, subgroups, pairs)
                result.rows["contrasts"] = rows_of(differences)
        with _or_say_why(result, "heterogeneity", "", "Heterogeneity could not be tested"):
            result.rows |= _heterogeneity(model)
    if fit.main and model.per_patient:
        result.rows["variable_importance"] = rows_of(inference.variable_importance(model))
    result.checks = inference.diagnose(
        model,
        randomised=task.randomised,
        post_treatment=[name for name in task.post_treatment if name in fit.variables],
        data_checks=model.uses_proxy_roles or fit.main,
    )
    if fit.method == MOMENT_METHOD and fit.main_split:
        with _or_say_why(result, "fit_warning", "", "The tipping points could not be found"):
            result.rows |= assumptions.sensitivity(model, result)
    if fit.negative_controls:
        assumptions.negative_controls(model, result, fit, task, design)
    if model.per_patient:
        result.profiles = {name: _profile(model, fit, at) for name, at in design.profiles.items()}
    if hasattr(model, "feature_importances_"):
        shares = zip(model.sample_.features.names, model.feature_importances_, strict=True)
        result.rows["importance"] = [{"variable": v, "importance": share} for v, share in shares]
    return result


def _of_all_arms(model: EffectEstimator, fit: Fit, task: FitTask, first: FitResult) -> None:
    """Add to the `first` contrast's result the rows that belong to no one contrast."""
    rows = {} if model.is_contrast else {"arm_contrasts": rows_of(model.contrasts())}
    if fit.main:
        rows["outcomes"] = list(outcomes.unadjusted_rows(model, fit))
        with _or_say_why(first, "heterogeneity", "", "No treatment rule could be learned"):
            rows |= benefit.allocation(model, task.higher_is_better, task.post_treatment)
    first.rows |= {name: [{"treated_arm": ""} | it for it in own] for name, own in rows.items()}


@contextmanager
def _or_say_why(result: FitResult, check: str, variable: str, what: str) -> Iterator[None]:
    """One part that cannot be estimated becomes a warning, and the rest of the study goes on."""
    try:
        yield
    except InputError as error:
        result.troubles.append(warning(check, variable, f"{what}: {error}"))


def group_of(model: EffectEstimator, fit: Fit, mask: np.ndarray | None) -> Group:
    sample = model.sample_
    rows = (sample.weight > 0) & (True if mask is None else mask)
    if not rows.any():
        raise InputError("no record is in it. Check its column and value.")
    if not np.isin((0, 1), sample.side[rows]).all():
        raise InputError("it holds one arm only." if sample.n_arms == 2 else "it lacks an arm.")
    summaries, control = {}, None
    if METHODS[fit.method].posterior:
        summaries["mean_prediction"] = model.average_effect(mask)
    elif model.per_patient:
        summaries["mean_prediction"] = _without_limits(inference.mean_prediction(model, mask))
    if model.scores_ is not None:
        summaries["doubly_robust"] = model.average_effect(mask)
        control = inference.control_outcome(model, mask)
    return Group(sample.count(rows), summaries, control, event_counts(sample, sample.weight * rows))


def _without_limits(estimate: float) -> Estimate:
    return Estimate(float(estimate), np.nan, np.nan, np.nan, "none")


def _profile(model: EffectEstimator, fit: Fit, rows: dict[str, Any]) -> list[Estimate]:
    if not METHODS[fit.method].posterior:
        return [_without_limits(effect) for effect in model.effect(**rows)]
    points = zip(model.effect(**rows), *model.effect_interval(**rows), strict=True)
    return [Estimate(effect, np.nan, lower, upper, "posterior") for effect, lower, upper in points]


def _heterogeneity(model: EffectEstimator) -> dict[str, Any]:
    found = inference.heterogeneity(model)
    calibration = found.calibration
    leading = found.modifiers.drop_duplicates("variable").head(_MOST_MODIFIERS)
    tests = [
        pd.DataFrame(
            [
                {
                    "test": "variation",
                    "term": "",
                    "estimate": found.detectable,
                    "p_value": found.p_value,
                }
            ]
        ),
        leading.rename(columns={"variable": "term"})
        .assign(test="modifier_" + leading["contrast"])
        .drop(columns="contrast"),
        calibration.assign(
            test="calibration", term=calibration["term"].str.removesuffix("_prediction")
        ),
        found.rank_tests.rename(columns={"weighting": "test"}).assign(term=""),
        inference.best_linear_projection(model).assign(test="linear_projection"),
    ]
    return {
        "heterogeneity": [row for table in tests for row in table.to_dict("records")],
        "toc": found.toc.to_dict("records"),
    }
