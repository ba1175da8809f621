"""What every source of patients is given and gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Roles:
    """The columns that are not covariates or proxies. `time` is also an uncensored outcome.

    `statuses` are further event columns that single targets name. `competing` says which of
    those and `event` hold causes. `ids` only label rows, so they may have another role too.
    """

    treatment: str
    time: str
    event: str | None = None
    clusters: str | None = None
    weights: str | None = None
    propensity: str | None = None
    ids: tuple[str, ...] = ()
    statuses: tuple[str, ...] = ()
    competing: tuple[str, ...] = ()

    def named(self) -> dict[str, str]:
        """Role -> column, for the roles that have one."""
        single = {role: name for role, name in vars(self).items() if isinstance(name, str)}
        return single | {f"status {name}": name for name in self.statuses if name != self.event}

    @property
    def events(self) -> tuple[str, ...]:
        """Every column that says how follow-up ended, the study's own first."""
        return tuple(dict.fromkeys(filter(None, (self.event, *self.statuses))))


@dataclass(frozen=True)
class Caution:
    """A doubt about the data. A report hides small counts, so they stand apart from `message`."""

    check: str
    variable: str
    message: str
    counts: str = ""


@dataclass(frozen=True)
class Count:
    """`n` records out of `of`, kept apart from their `text` so that a small one can be withheld."""

    name: str
    text: str
    n: int
    of: int


@dataclass(frozen=True)
class Cohort:
    """One row a record, in a fixed order; `flow` has ``step, n``; only made-up data has `truth`."""

    frame: "pd.DataFrame"
    flow: "pd.DataFrame"
    notes: tuple[str, ...] = ()
    truth: "pd.DataFrame | None" = None
    arms: tuple[str, str] | None = None  # The data's own words for treated and control.
    # What each value of the treatment and the outcome was taken to mean, a sentence a column.
    meanings: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    # Column -> the data's words for causes 1, 2, ...; 0 is censoring.
    causes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # The variables that are fit for use, once the cohort has been reviewed.
    variables: tuple[str, ...] = ()
    # Column -> why it is not, to follow the word "it".
    unusable: dict[str, str] = field(default_factory=dict)
    counts: tuple[Count, ...] = ()


@dataclass(frozen=True)
class Source:
    """Where the data came from, in words fit for a report."""

    title: str
    citation: str = ""
    licence: str = ""
    synthetic: bool = False
