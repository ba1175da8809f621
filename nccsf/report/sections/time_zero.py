"""What a report says of landmark trials, and of delayed entry."""

from collections.abc import Iterator

import pandas as pd

from nccsf.core.words import listed
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence
from nccsf.report.methods import method_label
from nccsf.report.sections.cohort_tables import privacy_note
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.schema import StudyDescription


def at_time(study: StudyDescription, *times: float) -> str:
    unit = study.time_unit.removesuffix("s") if times == (1,) else study.time_unit
    return f"{listed(map(numbers.plain, times))} {unit}".strip()


def question(study: StudyDescription, quantity: str) -> str:
    """That of landmark trials."""
    return (
        f"Start now, or not yet? In {study.unit} who are still event-free at a landmark "
        f"({at_time(study, *study.landmarks)}), how does having just started treatment, compared "
        f"with not having started yet, change {quantity} after it?"
    )


def who(study: StudyDescription) -> str:
    """Whom the estimate is for, where that is not simply the cohort."""
    if study.landmarks:
        return "Time counts from the landmark, and controls may start treatment later."
    if study.event_free_at:
        return (
            "The estimate is for everybody who is event-free at "
            f"{at_time(study, study.event_free_at)}, whether or not they lasted until their entry. "
            "Times still count from zero."
        )
    return bool(study.entry) * (
        "The estimate is for everybody, those who had the event before they could enter included."
    )


def design(study: StudyDescription) -> Iterator[str]:
    """Sentences for the methods."""
    if study.landmarks:
        several = len(study.landmarks) > 1
        yield (
            f"Treatment started after time zero, so we emulated a trial at {'each of ' * several}"
            f"{at_time(study, *study.landmarks)}. It held the {study.unit} who were still at risk"
            f"{' and had been untreated at the landmark before' * several}, compared those who had "
            "started by then with those who had not yet, and counted time from the landmark."
        )
        yield "Covariates and proxies were those known before treatment could begin in that trial."
        yield "Controls who started later stayed controls, so they do not stand for never starting."
        if several:
            yield (
                "The trials were pooled with the landmark as a covariate, and with all of a "
                "patient's rows kept together."
            )
    elif study.entry:
        yield (
            f"{study.unit.capitalize()} were at risk from their entry "
            f"({study.label(study.entry)}), which we took to be independent of the event given "
            "treatment, covariates and proxies. "
            "Each was weighted by one over their chance of staying event-free until then, by a Cox "
            "model in each arm, and by at most 20."
        )
        if study.event_free_at:
            yield f"Estimates are for those event-free at {at_time(study, study.event_free_at)}."


def landmarks_table(effects: Effects) -> DisplayTable:
    study, horizon = effects.study, effects.study.targets[0].horizon or 0
    difference = numbers.with_unit("Difference", effects.spoken_unit)
    rows = [
        {
            numbers.with_unit("Landmark", study.time_unit): numbers.plain(row.landmark),
            "At risk": numbers.count(row.n),
            "Just started": numbers.count(row.n_treated),
            "Not yet": numbers.count(row.n_control),
            "Of whom start later": numbers.count(row.start_later),
            difference: numbers.WITHHELD if pd.isna(row.estimate) else effects.spoken_cell(row),
        }
        for row in records(effects.main_rows("landmarks"))
    ]
    note = (
        f"Counts are of {study.unit}; a later start is one within {at_time(study, horizon)} of the "
        f"landmark. Differences are by {method_label(effects.main_method)}, with "
        f"{confidence(study)}s in brackets. {privacy_note(effects.results)}"
    )
    caption = f"The trial at each landmark, and its effect on {effects.name}."
    return DisplayTable(pd.DataFrame(rows), caption, note.strip())
