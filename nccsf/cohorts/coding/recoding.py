"""A fitted study's coding, applied to another file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding.labels import (
    as_fitted,
    check_same_coding,
    other_unit,
    with_study_labels,
)
from nccsf.cohorts.coding.roles import SOURCE_ROW, coded
from nccsf.cohorts.coding.row_filter import condition, filtered
from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.cohort import Cohort, Roles
from nccsf.cohorts.spec import FILE_LAYOUT, CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.names import find_column, folded, listed, named_like_identifier
from nccsf.data.parsing.columns import typed
from nccsf.data.parsing.header import column_names
from nccsf.data.reader import read_cells
from nccsf.data.table import Table
from nccsf.schema import parse

_BY_COLUMN = ("numeric", "categorical", "case_sensitive")
_ANY_FILE = (
    "missing",
    "detection_limit",
    "date_format",
    "date_unit",
    "drop_incomplete",
    "drop_never_at_risk",
    "keep",
    "dismiss",
)
_SIDES = (("treated", "control"), ("event_value", "censored_value"))


def coded_like(
    spec: CohortSpec,
    path: Path,
    like: pd.DataFrame,
    *,
    ids: Iterable[str] = (),
    roles: Roles | None = None,
    arms: Sequence[str] | None = None,
    causes: Mapping[str, Sequence[str]] | None = None,
    given: Mapping[str, Any] | None = None,
    same_file: bool = False,
    codes: Mapping[str, Mapping[str, float]] | None = None,
    yes_no: Iterable[str] = (),
) -> Cohort:
    """The patients in `path`, with each column of `like` under its name and of its kind.

    `spec`, `arms`, `causes`, `codes` and `yes_no` are the fitted study's, and `given` holds keys
    for this file, which win. The study's layout holds only for the `same_file`. Of `ids`, those
    that the file has come back as written, or else the first column named like an identifier.
    Without `roles`, no treatment or outcome is read.
    """
    given = dict(given or {})
    layout = (*FILE_LAYOUT, "decimal") if same_file else ()
    section = {key: getattr(spec, key) for key in (*_ANY_FILE, *layout)} | given
    new = parse(CohortSpec, section | {"file": str(path)}, path.name)
    cells = read_cells(new.path, new)
    header = column_names(cells.frame, new)
    names = {name: find_column(name, header, "the study's variables") for name in like.columns}
    taken = [*names, *(roles.named().values() if roles else ())]
    guessed = [name for name in _among(header, header, but=taken) if named_like_identifier(name)]
    ids = _among(ids, header, but=taken) or guessed[:1]
    labels = {name: find_column(name, header) for name in ids}
    own_conditions = new.where
    new, notes = _carried(spec, new, header, roles)
    read = {name: found for name, found in names.items() if folded(name) not in map(folded, yes_no)}
    cells, as_codes, more = with_study_labels(cells, new, codes or {}, like, read)
    as_text = [names[name] for name in like.columns if not is_numeric_dtype(like[name])]
    new = new.model_copy(
        update={
            "columns": (*names.values(), *labels.values(), *_role_columns(new, header, roles)),
            "categorical": (*new.categorical, *as_text, *labels.values()),
            "numeric": (*new.numeric, *as_codes),
            "case_sensitive": (*new.case_sensitive, *labels.values()),
        }
    )
    kept, filters = filtered(cells, new, set(new.where) - set(own_conditions))
    table = typed(kept, new)
    frame = table.frame.rename(columns={found: name for name, found in (names | labels).items()})
    for name in like.columns:
        frame[name] = as_fitted(
            frame[name], like[name], name in _among(like.columns, new.case_sensitive)
        )
        words = table.spellings.get(names[name], {})
        check_same_coding(frame[name], like[name], words, was_yes_no=name not in read)
    table = replace(table, frame=frame, notes=(*table.notes, *more, *notes))
    units = tuple(doubt for name in like.columns for doubt in other_unit(frame[name], like[name]))
    steps = [("Rows in the file", len(cells.frame)), *filters]
    if roles is None:
        if len(frame) < len(cells.frame):
            frame[SOURCE_ROW] = pd.Series(range(1, len(cells.frame) + 1), cells.frame.index)
        flow = pd.DataFrame(steps, columns=["step", "n"])
        return Cohort(frame.reset_index(drop=True), flow, table.notes, cautions=units)
    new = new.model_copy(update=_sides(spec, table, roles, arms, given))
    if spec.reference is not None and not given.keys() & {"treated", "control"}:
        new = new.model_copy(update={"reference": spec.reference, "treated": spec.treated})
    cohort = _with_fitted_causes(coded(table, steps, new, roles, cells), causes or {})
    return replace(cohort, cautions=cohort.cautions + units)


def _among(names: Iterable[str], header: Iterable[str], but: Iterable[str] = ()) -> list[str]:
    known = set(map(folded, header)) - set(map(folded, but))
    return [name for name in names if folded(name) in known]


def _carried(
    spec: CohortSpec, new: CohortSpec, header: list[str], roles: Roles | None
) -> tuple[CohortSpec, list[str]]:
    """`new` with the study's keys for those columns that this file has, and notes on its rows."""
    retyped = (*new.numeric, *new.categorical)
    update: dict[str, Any] = {
        key: (*getattr(new, key), *_among(getattr(spec, key), header, but=retyped))
        for key in _BY_COLUMN
    }
    swaps = {find_column(it, header): spec.replace[it] for it in _among(spec.replace, header)}
    for name, pairs in new.replace.items():
        swaps[find_column(name, header)] = swaps.get(find_column(name, header), {}) | pairs
    update["replace"] = swaps
    timed = new.start_date or new.time_columns or not roles or _among([roles.time], header)
    if not timed:
        update |= {key: getattr(spec, key) for key in ("start_date", "end_date", "time_columns")}
    notes, update["where"] = [], new.where
    overruled = {condition(text, header).column for text in new.where}
    for text in spec.where:
        try:
            column = condition(text, header).column
        except InputError:
            notes.append(f"The study kept rows with {text!r}, but this file has no such column.")
            continue
        if column in overruled:
            notes.append(f"Your condition on {column!r} replaces the study's, {text!r}.")
        else:
            notes.append(f"As in the study, only rows with {text!r} were kept.")
            update["where"] += (text,)
    return new.model_copy(update=update), notes


def _role_columns(spec: CohortSpec, header: list[str], roles: Roles | None) -> list[str]:
    if roles is None:
        return []
    named = roles.named()
    sources = [*filter(None, [spec.start_date]), *spec.end_date, *spec.time_columns]
    if sources:
        del named["time"]
    if roles.derives_treatment:
        del named["treatment"]
    found = [find_column(name, header, f"the {role}") for role, name in named.items()]
    return found + [find_column(name, header, "the follow-up") for name in sources]


def _sides(
    spec: CohortSpec, table: Table, roles: Roles, arms: Sequence[str] | None, given: dict[str, Any]
) -> dict[str, tuple[str, ...]]:
    """The values on each side, as in the study; this file need not hold every one of them."""
    values = {key: getattr(spec, key) for pair in _SIDES for key in pair}
    if spec.curated and roles.event and roles.event not in roles.competing:
        values["event_value"] = ("1",)
    update = {}
    for pair, name in zip(_SIDES, (roles.treatment, roles.event or roles.time), strict=True):
        if given.keys() & set(pair) or not _among([name], table.frame.columns):
            continue
        column = Labelled.of(table, table.frame[find_column(name, table.frame.columns)])
        for position, key in enumerate(pair):
            choices = [values[key]]
            if arms and name == roles.treatment and not is_numeric_dtype(column.cells):
                choices[:0] = [(arms[position],), tuple(arms[position].split(" or "))]
            held = [tuple(it for it in each if column.matching(it).any()) for each in choices]
            update[key] = next(filter(None, held), values[key])
    return update


def _with_fitted_causes(cohort: Cohort, fitted: Mapping[str, Sequence[str]]) -> Cohort:
    """Each cause under the code that it had in the fit, though this file may lack some."""
    frame, causes = cohort.frame.copy(), dict(cohort.causes)
    for name in fitted.keys() & causes.keys():
        code = {folded(cause): position for position, cause in enumerate(fitted[name], 1)}
        if unknown := [cause for cause in causes[name] if folded(cause) not in code]:
            raise InputError(
                f"Column {name!r} holds {listed(unknown)}, but the study's causes are "
                f"{listed(fitted[name])}. Code the column as the study's file did."
            )
        new = {old: code[folded(cause)] for old, cause in enumerate(causes[name], 1)}
        frame[name], causes[name] = frame[name].map(new | {0: 0}), tuple(fitted[name])
    return replace(cohort, frame=frame, causes=causes)
