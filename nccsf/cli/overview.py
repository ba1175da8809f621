"""What a study makes of its cohort, in words, before anything is fitted."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from nccsf import cohorts
from nccsf.cohorts.checks.covariates import select
from nccsf.cohorts.checks.review import in_words
from nccsf.cohorts.coding.intervals import JOINED
from nccsf.cohorts.coding.status import cause_code
from nccsf.cohorts.cohort import LANDMARK
from nccsf.cohorts.trials import patients_in
from nccsf.cohorts.units import time_unit
from nccsf.core.arms import ARM_NAMES
from nccsf.core.missing import means_missing
from nccsf.core.words import arm_words
from nccsf.estimators.checks.arms import known_chances
from nccsf.estimators.checks.constant_proxies import require_varying
from nccsf.estimators.checks.entry import thin_risk_sets
from nccsf.estimators.registry import METHODS
from nccsf.results.schema import KnownChance
from nccsf.study import Study
from nccsf.study.spec.parts import Target
from nccsf.study.steps.design import known_propensity


def labelled(label: str, text: object) -> str:
    return f"{label + ':':<19}{text}"


def check_proxies(study: Study, cohort: cohorts.Cohort) -> None:
    """Refuse before any fit what the fits would, so that a dry run does too."""
    if study.propensity or not any(METHODS[name].uses_proxy_roles for name in study.methods):
        return
    for split in study.splits.values() if len(cohort.frame) else ():
        kinds = split.outcome_proxies, split.treatment_proxies
        require_varying(*(select(cohort.frame, names) for names in kinds))


def check_propensity(study: Study, cohort: cohorts.Cohort) -> None:
    """Likewise for chances that are given by arm."""
    if study.propensity and cohort.arm_labels:
        known = known_propensity(study.propensity, cohort.frame, cohort.arm_labels)
        known_chances(known, cohort.arm_labels, partial(_column, len(cohort.frame)))


def _column(n_rows: int, values: object) -> np.ndarray:
    return np.full(n_rows, values, dtype=float)


def overview(study: Study, cohort: cohorts.Cohort) -> str:
    """The roles of a reviewed cohort's columns, what their values mean, and every doubt."""
    columns, split = study.columns, study.splits[study.main]
    named = (columns.treatment, columns.event, columns.cluster, *columns.variables)
    frame = select(cohort.frame, dict.fromkeys(filter(None, named)))
    covariates = [name for name in study.covariates(study.main) if name in cohort.variables]
    proxies = split.outcome_proxies + split.treatment_proxies

    count, treated = partial(patients_in, cohort.frame), frame[columns.treatment] == 1
    unknown = {name: _missing_levels(frame[name]) for name in proxies}
    frame = frame.assign(**{it: frame[it].mask(frame[it].isin(unknown[it])) for it in proxies})
    gaps = frame[[*covariates, *proxies]].isna().mean()
    source = "file" if study.cohort.file else "source"
    unit = study.time_unit or time_unit(study.cohort, columns.time)
    chance = _chance(study.propensity)
    joined = bool(cohort.landmarks) or JOINED in set(cohort.flow["step"])
    lines = {
        "Rows": f"{count():,}{' patients, from' if joined else ' of'} the {source}'s "
        f"{cohort.flow['n'].iloc[0]:,}{' rows' * joined}",
        "Treatment": f"{columns.treatment_time or columns.treatment}: "
        + _sizes(frame[columns.treatment], cohort),
        "Landmarks": _trials(cohort, treated),
        "Entry": columns.entry
        and not cohort.landmarks
        and f"{columns.entry}: {count(cohort.frame[columns.entry] > 0):,} enter after time zero",
        "Time": columns.event and columns.time + f" ({unit})" * (unit not in ("", columns.time)),
        "Outcome": None if columns.event else columns.time,
        "Event": columns.event and _events(frame[columns.event], cohort),
        "Target": "; ".join(_target(target, study, cohort) for target in study.targets),
        "Outcome proxies": _described(frame, split.outcome_proxies),
        "Treatment proxies": _described(frame, split.treatment_proxies),
        "Covariates": _described(frame, covariates),
        "Flags of codes": cohort.flags and f"{len(cohort.flags):,}, which are covariates too",
        "Negative controls": ", ".join(it.event for it in study.negative_control_outcomes),
        "Clusters": columns.cluster and f"{columns.cluster}: {frame[columns.cluster].nunique():,}",
        "Weights": columns.weight,
        "Propensity": chance and f"{chance}, taken as known; any proxies serve as covariates",
        "Missing values": ", ".join(f"{name} {gap:.1%}" for name, gap in gaps.items() if gap),
    }
    roles = [labelled(label, text) for label, text in lines.items() if text]
    roles += [
        labelled("Coding", f"In the proxy {name!r}, {' or '.join(map(repr, levels))} is missing.")
        for name, levels in unknown.items()
        if levels
    ]
    thin = risk_set_warnings(cohort, study.roles, max(it.horizon or 0 for it in study.targets))
    counts = _counts(cohort) if study.cohort.events else []
    return "\n".join(counts + roles + in_words(cohort) + thin)


def _counts(cohort: cohorts.Cohort) -> list[str]:
    """The flow table and then the other counts. No small one is withheld, as nothing is stored."""
    flow = [f"{n:>11,}  {step}" for step, n in cohort.flow.itertuples(index=False)]
    return [*flow, "", *(f"{it.n:>11,}  {it.text}" for it in cohort.counts), ""]


def _sizes(arm: pd.Series, cohort: cohorts.Cohort) -> str:
    count = partial(patients_in, cohort.frame)
    if len(labels := cohort.arm_labels) > 2:
        sizes = [f"{count(arm == code):,} {arm_words(label)}" for code, label in enumerate(labels)]
        return f"{sizes[0]} (the reference), {', '.join(sizes[1:])}"
    names = [f" ({name})" for name in cohort.arms] if cohort.arms else ["", ""]
    return f"{count(arm == 1):,} treated{names[0]}, {count(arm != 1):,} control{names[1]}"


def _chance(known: KnownChance) -> str | None:
    if isinstance(known, dict):
        return ", ".join(f"{arm} {_chance(it)}" for arm, it in known.items())
    return f"{known:.4g}" if isinstance(known, float) else known


def _trials(cohort: cohorts.Cohort, treated: pd.Series) -> str:
    if not cohort.landmarks:
        return ""
    arms = treated.groupby(cohort.frame[LANDMARK], sort=False)
    return "; ".join(f"{at}: {it.sum():,} started, {(~it).sum():,} not yet" for at, it in arms)


def risk_set_warnings(cohort: cohorts.Cohort, roles: cohorts.Roles, horizon: float) -> list[str]:
    """What the fits would say, or stop for, so that a dry run does too."""
    origin = roles.event_free_at or 0.0
    if not (roles.entry and cohort.frame[roles.entry].any() and origin < horizon < math.inf):
        return []
    names = roles.entry, roles.time, roles.event, roles.treatment
    entry, time, event, treatment = (cohort.frame[name].to_numpy(float) for name in names)
    message = thin_risk_sets(
        entry,
        time,
        event != 0,
        treatment,
        origin=origin,
        horizon=horizon,
        names=cohort.arm_labels or ARM_NAMES,
    )
    return [f"Warning: {message}"] * bool(message)


def _target(target: Target, study: Study, cohort: cohorts.Cohort) -> str:
    text = target.target
    if target.kind.competing:
        causes = cohort.causes[target.event or study.columns.event or ""]
        text += f" of cause {causes[cause_code(causes, target.cause) - 1]}" if causes else ""
    return text if target.horizon is None else f"{text} at {target.horizon:g}"


def _missing_levels(proxy: pd.Series) -> list[str]:
    """The categories that the estimators take as missing, and not as levels."""
    return sorted(it for it in proxy.dropna().unique() if isinstance(it, str) and means_missing(it))


def _events(status: pd.Series, cohort: cohorts.Cohort) -> str:
    count = partial(patients_in, cohort.frame)
    causes = enumerate(cohort.causes.get(str(status.name), ()), 1)
    each = "; ".join(f"cause {cause}: {count(status == code):,}" for code, cause in causes)
    return f"{status.name}: {count(status != 0):,} events{each and f' ({each})'}"


def _described(frame: pd.DataFrame, names: Iterable[str]) -> str:
    described = [
        name
        if pd.api.types.is_numeric_dtype(frame[name])
        else f"{name} ({frame[name].nunique()} categories)".replace("(1 categories", "(1 category")
        for name in names
    ]
    return ", ".join(described) or "none"
