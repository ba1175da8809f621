"""What follows for the other columns once a study names its entry, or its time of treatment."""

from itertools import product

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.checks.elapsed import Elapsed
from nccsf.cohorts.checks.time_zero import TimeRole, Within, holding_arms, only_arm
from nccsf.cohorts.cohort import Roles
from nccsf.data.names import by_name, folded

# The correlation of two columns that differ only in their unit and rounding.
_SAME = 0.995
_MOST_LEVELS = 10


def copies_of_entry(times: list[Elapsed], frame: pd.DataFrame, roles: Roles) -> dict[str, str]:
    """Why each column that is the entry again, or the time since it, is no covariate."""
    entry, end = (frame[name].to_numpy(float) for name in (roles.entry, roles.time))
    told = {"repeats the entry": entry, "is the time from entry to the end": end - entry}
    copies = {}
    for time, (reason, values) in product(times, told.items()):
        values, own = (it[np.isfinite(time.values)] for it in (values, time.values))
        if (
            len(own) > 2
            and np.ptp(own)
            and np.ptp(values)
            and np.corrcoef(own, values)[0, 1] > _SAME
        ):
            copies[time.name] = reason
    return copies


def marks_of_starting(every: pd.DataFrame, starts: pd.Series, roles: Roles) -> dict[str, str]:
    """Columns with a value that only those who ever start have, such as a dose.

    Nothing known at time zero could promise that a patient will last until they start. In a
    trial, such a column would tell which controls start later, and so that they survive.
    """
    started, own = starts.notna().to_numpy(), set(map(folded, roles.named().values()))

    def promises(flag: pd.Series) -> bool:
        rows = flag.to_numpy(dtype=bool, na_value=False)
        few = (rows & ~started).sum() <= 1 + 0.02 * (rows & started).sum()
        return bool(few and rows.any() and only_arm(rows, started))

    marks = {}
    for name, column in by_name(every) if 0 < started.mean() < 1 else ():
        levels = column.dropna().unique()
        flags = [column.notna(), column.isna()]
        flags += [column == it for it in levels] if len(levels) <= _MOST_LEVELS else []
        flags += [column > column.min()] if is_numeric_dtype(column) else []
        if folded(name) not in own and any(map(promises, flags)):
            marks[name] = "tells who will start treatment, which was not known at time zero"
    return marks


def still_in_doubt(
    found: list[Within], frame: pd.DataFrame, roles: Roles, *, in_trials: bool
) -> list[Within]:
    """The times that the study does not allow for.

    An entry that the treated have and the controls lack is the start of treatment by another name.
    """
    settled = [TimeRole.TREATMENT] * in_trials + [TimeRole.ENTRY] * bool(roles.entry)
    found = [it for it in found if it.kind not in settled]
    if roles.entry and not in_trials:
        late, arm = frame[roles.entry].to_numpy() > 0, frame[roles.treatment].to_numpy()
        treated = holding_arms(late, arm)
        if late.any() and only_arm(late, treated) and late[treated].mean() >= 0.8:
            found.append(
                Within(roles.entry, TimeRole.TREATMENT, late, who="only the treated have it")
            )
    return found
