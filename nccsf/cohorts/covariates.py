"""Picking a cohort's columns by name, and spotting those that must not be covariates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding import SOURCE_ROW
from nccsf.cohorts.cohort import Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.data.dates import looks_like_dates
from nccsf.data.limits import MAX_LEVELS
from nccsf.data.names import find_column, folded, named_like_identifier
from nccsf.data.options import option
from nccsf.errors import InputError

# With fewer rows than this on its rarer side, a column can match another by chance.
_ENOUGH = 10
_CLUSTERS = "--clusters COLUMN (YAML: columns.cluster)"
IDENTIFIER = "looks like an identifier"


def select(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, found whatever their case and spacing, and labelled as in `names`."""
    names = list(names)
    found = [find_column(name, frame) for name in names]
    for position, column in enumerate(found):
        if column in found[:position]:
            raise InputError(f"Column {column!r} is named twice; it can have one role only.")
    return frame[found].set_axis(names, axis="columns")


def usable_covariates(
    spec: CohortSpec, frame: pd.DataFrame, names: Iterable[str] | None, roles: Roles
) -> tuple[list[str], list[str]]:
    """Those of `names` (None: every column without a role) to use, and a note on each other."""
    if names is None:
        taken = {SOURCE_ROW, *map(folded, roles.named().values())}
        names = [name for name in frame if folded(name) not in taken]
    if spec.curated:
        return list(names), []
    kept, notes = [], []
    for name, column in select(frame, names).items():
        reason = None if folded(name) in map(folded, spec.keep) else objection(column, frame, roles)
        if reason == IDENTIFIER and not roles.clusters and column.dropna().duplicated().any():
            reason += f", and it repeats; if its rows belong together, give {_CLUSTERS}"
        if reason:
            notes.append(
                f"Column {name!r} was left out: it {reason}. To use it all the same, "
                f"give {option('keep', 'COLUMN')}."
            )
        elif not is_numeric_dtype(column) and column.nunique(dropna=False) > MAX_LEVELS:
            raise InputError(
                f"Column {name!r} has {column.nunique():,} different values, and the limit is "
                f"{MAX_LEVELS:,} levels. Group them, or use {option('exclude', 'COLUMN')}."
            )
        else:
            kept.append(name)
    return kept, notes


def objection(column: pd.Series, frame: pd.DataFrame, roles: Roles) -> str | None:
    """Why a column cannot be a baseline variable, to follow the word "it"."""
    if column.isna().all():
        return "is empty"
    time = frame[roles.time]
    event = frame[roles.event] if roles.event else None
    if _follows(column, time) or (time.nunique() == 2 and _gives_away(column, time)):
        return f"is a copy of the outcome {roles.time!r}"
    if event is not None and (_gives_away(column, event) or _early_events(column, time, event)):
        return f"is a copy of the outcome {roles.event!r}"
    if _reveals(column, frame[roles.treatment]):
        return f"is a copy of the treatment {roles.treatment!r}"
    if not is_numeric_dtype(column) and looks_like_dates(column):
        return "holds dates"
    return IDENTIFIER if _is_identifier(column) else None


def _is_identifier(column: pd.Series) -> bool:
    values = column.dropna()
    n, distinct = len(values), values.nunique()
    whole = not is_numeric_dtype(values) or (values % 1 == 0).all()
    if n < 2 * _ENOUGH or not whole:
        return False
    if named_like_identifier(str(column.name)) and distinct > max(n / 5, _ENOUGH):
        return True
    if not is_numeric_dtype(values):
        return distinct > 0.8 * n
    if distinct < n:
        return False
    # A measurement with this range would have repeated itself about this many times.
    expected_ties = n * (n - 1) / 2 / (float(values.max()) - float(values.min()) + 1)
    return expected_ties > 15 or values.is_monotonic_increasing


def _varies(column: pd.Series) -> bool:
    return len(column) > 0 and len(column) - column.value_counts().max() >= _ENOUGH


def _follows(column: pd.Series, time: pd.Series) -> bool:
    """Whether the column is the time again: in other units, rounded, capped or banded."""
    known = column.notna()
    column, time = column[known], time[known]
    if not _varies(column):
        return False
    if (
        is_numeric_dtype(column)
        and time.nunique() > 1
        and abs(column.rank().corr(time.rank())) > 0.999
    ):
        return True
    if not is_numeric_dtype(column) and column.nunique() > len(column) / _ENOUGH:
        return False
    spans = time.groupby(column).agg(["min", "max"])
    if not is_numeric_dtype(column):
        spans = spans.sort_values("min")
    low, high = spans["min"].to_numpy(), spans["max"].to_numpy()
    return bool(np.all(high[:-1] < low[1:]) or np.all(high[1:] < low[:-1]))


def _reveals(column: pd.Series, flag: pd.Series) -> bool:
    """Whether the column's value, or its having one, tells a 0/1 flag in every row."""
    if not _varies(flag):
        return False
    known = column.notna()
    if flag.groupby(known).nunique().max() == 1:
        return True
    column, flag = column[known], flag[known]
    few_levels = column.nunique() <= len(column) / _ENOUGH
    return _varies(flag) and few_levels and flag.groupby(column).nunique().max() == 1


def _gives_away(column: pd.Series, outcome: pd.Series) -> bool:
    """As `_reveals`, or one cut-off tells the outcome better than any prognostic score could."""
    if _reveals(column, outcome):
        return True
    known = column.notna()
    if not is_numeric_dtype(column) or not _varies(outcome[known]):
        return False
    counts = pd.get_dummies(outcome[known]).groupby(column[known]).sum()
    below, total = counts.cumsum().to_numpy(), counts.sum().to_numpy()
    wrong = below[:, 0] + total[1] - below[:, 1]
    return bool(min(wrong.min(), total.sum() - wrong.max()) <= 0.025 * total.min())


def _early_events(column: pd.Series, time: pd.Series, event: pd.Series) -> bool:
    """Whether the column flags the events up to some time, as "died within 30 days" does."""
    if column.nunique() != 2 or not _varies(column.dropna()):
        return False
    return any(
        (column == level).equals((event == 1) & (time <= time[column == level].max()))
        for level in column.dropna().unique()
    )
