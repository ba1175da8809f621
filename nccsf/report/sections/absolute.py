"""Each arm's value, relative effects, other populations, competing causes and balance."""

import math
from typing import Any

import pandas as pd

from nccsf.core.words import arm_words, listed, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import (
    Effects,
    all_targets,
    cause_label,
    column_label,
    confidence,
    excludes_zero,
    is_death,
    subgroup_label,
    treatment,
)
from nccsf.report.methods import ARM_COLOURS, method_label
from nccsf.report.sections.cohort_tables import plain_table
from nccsf.report.writers.html import Quantity
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.folder import Results, select
from nccsf.results.schema import WHOLE_COHORT

POPULATIONS = {
    "all": "The whole cohort",
    "treated": "Those who were treated",
    "overlap": "Those who could have had either treatment (overlap)",
}


def quantities(effects: Effects, subgroup: str = WHOLE_COHORT) -> dict[str, Any]:
    """The main fit's rows for ``control``, ``treated``, ``ratio`` and ``nnt``, if it has them."""
    rows = select(effects.main_rows("absolute_effects"), subgroup=subgroup)
    return {str(row.quantity): row for row in records(rows.dropna(subset="estimate"))}


def _level(effects: Effects, value: float) -> str:
    percent = "%" * (effects.is_probability and math.isfinite(value))
    return effects.spoken(value, unit=False) + percent


def _level_limits(effects: Effects, row: Any) -> str:
    if math.isnan(row.lower) or math.isnan(row.upper):
        return ""
    return f"{_level(effects, row.lower)} to {_level(effects, row.upper)}"


def _arm_headings(effects: Effects) -> dict[str, str]:
    study = effects.study
    return {"control": f"With {study.control}", "treated": f"With {treatment(study)}"}


def arm_values(effects: Effects) -> list[Quantity]:
    rows, headings = quantities(effects), _arm_headings(effects)
    if not {"treated", "control"} <= set(rows):
        return []
    return [
        Quantity(
            headings[arm],
            _level(effects, rows[arm].estimate),
            (limits := _level_limits(effects, rows[arm]))
            and f"{confidence(effects.study)} {limits}",
            "" if effects.is_probability else effects.unit,
            ARM_COLOURS[arm],
        )
        for arm in ("treated", "control")
    ]


def _bracketed(value: str, limits: str) -> str:
    return value if limits in ("", numbers.MISSING) else f"{value} ({limits})"


def _ratio(row: Any, first: Any) -> str:
    """With as many decimals as `first`, which heads its column."""
    places = 3 if abs(first.estimate - 1) < 0.1 else 2
    return _bracketed(
        numbers.number(row.estimate, places), numbers.interval(row.lower, row.upper, places)
    )


def needed_to_treat(effects: Effects, difference: Any) -> str:
    """One over a difference in risk, with its limits worded as Altman (1998) proposed."""

    def size(risk: float) -> str:
        people = 1 / min(abs(risk), 1) if risk else math.inf
        return numbers.number(people, 0 if people >= 10 else 1)

    def purpose(risk: float) -> str:
        if effects.higher_is_better is None:
            return "for one more" if risk > 0 else "for one fewer"
        return "to benefit one" if (risk > 0) == effects.higher_is_better else "to harm one"

    near, far = sorted(
        (difference.lower, difference.upper), key=lambda risk: -risk * difference.estimate
    )
    limits = f"{size(near)} {purpose(near)}, through ∞, to {size(far)} {purpose(far)}"
    if excludes_zero(difference):
        limits = f"{size(near)} to {size(far)}"
    known = not (math.isnan(near) or math.isnan(far))
    return _bracketed(f"{size(difference.estimate)} {purpose(difference.estimate)}", limits * known)


def relative(effects: Effects) -> str:
    rows, sentences = quantities(effects), []
    if "ratio" in rows:
        is_risk = effects.is_probability and effects.kind.benefit < 0
        name = "Risk ratio" if is_risk else "Ratio of the two"
        sentences.append(f"{name}: {_ratio(rows['ratio'], rows['ratio'])}.")
    if "nnt" in rows:
        needed = needed_to_treat(effects, effects.best(effects.main_method))
        sentences.append(f"Number needed to treat: {needed}.")
    return " ".join(sentences)


def _difference_heading(effects: Effects) -> str:
    return numbers.with_unit("Difference", effects.spoken_unit)


def _table(
    effects: Effects, rows: list[dict[str, str]], caption: str, note: str = ""
) -> DisplayTable:
    by = f"By {method_label(effects.main_method)}, with {confidence(effects.study)}s in brackets."
    return DisplayTable(pd.DataFrame(rows).fillna(numbers.MISSING), caption, f"{by} {note}".strip())


def arms_table(effects: Effects, subgroups: bool = False) -> DisplayTable:
    """The whole cohort, or else each subgroup: both arms, their difference, ratio and NNT."""
    rows, first = [], quantities(effects).get("ratio")
    for difference in records(select(effects.main_rows("effects"), summary="doubly_robust")):
        own = quantities(effects, str(difference.subgroup))
        if not own or subgroups == (difference.subgroup == WHOLE_COHORT):
            continue
        cells = {"Group": subgroup_label(effects.study, str(difference.subgroup))}
        for arm, heading in _arm_headings(effects).items():
            if arm in own:
                level = _level(effects, own[arm].estimate)
                cells[heading] = _bracketed(level, _level_limits(effects, own[arm]))
        cells[_difference_heading(effects)] = effects.spoken_cell(difference)
        if "ratio" in own:
            cells["Ratio"] = _ratio(own["ratio"], first or own["ratio"])
        if "nnt" in own:
            cells["Number needed to treat"] = needed_to_treat(effects, difference)
        rows.append(cells)
    return _table(effects, rows, f"{sentence_case(effects.quantity)}, under each treatment.")


def formatted_table(results: Results) -> DisplayTable:
    """``absolute_effects`` column for column, with both parts of an interval that has two."""
    table = plain_table(results, "absolute_effects")
    frame = table.frame.astype({"Lower": object, "Upper": object})
    for effects in all_targets(results):
        for row in records(effects.rows("absolute_effects", quantity="nnt")):
            fit = {key: getattr(row, key) for key in ("split", "method", "subgroup")}
            differences = effects.rows(summary="doubly_robust", **fit).dropna(subset="estimate")
            for difference in records(differences) if not math.isnan(row.estimate) else ():
                if not excludes_zero(difference):
                    # The limit beyond no effect is the one whose sign the estimate does not have.
                    far = difference.lower if difference.estimate >= 0 else difference.upper
                    other = numbers.number(1 / min(abs(far), 1) if far else math.inf)
                    side, text = ("Upper", f"∞, and −∞ to −{other}")
                    if row.estimate < 0:
                        side, text = "Lower", f"{other} to ∞, and −∞"
                    frame.loc[row.Index, side] = text
    note = (
        "A negative number needed to treat (nnt) is a number needed to harm. Where the limits of "
        "the difference include zero, its interval has two parts, and allows benefit and harm."
    )
    return DisplayTable(frame, table.caption, note if (frame["Quantity"] == "nnt").any() else "")


def populations_table(effects: Effects) -> DisplayTable:
    rows = [
        {
            "Population": POPULATIONS.get(str(row.population), str(row.population)),
            _difference_heading(effects): effects.spoken_cell(row),
        }
        for row in records(effects.main_rows("populations"))
    ]
    note = "Each row answers another question, so they can differ where the effect varies."
    return _table(effects, rows, f"The effect on {effects.name} in each population.", note)


def cause_rows(effects: Effects) -> list[Any]:
    """The main fit's effect on every cause, the target's own first."""
    if not effects.cause:
        return []
    fit = {"split": effects.main_split, "method": effects.main_method}
    target = {column: value for column, value in effects.key.items() if column != "cause"}
    rows = effects.results.rows("causes", **target, **fit)
    if causes := next((t.causes for t in effects.study.targets if t.cause == effects.cause), ()):
        rows = rows[rows["cause"].isin(causes)]
    rows = rows.drop_duplicates("cause").dropna(subset="estimate")
    return sorted(records(rows), key=lambda row: row.cause != effects.cause)


def _reading(effects: Effects, row: Any) -> str:
    if effects.results.doubts:
        return "No verdict"
    if not excludes_zero(row):
        return "No clear difference"
    text = f"{'More' if row.estimate > 0 else 'Less'} with {treatment(effects.study)}"
    # Only the target's own cause, and death, are known to be welcome or not.
    welcome = False if is_death(cause_label(effects.study, row.cause)) else None
    welcome = effects.higher_is_better if row.cause == effects.cause else welcome
    if welcome is None:
        return text
    return text + (": a benefit" if (row.estimate > 0) == welcome else ": a harm")


def causes_table(effects: Effects) -> DisplayTable:
    headings = _arm_headings(effects)
    rows = [
        {"Cause": sentence_case(cause_label(effects.study, row.cause))}
        | {heading: _level(effects, getattr(row, arm)) for arm, heading in headings.items()}
        | {_difference_heading(effects): effects.spoken_cell(row)}
        | {"Reading": _reading(effects, row)}
        for row in cause_rows(effects)
    ]
    note = (
        "A treatment can lower one cause by raising another, so read them together. A positive "
        "difference is more of that cause, which is a harm unless it is welcome, as discharge is."
    )
    quantity = effects.worded(effects.kind.quantity, event="each cause")
    return _table(effects, rows, f"{sentence_case(quantity)}.", note)


def offsetting(effects: Effects) -> str:
    """Names the causes that clearly move the other way, and so may explain a clear effect."""
    own = effects.best(effects.main_method)
    names = [
        cause_label(effects.study, row.cause)
        for row in cause_rows(effects)
        if excludes_zero(own) and excludes_zero(row) and row.estimate * own.estimate < 0
    ]
    change = "more" if own.estimate < 0 else "less"
    return f"But there is {change} {listed(names)}, which may explain it." if names else ""


def competing(effects: Effects) -> str:
    causes = next((t.causes for t in effects.study.targets if t.cause == effects.cause), ())
    shown = cause_rows(effects)
    hidden = [it for it in causes if shown and it not in {row.cause for row in shown}]
    hidden = [cause_label(effects.study, it) for it in hidden if it != effects.cause]
    withheld = f" Withheld, so that no small count follows: {listed(hidden)}." * bool(hidden)
    given = " ".join(
        f"{sentence_case(cause_label(effects.study, row.cause))}: {effects.spoken_estimate(row)}."
        for row in cause_rows(effects)
        if row.cause != effects.cause
    )
    return (given + withheld * bool(effects.study.min_count)).strip()


def balance_frame(results: Results, treated_arm: str = "") -> pd.DataFrame:
    """A row a variable, the worst first; a column before weighting, and one a population."""
    rows = results.rows("balance", treated_arm=treated_arm).drop_duplicates(
        ["population", "variable"]
    )
    frame = rows.drop_duplicates("variable").set_index("variable")[["before"]]
    frame = frame.rename(columns={"before": "Before weighting"})
    for population, own in rows.groupby("population", sort=False):
        name = (
            "After weighting" if population == "all" else f"Weighted to the {population} population"
        )
        frame[name] = own.set_index("variable")["after"]
    frame = frame.dropna(how="all").rename(index=lambda name: column_label(results.study, name))
    return frame.sort_values("Before weighting", key=abs, ascending=False, kind="stable")


def balance_table(results: Results, treated_arm: str = "") -> DisplayTable:
    frame = balance_frame(results, treated_arm).map(
        lambda value: numbers.number(round(value, 2) + 0.0, 2)
    )
    note = (
        f"{'That arm minus the reference' if treated_arm else 'Treated minus control'}, in "
        "standard deviations; beyond 0.1 is commonly read as imbalance."
    )
    of = f" of {arm_words(treated_arm)}" * bool(treated_arm)
    caption = f"Standardised differences{of} before and after weighting."
    return DisplayTable(frame.rename_axis("Variable").reset_index(), caption, note)
