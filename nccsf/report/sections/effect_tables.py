"""The tables of estimates, laid out for reading."""

import math
from typing import Any

import pandas as pd

from nccsf.core.words import sentence_case
from nccsf.report import numbers, published
from nccsf.report.effects import (
    Effects,
    column_label,
    confidence,
    estimated_targets,
    interval_label,
    subgroup_label,
    summary_label,
)
from nccsf.report.methods import method_label
from nccsf.report.sections.variation_text import CONTRASTS, MODIFIER, modifier_label
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.folder import Results
from nccsf.results.schema import FIT, WHOLE_COHORT

_MOST_IMPORTANT = 10
_TESTS = {
    "variation": "Overall test",
    ("calibration", "mean"): "Calibration: mean prediction",
    ("calibration", "differential"): "Calibration: differences between patients",
    "autoc": "Area under the TOC curve",
    "qini": "Qini coefficient",
}


def _direction(results: Results) -> str:
    study = results.study
    return f"Effects are {'each arm' if study.arms else study.treated} minus {study.control}."


def _e_value(effects: Effects, row: Any) -> str:
    """It speaks of a hidden confounder, which a known propensity rules out."""
    if effects.study.propensity:
        return ""
    limit = "" if math.isnan(row.e_value_limit) else f" ({numbers.number(row.e_value_limit, 2)})"
    return numbers.number(row.e_value, 2) + limit


def _estimate_cells(effects: Effects, row: Any, name: str = "Estimate") -> dict[str, str]:
    withheld = math.isnan(row.estimate) and math.isnan(getattr(row, "n", 0))
    return {
        name: numbers.WITHHELD if withheld else effects.number(row.estimate),
        confidence(effects.study): effects.limits(row.lower, row.upper),
    }


def _table(rows: list[dict], caption: str, note: str = "") -> DisplayTable:
    """The table without its columns that hold nothing."""
    frame = pd.DataFrame(rows).fillna(numbers.MISSING)
    return DisplayTable(frame.loc[:, ~frame.isin([numbers.MISSING, ""]).all()], caption, note)


def main_rows(results: Results) -> pd.DataFrame:
    """The whole-cohort estimates of the main split."""
    frames = [e.overall[e.overall["split"] == e.main_split] for e in estimated_targets(results)]
    return pd.concat(frames) if frames else results.tables["effects"][:0]


def main_table(results: Results) -> DisplayTable:
    """A row a method and summary, with the targets side by side."""
    targets = estimated_targets(results)
    rows: dict[tuple[str, str], dict] = {}
    truth = {("", "Method"): "True effect", ("", "Summary"): ""}
    for effects in targets:
        group = sentence_case(effects.name_with_unit)
        for row in records(effects.overall[effects.overall["split"] == effects.main_split]):
            cells = rows.setdefault((row.summary, row.method), {})
            cells["", "Method"] = method_label(row.method)
            cells["", "Summary"] = summary_label(row.summary)
            values = _estimate_cells(effects, row) | {"E-value": _e_value(effects, row)}
            cells |= {(group, name): value for name, value in values.items()}
        if not math.isnan(effects.truth()):
            truth[group, "Estimate"] = effects.number(effects.truth())
    ordered = [rows[key] for key in sorted(rows, key=lambda key: key[0] != "doubly_robust")]
    note = _direction(results)
    if main_rows(results)["e_value"].notna().any() and not results.study.propensity:
        note += " The E-value in brackets is that of the confidence limit nearer to no effect."
    split = f", split {targets[0].main_split}" if len(results.study.splits) > 1 else ""
    caption = f"{results.study.heading}: average effects{split}."
    return _table([*ordered, truth] if len(truth) > 2 else ordered, caption, note)


def effects_table(targets: list[Effects], whole_cohort: bool = False) -> DisplayTable:
    """Every estimate, a row each."""
    rows = []
    for effects in targets:
        study = effects.study
        for row in records(effects.overall if whole_cohort else effects.rows()):
            rows.append(
                {
                    "Outcome": sentence_case(effects.name_with_unit) if len(targets) > 1 else "",
                    "Split": row.split,
                    "Method": method_label(row.method),
                    "Subgroup": "" if whole_cohort else subgroup_label(study, row.subgroup),
                    "Summary": summary_label(row.summary),
                    "n": "" if whole_cohort else numbers.count(row.n),
                    **_estimate_cells(effects, row),
                    "SE": effects.number(row.std_error),
                    "Interval": interval_label(row.interval),
                    "E-value": _e_value(effects, row),
                }
            )
    on = f" on {targets[0].name_with_unit}" if len(targets) == 1 else ""
    return _table(rows, f"Effects{on} by split and method.", _direction(targets[0].results))


def subgroup_rows(effects: Effects) -> pd.DataFrame:
    """The main split's subgroup effects, each with its difference from the whole cohort."""
    rows = effects.rows(split=effects.main_split)
    keys = [*FIT, "subgroup", "summary"]
    differences = effects.rows("contrasts", reference=WHOLE_COHORT)
    differences = differences[[*keys, "estimate", "lower", "upper"]].rename(
        columns={"estimate": "difference", "lower": "difference_lower", "upper": "difference_upper"}
    )
    return rows[rows["subgroup"] != WHOLE_COHORT].merge(differences, "left", on=keys)


def subgroup_table(targets: list[Effects], methods: list[str], summary: str = "") -> DisplayTable:
    """Subgroup effects by `methods`. One `summary` is for the page, in the units of its figures."""
    rows = []
    for effects in targets:
        chosen = subgroup_rows(effects)
        chosen = chosen[chosen["summary"] == summary] if summary else chosen
        for method in methods:
            ordered = chosen[chosen["method"] == method].sort_values("summary", kind="stable")
            rows += [
                {
                    "Outcome": sentence_case(effects.name_with_unit) if len(targets) > 1 else "",
                    "Method": method_label(method) if len(methods) > 1 else "",
                    "Summary": "" if summary else summary_label(row.summary),
                    **_subgroup_cells(effects, row, spoken=bool(summary)),
                }
                for row in records(ordered)
            ]
    unit = targets[0].spoken_unit if summary else targets[0].unit
    on = f" on {numbers.with_unit(targets[0].name, unit)}" if len(targets) == 1 else ""
    by = f" by {method_label(methods[0])}" if len(methods) == 1 else ""
    by += f", {summary_label(summary)}" if summary else ""
    return _table(rows, f"Subgroup effects{on}{by}.", _direction(targets[0].results))


def _subgroup_cells(effects: Effects, row: Any, spoken: bool) -> dict[str, str]:
    def number(value: float) -> str:
        return effects.spoken(value, True, False) if spoken else effects.number(value)

    def limits(lower: float, upper: float) -> str:
        unknown = math.isnan(lower) or math.isnan(upper)
        return numbers.MISSING if unknown else f"{number(lower)} to {number(upper)}"

    level, withheld = confidence(effects.study), math.isnan(row.estimate) and math.isnan(row.n)
    return {
        "Subgroup": subgroup_label(effects.study, row.subgroup),
        "n": numbers.count(row.n),
        "Estimate": numbers.WITHHELD if withheld else number(row.estimate),
        level: limits(row.lower, row.upper),
        "Minus cohort": number(row.difference),
        f"Its {level}": limits(row.difference_lower, row.difference_upper),
        "E-value": _e_value(effects, row),
        "True effect": number(effects.truth(row.subgroup)),
    }


def published_label(effects: Effects, row: Any) -> str:
    """The source's own label, with what tells it apart from other rows that have the same."""
    label = row.label or method_label(row.method)
    if (published.published_for(effects)["label"] == row.label).sum() == 1:
        return label
    if row.variable:
        where = "peak" if math.isnan(row.value) else numbers.plain(row.value)
        return f"{label}, {effects.study.label(row.variable)}: {where}"
    if row.subgroup != WHOLE_COHORT:
        label += f", {subgroup_label(effects.study, row.subgroup)}"
    return label + (" minus cohort" if row.reference == WHOLE_COHORT else "")


def published_table(targets: list[Effects]) -> DisplayTable:
    rows, sources = [], []
    for effects in targets:
        level = confidence(effects.study)
        for row in records(published.comparison(effects)):
            if row.source and row.source not in sources:
                sources.append(row.source)
            mark = f" [{sources.index(row.source) + 1}]" if row.source else ""
            split = row.our_split if len(effects.study.splits) > 1 else ""
            ours = [method_label(row.our_method), split, summary_label(row.our_summary)]
            rows.append(
                {
                    ("", "Outcome"): sentence_case(effects.name_with_unit) * (len(targets) > 1),
                    ("Published", "Quantity"): published_label(effects, row) + mark,
                    ("Published", "n"): "" if math.isnan(row.n) else numbers.count(row.n),
                    ("Published", "Estimate"): effects.number(row.estimate),
                    ("Published", "95% CI"): effects.limits(row.lower, row.upper),
                    ("Published", "E-value"): numbers.number(row.e_value, 2),
                    ("This analysis", "Method"): ", ".join(filter(None, ours)),
                    ("This analysis", "Estimate"): effects.number(row.our_estimate),
                    ("This analysis", level): effects.limits(row.our_lower, row.our_upper),
                    ("", "Difference"): effects.number(row.difference),
                }
            )
    cited = [f"[{i}] {source.rstrip('.')}." for i, source in enumerate(sources, 1)]
    on = f" on {targets[0].name_with_unit}" if len(targets) == 1 else ""
    note = " ".join(["The difference is this analysis minus the published estimate.", *cited])
    return _table(rows, f"Published effects{on} beside ours.", note)


def heterogeneity_table(effects: Effects) -> DisplayTable:
    tests = effects.rows("heterogeneity", split=effects.main_split)
    rows = [
        {
            "Method": method_label(row.method),
            "Test": _test_label(effects, row),
            "Estimate": numbers.number(row.estimate),
            confidence(effects.study): numbers.interval(row.lower, row.upper),
            "p": numbers.p_value(row.p_value),
        }
        for row in records(tests[tests["test"] != "linear_projection"])
    ]
    note = (
        "Rely on the overall test, whose estimate is the difference between two halves of the "
        "cohort that it could detect. Its clearest contrasts follow it, with limits and p-values "
        "that allow for their number. The other rows judge the predictions: both calibration terms "
        "are 1 if those are of the right size, and a small p (one-sided) means that they rank "
        "well. Those rows can mislead where the proxies are weak in some of the cohort."
    )
    return _table(rows, f"Does the effect on {effects.name} vary?", note)


def _test_label(effects: Effects, row: Any) -> str:
    if contrast := CONTRASTS.get(row.test.removeprefix(MODIFIER)):
        return sentence_case(f"{modifier_label(effects, row.term)}: {contrast}")
    return _TESTS.get((row.test, row.term)) or _TESTS.get(row.test, row.test)


def projection_table(effects: Effects) -> DisplayTable:
    tests = effects.leading("heterogeneity")
    slopes = tests[tests["test"] == "linear_projection"].dropna(subset="estimate")
    rows = [
        {
            "Term": column_label(effects.study, row.term),
            "Estimate": numbers.number(row.estimate),
            confidence(effects.study): numbers.interval(row.lower, row.upper),
            "p": numbers.p_value(row.p_value),
        }
        for row in records(slopes)
    ]
    by = f" ({method_label(slopes['method'].iloc[0])})" if rows else ""
    note = (
        "The intercept is the effect at the covariates' means; every other row is the change in "
        "the effect for one unit of that variable. The p-values are not adjusted for their number."
    )
    return _table(
        rows, f"Best linear projection of the effect on {effects.name_with_unit}{by}.", note
    )


def importance_table(effects: Effects) -> DisplayTable:
    ranked = effects.leading("importance").sort_values("importance", ascending=False, kind="stable")
    rows = [
        {
            "Variable": column_label(effects.study, row.variable),
            "Importance": numbers.number(row.importance, 3),
        }
        for row in records(ranked.head(_MOST_IMPORTANT))
    ]
    of = f" of {method_label(ranked['method'].iloc[0])}" if rows else ""
    note = "A forest splits on something even when the effect is constant, so this is not a test."
    return _table(rows, f"The variables that the forest{of} split on most.", note)
