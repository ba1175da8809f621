"""Start and stop rows, as R's ``tmerge`` and Stata's ``stset`` write them, joined by patient."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nccsf.cohorts.checks.repeats import patient_column, start_column
from nccsf.cohorts.coding.rows import Attrition
from nccsf.cohorts.cohort import PATIENT, Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.names import find_column, folded
from nccsf.data.table import first_row

#: The column of a cohort's `history` that holds each row's start.
FROM = "_from"
#: The step of the flow table from which it counts patients.
JOINED = "Patients in those start and stop rows"


@dataclass(frozen=True)
class Intervals:
    """Rows in order of patient and time, with the columns `PATIENT` (from 0) and `FROM` added."""

    rows: pd.DataFrame
    patient: str
    start: str


def intervals_of(
    frame: pd.DataFrame, every: pd.DataFrame, spec: CohortSpec, roles: Roles, stset_id: str | None
) -> Intervals | None:
    """None unless a patient's rows follow one another. `every` has all the input's columns."""
    own = set(map(folded, (roles.time, *roles.events, *spec.time_columns, *spec.end_date)))
    others = every[[name for name in every if folded(name) not in own]]
    named = [it for it in others if folded(it) in map(folded, (*roles.ids, stset_id or ""))]
    candidates = others.drop(columns=[it for it in others if folded(it) == folded(roles.entry)])
    guessed = patient_column(candidates, frame[roles.treatment], spec, roles, stset_id)
    for name in filter(None, [*named, guessed, roles.clusters]):
        patient, stop = frame[name] if name in frame else others[name], frame[roles.time]
        start = roles.entry or start_column(others, patient, stop, fewest=1)
        if start is None or not patient.dropna().duplicated().any():
            continue
        begins = (frame if start in frame else others)[start].astype(float)
        rows = frame.assign(**{FROM: begins}).assign(**{PATIENT: pd.factorize(patient)[0]})
        rows = rows.sort_values([PATIENT, FROM], kind="stable")
        gaps = _gaps(rows, roles).dropna()
        overlaps = gaps < 0
        # Relatives in one cluster may be seen at ages that happen not to overlap.
        if overlaps.mean() > 0.2 or (name == roles.clusters and gaps.isin((0, 1)).mean() < 0.5):
            continue
        for faulty, fault in (
            (patient.isna() | begins.isna(), f"has no {name!r}, or no {start!r}"),
            (overlaps, "starts before the same patient's previous row stops"),
        ):
            if faulty.any():
                raise InputError(
                    f"The rows are intervals of each {name!r}, from {start!r} to {roles.time!r}, "
                    f"but {first_row(faulty)} {fault}. Correct it."
                )
        return Intervals(rows, str(name), start)
    return None


def _gaps(rows: pd.DataFrame, roles: Roles) -> pd.Series:
    """From the previous row's stop to each row's start; missing in a patient's first row."""
    previous = rows.groupby(PATIENT)[roles.time].shift()
    return (rows[FROM] - previous).mask(np.isclose(rows[FROM], previous, rtol=1e-6, atol=0), 0.0)


def followed(
    found: Intervals, roles: Roles, record: Attrition
) -> tuple[pd.DataFrame, list[Caution]]:
    """Each patient's rows up to their first event, or their first gap in observation."""
    rows, gaps = found.rows, _gaps(found.rows, roles)
    if (gaps > 0).sum() > max(gaps.count() / 2, 1):
        raise InputError(
            f"Most of a patient's later rows start after the row before stops, as {found.start!r} "
            f"does in {first_row(gaps > 0)}. A row must start where the last one stopped; if days "
            "were counted inclusively, take 1 from each start."
        )
    ended = (rows[list(roles.events)] != 0).any(axis="columns").astype(int)
    by_patient, is_first = ended.groupby(rows[PATIENT]), gaps.isna()
    after_event = by_patient.cumsum() - ended > 0
    if after_event.any():
        if roles.statuses or (ended == by_patient.transform("max")).all():
            raise InputError(
                f"In {first_row(after_event)}, a patient is followed on after a row with an event. "
                f"In start and stop rows, {roles.event!r} must say how that row ended, and not "
                "how the patient's follow-up did."
            )
        record.notes.append("Follow-up ends at a patient's first event; later rows are not used.")
    after_gap = ((gaps > 0).astype(int).groupby(rows[PATIENT]).cumsum() > 0) & ~after_event
    record.notes.append(
        f"The rows are intervals of each {found.patient!r}, from {found.start!r} to "
        f"{roles.time!r}, and were joined."
    )
    record.steps.append((JOINED, int(is_first.sum())))
    caution = Caution(
        "incomplete_rows",
        found.start,
        "Some patients have a gap between two rows, in which an event would have gone unseen. "
        "They are censored where it begins. If they were observed throughout, close the gaps.",
        f"{rows[PATIENT][after_gap].nunique():,} patients have one.",
    )
    return rows[~(after_event | after_gap)], [caution] * bool(after_gap.any())


def joined(rows: pd.DataFrame, every: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """One row a patient: their first, with the time and the event of their last."""
    by_patient = rows.groupby(PATIENT)
    for name in filter(None, (roles.clusters, roles.weights, *roles.control_columns)):
        column = every[find_column(name, every.columns)][rows.index]
        if (varies := column.groupby(rows[PATIENT]).transform("nunique", dropna=False) > 1).any():
            raise InputError(
                f"Column {name!r} must be the same in all of a patient's rows, but is not for the "
                f"patient of {first_row(varies)}."
            )
    last = {name: by_patient[name].last().to_numpy() for name in (roles.time, *roles.events)}
    return by_patient.head(1).assign(**last).drop(columns=[PATIENT, FROM])
