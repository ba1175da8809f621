"""The last look at a cohort before any fit, and what is said of it."""

from collections.abc import Iterable
from dataclasses import replace

from nccsf.cohorts.cohort import Cohort, Roles
from nccsf.cohorts.covariates import IDENTIFIER, objections, select, sorted_out
from nccsf.cohorts.endpoints import decisive_levels
from nccsf.cohorts.repeats import NOT_ONE_PATIENT, doubled_rows
from nccsf.cohorts.spec import CohortSpec
from nccsf.data.names import folded


def reviewed(spec: CohortSpec, cohort: Cohort, roles: Roles, variables: Iterable[str]) -> Cohort:
    """The cohort with those of `variables` that can be used, and a caution for each doubt."""
    if spec.curated:
        return replace(cohort, variables=tuple(variables))
    frame, chosen = cohort.frame, select(cohort.frame, variables)
    known = {folded(name): reason for name, reason in cohort.unusable.items()}
    reasons = {name: known[folded(name)] for name in chosen if folded(name) in known}
    # However often it repeats, the column that names the patient says nothing about them.
    patient = {folded(it.variable) for it in cohort.cautions if NOT_ONE_PATIENT in it.message}
    reasons |= {name: IDENTIFIER for name in chosen if folded(name) in patient}
    reasons |= objections(chosen, frame, roles)
    kept, left_out = sorted_out(spec, chosen, reasons, roles)
    unusable = {name: reasons[name] for name in chosen if name not in kept}
    cautions = list(cohort.cautions)
    if not any(caution.check == "repeated_rows" for caution in cautions):
        columns = frame.assign(**{name: chosen[name] for name in kept if name not in frame})
        cautions += doubled_rows(columns, kept, roles)
    if roles.event:
        insisted = set(map(folded, spec.keep))
        doubted = [name for name in kept if folded(name) not in insisted]
        cautions += decisive_levels(chosen[doubted], frame[roles.event])
    cautions += left_out
    return replace(cohort, variables=tuple(kept), unusable=unusable, cautions=tuple(cautions))


def in_words(cohort: Cohort) -> list[str]:
    """Lines for a terminal or a log, with the warnings last, where they are seen."""
    left_out = [it.message for it in cohort.cautions if it.check == "left_out"]
    doubts = [it for it in cohort.cautions if it.check != "left_out"]
    return [
        *(f"{'Coding:':<19}{meaning}" for meaning in cohort.meanings),
        *(f"Note: {note}" for note in (*cohort.notes, *left_out)),
        *(f"Warning: {it.message} {it.counts}".strip() for it in doubts),
    ]
