"""Why a report or a manuscript lacks a curve, a figure or a section."""

from nccsf.estimators.registry import METHODS
from nccsf.report.effects import Effects
from nccsf.report.methods import method_label
from nccsf.results.folder import Results

_FAILED = "they could not be estimated; see the warnings"


def _few(results: Results, what: str) -> str:
    return f"{what} {results.study.min_count} or fewer {results.study.unit}, so they are withheld"


def no_curves(effects: Effects) -> str:
    """For a target whose main method has no adjusted curves; else ""."""
    if all(it.main_rows("curves")["effect"].notna().any() for it in effects.contrasts):
        return ""
    method, why = METHODS.get(effects.main_method), _FAILED
    if not effects.kind.censored:
        why = "the outcome is not a time to an event"
    elif method and not method.doubly_robust:
        why = f"{method.label} has no doubly robust scores to make them from"
    elif effects.main_rows("absolute_effects").empty:
        why = "the version that wrote these tables made none"
    elif effects.main_rows("absolute_effects")["estimate"].isna().all():
        why = _few(effects.results, "in some arm those with the event, or without it, are")
    return f"There are no adjusted curves: {why}."


def no_follow_up(results: Results) -> str:
    study, times = results.study, results.tables["kaplan_meier"]["time"]
    horizon = max((it.horizon or 0 for it in study.targets), default=0)
    if not horizon or study.stopped or (len(times) and not study.min_count):
        return ""
    if len(times):
        # A straight line to a point beyond the horizon would be read as the curve.
        return (times[times <= horizon].nunique() < 2) * (
            "The Kaplan–Meier curves are not drawn: a point at any time up to the horizon would "
            f"give away a count of {study.min_count} or fewer."
        )
    why = _few(results, "in some arm those with the event, or those censored, are")
    return f"There are no Kaplan–Meier curves, numbers at risk or histogram of follow-up: {why}."


def no_baseline(results: Results) -> str:
    if len(results.tables["baseline"]):
        return ""
    why = "no effect was estimated" if results.study.stopped else "the study names no variable"
    if results.tables["arms"]["n"].isna().any():
        why = _few(results, "an arm holds")
    return f"The arms' characteristics are not shown: {why}."


def no_balance(results: Results) -> str:
    if len(results.tables["balance"]) or results.tables["baseline"].empty:
        return ""
    main = results.study.main
    why = "no variable can be shown without giving away a small count"
    if main not in METHODS or len(METHODS[main].populations) < 2:
        why = f"{method_label(main)} does not weight by a propensity"
    elif not results.study.min_count:
        why = "the weights could not be had; see the warnings"
    return f"Balance after weighting is not shown: {why}."


def no_overlap(results: Results) -> str:
    if len(results.tables["overlap"]) or results.tables["baseline"].empty:
        return ""
    return "The overlap of the arms is not shown: no method of the study gave a propensity."


def no_subgroups(effects: Effects) -> str:
    if effects.rows(split=effects.main_split)["subgroup"].nunique() > 1:
        return ""
    if len(effects.results.rows("diagnostics", check="subgroup")):
        return "No subgroup has an estimate; see the warnings."
    return "No subgroup was analysed, as the study names none."


def no_predictions(effects: Effects) -> str:
    fitted = effects.overall["method"].unique()
    if any(it not in METHODS or METHODS[it].per_patient for it in fitted):
        return ""
    return "No effect is predicted for individuals, as the study's methods give only averages."


def no_negative_controls(effects: Effects) -> str:
    if len(effects.rows("negative_controls")):
        return ""
    if effects.results.provenance.get("config", {}).get("negative_control_outcomes"):
        return "The study's negative control outcomes could not be analysed; see the warnings."
    return "No negative control outcome was analysed, as the study names none."
