"""The page that says how a study's model and rule fare in another cohort."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nccsf.cohorts import design_doubts
from nccsf.core.rule_words import verdict
from nccsf.core.words import listed
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence, synthetic_banner
from nccsf.report.figures import Drawing, variation
from nccsf.report.figures.forest import axis_range
from nccsf.report.figures.gallery import Gallery
from nccsf.report.figures.style import figure_style, new_figure, plot_text
from nccsf.report.methods import look, method_label
from nccsf.report.sections import cohort_tables, rules
from nccsf.report.writers.html import Block, Bullets, Callout, Section, filled, folded, write_page
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.folder import select

Tables = Mapping[str, pd.DataFrame]
_TESTS = {
    "slope": "Calibration slope",
    "autoc": "Area under the TOC curve",
    "qini": "Qini coefficient",
}
_LARGE_DIFFERENCE = 0.25


def render_validation(
    folder: Path, stored: Effects, tables: Tables, cohort: str, notes: Sequence[str]
) -> list[str]:
    """Write ``figures/`` and ``report.html``, and give the findings and warnings in words.

    `stored` holds the study's own estimates by the one fit that was judged on the file `cohort`.
    """
    known = stored.results.tables
    own = {name: tables.get(name, known[name][:0]) for name in known.keys() - {"effects"}}
    effects = replace(stored, results=replace(stored.results, tables={**known, **own}))
    whole, checks = effects.of_all_arms, tables["diagnostics"]
    study = whole.study
    gallery = Gallery(folder / "figures", synthetic_banner(effects.results))
    findings = [it for each in effects.contrasts for it in _of_predictions(each, tables, cohort)]
    findings += _findings(whole, tables)
    warnings = checks.loc[checks["status"] == "warning", "message"].tolist()
    if doubts := design_doubts(checks["check"]):
        findings = [f"No verdict. {'. '.join(doubts)}, so the figures here may mean nothing."]
    opening: list[Block] = [Bullets(findings)]
    if warnings:
        opening.append(Callout("warning", "Doubts about these estimates", [Bullets(warnings)]))
    with figure_style():
        calibration, ranking = list[Block](), list[Block]()
        for each in effects.contrasts:
            groups = _own(each, tables["calibration"])
            calibration += gallery.show(_calibration_figure(each, groups))
            calibration.append(_calibration_table(each, groups))
            ranking += gallery.show(variation.toc(each))
            ranking.append(_tests_table(each, _own(each, tables["tests"])))
        rule: list[Block] = []
        if "rule_gains" in tables:
            judges = f"the {study.unit} of {cohort}"
            rule = rules.rule_blocks(whole, tables["rule"], tables["rule_gains"], judges, gallery)
    about = filled(cohort_tables.flow_table(effects.results))
    about += [Callout("note", "How the data were read", [Bullets(notes)])] if notes else []
    about += folded(
        "All checks", DisplayTable(checks.drop(columns="value").rename(columns=str.capitalize))
    )
    sections = [
        Section("", opening),
        Section("Calibration", calibration),
        Section("Ranking", ranking),
        Section("The treatment rule", rule),
        Section(
            "How the cohorts differ", filled(_differences_table(effects, tables["differences"]))
        ),
        Section("The other cohort", about),
    ]
    subtitle = (
        f"{method_label(effects.first_method)} for {whole.name}, {study.treated} minus "
        f"{study.control}, judged by doubly robust estimates from {cohort} alone."
    )
    title = f"Validation: {study.heading}"
    write_page(folder / "report.html", title, sections, subtitle, gallery.banner)
    return findings + [f"Warning: {message}" for message in warnings]


def _own(effects: Effects, table: pd.DataFrame) -> pd.DataFrame:
    return select(table, treated_arm=effects.treated_arm) if effects.treated_arm else table


def _of_predictions(effects: Effects, tables: Tables, cohort: str) -> list[str]:
    study, everyone = effects.study, next(records(_own(effects, tables["calibration"])))
    slope = next(records(select(_own(effects, tables["tests"]), test="slope")))
    lines = [
        f"In the {numbers.count(everyone.n)} {study.unit} of {cohort}, the model predicts an "
        f"average effect of {effects.spoken(everyone.predicted, signed=True)} on {effects.name}. "
        f"Their own data give {effects.spoken_estimate(everyone)}."
    ]
    if not math.isnan(slope.estimate):
        meaning = "so the predicted differences are not shown to be real"
        if slope.lower > 0:
            meaning = "so larger predictions go with larger effects"
            if not slope.lower <= 1 <= slope.upper:
                meaning += f", but differ too {'much' if slope.upper < 1 else 'little'}"
        elif slope.upper < 0:
            meaning = "so the predictions rank them the wrong way round"
        limits = numbers.interval(slope.lower, slope.upper, 2)
        lines.append(
            f"The calibration slope, ideally 1, is {numbers.number(slope.estimate, 2)} "
            f"({confidence(study)} {limits}), {meaning}."
        )
    return lines


def _findings(effects: Effects, tables: Tables) -> list[str]:
    study, lines = effects.study, []
    if "rule_gains" in tables:
        lines.append(verdict(tables["rule_gains"], study.arm_names))
    sizes = tables["differences"].set_index("variable")["standardised_difference"].abs()
    if names := list(dict.fromkeys(sizes[sizes > _LARGE_DIFFERENCE].nlargest(5).index)):
        lines.append(f"The cohorts differ most in {listed(map(study.label, names))}.")
    unlike = tables["unlike_training"]["n"].iloc[0]
    lines.append(f"Rows unlike any that the model was fitted to: {numbers.count(unlike)}.")
    return lines


def _calibration_figure(effects: Effects, table: pd.DataFrame) -> Drawing | None:
    groups = table[table["group"] > 0].dropna(subset="estimate")
    if len(groups) < 2:
        return None
    groups = effects.scale * groups[["predicted", "estimate", "lower", "upper"]]
    figure, colour = new_figure(3.4), look(effects.first_method).colour
    axis = figure.subplots()
    middle, lower, upper = (groups[name].tolist() for name in ("estimate", "lower", "upper"))
    low, high = axis_range(middle, lower, upper, *middle, *groups["predicted"])
    limits = groups[["lower", "upper"]].clip(low, high)
    axis.vlines(groups["predicted"], limits["lower"], limits["upper"], color=colour)
    axis.plot(groups["predicted"], groups["estimate"], "o", color=colour)
    axis.axline((groups["predicted"].mean(),) * 2, slope=1, color="#777777", ls="--", lw=0.9)
    axis.set_xlabel(plot_text(f"Predicted effect on {rules.spoken_name(effects)}", 80))
    axis.set(ylabel="Effect estimated in this cohort", ylim=(low, high))
    axis.grid()
    caption = (
        f"Estimated against predicted effects by group, with {confidence(effects.study)}s. Perfect "
        "predictions lie on the dashed line. Intervals that reach the frame continue beyond it."
    )
    return Drawing(f"calibration{effects.arm_suffix}", figure, caption)


def _calibration_table(effects: Effects, table: pd.DataFrame) -> DisplayTable:
    rows = [
        {
            "Group": str(row.group or "Everyone"),
            "n": numbers.count(row.n),
            "Predicted": effects.spoken(row.predicted, signed=True, unit=False),
            f"Estimated ({confidence(effects.study)})": effects.spoken_cell(row),
        }
        for row in records(table)
    ]
    note = (
        "Groups run from the lowest predicted effects up. Where the model has proxies, they are "
        "formed by the part of the predictions that the covariates carry."
    )
    return DisplayTable(
        pd.DataFrame(rows), f"Effects on {rules.spoken_name(effects)} by group.", note
    )


def _tests_table(effects: Effects, tests: pd.DataFrame) -> DisplayTable:
    rows = [
        {
            "Test": _TESTS[row.test],
            "Estimate": numbers.number(row.estimate),
            confidence(effects.study): numbers.interval(row.lower, row.upper),
            "p": numbers.p_value(row.p_value),
        }
        for row in records(tests)
    ]
    note = "A small p (one-sided) means that the effect varies in the way predicted."
    of = f" of {effects.name}" * bool(effects.treated_arm)
    note += " The areas are differences in probability." * effects.is_probability
    return DisplayTable(pd.DataFrame(rows), f"Do the predictions{of} rank this cohort?", note)


def _differences_table(effects: Effects, differences: pd.DataFrame) -> DisplayTable:
    def cell(statistic: str, value: float, spread: float) -> str:
        if math.isnan(value):
            return numbers.WITHHELD if effects.study.min_count else numbers.MISSING
        if statistic == "count":
            return f"{numbers.count(value)} ({spread:.1f}%)"
        return f"{numbers.number(value)} ({numbers.number(spread)})"

    rows = [
        {
            "Variable": effects.study.label(row.variable) + f": {row.level}" * bool(row.level),
            "The study": cell(row.statistic, row.study, row.study_spread),
            "This cohort": cell(row.statistic, row.other, row.other_spread),
            "Standardised difference": numbers.number(row.standardised_difference, 2),
        }
        for row in records(differences)
    ]
    note = "Mean (standard deviation) or count (percentage). Check that the units are the same."
    privacy = cohort_tables.privacy_note(effects.results)
    return DisplayTable(pd.DataFrame(rows), "The two cohorts.", f"{note} {privacy}".strip())
