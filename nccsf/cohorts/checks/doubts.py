"""Every check of a coded cohort that needs the input's other columns."""

import pandas as pd

from nccsf.cohorts.checks import declared_times, time_zero
from nccsf.cohorts.checks.competing import DEATH, competing_columns
from nccsf.cohorts.checks.elapsed import elapsed_times
from nccsf.cohorts.checks.repeats import INTERVALS, repeated_rows
from nccsf.cohorts.coding import follow_up
from nccsf.cohorts.coding.row_filter import selects_on_outcome
from nccsf.cohorts.cohort import Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.data.names import folded


def doubts(
    every: pd.DataFrame,
    frame: pd.DataFrame,
    spec: CohortSpec,
    roles: Roles,
    stset: dict[str, str],
    starts: pd.Series | None = None,
) -> tuple[list[Caution], dict[str, str]]:
    """The doubts, and why each column that came after time zero is no covariate.

    `every` has all the input's columns as they came, and `frame` the coded ones. `starts` are the
    times at which treatment started, if the study allows for them.
    """
    cautions = [*selects_on_outcome(spec, roles), *repeated_rows(every, frame, spec, roles, stset)]
    if not roles.event:
        return cautions, {}
    time, event = frame[roles.time], frame[roles.event] != 0
    cautions += follow_up.piled_events(time, event)
    cautions += follow_up.unfollowed(time, event)
    cautions += follow_up.passed_over(every, time, event, spec)

    times = list(elapsed_times(every, frame, spec, roles))
    # To keep a column is to say that it was known at time zero. Of a start of treatment or a
    # death, that is not believed.
    baseline = [it for it in every if folded(it) in map(folded, spec.keep) and it != "_t0"]
    within = [
        it
        for it in time_zero.times_within(times, every, frame, roles)
        if it.name not in baseline or it.kind is time_zero.TimeRole.TREATMENT
    ]
    reasons = time_zero.objections_to(within)
    if roles.entry:
        reasons |= (copies := declared_times.copies_of_entry(times, frame, roles))
        within = [it for it in within if it.name not in copies]
    if starts is not None:
        reasons = declared_times.marks_of_starting(every, starts, roles) | reasons
    within = declared_times.still_in_doubt(within, frame, roles, in_trials=starts is not None)
    # The start of a patient's second row is no entry, and no start of treatment.
    if any(INTERVALS in caution.message for caution in cautions):
        return cautions, reasons
    found = competing_columns(times, every, frame, roles)
    rivals = [it for it in found if it.variable not in baseline or DEATH in it.message]
    reasons = {caution.variable: "says how follow-up ended" for caution in rivals} | reasons
    return [*cautions, *time_zero.doubts(within, frame), *rivals], reasons
