"""What the report says in words, from the study file and the settings that were really used."""

from typing import Any

import pandas as pd

from nccsf import cohorts
from nccsf.report.inputs import SplitDescription, StudyDescription, TargetDescription
from nccsf.study.effects import Fitted
from nccsf.study.spec import Study
from nccsf.study.tasks import SummaryTask

# With fewer, the 2.5th and 97.5th percentiles rest on the two or three most extreme replicates.
ENOUGH_REPLICATES = 100


def description_of(
    task: SummaryTask, frame: pd.DataFrame, facts: dict[str, Any], fits: list[Fitted]
) -> StudyDescription:
    study, columns = task.study, task.study.columns
    source = cohorts.source(study.cohort)
    censored, adverse = columns.event is not None, study.targets[0].adverse
    settings, method_settings = _settings(fits)
    subgroup_labels = {name: group.label for name, group in study.subgroups.items() if group.label}
    splits = dict.fromkeys(place.split for place in task.placements)
    return StudyDescription(
        name=task.name,
        title=study.title,
        question=study.question,
        population=study.population,
        citation=source.citation,
        treated=study.arms.treated,
        control=study.arms.control,
        event=study.outcome if censored else "",
        outcome="" if censored else study.outcome or study.labels.get(columns.time, columns.time),
        outcome_unit=study.outcome_unit,
        binary_outcome=not censored and bool(frame[columns.time].isin([0, 1]).all()),
        higher_is_better=True if censored else None if adverse is None else adverse == 0,
        time_unit=study.time_unit,
        unit=study.unit,
        cluster=columns.cluster,
        weight=columns.weight,
        labels=study.labels | subgroup_labels,
        targets=tuple(TargetDescription(target=t.target, horizon=t.horizon) for t in study.targets),
        splits=tuple(_split(study, name, facts["variables"]) for name in splits),
        methods=tuple(dict.fromkeys(place.fit.method for place in task.placements)),
        randomised=study.randomised,
        post_treatment=study.post_treatment,
        settings=settings,
        method_settings=method_settings,
        bootstrap_seed=study.settings.bootstrap_seed,
        notes=study.notes + _bootstrap_notes(study, fits),
        data_notes=tuple(facts["notes"]),
        synthetic=study.synthetic or source.synthetic,
        min_count=study.privacy.suppress_up_to,
        stopped=facts["stopped"],
    )


def _split(study: Study, name: str, usable: list[str]) -> SplitDescription:
    split = study.splits[name]
    return SplitDescription(
        name=name,
        outcome_proxies=tuple(v for v in split.outcome_proxies if v in usable),
        treatment_proxies=tuple(v for v in split.treatment_proxies if v in usable),
        covariates=tuple(v for v in study.covariates(name) if v in usable),
        note=split.label or "",
    )


def _settings(fits: list[Fitted]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The first method's parameters, and those in which each other method differs."""
    used = {fitted.fit.method: fitted.result["parameters"] for fitted in fits}
    first = next(iter(used.values()), {})
    differences = {
        method: {name: value for name, value in own.items() if first.get(name) != value}
        for method, own in used.items()
    }
    return first, {method: own for method, own in differences.items() if own}


def _bootstrap_notes(study: Study, fits: list[Fitted]) -> tuple[str, ...]:
    settings, notes = study.settings, []
    resampled = [fitted for fitted in fits if fitted.replicates]
    if resampled and len(resampled[0].replicates) < ENOUGH_REPLICATES:
        count = len(resampled[0].replicates)
        # The extremes of B draws enclose a further draw with probability (B − 1) / (B + 1).
        coverage = (count - 1) / (count + 1)
        short = f" and cover about {coverage:.0%}, not 95%" if coverage < 0.95 else ""
        notes.append(
            f"The bootstrap has only {count} replicates, so its limits are rough{short}. Doubly "
            "robust limits do not depend on it. Use the preset paper, or more replicates, before "
            "quoting a bootstrap interval."
        )
    smaller = [
        f"{most} trees in {forest}"
        for name, most, forest in (
            ("n_estimators", settings.bootstrap_trees, "the final forest"),
            ("nuisance_trees", settings.bootstrap_nuisance_trees, "each nuisance forest"),
        )
        if most and any(f.result["parameters"].get(name, 0) > most for f in resampled)
    ]
    if smaller:
        notes.append(
            f"Bootstrap replicates were refitted with at most {' and '.join(smaller)}, fewer than "
            "the estimates themselves. This adds noise to the bands of profiles above all."
        )
    return tuple(notes)
