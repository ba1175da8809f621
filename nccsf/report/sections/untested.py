"""The trust table's rows that can never pass: assumptions, and the negative controls' silence."""

import math
from collections.abc import Callable
from functools import partial

from nccsf.core.words import listed, sentence_case
from nccsf.report import kinds
from nccsf.report.effects import Effects
from nccsf.report.findings import Finding
from nccsf.report.methods import method_label
from nccsf.report.sections import assumptions
from nccsf.report.writers.html import Verdict
from nccsf.results.folder import cohort_totals
from nccsf.results.schema import MOMENT_METHOD

_assumed = partial(Verdict, assumed=True)
_KIND_TESTED = {"outcome_bridge": "treatment", "treatment_bridge": "outcome"}


def by_design(effects: Effects) -> str:
    """Why the arms need no proxies to be comparable; "" if they may."""
    if effects.study.randomised:
        return "Treatment was randomised"
    return "The chance of treatment is known" if effects.study.propensity else ""


def _tipping(effects: Effects, violation: str) -> str:
    """Where to read how far an assumption would have to fail, if the report says."""
    is_given = violation in set(effects.main_rows("tipping_points")["violation"])
    return f" “{assumptions.TITLE}” says how much would have to be wrong." * is_given


def _validity(effects: Effects, passed: list[Finding]) -> Verdict:
    row = partial(_assumed, kinds.VALIDITY)
    if not effects.uses_proxies:
        return row("inapplicable", "This estimate does not rely on proxies.", "Nothing.")
    advice = "Justify each proxy's role from what is known of the subject."
    advice += _tipping(effects, "direct")
    tested = {_KIND_TESTED[it.variable] for it in passed if it.check == "over_identification"}
    if tested:
        kinds_tested = listed(sorted(tested))
        finding = f"The spare {kinds_tested} proxies agree, as they would if all were wrong alike."
        for kind in {*_KIND_TESTED.values()} - tested:
            finding += f" There is no {kind} proxy to spare, so those cannot be tested."
        return row("uncontradicted", finding, advice)
    roles = effects.roles
    if (
        effects.main_method != MOMENT_METHOD
        and len(roles.outcome_proxies + roles.treatment_proxies) > 2
    ):
        finding = f"Only {method_label(MOMENT_METHOD)} tests spare proxies against each other."
        return row("unchecked", finding, advice)
    finding = (
        "A treatment proxy must not affect the outcome, nor treatment an outcome proxy. With no "
        "proxy to spare, nothing in the data could show otherwise."
    )
    return row("untestable", finding, advice)


def _censoring(effects: Effects, passed: list[Finding]) -> Verdict:
    advice = "Consider whether patients were lost for reasons that nobody recorded."
    advice += _tipping(effects, "censoring")
    if passed:
        return _assumed(kinds.CENSORING, "uncontradicted", sentence_case(passed[0].message), advice)
    finding = f"The censored are taken to fare as like {effects.study.unit} who were followed on."
    return _assumed(kinds.CENSORING, "untestable", finding, advice)


def _entry(effects: Effects, passed: list[Finding]) -> Verdict:
    finding = (
        f"Those who enter late are taken to fare as like {effects.study.unit} who entered sooner "
        "and lasted as long."
    )
    advice = "Consider whether illness that nobody recorded brought patients under observation."
    if tested := [it.message for it in passed if it.check == "dependent_entry"]:
        return _assumed(kinds.ENTRY, "uncontradicted", f"{finding} {tested[0]}", advice)
    return _assumed(kinds.ENTRY, "unchecked", finding, advice)


def _negative_controls(effects: Effects, passed: list[Finding]) -> Verdict:
    row = partial(Verdict, kinds.NEGATIVE_CONTROLS)
    if passed:
        advice = "They show only the bias that they share with the main outcome."
        return row("uncontradicted", sentence_case(passed[0].message), advice)
    if len(effects.rows("negative_controls")):
        finding = f"They judge {method_label(MOMENT_METHOD)}, and not this method."
        return row("unchecked", finding, f"See “{assumptions.TITLE}”.")
    if why := by_design(effects):
        return row("inapplicable", f"{why}.", "Nothing.")
    return row(
        "unchecked",
        "No outcome that treatment cannot affect was analysed.",
        "List some under cohort.events.negative_controls."
        if effects.study.windows
        else "List some with --negative-control (YAML: negative_control_outcomes).",
    )


def missing_values(effects: Effects, passed: list[Finding]) -> Verdict:
    """It passes only where nothing is missing. Otherwise the baseline table says what is."""
    advice = "Consider whether values are missing for reasons that nobody recorded."
    if passed:
        advice += _tipping(effects, "missing")
        return _assumed(kinds.MISSING, "untestable", sentence_case(passed[0].message), advice)
    roles, study = effects.roles, effects.study
    proxies = {*roles.outcome_proxies, *roles.treatment_proxies}
    rows = effects.results.rows("baseline", level="missing")
    rows = rows[rows["variable"].isin([*proxies, *roles.covariates])]
    if rows.empty:
        # A private table pools a rare level, which "missing" may be.
        finding = "No covariate or proxy has missing values"
        finding += f" in more than a few {study.unit}." if study.min_count else "."
        return Verdict(kinds.MISSING, "ok", finding, "Nothing.")
    size = effects.results.tables["arms"]["n"].sum(skipna=False)
    shares = (cohort_totals(rows) / size).sort_values(ascending=False, kind="stable")
    name, share = study.label(str(shares.index[0])), shares.iloc[0]
    amount = "" if math.isnan(share) else f" ({share:.0%})" if share >= 0.01 else " (under 1%)"
    where = name if len(shares) == 1 else f"{len(shares)} variables, among them {name}"
    if proxies & set(rows["variable"]) and effects.uses_proxies:
        advice = f"Some are proxies: compare with the {study.unit} who have them all."
    return _assumed(kinds.MISSING, "untestable", f"Values are missing in {where}{amount}.", advice)


#: For a topic without a warning, its row from the checks that it passed.
VERDICTS: dict[str, Callable[[Effects, list[Finding]], Verdict]] = {
    kinds.VALIDITY: _validity,
    kinds.CENSORING: _censoring,
    kinds.ENTRY: _entry,
    kinds.NEGATIVE_CONTROLS: _negative_controls,
}
