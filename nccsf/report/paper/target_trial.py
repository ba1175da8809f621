"""The trial that a study would like to have run, beside what was done in its place."""

import pandas as pd

from nccsf.core.words import arm_words, counted, listed, sentence_case
from nccsf.report.effects import Effects, all_targets, cause_label, treatment
from nccsf.report.methods import method_label
from nccsf.report.sections import time_zero
from nccsf.report.writers.tables import DisplayTable
from nccsf.report.writers.word import for_author

_SAME = "The same."
# The target trial's cell, and the emulation's.
Cells = tuple[str, str]


def protocol_table(effects: Effects) -> DisplayTable:
    """`effects` is the main target, which need not have an estimate."""
    parts = {
        "Eligibility": _eligibility,
        "Treatment strategies": _strategies,
        "Assignment": _assignment,
        "Time zero": _time_zero,
        "Outcome": _outcome,
        "Follow-up": _follow_up,
        "Causal contrast": _contrast,
        "Analysis": _analysis,
    }
    rows = [(name, *(it.strip() for it in cells(effects))) for name, cells in parts.items()]
    frame = pd.DataFrame(rows, columns=["", "Target trial", "Emulation"])
    return DisplayTable(frame, "The target trial and its emulation.")


def _eligibility(effects: Effects) -> Cells:
    study, steps = effects.study, effects.results.tables["cohort_flow"]["step"].tolist()
    who = f"{study.population.rstrip('.')}." if study.population else ""
    applied = f"In turn: {'; '.join(steps)}." if steps[1:] else "Every row of the data."
    if not study.protocol:
        applied += " " + for_author("how the data were selected before this analysis")
    criteria = "Those who meet the criteria beside this. " * bool(study.protocol)
    return who or criteria + for_author("who could enrol, in clinical terms"), applied


def _strategies(effects: Effects) -> Cells:
    study = effects.study
    arms = listed(map(arm_words, study.arms), "or") or f"{treatment(study)}, or {study.control}"
    trial = f"{sentence_case(arms)}. {for_author('dose, duration, and when it may be changed')}"
    recorded = study.protocol.get("strategies") or (
        f"The arm as the data record it. {for_author('how treatment was ascertained')}"
    )
    if study.landmarks:
        trial = f"Start now, or not yet. {trial}"
        recorded = "Started by the landmark, or not yet. Controls who start later stay controls."
    return trial, recorded


def _assignment(effects: Effects) -> Cells:
    study, trial = effects.study, "At random, at time zero."
    if study.randomised:
        return trial, f"Randomised. {for_author('how, and who was blinded')}"
    if study.propensity:
        return trial, "With a known probability of each arm."
    if effects.overall.empty:
        return trial, "Not at random."
    roles, known = effects.roles, "Not at random. It is assumed to be as good as random given"
    if not effects.uses_proxies:
        return trial, f"{known} {counted(len(roles.variables), 'measured variable')}."
    outcome, treated = (
        listed(map(study.label, it)) for it in (roles.outcome_proxies, roles.treatment_proxies)
    )
    return trial, (
        f"{known} {counted(len(roles.covariates), 'covariate')} and the hidden confounders that "
        f"the proxies reflect. Treatment is assumed not to affect {outcome}; and {treated} not to "
        f"affect the outcome. {for_author('which confounders are meant, and why this holds')}"
    )


def _time_zero(effects: Effects) -> Cells:
    study, trial = effects.study, "Assignment, when eligibility is also judged."
    if study.landmarks:
        marks = f"{'Each' if study.landmarks[1:] else 'The'} landmark"
        marks += f", at {time_zero.at_time(study, *study.landmarks)} from the study's origin."
        return trial, f"{marks} {for_author('what that origin is')}"
    unknown = for_author(
        "when follow-up starts in the data, and whether eligibility and the arm were known by then"
    )
    late = f" Each is at risk from their entry ({study.label(study.entry or '')})."
    return trial, study.protocol.get("time_zero", unknown) + late * bool(study.entry)


def _outcome(effects: Effects) -> Cells:
    study, how = effects.study, for_author("how it was ascertained, and how well")
    if not effects.kind.censored:
        return f"{sentence_case(effects.worded('{outcome}'))}.", f"{_SAME} {how}"
    others = [it for it in study.targets[0].causes if it != effects.cause]
    competing = f" Competing: {listed(cause_label(study, it) for it in others)}." * bool(others)
    name = effects.worded("{event}")
    name = for_author("name the event") if name == "the event" else f"Time to {name}."
    return name + competing, f"{_SAME} {how}"


def _follow_up(effects: Effects) -> Cells:
    if not effects.kind.censored:
        return for_author("when the outcome is assessed"), "Everyone in the cohort has an outcome."
    ended = effects.study.protocol.get("follow_up") or (
        f"The same, or to censoring. {for_author('what ended follow-up early')}"
    )
    return effects.worded("From time zero to the event, up to {when}."), (
        f"{ended} Censoring is assumed to be independent of the event, given what was measured."
    )


def _contrast(effects: Effects) -> Cells:
    study = effects.study
    targets = [it.quantity for it in all_targets(effects.results) if it.is_first_contrast]
    trial = f"The difference in {listed(targets)}, over all the {study.unit}."
    taken = "The effect of the arm at time zero, whatever followed, as by intention to treat."
    if not (study.protocol or study.landmarks):
        taken += " " + for_author("correct this if follow-up was censored at a change of treatment")
    return trial, f"{study.protocol.get('contrast', taken)} {time_zero.who(study)}"


def _analysis(effects: Effects) -> Cells:
    trial = "Comparison of the arms" + ", allowing for censoring" * effects.kind.censored + "."
    if effects.overall.empty:
        return trial, "None was possible."
    what = "the covariates, and through the proxies for hidden confounding"
    what = what if effects.uses_proxies else "the measured variables"
    return trial, f"{method_label(effects.main_method)}, adjusting for {what}."
