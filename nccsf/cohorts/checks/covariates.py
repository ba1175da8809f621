"""Picking a cohort's columns by name, and spotting those that must not be covariates."""

from collections.abc import Iterable

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.checks.copies import ENOUGH, copies
from nccsf.cohorts.checks.elapsed import elapsed_times
from nccsf.cohorts.checks.time_zero import STSET, TimeRole, objections_to, times_within
from nccsf.cohorts.coding.roles import SOURCE_ROW
from nccsf.cohorts.cohort import IDENTIFIER, Caution, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.limits import MAX_LEVELS
from nccsf.data.names import by_name, find_column, folded, named_like_identifier
from nccsf.data.options import option
from nccsf.data.parsing.dates import looks_like_dates

_CLUSTERS = "--clusters COLUMN (YAML: columns.cluster)"


def select(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, found whatever their case and spacing, and labelled as in `names`."""
    names = list(names)
    found = [name if name in frame else find_column(name, frame.columns) for name in names]
    for column in pd.Index(found)[pd.Index(found).duplicated()]:
        raise InputError(f"Column {column!r} is named twice; it can have one role only.")
    return frame[found].set_axis(names, axis="columns")


def usable_covariates(
    spec: CohortSpec, frame: pd.DataFrame, names: Iterable[str] | None, roles: Roles
) -> tuple[list[str], list[str]]:
    """Those of `names` (None: every column without a role) to use, and a note on each other."""
    if names is None:
        taken = {SOURCE_ROW, *map(folded, roles.named().values())}
        names = [name for name in frame.columns if folded(name) not in taken]
    if spec.curated:
        return list(names), []
    chosen = select(frame, names)
    kept, cautions = sorted_out(spec, chosen, objections(chosen, frame, roles), roles)
    return kept, [caution.message for caution in cautions]


def sorted_out(
    spec: CohortSpec, chosen: pd.DataFrame, reasons: dict[str, str], roles: Roles
) -> tuple[list[str], list[Caution]]:
    """The columns of `chosen` to use, given the `reasons` against some, and a word on the rest."""
    kept, cautions, insisted = [], [], set(map(folded, spec.keep))
    for name, column in by_name(chosen):
        reason = None if folded(name) in insisted else reasons.get(name)
        if reason == IDENTIFIER and not roles.clusters and column.dropna().duplicated().any():
            reason += f", and it repeats; if its rows belong together, give {_CLUSTERS}"
        if reason:
            message = (
                f"Column {name!r} was left out: it {reason}. To use it all the same, "
                f"give {option('keep', 'COLUMN')}."
            )
            cautions.append(Caution("left_out", "", message))
        elif not is_numeric_dtype(column) and column.nunique(dropna=False) > MAX_LEVELS:
            raise InputError(
                f"Column {name!r} has {column.nunique():,} different values, and the limit is "
                f"{MAX_LEVELS:,} levels. Group them, or use {option('exclude', 'COLUMN')}."
            )
        else:
            kept.append(name)
    return kept, cautions


def objection(column: pd.Series, frame: pd.DataFrame, roles: Roles) -> str | None:
    """Why a column cannot be a baseline variable, to follow the word "it"."""
    return objections(column.to_frame(str(column.name)), frame, roles).get(str(column.name))


def objections(
    chosen: pd.DataFrame, frame: pd.DataFrame, roles: Roles, late: dict[str, str] | None = None
) -> dict[str, str]:
    """`objection` for each column of `chosen` that has one; some show only beside another.

    `late` has the reasons against times within follow-up, if those have been looked for.
    """
    if late is None and roles.event:
        times = elapsed_times(chosen, frame, CohortSpec(file="cohort"), roles)
        late = objections_to(times_within(times, chosen, frame, roles))
    reasons = {name: "is empty" for name, column in by_name(chosen) if column.isna().all()}
    reasons |= copies(chosen.drop(columns=list(reasons)), frame, roles)
    for name, column in by_name(chosen):
        if (
            late
            and name in late
            and (name not in reasons or late[name] == TimeRole.TREATMENT.value)
        ):
            reasons[name] = late[name]
        elif name in reasons:
            continue
        elif roles.event and name in STSET:
            reasons[name] = TimeRole.ENTRY.value
        elif not is_numeric_dtype(column) and looks_like_dates(column):
            reasons[name] = "holds dates"
        elif _is_identifier(column):
            reasons[name] = IDENTIFIER
    return reasons


def _is_identifier(column: pd.Series) -> bool:
    values = column.dropna()
    n, distinct = len(values), values.nunique()
    if n < 2 * ENOUGH or distinct <= ENOUGH:
        return False
    if is_numeric_dtype(values) and not (values % 1 == 0).all():
        return False
    if named_like_identifier(str(column.name)) and distinct > n / 5:
        return True
    if not is_numeric_dtype(values):
        return distinct > 0.8 * n
    if distinct < n:
        return False
    # A measurement with this range would have repeated itself about this many times.
    expected_ties = n * (n - 1) / 2 / (float(values.max()) - float(values.min()) + 1)
    return expected_ties > 15 or values.is_monotonic_increasing
