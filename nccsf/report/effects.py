"""One target's rows of a study's tables, with the names and units that go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.targets import TARGETS, Estimand
from nccsf.core.words import listed
from nccsf.report import numbers
from nccsf.report.methods import takes_roles
from nccsf.report.writers.escape import file_stem
from nccsf.results.folder import Results
from nccsf.results.schema import (
    ARMS,
    OF_ALL_ARMS,
    TARGET,
    WHOLE_COHORT,
    Row,
    SplitDescription,
    StudyDescription,
)

#: In the order of preference for a headline.
SUMMARIES = {"doubly_robust": "doubly robust", "mean_prediction": "mean prediction"}
_INTERVALS = {
    "bootstrap": "bootstrap",
    "percentile": "bootstrap",
    "wald": "Wald",
    "anderson_rubin": "Anderson–Rubin",
    "clopper_pearson": "exact binomial",
    "none": numbers.MISSING,
}


def summary_label(summary: str) -> str:
    return SUMMARIES.get(summary, summary.replace("_", " "))


def interval_label(interval: str) -> str:
    known = (label for start, label in _INTERVALS.items() if interval.startswith(start))
    return next(known, interval.replace("_", " ")) or numbers.MISSING


def excludes_zero(row: Any) -> bool:
    return bool(row.lower > 0 or row.upper < 0)


def subgroup_label(study: StudyDescription, subgroup: str) -> str:
    fixed = {WHOLE_COHORT: "Whole cohort", "rest": "Everyone else"}
    return study.labels.get(subgroup) or fixed.get(subgroup, subgroup)


def column_label(study: StudyDescription, column: str) -> str:
    """The label of a variable, or of its column ``name=level`` or ``name (missing)``."""
    if column not in study.labels:
        for name in sorted(study.labels, key=len, reverse=True):
            if column.startswith(f"{name}="):
                return f"{study.labels[name]}: {column.removeprefix(f'{name}=')}"
            if column == f"{name} (missing)":
                return f"{study.labels[name]} (missing)"
    return study.label(column)


def cause_label(study: StudyDescription, cause: str) -> str:
    return study.labels.get(cause) or (f"cause {cause}" if cause.isdigit() else cause)


def is_death(event: str) -> bool:
    return event.casefold() in ("death", "died", "dead", "mortality")


def treatment(study: StudyDescription) -> str:
    """What the treated arm was given, where a sentence needs a noun."""
    return "treatment" if study.treated == "treated" else study.treated


def any_event(study: StudyDescription) -> str:
    """What ends event-free time, which with competing risks is every cause; "" if nobody said."""
    causes = study.targets[0].causes if study.targets else ()
    return listed((cause_label(study, cause) for cause in causes), "or") or study.event


def confidence(study: StudyDescription) -> str:
    return f"{100 * study.level:g}% CI"


@dataclass(frozen=True)
class Effects:
    """The effects on one target at one horizon.

    With more than two arms, they are those of `treated_arm` against the reference. `unnamed` keeps
    that contrast out of names, for what is said of all the arms.
    """

    results: Results
    target: str
    horizon: float | None
    cause: str = ""
    outcome: str = ""
    treated_arm: str = ""
    unnamed: bool = False

    @property
    def key(self) -> Row:
        return {column: getattr(self, column) for column in TARGET}

    @cached_property
    def study(self) -> StudyDescription:
        return self.results.study.between(self._named_arm)

    @property
    def _named_arm(self) -> str:
        return "" if self.unnamed else self.treated_arm

    @property
    def of_all_arms(self) -> "Effects":
        return replace(self, unnamed=True)

    @property
    def contrasts(self) -> list["Effects"]:
        """The same target for each arm against the reference."""
        arms = self.study.arms[1:] or ("",)
        return [replace(self, treated_arm=arm, unnamed=False) for arm in arms]

    @property
    def is_first_contrast(self) -> bool:
        return self.treated_arm == self.contrasts[0].treated_arm

    @property
    def pair(self) -> tuple[str, str]:
        """What the tables of the cohort call the control arm and the treated one."""
        return (self.study.arms[0], self.treated_arm) if self.study.arms else ARMS

    def rows(self, table: str = "effects", **equal_to: Any) -> pd.DataFrame:
        """The rows for this target, in the study's order of splits and methods."""
        key = {
            k: it for k, it in self.key.items() if k != "treated_arm" or table not in OF_ALL_ARMS
        }
        rows = self.results.rows(table, **key, **equal_to)
        orders = {
            "split": [split.name for split in self.study.splits],
            "method": list(self.study.methods),
        }
        by = [column for column in orders if column in rows]

        def rank(column: pd.Series) -> pd.Series:
            return column.map({name: i for i, name in enumerate(orders[str(column.name)])})

        return rows.sort_values(by, key=rank, kind="stable") if by and len(rows) else rows

    @cached_property
    def overall(self) -> pd.DataFrame:
        return self.rows(subgroup=WHOLE_COHORT).dropna(subset="estimate")

    @property
    def main_split(self) -> str:
        return self.overall["split"].iloc[0]

    @property
    def first_method(self) -> str:
        return self.overall["method"].iloc[0]

    @cached_property
    def main_method(self) -> str:
        """The study's choice, unless that has no estimate of this target."""
        return self.study.main if self.best(self.study.main) else self.first_method

    @property
    def roles(self) -> SplitDescription:
        named = (split for split in self.study.splits if split.name == self.main_split)
        return next(named, SplitDescription(name=self.main_split))

    @property
    def uses_proxies(self) -> bool:
        """Whether the main estimate is corrected for hidden confounding."""
        both_kinds = self.roles.outcome_proxies and self.roles.treatment_proxies
        return takes_roles(self.main_method) and bool(both_kinds) and not self.study.propensity

    def main_rows(self, table: str) -> pd.DataFrame:
        """The rows of `table` for the main method and split."""
        return self.rows(table, split=self.main_split, method=self.main_method)

    def main_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values("method", key=lambda m: m != self.main_method, kind="stable")

    def best(self, method: str, split: str | None = None) -> Any:
        """A method's doubly robust average, else its mean prediction, else None."""
        rows = self.overall
        rows = rows[(rows["method"] == method) & (rows["split"] == (split or self.main_split))]
        return min(rows.itertuples(), key=lambda r: r.summary != "doubly_robust", default=None)

    def leading(self, table: str) -> pd.DataFrame:
        """The rows of `table` for the main split and method, or else the first that has any."""
        rows = self.main_first(self.rows(table, split=self.main_split))
        return rows[rows["method"] == rows["method"].iloc[0]] if len(rows) else rows

    @cached_property
    def _truths(self) -> dict[Any, float]:
        return self.rows("true_effects").set_index("subgroup")["estimate"].to_dict()

    def truth(self, subgroup: str = WHOLE_COHORT) -> float:
        return self._truths.get(subgroup, math.nan)

    @property
    def kind(self) -> Estimand:
        return TARGETS[self.target]

    @property
    def is_probability(self) -> bool:
        return self.kind.is_probability if self.kind.censored else self.study.binary_outcome

    @property
    def higher_is_better(self) -> bool | None:
        """Whether a positive effect is a benefit; None if nobody has said, or nobody can."""
        said = None if self.results.doubts else self.study.higher_is_better
        # The study speaks of time free of the event, and some targets count the event itself.
        return None if said is None else said != (self.kind.benefit < 0)

    @property
    def spoken_unit(self) -> str:
        return "percentage points" if self.is_probability else self.unit

    @property
    def scale(self) -> int:
        """What turns an effect into `spoken_unit`."""
        return 100 if self.is_probability else 1

    @property
    def unit(self) -> str:
        if self.is_probability:
            return "probability"
        return self.study.time_unit if self.kind.is_time else self.study.outcome_unit

    def worded(self, template: str, event: str = "") -> str:
        """One of a target's templates in the study's own words."""
        study, horizon = self.study, self.horizon or 0
        unit = study.time_unit.removesuffix("s") if horizon == 1 else study.time_unit
        event = event or cause_label(study, self.cause) or self.outcome or any_event(study)
        event = event or "the event"
        if not unit:
            template = template.replace("in the first {when}", "up to {when}")
        return template.format(
            when=f"{numbers.plain(horizon)} {unit}" if unit else f"time {numbers.plain(horizon)}",
            event=event,
            state="alive" if is_death(event) else f"free of {event}",
            survival="survival" if is_death(event) else "event-free survival",
            outcome=study.outcome or "the outcome",
            average="probability" if self.is_probability else "mean",
        )

    @property
    def name(self) -> str:
        """A short name that can stand inside a sentence."""
        contrast = f" for {self.study.treated} against {self.study.control}"
        return self.worded(self.kind.phrase) + contrast * bool(self._named_arm)

    @property
    def name_with_unit(self) -> str:
        return numbers.with_unit(self.name, self.unit)

    @property
    def quantity(self) -> str:
        """What is compared between the arms, without jargon."""
        return self.worded(self.kind.quantity)

    @property
    def file_suffix(self) -> str:
        """Nothing for the main target, so that every study has an ``effects.pdf``."""
        if self.contrasts[0].key == all_targets(self.results)[0].key:
            return self.arm_suffix
        horizon = "" if self.horizon is None else f"_{self.horizon:.12g}"
        names = (f"_{file_stem(name)}" for name in (self.cause, self.outcome) if name)
        return f"_{self.target}{horizon}{''.join(names)}{self.arm_suffix}"

    @property
    def arm_suffix(self) -> str:
        return self.study.arm_suffix(self._named_arm)

    @cached_property
    def decimals(self) -> int:
        if self.is_probability:
            return 4
        overall = pd.concat([each.overall for each in self.contrasts])
        sizes = overall[["estimate", "std_error"]].abs().replace(np.inf, np.nan).max(axis=1)
        size = sizes.median() if len(sizes) else 1.0
        return max(numbers.decimals_for(size), 2 if size < 100 else 0)

    def number(self, value: float) -> str:
        # The far limit of a huge interval needs no decimals.
        return numbers.number(value, min(self.decimals, numbers.decimals_for(value or 0.1, 4)))

    def limits(self, lower: float, upper: float) -> str:
        if math.isnan(lower) or math.isnan(upper):
            return numbers.MISSING
        return f"{self.number(lower)} to {self.number(upper)}"

    def with_limits(self, row: Any) -> str:
        if math.isnan(row.lower) or math.isnan(row.upper):
            return self.number(row.estimate)
        return f"{self.number(row.estimate)} ({self.limits(row.lower, row.upper)})"

    def spoken(self, value: float, signed: bool = False, unit: bool = True) -> str:
        """`value` for a sentence, where a probability is in percentage points."""
        scaled = self.scale * value
        places = 1 if self.is_probability else max(self.decimals - 1, 0)
        if round(scaled, places) == 0 and scaled:
            places = numbers.decimals_for(scaled, 1)
        return (
            f"{numbers.number(scaled, places, signed)} {self.spoken_unit if unit else ''}".strip()
        )

    def spoken_limits(self, row: Any, of: str = "") -> str:
        if math.isnan(row.lower) or math.isnan(row.upper):
            return ""
        limits = (self.spoken(limit, signed=True, unit=False) for limit in (row.lower, row.upper))
        return f" ({confidence(self.study)}{of} {' to '.join(limits)})"

    def spoken_cell(self, row: Any) -> str:
        """``+9.3 (−12.5 to +31.0)``, for a column whose heading has the unit."""
        estimate, *ends = (
            self.spoken(v, True, False) for v in (row.estimate, row.lower, row.upper)
        )
        return estimate if numbers.MISSING in ends else f"{estimate} ({' to '.join(ends)})"

    def spoken_estimate(self, row: Any) -> str:
        """``+9.3 days (95% CI −12.5 to +31.0)``."""
        return self.spoken(row.estimate, signed=True) + self.spoken_limits(row)


def all_targets(results: Results) -> list[Effects]:
    """With more than two arms, each target comes once for each contrast with the reference."""
    plain = (
        Effects(results, t.target, t.horizon, t.cause, t.outcome) for t in results.study.targets
    )
    return [contrast for effects in plain for contrast in effects.contrasts]


def estimated_targets(results: Results) -> list[Effects]:
    """The study's targets that have an estimate, the main one first."""
    return [effects for effects in all_targets(results) if len(effects.overall)]


def synthetic_banner(results: Results, spoken: Sequence[Effects] = ()) -> str:
    """What every page, table and figure of a synthetic study says; nothing for a real one.

    It gives every true effect as the tables do, or those of `spoken` as sentences and figures do.
    """
    if not results.study.synthetic:
        return ""
    truths = [
        f"{e.spoken(e.truth(), True)} on {e.name}"
        if spoken
        else f"{e.number(e.truth())} on {e.name_with_unit}"
        for e in spoken or all_targets(results)
        if not math.isnan(e.truth())
    ]
    known = f" True effect: {'; '.join(truths)}." if truths else ""
    return f"Made from synthetic data, not from real patients.{known}"
