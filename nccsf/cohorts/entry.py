"""Noticing late entry: rows that come under observation after time zero."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.cohort import Caution, Roles
from nccsf.cohorts.copies import copies
from nccsf.cohorts.spec import CohortSpec
from nccsf.cohorts.units import words
from nccsf.data.names import folded
from nccsf.data.options import option

# What Stata's stset adds beside the time and the event.
STSET = ("_t0", "_st", "_origin")
_NAME = re.compile(
    r"((t|time|days?|months?|years?) ?)?(start|entry|enter|begin|trunc\w*)"
    r"( ?(t|time|days?|months?|years?))?|(t|time) 0|\w+ start|(left|delayed) (trunc\w*|entry)|"
    r"\w+ to (entry|enrol\w*|inclusion|recruitment)"
)
_OLDEST = 125
# A column unrelated to the time would pass it in this many rows, and this one does in none.
_EXPECTED = 12
_FEWEST_VALUES = 5


def is_entry(column: pd.Series, frame: pd.DataFrame, roles: Roles) -> bool:
    """Whether a column is a time at which rows enter: by its name, or by never passing the time."""
    time = frame[roles.time]
    if not is_numeric_dtype(column):
        return False
    start, stop = column.to_numpy(float, na_value=np.nan), time.to_numpy(float)
    known = ~np.isnan(start)
    if not (start > 0).any() or (start < 0).any():
        return False
    if column.name == "_t0":
        return True
    if (start > stop).any() or (start == stop)[start > 0].mean() > 0.1:
        return False
    said = words(str(column.name))
    # An age that never passes a time which could itself be an age: age is the time scale.
    on_age = {"age", "agein", "ageentry"} & set(said) and stop.max() <= _OLDEST
    if on_age or _NAME.fullmatch(" ".join(said)):
        return True
    expected = np.searchsorted(np.sort(stop), start[known]).sum() / len(stop)
    if known.mean() <= 0.9 or expected < _EXPECTED or column.nunique() < _FEWEST_VALUES:
        return False
    # Nor does the time in longer units pass it, or the row number of a file sorted by time.
    numbers_rows = column.is_unique and np.ptp(start[known]) < 2 * known.sum()
    numbers_rows &= (start[known] % 1 == 0).all()
    return not numbers_rows and not copies(column.to_frame(), frame, roles)


def late_entry(
    every: pd.DataFrame, frame: pd.DataFrame, spec: CohortSpec, roles: Roles
) -> Iterator[Caution]:
    """`every` has all the input's columns as they came, and `frame` the coded ones."""
    insisted = set(map(folded, spec.keep)) - set(STSET)
    skipped = insisted | set(map(folded, (*roles.named().values(), *spec.time_columns)))
    found = [it for it in every if folded(it) not in skipped and is_entry(every[it], frame, roles)]
    for name in ["_t0"] if "_t0" in found else found[:1]:
        late = every[name] > 0
        cure = "Measure the time from entry, if treatment was settled by then"
        if not late.all():
            cure += f", or keep the rows that start at 0 with {option('where', f'{name}=0')}"
        other = f" If it is a baseline variable, give {option('keep', 'COLUMN')}."
        yield Caution(
            "late_entry",
            name,
            f"Column {name!r} looks like the time of entry, and rows enter late ({name} > 0). "
            "Late entry is not supported: every row counts as at risk from time 0, so survival "
            f"comes out too high. {cure}.{other * (name not in STSET)}",
            f"{late.sum():,} of {len(late):,} rows enter late.",
        )
