"""A cohort whose question starts after time zero: at landmarks, or at one later time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nccsf.cohorts.coding.intervals import FROM
from nccsf.cohorts.cohort import LANDMARK, PATIENT, SOURCE_ROW, STARTS_AFTER, Cohort, Roles
from nccsf.cohorts.landmarks import landmark_trials, suggested_landmarks
from nccsf.core.errors import InputError
from nccsf.core.sample import count_patients
from nccsf.core.words import listed
from nccsf.data.names import folded
from nccsf.data.options import option

ARM_NAMES = ("treatment now", "no treatment yet")


def landmark_label(landmark: float) -> str:
    """A level of the column `LANDMARK`. Each trial has its own, since their lengths may differ."""
    return f"{landmark:.12g}"


def openings(landmarks: Sequence[float]) -> dict[float, float]:
    """When each landmark's trial begins to take starts: at the one before, or at time zero."""
    return dict(zip(landmarks, (0.0, *landmarks), strict=False))


def patient_codes(frame: pd.DataFrame) -> np.ndarray | None:
    """Whose each row of a cohort is; None unless its rows are those of landmark trials."""
    return frame[PATIENT].to_numpy() if PATIENT in frame else None


def first_rows(frame: pd.DataFrame) -> np.ndarray:
    """Marks each patient's first row."""
    if PATIENT not in frame:
        return np.ones(len(frame), dtype=bool)
    return ~frame[PATIENT].duplicated().to_numpy()


def patients_in(frame: pd.DataFrame, rows: Any = True) -> int:
    return count_patients(np.broadcast_to(rows, len(frame)), patient_codes(frame))


def trial_arguments(frame: pd.DataFrame, X: pd.DataFrame) -> dict[str, Any]:
    """The arguments ``X`` and ``patients`` of ``fit``, with the landmark if there are several."""
    if PATIENT not in frame:
        return {"X": X}
    several = {LANDMARK: frame[LANDMARK]} if frame[LANDMARK].nunique() > 1 else {}
    return {"X": X.assign(**several), "patients": frame[PATIENT]}


def from_time_zero(cohort: Cohort, roles: Roles) -> Cohort:
    """The rows to fit: those of the trials, those event-free at a later time, or else all."""
    if not (at := roles.event_free_at):
        return cohort if cohort.starts is None else _in_trials(cohort, roles)
    if cohort.starts is not None:
        raise InputError(f"Landmarks take the place of {option('event_free_at')}; leave it out.")
    frame = cohort.frame
    frame = frame.assign(**{SOURCE_ROW: frame.get(SOURCE_ROW, frame.index + 1)})
    frame = frame[frame[roles.time] > at].reset_index(drop=True)
    if frame.empty:
        raise InputError(f"Nobody is followed beyond {option('event_free_at', f'{at:g}')}.")
    frame[roles.entry] = frame[roles.entry].clip(lower=at)
    return _after_step(cohort, f"Event-free and followed beyond {at:g}", frame)


def _after_step(cohort: Cohort, step: str, frame: pd.DataFrame) -> Cohort:
    flow = [*cohort.flow.itertuples(index=False), (step, patients_in(frame))]
    return replace(cohort, frame=frame, flow=pd.DataFrame(flow, columns=cohort.flow.columns))


def _in_trials(cohort: Cohort, roles: Roles) -> Cohort:
    assert cohort.starts is not None
    frame, starts, notes = cohort.frame, cohort.starts.to_numpy(), list(cohort.notes)
    if LANDMARK in map(folded, (*cohort.variables, *roles.named().values(), *roles.ids)):
        raise InputError(
            f"The trials need a column {LANDMARK!r} of their own. Give yours another name, with "
            f"{option('rename')}."
        )
    marks = sorted(roles.landmarks or suggested_landmarks(frame[roles.time], starts))
    if not roles.landmarks:
        notes.append(
            f"No landmarks were given, so the times at which treatment started suggest "
            f"{listed(map(landmark_label, marks))}. Choose your own with {option('landmarks')}."
        )
    entry = frame[roles.entry] if roles.entry else None
    if cohort.history is not None:
        entry = cohort.history.groupby(PATIENT)[FROM].min()
    ended = np.zeros(len(frame))
    trials = landmark_trials(frame[roles.time], ended, starts, marks, entry=entry)
    arms = trials.groupby("landmark")["treated"].nunique()
    kept = [mark for mark in marks if arms.get(mark) == 2]
    if lacking := listed(landmark_label(mark) for mark in marks if mark not in kept):
        problem = f"At {lacking}, nobody who is still at risk has just started, or all have"
        if not kept:
            raise InputError(f"{problem}. Choose other {option('landmarks')}, in the unit of time.")
        notes.append(f"{problem}, so there is no trial there.")
    trials = trials[trials["landmark"].isin(kept)].reset_index(drop=True)
    opened = trials["landmark"].map(openings(marks))
    rows = _stacked(cohort, roles, trials, opened)
    step = "At risk at a landmark" + ", and observed from the one before" * bool(np.any(entry))
    return replace(
        _after_step(cohort, step, rows),
        notes=tuple(notes),
        arms=ARM_NAMES,
        landmarks=tuple(marks),
        starts=None,
        history=None,
    )


def _stacked(cohort: Cohort, roles: Roles, trials: pd.DataFrame, opened: pd.Series) -> pd.DataFrame:
    """`opened` holds each row's time from `openings`."""
    assert cohort.starts is not None
    patient, mark = trials["row"], trials["landmark"]
    rows = cohort.frame.iloc[patient].reset_index(drop=True)
    if cohort.history is not None:
        fixed = {*roles.named().values(), *roles.control_columns, SOURCE_ROW}
        known = _known_at(cohort.history, patient, opened)
        rows = rows.assign(
            **{it: known[it] for it in rows.columns if it in known and it not in fixed}
        )
    for time, event in roles.negative_controls:
        if time not in (None, roles.time):
            rows[time] = cohort.frame[time].to_numpy()[patient] - mark
            rows[event] = rows[event].where(rows[time] > 0)
    own: dict[str, Any] = {roles.treatment: trials["treated"], roles.time: trials["time"]}
    own |= {roles.entry: 0.0} if roles.entry else {}
    own |= {SOURCE_ROW: rows.get(SOURCE_ROW, patient + 1), PATIENT: patient}
    own |= {STARTS_AFTER: cohort.starts.to_numpy()[patient] - mark}
    rows = rows.drop(columns=[it for it in rows if folded(it) == LANDMARK])
    return rows.assign(**own, **{LANDMARK: mark.map(landmark_label)})


def _known_at(history: pd.DataFrame, patient: pd.Series, time: pd.Series) -> pd.DataFrame:
    """Each column's last value by `time`, which increases."""
    carried = history.groupby(PATIENT).ffill().assign(**{PATIENT: history[PATIENT]})
    asked = pd.DataFrame({PATIENT: patient, FROM: time.astype(float)})
    return pd.merge_asof(asked, carried.sort_values(FROM, kind="stable"), on=FROM, by=PATIENT)
