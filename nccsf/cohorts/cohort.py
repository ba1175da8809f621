"""What every source of patients is given and gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Roles:
    """The columns that are not covariates or proxies. `time` is also an uncensored outcome."""

    treatment: str
    time: str
    event: str | None = None
    clusters: str | None = None
    weights: str | None = None

    def named(self) -> dict[str, str]:
        """Role -> column, for the roles that have one."""
        return {role: column for role, column in vars(self).items() if column is not None}


@dataclass(frozen=True)
class Cohort:
    """One row a record, in a fixed order; `flow` has ``step, n``; only made-up data has `truth`."""

    frame: "pd.DataFrame"
    flow: "pd.DataFrame"
    notes: tuple[str, ...] = ()
    truth: "pd.DataFrame | None" = None
    arms: tuple[str, str] | None = None  # The data's own words for treated and control.


@dataclass(frozen=True)
class Source:
    """Where the data came from, in words fit for a report."""

    title: str
    citation: str = ""
    licence: str = ""
    synthetic: bool = False
