"""The tables of each arm's adjusted values, with what was observed beside them.

An arm's risk times its size is about its count of events, so it is withheld where that count is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nccsf.cohorts.trials import patient_codes
from nccsf.core.arms import count_arms
from nccsf.core.risk_sets import hazards
from nccsf.core.sample import count_patients
from nccsf.results.csv_files import rows_of
from nccsf.results.privacy import is_small, pool_bins, splits_off_few
from nccsf.results.schema import ARMS, FIT, TABLES, WHOLE_COHORT, Row
from nccsf.results.store import Facts, several_arms
from nccsf.study.spec.parts import Target
from nccsf.study.spec.study import Study
from nccsf.study.steps.design import causes_of, members, status_of
from nccsf.study.tables.baseline import few_stand_out
from nccsf.study.tables.describe import (
    bin_counts,
    numbers_at_risk,
    once_an_arm,
    with_patients,
)
from nccsf.study.tables.effects import Fitted

_LIMITS = ("estimate", "std_error", "lower", "upper")


@dataclass(frozen=True)
class Observed:
    """One target's outcome as it was seen. `status` is from `status_of`, if it is censored."""

    time: np.ndarray
    status: np.ndarray | None
    treated: np.ndarray
    horizon: float | None
    min_count: int
    entry: np.ndarray | None = None
    patient: np.ndarray | None = None

    def count(self, rows: np.ndarray) -> int:
        return count_patients(rows, self.patient)

    @property
    def arms(self) -> tuple[np.ndarray, ...]:
        """`treated` holds the arms' codes."""
        return tuple(self.treated == code for code in range(count_arms(self.treated)))

    def tells_of_few(self, rows: np.ndarray | bool = True, cause: int = 1) -> bool:
        """Whether, among `rows`, an arm has few with the event by the horizon or few without."""
        arms = [arm & rows for arm in self.arms]
        if self.status is None:
            return any(few_stand_out(self.time[arm], self.min_count) for arm in arms)
        events = self._events(cause)
        return any(
            splits_off_few(self.count(events & arm), self.count(arm), self.min_count)
            for arm in arms
        )

    def difference_is_count(self, rows: np.ndarray | bool = True) -> bool:
        """Whether a few in one arm and nobody in another have the event, or lack it."""
        if self.status is None and not np.isin(self.time, (0, 1)).all():
            return False
        events = self.time == 1 if self.status is None else self._events(1)
        for side in events, ~events:
            counts = [self.count(side & arm & rows) for arm in self.arms]
            if min(counts) == 0 and is_small(counts, self.min_count).any():
                return True
        return False

    def hidden_causes(self, count: int, total_shown: bool) -> list[int]:
        """The causes of a few; and if their total is shown, enough others to cover for them."""
        hidden = [cause for cause in range(1, count + 1) if self.tells_of_few(cause=cause)]
        others = range(2, count + 1) if hidden and total_shown else ()
        sizes = {cause: self._events(cause).sum() for cause in others}
        for cause in sorted(sizes.keys() - set(hidden), key=lambda cause: (sizes[cause], cause)):
            together = np.any([self._events(each) for each in hidden], axis=0)
            if not is_small(
                [self.count(together & arm) for arm in self.arms], self.min_count
            ).any():
                break
            hidden.append(cause)
        return hidden

    def _events(self, cause: int) -> np.ndarray:
        return (self.status == cause) & (self.time <= self.horizon)

    def incidence(self, arm: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Aalen and Johansen's Σ S(t−) d₁(t) / n(t); unknown past the end of follow-up."""
        assert self.status is not None
        status, entry = self.status[arm], None if self.entry is None else self.entry[arm]
        steps, (own, every) = hazards(self.time[arm], status == 1, status > 0, entry=entry)
        free = np.cumprod(np.append(1, 1 - every))
        curve = np.append(0, np.cumsum(free[:-1] * own))[steps.searchsorted(times, "right")]
        return np.where((times <= steps[-1]) | (free[-1] == 0), np.minimum(curve, 1), np.nan)


def adjusted_tables(
    study: Study, frame: pd.DataFrame, facts: Facts, fits: list[Fitted], km: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """`km` is the table ``kaplan_meier``, whose times are those at which counts may be given."""
    seen = {target.name: observed_outcome(target, study, frame, facts) for target in study.targets}
    groups = {name: members(subgroup, frame) for name, subgroup in study.subgroups.items()}
    edges, event = _edges(study, frame, seen, km), study.columns.event
    rows: dict[str, list[Row]] = {"absolute_effects": [], "curves": [], "causes": [], "balance": []}
    for fitted in fits:
        target, own = fitted.fit.target, fitted.result.rows
        observed, causes = seen[target.name], causes_of(target, study.columns, facts)
        for row in own.get("absolute_effects", ()):
            few = observed.tells_of_few(
                True if row["subgroup"] == WHOLE_COHORT else groups[row["subgroup"]]
            )
            rows["absolute_effects"].append(fitted.key | _without(row, _LIMITS * few))
        total_shown = any(
            not it.kind.competing and (it.event or event) == (target.event or event)
            for it in study.targets
        )
        hidden = observed.hidden_causes(len(causes), total_shown)
        for row in own.get("causes", ()):
            few = causes.index(row["cause"]) + 1 in hidden
            rows["causes"].append(fitted.key | _without(row, (*ARMS, *_LIMITS) * few))
        if fitted.split == study.main:
            # The Kaplan–Meier table shows this very curve, so its times give nothing more away.
            same = target.kind.censored and not (target.kind.competing or target.event)
            shown = km["time"].to_numpy() if same else edges
            rows["curves"] += _curves(fitted, observed, km, shown, several_arms(facts))
            if target.name == study.targets[0].name:
                rows["balance"] += [fitted.key | row for row in own.get("balance", ())]
    rows["causes"] = _once_each(rows["causes"], fits)
    return {name: pd.DataFrame(own, columns=TABLES[name]) for name, own in rows.items()}


def _without(row: Row, columns: tuple[str, ...]) -> Row:
    return row | dict.fromkeys(columns, np.nan)


def observed_outcome(target: Target, study: Study, frame: pd.DataFrame, facts: Facts) -> Observed:
    columns = study.columns
    status = status_of(target, columns, frame, facts).to_numpy() if columns.event else None
    time, treated = frame[columns.time].to_numpy(float), frame[columns.treatment].to_numpy(int)
    rows = entry_of(study, frame), patient_codes(frame)
    return Observed(time, status, treated, target.horizon, study.privacy.suppress_up_to, *rows)


def entry_of(study: Study, frame: pd.DataFrame) -> np.ndarray | None:
    """None unless somebody enters late."""
    entry = frame[study.columns.entry].to_numpy(float) if study.columns.entry else np.zeros(0)
    return entry if entry.any() else None


def _once_each(rows: list[Row], fits: list[Fitted]) -> list[Row]:
    """Two targets may differ only in their cause, and each cause is then given by its own fit."""
    found: dict[tuple[Any, ...], Row] = {}
    owners = [fitted for fitted in fits for _ in fitted.result.rows.get("causes", ())]
    for row, owner in zip(rows, owners, strict=True):
        name = tuple(row[column] for column in FIT)
        if name not in found or row["cause"] == owner.result.cause:
            found[name] = row
    return list(found.values())


def _edges(
    study: Study, frame: pd.DataFrame, seen: dict[str, Observed], km: pd.DataFrame
) -> np.ndarray:
    """Those of the Kaplan–Meier curves' times that part no few patients by any target's event.

    All targets share them, or subtracting one curve from another would isolate a few.
    """
    first, edges = next(iter(seen.values())), np.append(np.unique(km["time"]), np.inf)
    if not first.min_count or len(edges) < 2:
        return edges
    # 0 for censored, 1 for a target's own event and 2 for any other.
    ends = [np.minimum(each.status, 2) for each in seen.values() if each.status is not None]
    kinds = np.column_stack([first.treated, frame[study.columns.event] != 0, *ends])
    kind = np.unique(kinds, axis=0, return_inverse=True)[1]
    groups = [kind == each for each in range(kind.max() + 1)]
    counts = bin_counts(first.time, edges, with_patients(groups, first.treated, first.patient))
    horizons = [each.horizon for each in seen.values() if each.horizon]
    return pool_bins(edges, counts, first.min_count, horizons)[0]


def _curves(
    fitted: Fitted, observed: Observed, km: pd.DataFrame, edges: np.ndarray, labels: tuple[str, ...]
) -> Iterator[Row]:
    curves = pd.DataFrame(fitted.result.rows.get("curves", []))
    if curves.empty or observed.tells_of_few():
        return
    # Early on, an arm's curve and its exact limits stand for its first few events.
    curves = curves[
        [not replace(observed, horizon=at).tells_of_few() for at in curves["time"]]
    ].copy()
    times, hiding = curves["time"].to_numpy(), bool(observed.min_count)
    once = once_an_arm(observed.treated, observed.patient)
    pair = 0, labels.index(fitted.result.treated_arm) if labels else 1
    for name, code in zip(ARMS, pair, strict=True):
        arm = observed.arms[code]
        risk = observed.incidence(arm, times)
        curve = risk if fitted.fit.target.kind.competing else 1 - risk
        entry = None if observed.entry is None else observed.entry[arm & once]
        at_risk = numbers_at_risk(observed.time[arm & once], times, entry)
        if hiding:
            # Every digit of a product of fractions would give away its single steps.
            curve = np.where(times > 0, curve.round(3), 1.0 - fitted.fit.target.kind.competing)
            curve = np.where(np.isin(times, edges), curve, np.nan)
            shown = km["time"]
            if entry is not None and len(km):
                shown = shown[(km["arm"] == (labels or ARMS)[code]) & km["at_risk"].notna()]
            at_risk = np.where(np.isin(times, shown), at_risk, np.nan)
        curves[f"unadjusted_{name}"], curves[f"at_risk_{name}"] = curve, at_risk
    yield from (fitted.key | row for row in rows_of(curves))
