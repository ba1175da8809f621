"""What is kept of a fit in place of the model: the numbers that the tables are made from."""

from dataclasses import dataclass, field
from typing import Any

from nccsf.core.estimate import Estimate
from nccsf.estimators.few_events import Counts
from nccsf.inference import Check, ControlOutcome
from nccsf.results.schema import Row


def warning(check: str, variable: str, message: str) -> Check:
    return Check(check, variable, float("nan"), "warning", message)


@dataclass(frozen=True)
class Group:
    """The effect in one group of patients, by the name of each summary that the method has."""

    n: int
    summaries: dict[str, Estimate]
    control: ControlOutcome | None = None
    counts: tuple[Counts, ...] = ()


@dataclass
class FitResult:
    """`rows` holds the fit's own rows of a table of ``TABLES``, less the columns that name the fit.

    `checks` judge the data and the model; `troubles` say what went wrong or could not be had.
    `cause` is the data's word for the target's cause, and `codes` has those of the estimator's
    warnings, by their text. With more than two arms, there is a result for each `treated_arm`.
    """

    parameters: dict[str, Any]
    groups: dict[str, Group]
    profiles: dict[str, list[Estimate]] = field(default_factory=dict)
    rows: dict[str, list[Row]] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    troubles: list[Check] = field(default_factory=list)
    cause: str = ""
    codes: dict[str, str] = field(default_factory=dict)
    treated_arm: str = ""
