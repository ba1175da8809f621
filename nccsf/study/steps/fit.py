"""The fitting step: fit each estimator of a batch, and keep its numbers in place of the model."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf import inference
from nccsf.bridges.scores import Estimate
from nccsf.errors import EstimationWarning, InputError
from nccsf.estimators.registry import METHODS, make_estimator
from nccsf.inference import Check
from nccsf.results.schema import WHOLE_COHORT
from nccsf.results.store import read_pair, write_pair
from nccsf.study.steps.design import Design, design_of
from nccsf.study.steps.tasks import Fit, FitTask


def estimator_of(fit: Fit, threads: int) -> Any:
    target = fit.target
    return make_estimator(
        fit.method, target=target.target, horizon=target.horizon, n_jobs=threads, **fit.parameters
    )


def fit_batch(
    task: FitTask, cohort: Path, destination: Path, threads: int, progress: Callable[[str], None]
) -> None:
    """Write each fit's aggregates, and beside them each patient's effect and propensity."""
    frame, facts = read_pair(cohort)
    results, patients = {}, {}
    for position, fit in enumerate(() if facts["stopped"] else task.fits, start=1):
        progress(f"fitting {fit.method} for {fit.target.name} ({position} of {len(task.fits)})")
        design = design_of(fit, task, frame, facts["variables"])
        _check_binary(fit, design)
        _check_proxies(fit, frame, facts)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EstimationWarning)
            try:
                model = estimator_of(fit, threads).fit(**design.data)
            except InputError as error:
                raise InputError(f"{fit.method} for {fit.target.name}: {error}") from None
            result = _results(model, fit, task, design)
        raised = [str(w.message) for w in caught if issubclass(w.category, EstimationWarning)]
        results[fit.name] = result | {"warnings": list(dict.fromkeys(raised))}
        if model.per_patient:
            patients[fit.name] = model.oob_effect_
        if getattr(model, "propensity_", None) is not None:
            patients[f"{fit.name}.propensity"] = model.propensity_
    write_pair(destination, pd.DataFrame(patients), results)


def _check_binary(fit: Fit, design: Design) -> None:
    outcome = design.data["time"]
    if fit.target.adverse is not None and not outcome.isin([0, 1]).all():
        raise InputError(f"targets: adverse is for an outcome of 0 and 1; {outcome.name!r} is not.")


def _check_proxies(fit: Fit, frame: pd.DataFrame, facts: dict[str, Any]) -> None:
    """A split without a proxy that it names is another analysis, unless the proxy is empty."""
    for name in fit.outcome_proxies + fit.treatment_proxies:
        if name not in facts["variables"] and frame[name].notna().any():
            why = " ".join(note for note in facts["warnings"] if repr(name) in note)
            raise InputError(f"splits: {name!r} cannot be a proxy. {why}")


def _importance(model: Any) -> list[dict[str, Any]]:
    if not hasattr(model, "feature_importances_"):
        return []
    pairs = zip(model.sample_.features.names, model.feature_importances_, strict=True)
    return [{"variable": name, "importance": share} for name, share in pairs]


def _results(model: Any, fit: Fit, task: FitTask, design: Design) -> dict[str, Any]:
    skipped: list[Check] = []
    groups = {WHOLE_COHORT: _group(model, fit, None)}
    for name, mask in design.subgroups.items():
        with _or_say_why(skipped, "subgroup", name, f"Subgroup {name} has no estimate"):
            groups[name] = _group(model, fit, mask)
    subgroups = {name: mask for name, mask in design.subgroups.items() if name in groups}
    result: dict[str, Any] = {"groups": groups, "contrasts": [], "heterogeneity": [], "toc": []}
    if model.per_patient and model.scores_ is not None:
        if subgroups:
            with _or_say_why(skipped, "subgroup", "", "Subgroups could not be compared"):
                pairs = [(name, WHOLE_COHORT) for name in subgroups]
                differences = inference.subgroup_differences(model, subgroups, pairs)
                result["contrasts"] = differences.to_dict("records")
        with _or_say_why(skipped, "heterogeneity", "", "Heterogeneity could not be tested"):
            result |= _heterogeneity(model)
    checks = inference.diagnose(
        model,
        randomised=task.randomised,
        post_treatment=[name for name in task.post_treatment if name in fit.variables],
        data_checks=model.uses_proxy_roles,
    )
    parameters = model.get_params(deep=False)
    return result | {
        "profiles": _profiles(model, fit, design) if model.per_patient else {},
        "importance": _importance(model),
        "checks": [asdict(check) for check in checks],
        "skipped": [asdict(check) for check in skipped],
        "parameters": {
            name: value
            for name, value in parameters.items()
            if name not in ("target", "horizon", "n_jobs") and value is not None
        },
    }


@contextmanager
def _or_say_why(skipped: list[Check], check: str, variable: str, what: str) -> Iterator[None]:
    """One part that cannot be estimated becomes a warning, and the rest of the study goes on."""
    try:
        yield
    except InputError as error:
        skipped.append(Check(check, variable, np.nan, "warning", f"{what}: {error}"))


def _group(model: Any, fit: Fit, mask: np.ndarray | None) -> dict[str, Any]:
    """The summaries of one group of patients, by their names in the tables."""
    sample = model.sample_
    rows = (sample.weight > 0) & (True if mask is None else mask)
    if not rows.any():
        raise InputError("no record is in it. Check its column and value.")
    if len(np.unique(sample.treatment[rows])) < 2:
        raise InputError("it holds one arm only.")
    group: dict[str, Any] = {"n": int(rows.sum())}
    if METHODS[fit.method].posterior:
        group["mean_prediction"] = asdict(model.average_effect(mask))
    elif model.per_patient:
        group["mean_prediction"] = _without_limits(inference.mean_prediction(model, mask))
    if model.scores_ is not None:
        group["doubly_robust"] = asdict(model.average_effect(mask))
        group["control"] = asdict(inference.control_outcome(model, mask))
    return group


def _without_limits(estimate: float) -> dict[str, Any]:
    return asdict(Estimate(float(estimate), np.nan, np.nan, np.nan, "none"))


def _profiles(model: Any, fit: Fit, design: Design) -> dict[str, list[dict[str, Any]]]:
    profiles = {}
    for variable, rows in design.profiles.items():
        points = [_without_limits(effect) for effect in model.effect(**rows)]
        if METHODS[fit.method].posterior:
            for point, lower, upper in zip(points, *model.effect_interval(**rows), strict=True):
                point |= {"lower": lower, "upper": upper, "interval": "posterior"}
        profiles[variable] = points
    return profiles


def _heterogeneity(model: Any) -> dict[str, Any]:
    found = inference.heterogeneity(model)
    calibration = found.calibration
    tests = [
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
