"""The tables that describe the cohort and the checks, laid out for reading."""

import math
from typing import Any

import pandas as pd

from nccsf.cohorts.cohort import UNTOTALLED
from nccsf.core.words import arm_words
from nccsf.report import numbers
from nccsf.report.methods import method_label, takes_roles
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.folder import Results
from nccsf.results.schema import ARMS, COUNT_COLUMNS, OPTIONAL, StudyDescription

_CAPTIONS = {
    "kaplan_meier": "Kaplan–Meier curves by arm.",
    "numbers_at_risk": "Those who were followed at least until each time.",
    "follow_up": "Follow-up times, by how they ended.",
    "overlap": "Estimated probabilities of treatment, by arm.",
    "toc": "Targeting operator characteristic curves.",
}
_CHOSEN = {"horizon", "value", "start", "end", "time", "fraction", "threshold", "landmark"}
_CHOSEN |= {"node", "missing", "blanket_shown", "least"}


def arm_names(results: Results) -> dict[str, str]:
    """What the tables call each arm, and its name; the control or the reference comes first."""
    study = results.study
    return {arm: arm_words(arm) for arm in study.arms} or {
        "control": study.control,
        "treated": study.treated,
    }


def privacy_note(results: Results) -> str:
    limit = results.study.min_count
    if not limit:
        return ""
    return f"Counts from 1 to {limit} are withheld, as are numbers from which they would follow."


def flow_table(results: Results) -> DisplayTable:
    flow = results.tables["cohort_flow"]
    frame = pd.DataFrame({"Step": flow["step"], "n": flow["n"].map(numbers.count)})
    return DisplayTable(frame, "How the cohort was selected.", privacy_note(results))


def _is_of_rows(count: Any) -> bool:
    """Such a count has no total, where any other's may be withheld."""
    return str(count.name).startswith(UNTOTALLED)


def counts_table(results: Results) -> DisplayTable:
    rows = [
        [row.text, numbers.count(row.n), "" if _is_of_rows(row) else numbers.count(row.of)]
        for row in records(results.tables["cohort_counts"])
    ]
    frame = pd.DataFrame(rows, columns=["Counted", "n", "Of"])
    return DisplayTable(frame, "What else bears on the cohort's definition.", privacy_note(results))


def _characteristic(own: list[Any], study: StudyDescription) -> list[str]:
    """One line's cells, from its row for each arm but the first."""
    row, cells = own[0], []
    values = [(row.control, row.control_spread), *((it.treated, it.treated_spread) for it in own)]
    for value, spread in values:
        if math.isnan(spread if row.statistic == "count" else value):
            cells.append(numbers.WITHHELD if study.min_count else numbers.MISSING)
        elif row.statistic == "count":
            share = f"{spread:.1f}%"
            cells.append(share if math.isnan(value) else f"{numbers.count(value)} ({share})")
        else:
            # Three digits of the largest number, which is all that a private table holds.
            largest = max(abs(it) for pair in values for it in pair)
            places = numbers.decimals_for(largest)
            if spread > 0 and not study.min_count:
                places = max(places, numbers.decimals_for(spread, 1))
            text = f"{numbers.number(value, places)} ({numbers.number(spread, places)})"
            # A calendar year takes no comma.
            cells.append(text.replace(",", "") if largest < 10_000 else text)
    difference = max((it.standardised_difference for it in own), key=abs)
    return [*cells, numbers.number(round(difference, 2) + 0.0, 2)]


def unbalanced_note(study: StudyDescription) -> str:
    """What the main method's weights leave alone, with the space before it."""
    has_proxies = any(split.outcome_proxies for split in study.splits[:1])
    applies = has_proxies and takes_roles(study.main) and not study.propensity
    return " The weights do not use the outcome proxies, and need not balance them." * applies


def baseline_table(results: Results, weighted: bool = False) -> DisplayTable:
    """If `weighted`, with the same lines after weighting beside it, where the study has them."""
    study, names = results.study, arm_names(results)
    sizes, count = results.tables["arms"].set_index("arm")["n"], len(names) - 1
    table, after = results.tables["baseline"], list(records(results.tables["baseline_weighted"]))
    found, rows = list(records(table[~table["variable"].isin(study.flags)])), []
    weighted = weighted and bool(after)
    for start in range(0, len(found), count):
        row, own = found[start], slice(start, start + count)
        rows.append([study.label(row.variable) + (f": {row.level}" if row.level else "")])
        for part in (found, after) if weighted else (found,):
            rows[-1] += _characteristic(part[own], study)
    arms = [f"{it} (n = {numbers.count(sizes.get(arm, math.nan))})" for arm, it in names.items()]
    columns: list[Any] = ["Variable", *arms, "Standardised difference"]
    if weighted:
        columns = [("", "Variable"), *(("Before weighting", it) for it in (*arms, "SMD"))]
        columns += [("After weighting", it) for it in (*names.values(), "SMD")]
    weights = (
        f". Weights are one over the probability of one's own arm, by {method_label(study.main)}. "
        "SMD is the standardised difference, in standard deviations before weighting."
    )
    weights += unbalanced_note(study)
    note = [
        "Mean (standard deviation) or count (percentage)"
        + (weights if weighted else ", before any adjustment or weighting."),
        "A standardised difference beyond 0.1 either way is commonly read as imbalance.",
        "That shown is the largest of any arm against the reference." * (count > 1),
        "Each is as in their first trial in that arm." * (len(study.landmarks) > 1),
        f"tables/baseline.csv also has the {len(study.flags):,} flags." * bool(study.flags),
        privacy_note(results),
    ]
    late = [study.label(name) for name in study.post_treatment]
    if late:
        note.append(f"Measured after treatment began: {'; '.join(late)}.")
    frame = pd.DataFrame(rows, columns=columns)
    return DisplayTable(frame, "Characteristics by arm.", " ".join(filter(None, note)))


def splits_table(results: Results) -> DisplayTable:
    study = results.study

    def listed(names: tuple[str, ...]) -> str:
        return "; ".join(map(study.label, names)) or "none"

    rows = [
        {
            "Split": split.name + (f": {split.note}" if split.note else ""),
            "Outcome proxies (W)": listed(split.outcome_proxies),
            "Treatment proxies (Z)": listed(split.treatment_proxies),
            "Covariates (X)": len(split.covariates),
        }
        for split in study.splits
    ]
    return DisplayTable(pd.DataFrame(rows), "The roles of the variables in each split.")


def diagnostics_table(results: Results, **equal_to: str) -> DisplayTable:
    checks = results.rows("diagnostics", **equal_to)
    frame = pd.DataFrame(
        {
            "Split": checks["split"],
            "Check": checks["check"].str.replace("_", " "),
            "Variable": checks["variable"],
            "Value": checks["value"],
            "Status": checks["status"],
            "Finding": checks["message"],
        }
    )
    shown = frame.drop(columns=[column.capitalize() for column in equal_to])
    return DisplayTable(shown, "" if equal_to else "Diagnostics.")


def plain_table(results: Results, name: str) -> DisplayTable:
    """Any table, column for column."""
    frame = results.tables[name]
    frame = frame.drop(columns=[it for it in OPTIONAL if it in frame and not frame[it].any()])
    # Elsewhere the arms' columns hold risks or times.
    counts = {*COUNT_COLUMNS, *(ARMS if name == "overlap" else ())}
    for column in frame:
        if column in _CHOSEN:
            frame[column] = frame[column].map(numbers.plain).replace("nan", numbers.MISSING)
        elif column in counts:
            empty = numbers.WITHHELD if results.study.min_count else numbers.MISSING
            frame[column] = frame[column].map(numbers.count).replace(numbers.WITHHELD, empty)
        elif column == "method":
            frame[column] = frame[column].map(method_label)
    frame.columns = [
        "n" if column == "n" else column.replace("_", " ").capitalize() for column in frame.columns
    ]
    return DisplayTable(frame, _CAPTIONS.get(name, f"{name.replace('_', ' ').capitalize()}."))
