"""What every source of patients is given and gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

#: The checks that put the whole design in doubt, the gravest first. While one stands, a study has
#: no verdict and recommends no arm.
DESIGN_DOUBTS = {
    "immortal_time": "Treatment starts after time zero (immortal time)",
    "future_eligibility": "Eligibility depends on what happens after time zero",
    "late_entry": "Patients enter late",
    "time_within_follow_up": "A time within follow-up is unexplained",
    "repeated_rows": "Rows may not be separate patients",
    "competing_event": "A competing event may be counted as censoring",
    "time_unit": "Follow-up may be in another unit",
}

# Added when rows are left out, so that per-patient effects can be matched to the input.
SOURCE_ROW = "source_row"
#: A reason why a column is unusable.
IDENTIFIER = "looks like an identifier"
#: How the names of the counts that have no total begin: those of a raw table's rows, and of codes.
UNTOTALLED = ("rows.", "codes.")
#: The name of the treatment if only its time is given.
STARTED = "treatment_started"
#: Landmark trials add these columns: the trial, the patient, and the time from the landmark to
#: the start of treatment.
LANDMARK, PATIENT, STARTS_AFTER = TRIAL_COLUMNS = ("landmark", "_patient", "_starts_after")


def design_doubts(checks: Iterable[str]) -> list[str]:
    """The titles of those of `checks` that put the design in doubt, the gravest first."""
    raised = set(checks)
    return [title for check, title in DESIGN_DOUBTS.items() if check in raised]


@dataclass(frozen=True)
class Roles:
    """The columns that are not covariates or proxies. `time` is also an uncensored outcome.

    `statuses` are further event columns that single targets name. `competing` says which of
    those and `event` hold causes, and `causes` are the values that targets name as theirs. `ids`
    only label rows, so they may have another role too. `negative_controls` holds the time, if any,
    and the event of each such outcome. `entry` and `treatment_time` count from time zero.
    `chances` hold the known chance of one arm each.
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
    causes: tuple[str, ...] = ()
    negative_controls: tuple[tuple[str | None, str], ...] = ()
    entry: str | None = None
    treatment_time: str | None = None
    landmarks: tuple[float, ...] = ()
    event_free_at: float | None = None
    chances: tuple[str, ...] = ()

    @property
    def derives_treatment(self) -> bool:
        """Whether the input has no treatment column, but only its time."""
        return bool(self.treatment_time) and self.treatment == STARTED

    def named(self) -> dict[str, str]:
        """Role -> column, for the roles that have one."""
        single = {role: name for role, name in vars(self).items() if isinstance(name, str)}
        single |= {f"propensity {name}": name for name in self.chances}
        return single | {f"status {name}": name for name in self.statuses if name != self.event}

    @property
    def control_columns(self) -> tuple[str, ...]:
        """The columns that only the negative control outcomes use."""
        names = (name for pair in self.negative_controls for name in pair)
        return tuple(dict.fromkeys(name for name in names if name and name != self.time))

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
    of: int | None


@dataclass(frozen=True)
class Window:
    """The days from time zero in which a design looks for `names`; None where it has no end."""

    kind: str
    names: tuple[str, ...]
    first: int | None
    last: int | None


@dataclass(frozen=True)
class Definition:
    """What a report says of a design that the study file states in full.

    `protocol` has the target trial's "strategies", "time_zero", "follow_up" and "contrast".
    """

    windows: tuple[Window, ...] = ()
    sentences: tuple[str, ...] = ()
    protocol: dict[str, str] = field(default_factory=dict)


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
    # Column -> value label -> code, as the file has them.
    codes: dict[str, dict[str, float]] = field(default_factory=dict)
    # The columns in which yes and no were read as 1 and 0.
    yes_no: tuple[str, ...] = ()
    # The horizon of the effects in `truth`.
    truth_horizon: float | None = None
    # When each patient started treatment, if that may be after time zero; NaN for never.
    starts: "pd.Series | None" = None
    # With `starts`, the start and stop rows that the patients were joined from, if any.
    history: "pd.DataFrame | None" = None
    # Once the rows are those of landmark trials, which have no `starts` or `history`.
    landmarks: tuple[float, ...] = ()
    # With a reference, the data's word for each code of the treatment; the reference's is 0.
    arm_labels: tuple[str, ...] = ()
    # Sparse columns, one a code. After the review, only those that the study does not name, which
    # are covariates of every fit.
    flags: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    # The checksums of files that extraction itself read.
    inputs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """Where the data came from, in words fit for a report."""

    title: str
    citation: str = ""
    licence: str = ""
    synthetic: bool = False
