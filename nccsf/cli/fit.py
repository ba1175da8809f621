"""From the flags of ``nccsf fit`` and the user's file to a study."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from nccsf import cohorts
from nccsf.cli import flags as parts
from nccsf.cli.flags import Flags
from nccsf.cli.overview import check_propensity, check_proxies, overview, risk_set_warnings
from nccsf.cohorts.checks.covariates import IDENTIFIER
from nccsf.cohorts.checks.review import in_words, reviewed
from nccsf.cohorts.coding.roles import SOURCE_ROW
from nccsf.cohorts.coding.status import cause_code
from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.cohort import PATIENT, STARTED
from nccsf.cohorts.sources.tables import cohort_of_cells
from nccsf.cohorts.units import time_unit
from nccsf.core.errors import InputError
from nccsf.core.targets import TARGETS
from nccsf.data.names import find_column
from nccsf.data.options import option
from nccsf.data.parsing.header import column_names
from nccsf.data.reader import read_cells
from nccsf.data.table import Table
from nccsf.schema import parse
from nccsf.study import Study
from nccsf.study.spec.study import chance_columns
from nccsf.study.steps.extract import why_too_small

_ORIGIN = "nccsf fit"
_ONE_COLUMN = (
    *("treatment", "event", "clusters", "weights", "propensity", "start_date"),
    *("entry", "treatment_time"),
)
_ROLE_LISTS = (
    *("time", "outcome_proxies", "treatment_proxies", "covariates", "end_date", "ids", "exclude"),
)
_ROLES = (*_ONE_COLUMN, *_ROLE_LISTS, "negative_control")
_OTHER_LISTS = ("keep", "numeric", "categorical", "case_sensitive", "post_treatment")
_AS_GIVEN = (
    *("sheet", "encoding", "delimiter", "header_row", "fill_short_rows", "decimal", "missing"),
    *("detection_limit", "treated", "control", "event_value", "censored_value", "date_format"),
    *("drop_incomplete", "drop_never_at_risk"),
    *("where", "reference"),
)


def prepare(flags: Flags) -> tuple[Study, str]:
    """The study that the flags describe, checked against the file, and its roles in words."""
    study, cohort = study_of(flags, *read_file(flags))
    check_proxies(study, cohort)
    check_propensity(study, cohort)
    return study, overview(study, cohort)


def read_file(flags: Flags) -> tuple[dict[str, Any], Table, cohorts.CohortSpec]:
    """The keys of the cohort section that name no column, the file's cells, and its layout."""
    _check_outcome_flags(flags)
    section = {key: flags[key] for key in _AS_GIVEN if flags.get(key) is not None} | {
        "file": str(flags["file"].expanduser().absolute()),
        "skip_rows": parts.split(flags["skip_rows"]),
        "rename": parts.renames(flags["rename"]),
    }
    layout = parse(cohorts.CohortSpec, section, _ORIGIN)
    if reason := cohorts.source_of(layout).unavailable(layout.path.parent):
        raise InputError(reason)
    return section, read_cells(layout.path, layout), layout


def study_of(
    flags: Flags, section: dict[str, Any], cells: Table, layout: cohorts.CohortSpec
) -> tuple[Study, cohorts.Cohort]:
    header = column_names(cells.frame, layout)
    chance = parts.known_chance(flags["propensity"], header)
    controls = parts.negative_controls(flags.get("negative_control"), header)
    named = _named_columns(
        flags if chance is None else flags | {"propensity": None}, header, controls
    )
    rules = [parts.subgroup_rule(rule, header) for rule in parts.split(flags["subgroups"], header)]
    named["propensity_by_arm"] = list(chance_columns(chance))
    spec = parse(cohorts.CohortSpec, section | _by_column(flags, named, header, rules), _ORIGIN)
    roles = _roles(named, header, TARGETS[flags["target"]].competing)
    roles = replace(roles, causes=tuple(filter(None, [flags["cause"]])))
    roles = replace(
        roles,
        negative_controls=tuple((it.get("time"), it["event"]) for it in controls),
        landmarks=parts.times(flags.get("landmarks"), "--landmarks"),
        event_free_at=flags.get("event_free_at"),
        chances=chance_columns(chance),
    )
    cohort = cohort_of_cells(cells, spec, roles)
    proxies = named["outcome_proxies"] + named["treatment_proxies"]
    offered = _offered(spec, cohort.frame, roles, named)
    cohort = reviewed(spec, cohort, roles, offered + proxies)
    risk_set_warnings(cohort, roles, flags["horizon"] or 0.0)
    _check_variables(cohort, proxies)
    content = _content(flags, spec, cohort, roles, named, offered, rules) | _estimation(flags)
    content |= {"propensity": roles.propensity or chance, "negative_control_outcomes": controls}
    content |= {"landmarks": cohort.landmarks, "event_free_at": roles.event_free_at}
    content |= {"targets": [_target(flags, cohort, cells.codes)]}
    study = parse(Study, {key: it for key, it in content.items() if it is not None}, _ORIGIN)
    if reason := why_too_small(cohort.frame, study.columns, cohort.arm_labels):
        raise InputError("\n".join([reason, *in_words(cohort)]))
    if (flags["horizon"] or -math.inf) > (longest := cohort.frame[roles.time].max()):
        raise InputError(
            f"--horizon {flags['horizon']:g} is past all follow-up: the longest time"
            f"{' after a landmark' * bool(cohort.landmarks)} is {longest:g}. Choose an earlier "
            "horizon, in the units of time."
        )
    return study, cohort


def _check_outcome_flags(flags: Flags) -> None:
    target, dated = flags["target"], bool(flags["start_date"] or flags["end_date"])
    if target not in TARGETS:
        raise InputError(f"--target must be one of {', '.join(TARGETS)}, not {target!r}.")
    if flags["cause"] is not None and not TARGETS[target].competing:
        raise InputError("--cause goes with --target incidence or --target time_lost.")
    if dated == bool(flags["time"]) or bool(flags["start_date"]) != bool(flags["end_date"]):
        raise InputError("Give the follow-up as --time, or else as --start-date and --end-date.")
    if not (flags["treatment"] or flags.get("treatment_time")):
        raise InputError("Say who was treated with --treatment, or when with --treatment-time.")
    if flags.get("reference") is not None and (
        flags.get("treatment_time") or flags.get("landmarks")
    ):
        raise InputError("Landmark trials compare two arms, and take no --reference.")
    if flags.get("event_free_at") is not None and not flags.get("entry"):
        raise InputError("--event-free-at goes with --entry.")
    for key in ("entry", "treatment_time", "landmarks"):
        if flags.get(key) and not TARGETS[target].censored:
            raise InputError(f"--target mean has no time scale, and takes no {parts.flag(key)}.")
    for key in ("event", "horizon"):
        if TARGETS[target].censored and flags[key] is None:
            raise InputError(
                f"--target {target} needs --{key}. For an uncensored outcome, use --target mean."
            )
        if not TARGETS[target].censored and flags[key] is not None:
            raise InputError(f"--target mean is for an uncensored outcome, and takes no --{key}.")


def _named_columns(
    flags: Flags, header: list[str], controls: list[dict[str, str]]
) -> dict[str, list[str]]:
    """For each flag that names columns, those columns as the file spells them."""
    given = {key: [] if flags.get(key) is None else [flags[key]] for key in _ONE_COLUMN}
    given |= {key: parts.split(flags[key], header) for key in _ROLE_LISTS + _OTHER_LISTS}
    named = {
        key: list(dict.fromkeys(find_column(name, header, parts.flag(key)) for name in names))
        for key, names in given.items()
    }
    times = [it["time"] for it in controls if "time" in it and [it["time"]] != named["time"]]
    named["negative_control"] = [*(it["event"] for it in controls), *times]
    role_of: dict[str, str] = {}
    for key in _ROLES:
        for column in named[key]:
            other = role_of.setdefault(column, key)
            # A site can be both the cluster and a variable, and any column can label a row.
            shareable = {other, key} & {"clusters", "ids"} and key != "exclude"
            if other != key and not shareable:
                raise InputError(
                    f"Column {column!r} is given as both {parts.flag(other)} and "
                    f"{parts.flag(key)}; it can have one role only."
                )
    return named


def _by_column(
    flags: Flags, named: dict[str, list[str]], header: list[str], rules: list[tuple[str, str, str]]
) -> dict[str, Any]:
    """The keys of the cohort section that name columns."""
    keys = ("exclude", "keep", "numeric", "categorical", "case_sensitive", "end_date")
    section: dict[str, Any] = {key: named[key] for key in keys}
    section["dismiss"] = parts.split(flags.get("dismiss"), header)
    section["replace"] = parts.replacements(flags["replace"], header)
    if named["start_date"]:
        section |= {"start_date": named["start_date"][0], "date_unit": flags["time_unit"] or "days"}
    if len(named["time"]) > 1:
        section["time_columns"] = named["time"]
    if flags["covariates"] is not None:
        # What is wrong in a column that the study never uses must not stop it.
        used = {name for key in _ROLES for name in named[key]}
        used |= {column for column, _, _ in rules} | {*named["propensity_by_arm"]}
        section["columns"] = [name for name in header if name in used - set(named["exclude"])]
    return section


def _new_name(name: str, header: list[str]) -> str:
    return _new_name(f"{name}_", header) if name in map(str.casefold, header) else name


def _roles(named: dict[str, list[str]], header: list[str], competing: bool) -> cohorts.Roles:
    one = {key: next(iter(named[key]), None) for key in _ONE_COLUMN}
    time = named["time"][0] if len(named["time"]) == 1 else _new_name("follow_up", header)
    return cohorts.Roles(
        one["treatment"] or STARTED,
        time,
        one["event"],
        one["clusters"],
        one["weights"],
        one["propensity"],
        ids=tuple(named["ids"]),
        competing=tuple(named["event"]) if competing else (),
        entry=one["entry"],
        treatment_time=one["treatment_time"],
    )


def _offered(
    spec: cohorts.CohortSpec, frame: pd.DataFrame, roles: cohorts.Roles, named: dict[str, list[str]]
) -> list[str]:
    """Every candidate covariate, so that the report too says which were left out."""
    if spec.columns:
        return named["covariates"]
    taken = {*roles.named().values(), *roles.ids, *roles.control_columns, SOURCE_ROW}
    taken |= {*named["outcome_proxies"], *named["treatment_proxies"]}
    # PARAMCD=OS leaves PARAMCD, and every other name for the endpoint, with one value.
    fixed = list(frame.columns[frame.nunique(dropna=False) == 1]) if spec.where else []
    return [name for name in frame.columns if name not in taken and name not in fixed]


def _check_variables(cohort: cohorts.Cohort, proxies: list[str]) -> None:
    for name in proxies:
        if name in cohort.unusable:
            raise InputError(
                f"Column {name!r} cannot be a proxy: it {cohort.unusable[name]}. To use it all "
                f"the same, give {option('keep', 'COLUMN')}."
            )
    if not cohort.variables:
        nothing = "No column is left to be a covariate or a proxy."
        raise InputError("\n".join([nothing, *in_words(cohort)]))


def _ids(cohort: cohorts.Cohort, roles: cohorts.Roles) -> list[str]:
    """What labels a row: its position, and the given columns or else the first identifier."""
    repeating = {caution.variable for caution in cohort.cautions}
    patients = cohort.frame.drop_duplicates(PATIENT) if cohort.landmarks else cohort.frame
    found = [
        name
        for name, reason in cohort.unusable.items()
        if reason == IDENTIFIER and (name in repeating or patients[name].dropna().is_unique)
    ]
    return [SOURCE_ROW] * (SOURCE_ROW in cohort.frame) + list(roles.ids or found[:1])


def _content(
    flags: Flags,
    spec: cohorts.CohortSpec,
    cohort: cohorts.Cohort,
    roles: cohorts.Roles,
    named: dict[str, list[str]],
    offered: list[str],
    rules: list[tuple[str, str, str]],
) -> dict[str, Any]:
    split = {key: named[key] for key in ("outcome_proxies", "treatment_proxies")}
    treatment = "starting treatment" if roles.derives_treatment else roles.treatment
    return {
        "title": flags["title"] or f"Effect of {treatment} on {roles.event or roles.time}",
        "cohort": spec,
        "columns": {
            "time": roles.time,
            "event": roles.event,
            "treatment": roles.treatment,
            "variables": offered + split["outcome_proxies"] + split["treatment_proxies"],
            "cluster": roles.clusters,
            "weight": roles.weights,
            "id": _ids(cohort, roles),
            "entry": roles.entry,
            "treatment_time": roles.treatment_time,
        },
        "arms": None
        if cohort.arm_labels
        else cohort.arms and dict(zip(("treated", "control"), cohort.arms, strict=True)),
        "outcome": flags["outcome_label"],
        "higher_is_better": flags["higher_is_better"],
        "time_unit": flags["time_unit"] or time_unit(spec, roles.time),
        "splits": {"main": split},
        "subgroups": parts.subgroups(rules, cohort.frame),
        "randomised": flags["randomised"],
        "privacy": None
        if (most := flags.get("suppress_up_to")) is None
        else {"suppress_up_to": most},
        "post_treatment": named["post_treatment"],
    }


def _target(
    flags: Flags, cohort: cohorts.Cohort, codes: dict[str, dict[str, float]]
) -> dict[str, Any]:
    target = {key: flags[key] for key in ("target", "horizon", "adverse")}
    for column, causes in cohort.causes.items():
        label = Labelled(pd.Series(), codes.get(column, {})).coded_as(flags["cause"] or "")
        target["cause"] = causes[cause_code(causes, label or flags["cause"]) - 1]
    return target


def _estimation(flags: Flags) -> dict[str, Any]:
    methods, main = parts.split(flags["methods"]), flags["main_method"]
    if main and not methods:
        methods = list(dict.fromkeys([*Study.model_fields["methods"].default, main]))
    settings = {key: flags[key] for key in ("trees", "replicates", "seed")}
    if flags["n_repeats"] is not None:
        settings["estimator"] = {"n_repeats": flags["n_repeats"]}
    return {
        "methods": methods or None,
        "main_method": main,
        "populations": parts.split(flags["population"]) or None,
        "settings": settings,
    }
