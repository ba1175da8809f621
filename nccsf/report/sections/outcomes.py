"""Table 2: what happened in each arm, and the crude, adjusted and proximal effects."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from nccsf.core.words import sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, cause_label, confidence, estimated_targets
from nccsf.report.methods import method_label
from nccsf.report.sections.cohort_tables import arm_names, privacy_note
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.folder import Results, select

_IN_A_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0}
_COLUMNS = {
    "crude": "Crude",
    "weighted": "Adjusted",
    "adjusted": "Adjusted",
    "proximal": "Proximal",
}
_NOT_REACHED = "not reached"
_UNCORRECTED = "not corrected for hidden confounding"
Formatter = Callable[[float], str]


def outcome_tables(results: Results) -> list[DisplayTable]:
    """Those of every target. Targets that differ only in their summary share their counts."""
    tables: list[DisplayTable] = []
    for effects in (it for it in estimated_targets(results) if it.is_first_contrast):
        tables += [
            it for it in tables_of(effects) if not any(it.frame.equals(o.frame) for o in tables)
        ]
    return tables


def tables_of(effects: Effects) -> list[DisplayTable]:
    if effects.rows("outcomes").empty:
        return []
    return [events_table(effects.of_all_arms), comparison_table(effects.of_all_arms)]


def _cell(row: Any, text: Formatter) -> str:
    if math.isnan(row.estimate):
        return numbers.WITHHELD if row.note == numbers.WITHHELD else "not estimable"
    if math.isnan(row.lower) or text(row.estimate) == _NOT_REACHED:
        return text(row.estimate)
    return f"{text(row.estimate)} ({text(row.lower)} to {text(row.upper)})"


def person_time(effects: Effects) -> tuple[str, float]:
    """What the time at risk is counted in, and how many of the study's units make one."""
    unit = effects.study.time_unit
    if (effects.horizon or 0) >= math.floor(_IN_A_YEAR.get(unit, 1e300)):
        return "person-years", _IN_A_YEAR[unit]
    return f"person-{unit}" if unit else "units of person-time", 1.0


def _event_name(effects: Effects, event: str, has_causes: bool) -> str:
    if not effects.kind.censored:
        return (
            f"{'without' if effects.study.adverse == 0 else 'with'} {effects.worded('{outcome}')}"
        )
    if event:
        return cause_label(effects.study, event)
    return "any cause" if has_causes else effects.worded("{event}")


def events_table(effects: Effects) -> DisplayTable:
    study, rows, names = effects.study, effects.rows("outcomes"), arm_names(effects.results)
    (unit, length), lines = person_time(effects), []

    def line(label: str, text: Formatter, **equal_to: str) -> None:
        if cells := [_cell(row, text) for row in records(select(rows, **equal_to))]:
            lines.append([label, *cells])

    events = list(select(rows, quantity="events")["event"].unique())
    labels = {it: _event_name(effects, it, len(events) > 1) for it in events}
    suffix = {event: f": {label}" * (label != "the event") for event, label in labels.items()}
    line(sentence_case(study.unit), numbers.count, quantity="patients")
    for event, label in labels.items():
        label = f"Events{suffix[event]}" if effects.kind.censored else sentence_case(label)
        line(label, numbers.count, quantity="events", event=event)
    times = select(rows, quantity="person_time")["estimate"] / length
    places = numbers.decimals_for(times.min()) if len(times) else 0
    line(
        sentence_case(unit), lambda it: numbers.number(it / length, places), quantity="person_time"
    )
    rates = select(rows, quantity="rate").set_index("event")["estimate"] * length
    per = next((it for it in (100, 1000, 10_000) if not rates.max() * it < 2), 100_000)
    for event in rates.index.unique():
        shown = partial(_scaled, length * per, numbers.decimals_for(rates[event].max() * per))
        line(f"Rate per {per:,} {unit}{suffix[event]}", shown, quantity="rate", event=event)
    note = [
        f"Rates have exact Poisson {confidence(study)}s" * bool(len(rates))
        + (", widened for clustering." if study.cluster else ".") * bool(len(rates)),
        "A year is 365.25 days." * (length > 12),
        "Nothing here is weighted." * bool(study.weight),
        "Each is counted as in their first trial in that arm." * (len(study.landmarks) > 1),
        privacy_note(effects.results),
    ]
    when = effects.worded(" by {when}") * effects.kind.censored
    frame = pd.DataFrame(lines, columns=["", *names.values()])
    return DisplayTable(
        frame, f"What was observed in each arm{when}.", " ".join(filter(None, note))
    )


def _scaled(factor: float, places: int, value: float) -> str:
    return numbers.number(factor * value, places)


def _quantities(effects: Effects) -> Iterator[tuple[str, str, Formatter]]:
    """Each quantity that the table shows, with its label and its format."""
    study, kind, rows = effects.study, effects.kind, effects.rows("outcomes")
    level = partial(effects.spoken, unit=False)
    risk = effects.worded("Risk of {event} by {when}")
    if not kind.censored:
        risk = sentence_case(_event_name(effects, "", False))
    if kind.censored or study.adverse is not None:
        yield "risk", f"{risk} (%)", partial(_scaled, 100, 1)
    if kind.is_time or not (kind.competing or study.adverse == 1):
        name = numbers.with_unit(effects.name, "%" if effects.is_probability else effects.unit)
        yield "mean", sentence_case(name), level
    difference = numbers.with_unit(f"Difference in {effects.name}", effects.spoken_unit)
    yield "effect", difference, partial(effects.spoken, signed=True, unit=False)
    ratio = partial(numbers.number, decimals=2)
    within, whole = (
        select(rows, quantity=it)["estimate"].reset_index(drop=True)
        for it in ("hazard_ratio", "hazard_ratio_all_follow_up")
    )
    hazard = "Cause-specific hazard ratio" if kind.competing else "Hazard ratio"
    yield "hazard_ratio", effects.worded(f"{hazard} to {{when}}, {_UNCORRECTED}"), ratio
    if not within.equals(whole):
        yield "hazard_ratio_all_follow_up", f"{hazard} in all follow-up, {_UNCORRECTED}", ratio
    if has_median(rows):
        places = numbers.decimals_for(effects.horizon or 1)
        median = numbers.with_unit(effects.worded("Median time to {event}"), study.time_unit)
        yield (
            "median",
            median,
            lambda it: _NOT_REACHED if it == math.inf else _scaled(1, places, it),
        )
    yield "curve_test", "Test of no difference at any time up to the horizon (p)", numbers.p_value


def has_median(rows: pd.DataFrame) -> bool:
    return bool((select(rows, quantity="median")["estimate"] < math.inf).any())


def comparison_table(effects: Effects) -> DisplayTable:
    rows, names, lines = effects.rows("outcomes"), arm_names(effects.results), []
    for quantity, label, text in _quantities(effects):
        own = select(rows, quantity=quantity)
        for place, arm in enumerate(it for it in names if it in set(own["arm"])):
            cells = {_COLUMNS[it.analysis]: _cell(it, text) for it in records(select(own, arm=arm))}
            lines.append({"": label * (not place), "Arm": names[arm]} | cells)
    columns = [it for it in dict.fromkeys(_COLUMNS.values()) if any(it in row for row in lines)]
    frame = pd.DataFrame(lines, columns=["", "Arm", *columns]).fillna(numbers.MISSING)
    caption = f"{sentence_case(effects.quantity)}: each arm, and against {effects.study.control}."
    return DisplayTable(frame, caption, " ".join(_notes(effects, rows)))


def _notes(effects: Effects, rows: pd.DataFrame) -> Iterator[str]:
    study = effects.study
    methods = dict(zip(rows["analysis"], rows["method"].map(method_label), strict=True))
    if effects.results.doubts:
        yield "The design is in doubt: do not quote these figures."
    yield f"{confidence(study)}s are in brackets."
    if study.arms:
        yield "They and the p-values hold for one contrast at a time."
    yield (
        "Crude: no adjustment"
        + f", but weighted by {study.label(study.weight or '')}" * bool(study.weight)
        + "."
    )
    if "adjusted" in methods:
        yield f"Adjusted: for the measured variables, by {methods['adjusted']}."
    else:
        yield "There is no adjusted effect, as no doubly robust method without proxies was fitted."
    if "proximal" in methods:
        yield (
            f"Proximal: also for hidden confounding if the proxies are valid, by "
            f"{methods['proximal']}."
        )
    elif not study.propensity:
        yield "There is no proximal effect, as no method was given proxies of both kinds."
    if not set(effects.roles.variables).isdisjoint(study.post_treatment):
        yield "Some of the variables were measured after treatment began, which can bias these."
    if "weighted" in methods:
        yield f"The adjusted hazard ratio is weighted by the propensity of {methods['weighted']}."
    if len(select(rows, quantity="median")) and not has_median(rows):
        yield "There is no median, as no adjusted curve reaches a half by the horizon."
    if (rows["note"] == numbers.WITHHELD).any():
        yield privacy_note(effects.results)
