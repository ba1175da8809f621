"""Another cohort's follow-up, in the unit of the study that it is to judge."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nccsf import cohorts
from nccsf.cohorts.coding.intervals import FROM
from nccsf.cohorts.units import DAYS, known_unit, time_unit, unit_in_name
from nccsf.core.errors import InputError
from nccsf.data.names import folded
from nccsf.study.steps.refit import Reopened

# Weeks and months, the nearest two units, differ by a little more than this.
_APART = 4


def in_study_unit(
    source: Reopened,
    cohort: cohorts.Cohort,
    roles: cohorts.Roles,
    given: Mapping[str, Any],
    said: str | None,
) -> cohorts.Cohort:
    """Converted if both units are known, and doubted if they are unsure and the times far apart.

    `given` holds this file's keys, and `said` is the unit that the user gave for it.
    """
    study, time = source.study, cohort.frame[roles.time]
    named = time_unit(study.cohort, study.columns.time)
    ours = named or known_unit(study.time_unit)
    if said and not known_unit(said):
        raise InputError(f"--time-unit must be one of {', '.join(DAYS)}; got {said!r}.")
    if given.get("start_date"):
        theirs = str(study.cohort.date_unit)
    else:
        renamed = folded(roles.time) != folded(study.columns.time)
        theirs = known_unit(said or "") or (unit_in_name(roles.time) if renamed else "")
    if ours and theirs and ours != theirs:
        cohort = _converted(cohort, roles, DAYS[theirs], DAYS[ours])
        time = cohort.frame[roles.time]
        note = f"Follow-up is in {theirs} here, and was converted to the study's {ours}."
        cohort = replace(cohort, notes=(*cohort.notes, note))
    # A study file that names no unit has days, so that word alone proves nothing.
    if theirs and (named or ours not in ("", "days")):
        return cohort
    then = source.design.data
    # Either alone can differ by as much between real cohorts, but a unit moves both.
    ratios = [
        time[cohort.frame[roles.event] != 0].mean() / then["time"][then["event"] != 0].mean(),
        time.max() / then["time"].max(),
    ]
    if min(ratios) < _APART and max(ratios) > 1 / _APART:
        return cohort
    cure = "Convert them." if theirs or not ours else "Give their unit with --time-unit."
    message = (
        f"The times in {roles.time!r} are about {ratios[0]:.2g} times the study's, as if in "
        f"another unit. The horizon would then be another too. {cure}"
    )
    return replace(
        cohort, cautions=(*cohort.cautions, cohorts.Caution("time_unit", roles.time, message))
    )


def _converted(
    cohort: cohorts.Cohort, roles: cohorts.Roles, theirs: float, ours: float
) -> cohorts.Cohort:
    """With every time in a unit of `ours` days, from one of `theirs`."""
    frame, starts, history = cohort.frame.copy(), cohort.starts, cohort.history
    for name in filter(None, (roles.time, roles.entry)):
        frame[name] = frame[name] * theirs / ours
    if history is not None:
        history = history.assign(**{FROM: history[FROM] * theirs / ours})
    starts = None if starts is None else starts * theirs / ours
    return replace(cohort, frame=frame, starts=starts, history=history)
