"""The sections of a study file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nccsf.cohorts.cohort import STARTED
from nccsf.core import targets
from nccsf.results.schema import WHOLE_COHORT
from nccsf.schema import Schema
from nccsf.study.spec.settings import MethodName, Names, Whole, distinct, one_of

MAX_PROFILE_POINTS = 1000

Number = Annotated[float, Field(allow_inf_nan=False)]
TargetName = Annotated[str, one_of(targets.TARGETS, "target")]
Methods = Annotated[tuple[MethodName, ...], AfterValidator(distinct)]
Cause = bool | int | float | str


class Columns(Schema):
    """The cohort's columns by role. Whatever of `variables` a split does not name is a covariate.

    `time` is the follow-up time, or the outcome itself for the target ``mean``. With
    `treatment_time`, `treatment` may be left out.
    """

    time: str
    event: str | None = None
    treatment: str
    variables: Names = Field(min_length=1)
    cluster: str | None = None
    weight: str | None = None
    id: Names = ()
    entry: str | None = None
    treatment_time: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _treatment_from_its_time(cls, given: Any) -> Any:
        timed = isinstance(given, dict) and given.get("treatment_time")
        return given | {"treatment": given.get("treatment") or STARTED} if timed else given

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        roles = dict.fromkeys(self.variables, "variables")
        for role in ("time", "event", "treatment", "weight", "entry", "treatment_time"):
            column = getattr(self, role)
            if column is not None and roles.setdefault(column, role) != role:
                raise ValueError(f"column {column!r} is both {role} and {roles[column]}")
        return self


class ArmLabels(Schema):
    """Names for the report; by default the data's own."""

    treated: str = ""
    control: str = ""


class Target(Schema):
    """What is averaged. `adverse` is the value of a binary outcome that counts as the event.

    `event` replaces ``columns.event``, and `outcome` names it. `methods` and `splits` narrow the
    study's for this one.
    """

    target: TargetName
    horizon: Annotated[Number, Field(gt=0)] | None = None
    adverse: Literal[0, 1] | None = None
    cause: Cause | None = None
    event: str | None = None
    outcome: str | None = None
    methods: Methods = ()
    splits: Names = ()

    @model_validator(mode="after")
    def _keys_fit_the_target(self) -> Self:
        if not self.kind.censored and self.horizon is not None:
            raise ValueError(f"the target {self.target} is uncensored and takes no horizon")
        if self.kind.censored and self.horizon is None:
            raise ValueError(f"the target {self.target} needs a horizon")
        if self.kind.censored and self.adverse is not None:
            raise ValueError("adverse is only for a binary outcome, with the target mean")
        if self.cause is not None and not self.kind.competing:
            raise ValueError("cause is only for the targets incidence and time_lost")
        if self.event and not self.kind.censored:
            raise ValueError(f"the target {self.target} is uncensored and takes no event")
        if self.outcome and not self.event:
            raise ValueError("outcome names a target's own event column, so give event too")
        return self

    @property
    def kind(self) -> targets.Estimand:
        return targets.TARGETS[self.target]

    @property
    def adverse_value(self) -> int | None:
        """The outcome's adverse value; None unless the target has E-values."""
        return self.kind.adverse if self.kind.censored else self.adverse

    @property
    def name(self) -> str:
        """As in file names: ``rmst_1000``, ``mean``, ``incidence_365_relapse``."""
        horizon = "" if self.horizon is None else f"_{self.horizon:.12g}"
        names = (f"_{name}" for name in (self.cause, self.outcome) if name not in (None, ""))
        return self.target + horizon + "".join(re.sub(r"[^\w-]+", "-", it)[:41] for it in names)

    def key(self, cause: str) -> dict[str, Any]:
        """The columns that tell its rows from another target's; `cause` as the data spell it."""
        names = {"cause": cause, "outcome": self.outcome or ""}
        return {"target": self.target, "horizon": self.horizon, **names}


class NegativeControl(Schema):
    """An outcome that treatment cannot affect: a yes or no, or an `event` with its `time`.

    `horizon` is by default the first target's. ``"time:event:horizon"`` is short for all three.
    """

    event: str
    time: str | None = None
    horizon: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if len(parts := [part.strip() for part in value.split(":", 2)]) == 1:
            return {"event": value}
        return dict(zip(("time", "event", "horizon"), parts, strict=False))

    @model_validator(mode="after")
    def _horizon_needs_a_time(self) -> Self:
        if self.horizon and not self.time:
            raise ValueError("a horizon needs a time; an outcome of yes or no has neither")
        return self


class Split(Schema):
    """One assignment of variables to proxy roles; those in `exclude` are left out altogether."""

    outcome_proxies: Names = ()
    treatment_proxies: Names = ()
    exclude: Names = ()
    label: str | None = None

    @property
    def named(self) -> tuple[str, ...]:
        return self.outcome_proxies + self.treatment_proxies + self.exclude

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        distinct(self.named)
        return self


class Subgroup(Schema):
    """The rows whose `column` equals a value, or lies in [`at_least`, `below`)."""

    column: str
    equals: bool | int | float | str | None = None
    at_least: Number | None = None
    below: Number | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.equals is None) == (self.at_least is None and self.below is None):
            raise ValueError("give either equals, or at_least and/or below")
        return self


class Profile(Schema):
    """The grid over which one variable moves while the others stay at their medians."""

    start: Number
    stop: Number
    step: Annotated[Number, Field(gt=0)] = 1

    @model_validator(mode="after")
    def _grid_is_usable(self) -> Self:
        if not 1 <= (self.stop - self.start) / self.step < MAX_PROFILE_POINTS:
            raise ValueError(f"start, stop and step must give 2 to {MAX_PROFILE_POINTS} points")
        return self

    @property
    def grid(self) -> list[float]:
        count = int((self.stop - self.start) / self.step + 1e-9) + 1
        return [float(f"{self.start + self.step * point:.12g}") for point in range(count)]


class Published(Schema):
    """A figure from the literature, and which of our estimates stands beside it.

    Without `method` it stands by the main method. With `profile` it is the effect at the value
    `at` of that variable, or at its peak. With `reference` it is a subgroup's difference from
    the cohort.
    """

    label: str
    source: str
    estimate: Number
    std_error: Number | None = None
    lower: Number | None = None
    upper: Number | None = None
    e_value: Number | None = None
    n: Whole | None = None
    method: MethodName | None = None
    split: str | None = None
    target: TargetName | None = None
    horizon: Number | None = None
    cause: Cause | None = None
    subgroup: str = WHOLE_COHORT
    reference: Literal["all"] | None = None
    summary: Literal["mean_prediction", "doubly_robust"] = "mean_prediction"
    profile: str | None = None
    at: Number | Literal["peak"] | None = None


class Privacy(Schema):
    """Counts from 1 to `suppress_up_to` are hidden in every table and figure; 0 hides none."""

    suppress_up_to: Whole = 10
