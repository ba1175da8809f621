"""Coding the negative control outcomes. A gap in one takes no row from the cohort."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding.follow_up import since_time_zero, unfollowed
from nccsf.cohorts.coding.status import event_status
from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.cohort import Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.names import find_column
from nccsf.data.options import option
from nccsf.data.table import Table, first_row

_ROLE = "negative control outcome"


@dataclass
class CodedControls:
    """`columns` go by the study's names, and `read` are the input's own that they replace."""

    columns: dict[str, pd.Series] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    meanings: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)


def coded_controls(
    table: Table, frame: pd.DataFrame, spec: CohortSpec, roles: Roles
) -> CodedControls:
    """For the rows of `frame`, which holds the study's own follow-up."""
    found = CodedControls()
    for time, event in roles.negative_controls:
        column = Labelled.of(table, _cells(table, event)[frame.index])
        found.columns[event] = status = _status(column, found, spec)
        found.read.add(column.name)
        if time is not None and time != roles.time:
            found.read.add(str(_cells(table, time).name))
            own = replace(table, frame=table.frame.loc[frame.index])
            found.columns[time] = times = since_time_zero(own, time, spec, f"time of a {_ROLE}")
            found.cautions += _checked_times(times.rename(time), status)
    return found


def _cells(table: Table, name: str) -> pd.Series:
    return table.frame[find_column(name, table.frame.columns, f"a {_ROLE}")]


def _status(column: Labelled, found: CodedControls, spec: CohortSpec) -> pd.Series:
    known = column.cells.notna()
    if column.cells.nunique() < 2 and not known.all():
        fill = "0" if is_numeric_dtype(column.cells) else "no"
        raise InputError(
            f"Column {column.name!r} (a {_ROLE}) has no value in {first_row(~known)}, and only one "
            "value elsewhere. If an empty cell means that it did not happen, give "
            f"{option('replace', shlex.quote(f'{column.name}:={fill}'))}."
        )
    try:
        status = event_status(column, (), (), known, trusted=spec.curated)
    except InputError:
        raise InputError(
            f"Column {column.name!r} (a {_ROLE}) holds {column.listing(known)}, which leaves in "
            "doubt who had it. It must be 1 or yes for those who did and 0 or no for the others, "
            "under a name that does not suggest the reverse: see "
            f"{option('replace', 'COLUMN:OLD=NEW')} and {option('rename')}."
        ) from None
    gaps = "" if known.all() else " Rows with no value are left out of that outcome alone."
    found.meanings.append(status.meaning.replace("is censored", "is none") + gaps)
    found.cautions += status.cautions
    return status.values.where(known)


def _checked_times(time: pd.Series, status: pd.Series) -> Iterator[Caution]:
    known = status.notna()
    if (absent := known & time.isna()).any():
        raise InputError(
            f"Column {time.name!r} (the time of a {_ROLE}) has no value in {first_row(absent)}. "
            "Those without the event need the time to their last contact. To use the event as a "
            "yes or no, name it without a time."
        )
    return unfollowed(time[known], status[known] == 1)
