"""The last look at a cohort before any fit, and what is said of it."""

import shlex
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from nccsf.cohorts.checks.covariates import IDENTIFIER, objections, select, sorted_out
from nccsf.cohorts.checks.endpoints import decisive_levels
from nccsf.cohorts.checks.repeats import NOT_ONE_PATIENT, doubled_rows
from nccsf.cohorts.cohort import DESIGN_DOUBTS, Cohort, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.cohorts.trials import from_time_zero
from nccsf.core.errors import InputError
from nccsf.data.names import folded
from nccsf.data.options import option
from nccsf.schema import suggestion


def reviewed(spec: CohortSpec, cohort: Cohort, roles: Roles, variables: Iterable[str]) -> Cohort:
    """The cohort with those of `variables` that can be used, and a caution for each doubt.

    If treatment starts after time zero, its rows are then those of the landmark trials.
    """
    if spec.curated:
        cohort = replace(cohort, variables=tuple(variables))
        return from_time_zero(settled(spec, _with_codes(cohort)) if spec.events else cohort, roles)
    frame, chosen = cohort.frame, select(cohort.frame, variables)
    known = {folded(name): reason for name, reason in cohort.unusable.items()}
    found = {name: known[folded(name)] for name in chosen.columns if folded(name) in known}
    # However often it repeats, the column that names the patient says nothing about them.
    patient = {folded(it.variable) for it in cohort.cautions if NOT_ONE_PATIENT in it.message}
    reasons = {name: IDENTIFIER for name in chosen.columns if folded(name) in patient}
    reasons |= objections(chosen, frame, roles, found)
    kept, left_out = sorted_out(spec, chosen, reasons, roles)
    unusable = {name: reasons[name] for name in chosen.columns if name not in kept}
    cautions = list(cohort.cautions)
    if not any(caution.check == "repeated_rows" for caution in cautions):
        columns = frame.assign(**{name: chosen[name] for name in kept if name not in frame})
        cautions += doubled_rows(columns, kept, roles)
    if roles.event:
        insisted = set(map(folded, spec.keep))
        doubted = [name for name in kept if folded(name) not in insisted]
        cautions += decisive_levels(chosen[doubted], frame[roles.event])
    cohort = replace(cohort, cautions=(*cautions, *left_out))
    cohort = replace(settled(spec, cohort), variables=tuple(kept), unusable=unusable)
    return from_time_zero(cohort, roles)


def _with_codes(cohort: Cohort) -> Cohort:
    """Which flags there are is known only now. Those that the study names become plain columns.

    A cohort of nobody has none, and is reported all the same.
    """
    frame, named = cohort.frame, cohort.variables
    plain: dict[str, Any] = dict.fromkeys((name for name in named if name not in frame), 0)
    for name in plain if len(frame) else ():
        raise InputError(
            f"The cohort has no variable {name!r}.{suggestion(name, frame)} A code is one only if "
            "all_codes gives it a flag."
        )
    plain |= {name: frame[name].to_numpy("int64") for name in named if name in cohort.flags}
    flags = tuple(name for name in cohort.flags if name not in named)
    frame = frame.assign(**plain) if plain else frame
    return replace(cohort, frame=frame, variables=named + flags, flags=flags)


def settled(spec: CohortSpec, cohort: Cohort) -> Cohort:
    """The cohort with a note in place of each doubt about the design that the user dismissed."""
    dismissed, cautions, notes = set(map(folded, spec.dismiss)), [], list(cohort.notes)
    for caution in cohort.cautions:
        name = caution.variable or caution.check
        if caution.check not in DESIGN_DOUBTS:
            cautions.append(caution)
        elif dismissed & {folded(name), caution.check}:
            notes.append(f"This doubt was dismissed by the study's author: {caution.message}")
        else:
            if caution.check != "repeated_rows" and any(
                it.check == caution.check for it in cautions
            ):
                caution = replace(caution, message=f"Column {name!r} says the same.", counts="")
            how = f" If this doubt does not apply, give {option('dismiss', shlex.quote(name))}."
            cautions.append(replace(caution, message=caution.message + how))
    return replace(cohort, cautions=tuple(cautions), notes=tuple(notes))


def in_words(cohort: Cohort) -> list[str]:
    """Lines for a terminal or a log, with the warnings last, where they are seen."""
    left_out = [it.message for it in cohort.cautions if it.check == "left_out"]
    doubts = [it for it in cohort.cautions if it.check != "left_out"]
    doubts.sort(key=lambda caution: caution.check in DESIGN_DOUBTS)
    return [
        *(f"{'Coding:':<19}{meaning}" for meaning in cohort.meanings),
        *(f"Note: {note}" for note in (*cohort.notes, *left_out)),
        *(f"Warning: {it.message} {it.counts}".strip() for it in doubts),
    ]
