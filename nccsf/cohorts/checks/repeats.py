"""Noticing that one row is not one patient: repeats, several endpoints, start and stop rows."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.cohort import Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.cohorts.units import said
from nccsf.data.names import folded, listed, named_like_identifier
from nccsf.data.options import option
from nccsf.data.table import cell_text

CLUSTERS = "--clusters {} (YAML: columns.cluster)"
ENTRY = "--entry {} (YAML: columns.entry)"
NOT_ONE_PATIENT = "one row is not one patient"
INTERVALS = "Its rows are intervals"
_PERSON = r"u?subj(ect)?|patient|participant|person|individual|pat|pt|case|record|member"
_PATIENT = re.compile(
    rf"(\w+ )*({_PERSON})( submitter)? ?(id|identifier|no|nr|num|number|code|barcode|key)|"
    rf"{_PERSON}|[pe]?id|id ?(no|nr|num|code)|pid ?num|mrn"
)
_ENDPOINT = re.compile(r"param ?(cd|n)?|parameter|end ?point( \w+)?|e ?type|(event|outcome) type")
_MOST_KINDS = 30
_FEWEST = 10
# How unlikely, as minus the logarithm of a probability, an agreement must be to count.
_SURPRISE = 14


def repeated_rows(
    every: pd.DataFrame, frame: pd.DataFrame, spec: CohortSpec, roles: Roles, stset: dict[str, str]
) -> Iterator[Caution]:
    """`every` has all the input's columns as they came, and `frame` the coded ones."""
    outcome = set(map(folded, (roles.time, *roles.events, *spec.time_columns, *spec.end_date)))
    others = every[[name for name in every if folded(name) not in outcome]]
    event = frame[roles.event] != 0 if roles.event else None
    endpoint = next(
        (name for name in others.columns if _holds_endpoints(others[name], event)), None
    )
    name = patient_column(others, frame[roles.treatment], spec, roles, stset.get("st_id"))
    if name is None:
        if endpoint:
            yield Caution("repeated_rows", endpoint, _choose(others[endpoint], "endpoints"))
        elif copy := _copy_column(others, frame, roles):
            yield Caution("repeated_rows", copy, _choose(others[copy], "copies of the cohort"))
        return
    patient = others[name]
    if roles.event and (start := start_column(others, patient, frame[roles.time])):
        problem = (
            f"{INTERVALS}, from {start!r} to {roles.time!r}, but each would count as a "
            f"patient followed from time 0. To join them, give {ENTRY.format(start)} and --id "
            f"{name}. A treatment that starts in a later row is then analysed at landmarks."
        )
    elif endpoint:
        problem = _choose(others[endpoint], "endpoints")
    elif roles.clusters and (frame[roles.clusters].groupby(patient).nunique() == 1).all():
        return
    else:
        problem = (
            "Each row counts as a separate patient, so the intervals are too narrow. If the rows "
            f"are separate episodes, give {CLUSTERS.format(name)}; otherwise keep one row a "
            f"patient with {option('where', 'COLUMN=VALUE')}."
        )
        if kind := _telling_apart(others, patient, roles):
            problem += f" {_choose(others[kind], 'kinds of row')}"
    yield Caution(
        "repeated_rows",
        name,
        f"Column {name!r} repeats, so {NOT_ONE_PATIENT}. {problem}",
        f"{patient.nunique():,} patients are in {patient.count():,} rows.",
    )


def doubled_rows(frame: pd.DataFrame, variables: list[str], roles: Roles) -> Iterator[Caution]:
    """Events that are alike in every column far more often than chance allows, as after a join."""
    numbered = any(_matches(_PATIENT, name) and frame[name].is_unique for name in frame)
    if roles.clusters or not roles.event or numbered:
        return
    events = frame[frame[roles.event] != 0]
    profile = pd.util.hash_pandas_object(events[[roles.treatment, *variables]], index=False)
    time = events[roles.time].to_numpy()
    seen, by_chance = (
        int(pd.DataFrame({"profile": profile, "time": times}).duplicated().sum())
        for times in (time, np.random.default_rng(0).permutation(time))
    )
    if seen >= max(_FEWEST, 5 * by_chance):
        yield Caution(
            "repeated_rows",
            "",
            "Many rows are copies of others in the treatment, the outcome and every variable. "
            "Each counts as a separate patient, so the intervals are too narrow. Remove the "
            f"copies, or name the patient's column with {CLUSTERS.format('COLUMN')}.",
            f"{seen:,} of {len(events):,} events are copies.",
        )


def _choose(column: pd.Series, noun: str) -> str:
    levels = [cell_text(level) for level in column.dropna().unique()]
    rule = f"{column.name}={levels[0]}"
    return (
        f"Column {column.name!r} holds {len(levels)} {noun} ({listed(levels)}), which would be "
        f"pooled. Choose one, as in {option('where', repr(rule) if ' ' in rule else rule)}."
    )


def _matches(pattern: re.Pattern[str], name: object) -> bool:
    return bool(pattern.fullmatch(said(name)))


def _holds_endpoints(column: pd.Series, event: pd.Series | None) -> bool:
    if not _matches(_ENDPOINT, column.name) or not 1 < column.nunique() <= _MOST_KINDS:
        return False
    if event is None:
        return folded(column.name).startswith("param")
    # A column that says which event ended follow-up has no censored rows under an event's name.
    return bool((event.groupby(column).nunique() == 2).sum() > 1)


def _copy_column(others: pd.DataFrame, frame: pd.DataFrame, roles: Roles) -> str | None:
    """A column whose every value has the same outcomes and arms, as stacked imputations do."""
    outcomes = pd.util.hash_pandas_object(
        frame[[roles.treatment, roles.time, *roles.events]], index=False
    )
    if frame[roles.time].nunique() < _FEWEST or not outcomes.duplicated(keep=False).all():
        return None
    for name, column in others.items():
        # Sums of hashes agree only if the rows do, in whatever order.
        totals = outcomes.groupby(column).sum()
        if len(totals) > 1 and totals.nunique() == 1:
            return str(name)
    return None


def patient_column(
    others: pd.DataFrame, arm: pd.Series, spec: CohortSpec, roles: Roles, stset_id: str | None
) -> str | None:
    """The column that names the patient, if it repeats."""
    levels, known = others.nunique(), others.count()
    given = set(map(folded, filter(None, (*roles.ids, roles.clusters, stset_id))))
    labels = set(map(folded, filter(None, (*roles.ids, stset_id))))
    many = [name for name in others.columns if levels[name] >= _FEWEST]
    named = [
        name
        for name in many
        if _matches(_PATIENT, name) or (folded(name) in labels and levels[name] > len(others) / 5)
    ]
    unique = any(levels[name] == len(others) for name in named)
    varying = [name for name in others.columns if 1 < levels[name] < known[name]]
    insisted = set(map(folded, spec.keep)) - given
    for name in sorted(many, key=lambda name: (name not in named, -levels[name])):
        if levels[name] == known[name] or folded(name) in insisted:
            continue
        column, rest = others[name], [other for other in varying if other != name]
        if name in named:
            # Beside a unique identifier, this may be a number that starts again at each site.
            if not unique or _share_constant(others[rest], column) >= 0.25:
                return name
        elif _could_be_a_code(column) and _keeps_its_arm(column, arm):
            hinted = named_like_identifier(name) or folded(name) in given
            if _share_constant(others[rest], column) >= (0.5 if hinted else 0.6) and len(rest) > 1:
                return name
    return None


def _could_be_a_code(column: pd.Series) -> bool:
    whole = not is_numeric_dtype(column) or (column.dropna() % 1 == 0).all()
    return bool(whole and column.nunique() >= len(column) / _FEWEST)


def _keeps_its_arm(column: pd.Series, arm: pd.Series) -> bool:
    """Whether rows with one value always share the treatment, as they would not by chance."""
    groups = arm.groupby(column).agg(["min", "max", "size"])
    share = groups["min"].map(arm.value_counts(normalize=True))
    surprise = -((groups["size"] - 1) * np.log(share)).sum()
    small = groups["size"].max() <= _MOST_KINDS
    return bool(small and (groups["min"] == groups["max"]).all() and surprise >= _SURPRISE)


def _share_constant(columns: pd.DataFrame, patient: pd.Series) -> float:
    """The share of the columns that never change within a patient."""
    if columns.columns.empty:
        return 0.0
    return float((columns.groupby(patient).nunique().max() <= 1).mean())


def start_column(
    others: pd.DataFrame, patient: pd.Series, time: pd.Series, fewest: int = _FEWEST // 2
) -> str | None:
    """The column that, in most of a patient's later rows, holds the time of the row before."""
    previous = time.sort_values(kind="stable").groupby(patient).shift().reindex(time.index)
    later = previous.notna() & (previous < time)
    for name, column in others.items() if later.sum() >= fewest else ():
        if is_numeric_dtype(column) and np.isclose(column[later], previous[later]).mean() > 0.8:
            return str(name)
    return None


def _telling_apart(others: pd.DataFrame, patient: pd.Series, roles: Roles) -> str | None:
    """A column of few values, of which no patient has the same one twice."""
    for name, column in others.items():
        if folded(name) != folded(roles.treatment) and 1 < column.nunique() <= _MOST_KINDS:
            pairs = pd.concat([patient, column], axis="columns", keys=["patient", "kind"])
            repeats = patient.dropna().duplicated().sum()
            if repeats >= _FEWEST and not pairs.dropna(subset="patient").duplicated().any():
                return str(name)
    return None
