"""What the report says in words, from the study file and the settings that were really used."""

from typing import Any

import pandas as pd

from nccsf import cohorts
from nccsf.cohorts.cohort import LANDMARK
from nccsf.cohorts.trials import landmark_label, openings
from nccsf.core.words import arm_words, listed
from nccsf.results.schema import SplitDescription, StudyDescription, TargetDescription
from nccsf.results.store import Facts, several_arms
from nccsf.study.spec.parts import Target
from nccsf.study.spec.study import Study
from nccsf.study.steps.design import causes_of
from nccsf.study.steps.tasks import SummaryTask
from nccsf.study.tables.adjusted import entry_of
from nccsf.study.tables.effects import Fitted


def description_of(
    task: SummaryTask, frame: pd.DataFrame, facts: Facts, fits: list[Fitted]
) -> StudyDescription:
    study, columns = task.study, task.study.columns
    source = cohorts.source_of(study.cohort)
    credit, definition = source.credit(), source.definition()
    censored, sizes = columns.event is not None, study.settings
    treated, control = facts["arms"] or ("treated", "control")
    if arms := several_arms(facts):
        treated, control = listed(map(arm_words, arms[1:])), arm_words(arms[0])
    settings, method_settings = _settings(fits)
    subgroup_labels = {name: group.label for name, group in study.subgroups.items() if group.label}
    cohort_notes = tuple(facts["notes"])
    withheld = (facts["withheld"],) if facts.get("withheld") else ()
    splits = dict.fromkeys(place.split for place in task.placements)
    trials = {
        mark: opened
        for mark, opened in openings(facts.get("landmarks", ())).items()
        if (frame[LANDMARK] == landmark_label(mark)).any()
    }
    return StudyDescription(
        name=task.name,
        title=study.title,
        question=study.question,
        population=study.population,
        citation=credit.citation,
        treated=study.arms.treated or treated,
        control=study.arms.control or control,
        arms=arms,
        event=study.outcome if censored else "",
        outcome="" if censored else study.outcome or study.labels.get(columns.time, columns.time),
        outcome_unit=study.outcome_unit,
        binary_outcome=not censored and bool(frame[columns.time].isin([0, 1]).all()),
        higher_is_better=study.direction,
        time_unit=study.time_unit,
        unit=study.unit,
        cluster=columns.cluster,
        weight=columns.weight,
        labels=facts.get("labels", {}) | study.labels | subgroup_labels,
        flags=tuple(facts.get("flags", ())),
        windows=definition.windows,
        definition=definition.sentences,
        protocol=definition.protocol,
        adverse=study.targets[0].adverse,
        targets=tuple(_target(target, study, facts) for target in study.targets),
        splits=tuple(_split(study, name, facts) for name in splits),
        methods=tuple(dict.fromkeys(place.fit.method for place in task.placements)),
        main_method=study.leading_method,
        populations=tuple(name for name in study.populations if name != "all"),
        propensity=study.propensity,
        randomised=study.randomised,
        post_treatment=study.post_treatment,
        landmarks=tuple(trials),
        opened=tuple(trials.values()),
        entry=None if entry_of(study, frame) is None else columns.entry,
        event_free_at=study.event_free_at,
        settings=settings,
        method_settings=method_settings,
        bootstrap_seed=study.settings.bootstrap_seed,
        bootstrap_trees=_cut_to(sizes.bootstrap_trees, "n_estimators", fits),
        bootstrap_nuisance_trees=_cut_to(sizes.bootstrap_nuisance_trees, "nuisance_trees", fits),
        notes=study.notes + (cohort_notes if source.notes_on_design else ()) + withheld,
        data_notes=(() if source.notes_on_design else cohort_notes) + _codings(study, facts),
        synthetic=study.synthetic or credit.synthetic,
        min_count=study.privacy.suppress_up_to,
        stopped=facts["stopped"],
    )


def _target(target: Target, study: Study, facts: Facts) -> TargetDescription:
    causes = causes_of(target, study.columns, facts)
    return TargetDescription(**target.key(next(iter(causes), "")), causes=causes)


def _codings(study: Study, facts: Facts) -> tuple[str, ...]:
    """What the values of the treatment and the outcome were taken to mean."""
    said = [] if study.cohort.curated else list(facts["meanings"])
    for target in (each for each in study.targets if not each.kind.competing):
        if len(facts["causes"].get(column := target.event or study.columns.event or "", ())) > 1:
            said.append(f"For {target.kind.label}, every cause in {column!r} counts as the event.")
    return tuple(dict.fromkeys(said))


def _split(study: Study, name: str, facts: Facts) -> SplitDescription:
    split, usable = study.splits[name], facts["variables"]
    return SplitDescription(
        name=name,
        outcome_proxies=tuple(v for v in split.outcome_proxies if v in usable),
        treatment_proxies=tuple(v for v in split.treatment_proxies if v in usable),
        covariates=(*(v for v in study.covariates(name) if v in usable), *facts.get("flags", ())),
        note=split.label or "",
    )


def _settings(fits: list[Fitted]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The first method's parameters, and where each other differs; None if it lacks one."""
    used = {fitted.fit.method: fitted.result.parameters for fitted in fits}
    first: dict[str, Any] = next(iter(used.values()), {})
    differences = {
        method: {name: own.get(name) for name in first | own if first.get(name) != own.get(name)}
        for method, own in used.items()
    }
    return first, {method: own for method, own in differences.items() if own}


def _cut_to(most: int | None, parameter: str, fits: list[Fitted]) -> int | None:
    """The bootstrap's limit on a forest, if that made any forest smaller."""
    sizes = [f.result.parameters.get(parameter, 0) for f in fits if f.replicates]
    return most if most and most < max(sizes, default=0) else None
