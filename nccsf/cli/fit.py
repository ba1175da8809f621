"""From the flags of ``nccsf fit`` and the user's file to a study."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from nccsf import cohorts
from nccsf.cli import flags as parts
from nccsf.cohorts.coding import SOURCE_ROW, coded
from nccsf.cohorts.covariates import IDENTIFIER, objection
from nccsf.data.columns import typed
from nccsf.data.header import column_names
from nccsf.data.names import find_column
from nccsf.data.options import option
from nccsf.data.reader import read_cells
from nccsf.errors import InputError
from nccsf.schema import parse
from nccsf.study import Study
from nccsf.study.steps.extract import why_too_small
from nccsf.targets import TARGETS

Flags = dict[str, Any]
_ORIGIN = "nccsf fit"
_ONE_COLUMN = ("treatment", "time", "event", "clusters", "weights", "start_date")
_ROLE_LISTS = ("outcome_proxies", "treatment_proxies", "covariates", "end_date", "ids", "exclude")
_OTHER_LISTS = ("keep", "numeric", "categorical", "case_sensitive", "post_treatment")
_AS_GIVEN = (
    *("sheet", "encoding", "delimiter", "header_row", "fill_short_rows", "decimal", "missing"),
    *("detection_limit", "treated", "control", "event_value", "censored_value", "date_format"),
    "drop_incomplete",
)


@dataclass(frozen=True)
class _Variables:
    """`offered` is every candidate covariate, so that the report too says which were left out."""

    offered: list[str]
    covariates: list[str]
    left_out: list[str]
    ids: list[str]


def prepare(flags: Flags) -> tuple[Study, str]:
    """The study that the flags describe, checked against the file, and its roles in words."""
    _check_outcome_flags(flags)
    section = {key: flags[key] for key in _AS_GIVEN if flags[key] is not None} | {
        "file": str(flags["file"].expanduser().absolute()),
        "skip_rows": parts.split(flags["skip_rows"]),
        "rename": parts.renames(flags["rename"]),
    }
    layout = parse(cohorts.CohortSpec, section, _ORIGIN)
    if reason := cohorts.unavailable(layout, layout.path.parent):
        raise InputError(reason)
    cells = read_cells(layout.path, layout)
    header = column_names(cells.frame, layout)
    named = _named_columns(flags, header)
    rules = [parts.subgroup_rule(rule, header) for rule in parts.split(flags["subgroups"], header)]
    spec = parse(cohorts.CohortSpec, section | _by_column(flags, named, header, rules), _ORIGIN)
    one = {key: next(iter(named[key]), None) for key in _ONE_COLUMN}
    time = one["time"] or _new_name("follow_up", header)
    roles = cohorts.Roles(
        named["treatment"][0], time, one["event"], one["clusters"], one["weights"]
    )
    table = typed(cells, spec)
    cohort = coded(table, [("Rows in the file", len(table.frame))], spec, roles)
    variables = _variables(spec, cohort.frame, roles, named)
    study = parse(Study, _content(flags, spec, cohort, roles, named, variables, rules), _ORIGIN)
    if reason := why_too_small(cohort.frame, study.columns):
        raise InputError(reason)
    return study, _in_words(study, cohort, variables)


def _check_outcome_flags(flags: Flags) -> None:
    target, dated = flags["target"], bool(flags["start_date"] or flags["end_date"])
    if target not in TARGETS:
        raise InputError(f"--target must be rmst, survival or mean, not {target!r}.")
    if dated == bool(flags["time"]) or bool(flags["start_date"]) != bool(flags["end_date"]):
        raise InputError("Give the follow-up as --time, or else as --start-date and --end-date.")
    for key in ("event", "horizon"):
        if TARGETS[target].censored and flags[key] is None:
            raise InputError(
                f"--target {target} needs --{key}. For an uncensored outcome, use --target mean."
            )
        if not TARGETS[target].censored and flags[key] is not None:
            raise InputError(f"--target mean is for an uncensored outcome, and takes no --{key}.")


def _named_columns(flags: Flags, header: list[str]) -> dict[str, list[str]]:
    """For each flag that names columns, those columns as the file spells them."""
    given = {key: [] if flags[key] is None else [flags[key]] for key in _ONE_COLUMN}
    given |= {key: parts.split(flags[key], header) for key in _ROLE_LISTS + _OTHER_LISTS}
    named = {
        key: list(dict.fromkeys(find_column(name, header, parts.flag(key)) for name in names))
        for key, names in given.items()
    }
    role_of: dict[str, str] = {}
    for key in _ONE_COLUMN + _ROLE_LISTS:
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
    section["replace"] = parts.replacements(flags["replace"], header)
    if named["start_date"]:
        section |= {"start_date": named["start_date"][0], "date_unit": flags["time_unit"]}
    if flags["covariates"] is not None:
        # What is wrong in a column that the study never uses must not stop it.
        used = {name for key in _ONE_COLUMN + _ROLE_LISTS for name in named[key]}
        used |= {column for column, _, _ in rules}
        section["columns"] = [name for name in header if name in used - set(named["exclude"])]
    return section


def _new_name(name: str, header: list[str]) -> str:
    return _new_name(f"{name}_", header) if name in map(str.casefold, header) else name


def _variables(
    spec: cohorts.CohortSpec, frame: pd.DataFrame, roles: cohorts.Roles, named: dict[str, list[str]]
) -> _Variables:
    proxies = named["outcome_proxies"] + named["treatment_proxies"]
    for name, column in cohorts.select(frame, proxies).items():
        if name not in named["keep"] and (reason := objection(column, frame, roles)):
            raise InputError(
                f"Column {name!r} cannot be a proxy: it {reason}. To use it all the same, "
                f"give {option('keep', 'COLUMN')}."
            )
    added = [SOURCE_ROW] if SOURCE_ROW in frame else []
    taken = {*roles.named().values(), *proxies, *named["ids"], *added}
    offered = named["covariates"] if spec.columns else [name for name in frame if name not in taken]
    kept, notes = cohorts.usable_covariates(spec, frame, offered + proxies, roles)
    if not kept:
        raise InputError("\n".join([*notes, "No column is left to be a covariate or a proxy."]))
    unused = [name for name in offered if name not in kept]
    found = [name for name in unused if objection(frame[name], frame, roles) == IDENTIFIER]
    covariates = [name for name in offered if name in kept]
    return _Variables(offered, covariates, notes, added + (named["ids"] or found[:1]))


def _content(
    flags: Flags,
    spec: cohorts.CohortSpec,
    cohort: cohorts.Cohort,
    roles: cohorts.Roles,
    named: dict[str, list[str]],
    variables: _Variables,
    rules: list[tuple[str, str, str]],
) -> dict[str, Any]:
    split = {key: named[key] for key in ("outcome_proxies", "treatment_proxies")}
    content = {
        "title": flags["title"] or f"Effect of {roles.treatment} on {roles.event or roles.time}",
        "cohort": spec,
        "columns": {
            "time": roles.time,
            "event": roles.event,
            "treatment": roles.treatment,
            "variables": variables.offered + split["outcome_proxies"] + split["treatment_proxies"],
            "cluster": roles.clusters,
            "weight": roles.weights,
            "id": variables.ids,
        },
        "arms": cohort.arms and dict(zip(("treated", "control"), cohort.arms, strict=True)),
        "outcome": flags["outcome_label"],
        "higher_is_better": flags["higher_is_better"],
        "time_unit": flags["time_unit"],
        "targets": [{key: flags[key] for key in ("target", "horizon", "adverse")}],
        "splits": {"main": split},
        "methods": parts.split(flags["methods"]) if flags["methods"] else None,
        "settings": {key: flags[key] for key in ("trees", "replicates", "seed")},
        "subgroups": parts.subgroups(rules, cohort.frame),
        "randomised": flags["randomised"],
        "post_treatment": named["post_treatment"],
    }
    return {key: value for key, value in content.items() if value is not None}


def _in_words(study: Study, cohort: cohorts.Cohort, variables: _Variables) -> str:
    frame, columns, split = cohort.frame, study.columns, study.splits[study.main]

    def described(names: Any) -> str:
        return ", ".join(
            name
            if pd.api.types.is_numeric_dtype(frame[name])
            else f"{name} ({frame[name].nunique()} categories)"
            for name in names
        )

    treated = int(frame[columns.treatment].sum())
    arms = [f" ({name})" for name in cohort.arms] if cohort.arms else ["", ""]
    gaps = frame[[*variables.covariates, *split.named]].isna().mean()
    lines = {
        "Rows": f"{len(frame):,} of the file's {cohort.flow['n'].iloc[0]:,}",
        "Treatment": f"{columns.treatment}: {treated:,} treated{arms[0]}, "
        f"{len(frame) - treated:,} control{arms[1]}",
        "Time" if columns.event else "Outcome": columns.time,
        "Event": columns.event and f"{columns.event}: {frame[columns.event].sum():,} events",
        "Outcome proxies": described(split.outcome_proxies) or "none",
        "Treatment proxies": described(split.treatment_proxies) or "none",
        "Covariates": described(variables.covariates) or "none",
        "Clusters": columns.cluster and f"{columns.cluster}: {frame[columns.cluster].nunique():,}",
        "Weights": columns.weight,
        "Missing values": ", ".join(f"{name} {gap:.1%}" for name, gap in gaps.items() if gap),
    }
    roles = [f"{label + ':':<19}{text}" for label, text in lines.items() if text]
    return "\n".join(roles + [f"Note: {note}" for note in (*cohort.notes, *variables.left_out)])
