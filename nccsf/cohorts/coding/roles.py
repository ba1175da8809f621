"""Giving columns their roles: who was treated, who had the event, and for how long."""

from dataclasses import replace

import pandas as pd

from nccsf.cohorts.checks.doubts import doubts
from nccsf.cohorts.checks.incomplete import unlike_the_rest
from nccsf.cohorts.coding import follow_up, timing
from nccsf.cohorts.coding.arms import CodedArms
from nccsf.cohorts.coding.negative_controls import coded_controls
from nccsf.cohorts.coding.row_filter import Steps
from nccsf.cohorts.coding.rows import Attrition
from nccsf.cohorts.coding.status import CodedStatus, binary_outcome, cause_status, event_status
from nccsf.cohorts.coding.unread import with_unread
from nccsf.cohorts.coding.values import Labelled, matching
from nccsf.cohorts.cohort import SOURCE_ROW, Caution, Cohort, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.names import find_column, folded
from nccsf.data.options import option
from nccsf.data.parsing.cells import MISSING
from nccsf.data.parsing.columns import typed
from nccsf.data.table import Table, cell_text, first_row

__all__ = ["SOURCE_ROW", "coded", "matching"]


def coded(
    table: Table, steps: Steps, spec: CohortSpec, roles: Roles, cells: Table | None = None
) -> Cohort:
    """The table as a cohort. Each row that an option leaves out is counted in the flow table.

    `cells` is the whole input, if `table` lacks some of its rows or columns.
    """
    table = _with_named_values(table, cells, spec, roles) if cells else table
    table = timing.with_times(table, spec, roles)
    frame, notes = follow_up.with_follow_up(table.frame, spec, roles.time, table.epoch)
    found = {
        role: find_column(name, frame.columns, f"the {role}")
        for role, name in roles.named().items()
    }
    _one_role_each(found)
    frame = frame.rename(columns={found[role]: name for role, name in roles.named().items()})
    # Messages quote a column as the file spells it.
    column = {
        name: Labelled.of(table, frame[name].rename(found[role]))
        for role, name in roles.named().items()
    }
    steps = steps + ([("In the cohort", len(frame))] if steps[-1][1] != len(frame) else [])
    rows = Attrition(pd.Series(True, frame.index), steps, [*table.notes, *notes])

    treatment = column[roles.treatment]
    rows.require(treatment, "treatment", spec)
    arms = CodedArms(treatment, treatment.cells)
    if not roles.derives_treatment:
        arms = CodedArms.of(treatment, spec, rows.kept)
    arm, two = arms.codes, "two " * (len(arms.labels) <= 2)
    rows.leave_out(arm.isna(), f"In one of the {two}arms compared", "of other arms")
    for role, name in roles.named().items():
        if name in roles.events:
            rows.require_status(column[name], role, spec, name in roles.competing)
        elif role != "treatment_time":
            rows.require(column[name], role, spec, column.get(roles.event or ""))
    statuses = _statuses(column, spec, roles, rows.kept)

    frame = frame[rows.kept].copy()
    frame[roles.treatment] = arm[rows.kept].astype("int64")
    for name, coding in statuses.items():
        frame[name] = coding.values[rows.kept].astype("int64")
    _make_numbers(frame, roles)
    every = with_unread(table, cells, spec) if cells and not spec.curated else table.frame
    timed = timing.Timed(frame)
    if roles.entry or roles.treatment_time or roles.landmarks:
        timed = timing.timed(frame, every, spec, roles, rows, table.stset.get("st_id"))
    frame = timed.frame
    controls = coded_controls(table, frame, spec, roles)
    # The checks of the design would take their times for events within follow-up.
    apart = list(controls.read - {found["time"]})
    frame, cautions = frame.drop(columns=apart, errors="ignore"), controls.cautions
    unusable = (_marked_as_outcome(table) if roles.event else {}) | timed.unusable
    cautions += timed.cautions
    if not spec.curated:
        outcome = statuses.get(roles.event or roles.time)
        ended = outcome.values if outcome else None
        cautions += unlike_the_rest(rows.incomplete, rows.kept, arm, ended, arms.labels)
        every = every.loc[frame.index].drop(columns=[*apart, *timed.unusable])
        cautions += [caution for each in statuses.values() for caution in each.cautions]
        more, late = doubts(every, frame, spec, roles, table.stset, timed.starts)
        cautions, unusable = cautions + more, late | unusable
        _require_events(frame, column, roles, cautions)
    source = (cells or table).frame.index
    if len(frame) < len(source) and SOURCE_ROW not in map(folded, frame):
        frame[SOURCE_ROW] = pd.Series(range(1, len(source) + 1), source)
    return Cohort(
        frame.assign(**controls.columns).reset_index(drop=True),
        pd.DataFrame(steps, columns=["step", "n"]),
        (*rows.notes, *(each.note for each in statuses.values() if each.note)),
        arms=arms.two_names(rows.kept),
        meanings=(
            f"In {roles.treatment_time!r}, no time within follow-up means never started."
            if roles.derives_treatment
            else arms.meaning(rows.kept),
            *(each.meaning for each in statuses.values()),
            *controls.meanings,
        ),
        cautions=tuple(cautions),
        causes={name: statuses[name].causes for name in roles.competing},
        unusable=unusable,
        codes=table.codes,
        yes_no=tuple(table.spellings),
        starts=timed.starts,
        history=timed.history,
        arm_labels=arms.labels,
    )


def _with_named_values(table: Table, cells: Table, spec: CohortSpec, roles: Roles) -> Table:
    """The table, with NA as a value of the treatment or the event if the user named it as one."""
    named = {roles.treatment: (*spec.treated, *spec.control, *filter(None, [spec.reference]))}
    named[roles.event or roles.time] = (*spec.event_value, *spec.censored_value, *roles.causes)
    for name in (it for it in table.frame.columns if folded(it) in map(folded, named)):
        column = Labelled.of(table, table.frame[name])
        values = next(named[it] for it in named if folded(it) == folded(name))
        texts = (column.coded_as(value) or value for value in values)
        if column.cells.isna().any() and (literal := [it for it in texts if folded(it) in MISSING]):
            only = {"columns": (name,), "exclude": (), "categorical": (name,), "numeric": ()}
            again = typed(cells, spec.model_copy(update=only), literal).frame[name]
            table = replace(table, frame=table.frame.assign(**{name: again}))
    return table


def _one_role_each(found: dict[str, str]) -> None:
    seen: dict[str, str] = {}
    for role, column in found.items():
        if seen.setdefault(column, role) != role:
            raise InputError(f"Column {column!r} cannot be both the {seen[column]} and the {role}.")


def _statuses(
    column: dict[str, Labelled], spec: CohortSpec, roles: Roles, kept: pd.Series
) -> dict[str, CodedStatus]:
    """The coded event columns, or a binary outcome. The options speak of the study's own."""
    given = (spec.event_value, spec.censored_value)
    if not roles.events:
        outcome = column[roles.time]
        if not any(given) and outcome.cells[kept].isin([0, 1]).all():
            shown = [f"{outcome.shown(side)} is {side}" for side in (1, 0) if outcome.label(side)]
            meaning = " and ".join(shown) or "the mean is the share of 1"
            return {roles.time: CodedStatus(outcome.cells, f"In {outcome.name!r}, {meaning}.")}
        return {roles.time: binary_outcome(outcome, *given, kept)} if any(given) else {}
    statuses = {}
    for name in roles.events:
        own = name == roles.events[0]
        events, censored = given if own else ((), ())
        try:
            if name in roles.competing:
                statuses[name] = cause_status(column[name], events, censored, kept, roles.causes)
            else:
                trusted = spec.curated
                statuses[name] = event_status(column[name], events, censored, kept, trusted=trusted)
        except InputError as error:
            only = (
                f" Those keys apply to {roles.events[0]!r} alone: make the value of {name!r} that "
                f"means censored 0, or the word censored, with {option('replace')}."
            )
            raise InputError(f"{error}{'' if own else only}") from None
    return statuses


def _make_numbers(frame: pd.DataFrame, roles: Roles) -> None:
    frame[roles.time] = follow_up.as_numbers(frame[roles.time], "time", signed=not roles.events)
    if roles.weights:
        frame[roles.weights] = follow_up.as_numbers(frame[roles.weights], "weights", signed=False)
    for name in filter(None, (roles.propensity, *roles.chances)):
        chance = follow_up.as_numbers(frame[name], "propensity", signed=False)
        outside = ~chance.between(0, 1, inclusive="neither")
        if outside.any():
            raise InputError(
                f"Column {name!r} (the propensity) holds "
                f"{cell_text(chance[outside].iloc[0])} in {first_row(outside)}. It must be each "
                f"patient's chance of {'its' if roles.chances else 'the treated'} arm, above 0 "
                "and below 1."
            )


def _require_events(
    frame: pd.DataFrame, column: dict[str, Labelled], roles: Roles, cautions: list[Caution]
) -> None:
    for name in roles.events:
        if not frame[name].any():
            held = column[name].either(column[name].cells.index.isin(frame.index))
            why = [caution.message for caution in cautions if caution.check == "incomplete_rows"]
            raise InputError(
                f"Column {column[name].name!r} (the event) holds only {held} in the cohort, so "
                "nobody has the event. Check that it is the right column, or say which value "
                f"marks the event with {option('event_value', 'VALUE')}. {' '.join(why)}".strip()
            )


def _marked_as_outcome(table: Table) -> dict[str, str]:
    """Columns that R's ``Surv`` or Stata's ``stset`` has declared to be follow-up."""
    declared = [table.stset.get(key) for key in ("st_bt", "st_bd", "st_bt0")]
    return dict.fromkeys(filter(None, (*table.outcomes, *declared)), "is an outcome in the file")
