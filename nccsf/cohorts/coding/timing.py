"""When each patient came under observation, and when they started treatment."""

from dataclasses import dataclass, field, replace

import pandas as pd

from nccsf.cohorts.coding import intervals
from nccsf.cohorts.coding.follow_up import since_time_zero
from nccsf.cohorts.coding.rows import Attrition
from nccsf.cohorts.cohort import IDENTIFIER, PATIENT, Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.cohorts.units import time_unit, unit_in_name
from nccsf.core.errors import InputError
from nccsf.core.risk_sets import never_at_risk
from nccsf.data.names import find_column
from nccsf.data.options import option
from nccsf.data.table import Table, first_row


@dataclass
class Timed:
    """One row a patient. `starts` and `history` are as in `Cohort`, and so is `unusable`."""

    frame: pd.DataFrame
    starts: pd.Series | None = None
    history: pd.DataFrame | None = None
    cautions: list[Caution] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)


def with_times(table: Table, spec: CohortSpec, roles: Roles) -> Table:
    """The table with those times as numbers, and with a treatment if only its time was named."""
    changed, notes = {}, list(table.notes)
    for role, name in ("entry", roles.entry), ("treatment time", roles.treatment_time):
        if name is None:
            continue
        name = find_column(name, table.frame.columns, f"the {role}")
        own, main = unit_in_name(name), time_unit(spec, roles.time)
        if own and main and own != main:
            raise InputError(
                f"Column {name!r} (the {role}) is in {own}, and follow-up in {main}. Both must "
                "count from the same time zero, in one unit."
            )
        changed[name] = times = since_time_zero(table, name, spec, role, early=role == "entry")
        if (times < 0).any():
            changed[name] = times.clip(lower=0)
            notes.append(f"Rows whose {name!r} is before time zero are observed from time zero.")
        if role != "entry" and roles.derives_treatment:
            changed[roles.treatment] = times.notna().astype("int64")
    return replace(table, frame=table.frame.assign(**changed), notes=tuple(notes))


def timed(
    frame: pd.DataFrame,
    every: pd.DataFrame,
    spec: CohortSpec,
    roles: Roles,
    rows: Attrition,
    stset_id: str | None,
) -> Timed:
    """`frame` holds the coded rows, and `every` all the input's columns. `rows` is the record."""
    if roles.entry:
        frame = _ever_at_risk(frame, spec, roles, rows)
    result = Timed(frame)
    if found := intervals.intervals_of(frame, every.loc[frame.index], spec, roles, stset_id):
        history, result.cautions = intervals.followed(found, roles, rows)
        result.frame = intervals.joined(history, every, roles)
        result.unusable = {found.start: "is the start of a row", found.patient: IDENTIFIER}
        treated = history[roles.treatment] == 1
        changes = (history.groupby(PATIENT)[roles.treatment].nunique() > 1).any()
        if changes and spec.reference is not None:
            raise InputError(
                f"Column {roles.treatment!r} changes between a patient's rows, and with "
                f"{option('reference')} each patient must keep one arm. For treatment that starts "
                "late, compare two arms in landmark trials."
            )
        if roles.treatment_time or changes:
            result.history, result.starts = history, _starts_in_rows(history, roles, rows)
            result.starts.index = result.frame.index
            result.frame[roles.treatment] = treated.groupby(history[PATIENT]).max().to_numpy() * 1
        elif roles.landmarks:
            raise InputError(
                f"Column {roles.treatment!r} never changes between a patient's rows, so it does "
                "not say when treatment started. Give --treatment-time, or leave out the landmarks."
            )
        else:
            rows.notes.append("Covariates and proxies are those of each patient's first row.")
    elif roles.treatment_time:
        result.starts = frame[roles.treatment_time]
    elif roles.landmarks:
        raise InputError(
            "Landmarks need the time at which treatment started: give --treatment-time (YAML: "
            "columns.treatment_time), or start and stop rows with the patient's --id and each "
            "row's start as --entry."
        )
    if result.starts is not None:
        result.starts = _within_follow_up(result.starts, result.frame, roles)
        result.frame = result.frame.assign(**{roles.treatment: result.starts.notna() * 1})
    return result


def _ever_at_risk(
    frame: pd.DataFrame, spec: CohortSpec, roles: Roles, rows: Attrition
) -> pd.DataFrame:
    never = never_at_risk(frame[roles.entry], frame[roles.time])
    if never.any() and not spec.drop_never_at_risk:
        raise InputError(
            f"Column {roles.time!r} is no later than {roles.entry!r} in {first_row(never)}, and a "
            "row that leaves no later than it enters was never at risk. Both count from time "
            "zero: the time is not that since entry. If they are right, leave such rows out with "
            f"{option('drop_never_at_risk')}."
        )
    never = never.reindex(rows.kept.index, fill_value=False)
    rows.leave_out(never, "At risk after entry", "that leave no later than they enter")
    return frame[~never[frame.index]]


def _starts_in_rows(history: pd.DataFrame, roles: Roles, rows: Attrition) -> pd.Series:
    patient, treated = history[PATIENT], history[roles.treatment] == 1
    rows.notes.append(
        "In each trial, covariates and proxies have their last value by the landmark before, or "
        "at time zero in the first."
    )
    if roles.treatment_time:
        return history[roles.treatment_time].groupby(patient).min()
    if (treated.groupby(patient).cummax() & ~treated).any():
        rows.notes.append("Patients who stop treatment still count as having started it.")
    return history[intervals.FROM].where(treated).groupby(patient).min()


def _within_follow_up(starts: pd.Series, frame: pd.DataFrame, roles: Roles) -> pd.Series:
    """The starts, empty for those who had none before their follow-up ended."""
    name, control = roles.treatment_time, frame[roles.treatment] == 0
    if (unknown := ~control & starts.isna()).any():
        raise InputError(
            f"In {first_row(unknown)} the patient is treated, but {name!r} does not say when. Fill "
            "it in: to leave such rows out, or count them as controls, would bias the effect."
        )
    starts = starts.mask(control & (starts == 0))
    started = starts < frame[roles.time]
    if started.all() and (starts == 0).any() and name:
        raise InputError(
            f"Column {name!r} has a start for every patient, and some are 0. If 0 means never, "
            f"give {option('replace', f'{name}:0=NA')}."
        )
    # Arms are often defined by a window, after which controls may start too.
    if (early := control & started & (starts < starts[~control].max())).any():
        raise InputError(
            f"In {first_row(early)} a control has a {name!r}, sooner than some of the treated. "
            "Landmarks compare those who start one treatment with those who have not yet. Empty "
            f"it for those who never did, or leave out {roles.treatment!r} if all who have it did."
        )
    return starts.where(started)
