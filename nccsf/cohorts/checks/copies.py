"""Columns that repeat the outcome or the treatment, or from which the outcome can be worked out."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.checks import endpoints
from nccsf.cohorts.cohort import Roles
from nccsf.cohorts.units import said
from nccsf.core.arms import count_arms, indicators_of
from nccsf.data.names import by_name

# With fewer rows than this on its rarer side, a column can match another by chance.
ENOUGH = 10
# But not on exactly the first events, unless they are fewer than this.
_FIRST_EVENTS = 4
# No flag known at baseline correlates this well with who is seen to have the event.
_NEAR_COPY = 0.85
# Minus the logarithm of a probability.
_BEYOND_CHANCE = 12
# Rows enough to show a relation between two of many columns.
_SAMPLE = 2000
_ARM = re.compile(r"\b(trt\w*|(act)?arm(cd)?|treat(ment|ed)?)\b")


@dataclass(frozen=True)
class _Levels:
    """A column as each row's place among its sorted values; -1 where it has none."""

    place: np.ndarray
    ordered: bool

    @classmethod
    def of(cls, column: pd.Series) -> "_Levels":
        ordered = is_numeric_dtype(column)
        return cls(pd.factorize(column, sort=ordered)[0], ordered)


def copies(chosen: pd.DataFrame, frame: pd.DataFrame, roles: Roles) -> dict[str, str]:
    """Why each such column of `chosen` is not a baseline variable, to follow the word "it"."""
    # In the order of time, a copy of the time is a column that never goes back.
    order = np.argsort(frame[roles.time].to_numpy(float), kind="stable")
    time, arm = frame[roles.time].to_numpy(float)[order], frame[roles.treatment].to_numpy()[order]
    flags = _outcome_flags(frame.iloc[order], roles)
    parts = _parts(time, flags[0][1] if roles.event else None)
    arms = arm_groups(arm)
    sides = [("the treated", arm > 0), ("the controls", arm == 0)]
    sides += [("some of the arms", side) for rows in arms if arms[1:] for side in (rows, ~rows)]
    if roles.event:
        sides.insert(0, ("those with the event", flags[0][1]))
    reasons = {}
    for name, column in by_name(chosen):
        levels = _Levels.of(column.iloc[order])
        copied = next((it for it, flag in flags if _tells(levels, flag, time, roles)), None)
        if any(_follows(levels, time, rows) for rows in parts):
            copied = roles.time
        if copied:
            reasons[name] = f"is a copy of the outcome {copied!r}"
        elif _follows_arm(levels, arm) or any(
            _reveals(levels, it) or _is_arm_received(name, levels, it) for it in arms
        ):
            reasons[name] = f"is a copy of the treatment {roles.treatment!r}"
        elif who := next((it for it, rows in sides if _only_in(levels.place >= 0, rows)), None):
            reasons[name] = f"has a value only for {who}, or for hardly anyone else"
    others = endpoints.other_endpoints(chosen, frame, roles, set(reasons)) if flags else {}
    times = [it for it in others.keys() - reasons.keys() if is_numeric_dtype(chosen[it])]
    reasons = others | reasons
    for outcome in (frame[roles.time], *(chosen[name] for name in sorted(times))):
        reasons |= _pairs(chosen.drop(columns=list(reasons)), outcome, frame, roles)
    return reasons


def arm_groups(arm: np.ndarray) -> list[np.ndarray]:
    """The rows of each arm that can be set against all the others; of two arms, the treated."""
    return list(indicators_of(arm, count_arms(arm)).T == 1) if len(arm) else [arm == 1]


def follows_time(values: np.ndarray, frame: pd.DataFrame, roles: Roles) -> bool:
    """Whether some numbers are the follow-up time again."""
    order = np.argsort(frame[roles.time].to_numpy(float), kind="stable")
    time, event = frame[roles.time].to_numpy(float)[order], frame[roles.event].to_numpy()[order]
    levels = _Levels.of(pd.Series(values[order]))
    return any(_follows(levels, time, rows) for rows in _parts(time, event != 0))


def _follows_arm(levels: _Levels, arm: np.ndarray) -> bool:
    """Whether the arm tells the column, as it does "had any drug" or "had drug B, alone or not"."""
    return _varies(levels.place + 1) and pd.Series(levels.place).groupby(arm).nunique().max() == 1


def _parts(time: np.ndarray, event: np.ndarray | None) -> list[np.ndarray]:
    """The outcome before it was cut agrees below the cut; a date of death, among the events."""
    more = [] if event is None else [rows for rows in (time < time.max(), event) if not rows.all()]
    return [np.full(len(time), True), *more]


def _only_in(known: np.ndarray, side: np.ndarray) -> bool:
    """Whether the rows with a value are all on one side, but for a few, and far beyond chance."""
    others = int((known & ~side).sum())
    return endpoints.one_sided(others, int(known.sum()), (~side).mean()) > _BEYOND_CHANCE


def _outcome_flags(frame: pd.DataFrame, roles: Roles) -> list[tuple[str, np.ndarray]]:
    """Each yes-or-no fact of the outcome, any event first, with the column that holds it."""
    flags = []
    for name in roles.events:
        status = frame[name].to_numpy()
        causes = np.unique(status[status != 0])
        flags += [(name, status != 0), *((name, status == it) for it in causes if len(causes) > 1)]
    outcome = frame[roles.time]
    if outcome.nunique() == 2:
        flags.append((roles.time, (outcome == outcome.max()).to_numpy()))
    return flags


def _varies(place: np.ndarray) -> bool:
    return len(place) > 0 and len(place) - np.bincount(place).max() >= ENOUGH


def _follows(levels: _Levels, time: np.ndarray, rows: np.ndarray) -> bool:
    """Whether in `rows` the column is the sorted time again: rescaled, rounded, capped, banded."""
    rows = rows & (levels.place >= 0)
    place, time = levels.place[rows], time[rows]
    if not _varies(place):
        return False
    distinct = np.count_nonzero(np.bincount(place))
    if levels.ordered and distinct > 2 and time[0] < time[-1]:
        ranks = [pd.Series(values).rank() for values in (place, time)]
        if abs(np.corrcoef(ranks)[0, 1]) > 0.999:
            return True
    if not levels.ordered and distinct > len(place) / ENOUGH:
        return False
    steps = np.diff(place)
    if np.count_nonzero(steps) != distinct - 1 or steps[np.diff(time) == 0].any():
        return False
    return not levels.ordered or bool((steps >= 0).all() or (steps <= 0).all())


def _tells(levels: _Levels, flag: np.ndarray, time: np.ndarray, roles: Roles) -> bool:
    if _gives_away(levels, flag):
        return True
    if not roles.event:
        return False
    uncut = time < time[-1]
    if len(time) - uncut.sum() > 1:
        before_cut = _Levels(levels.place[uncut], levels.ordered)
        if _gives_away(before_cut, flag[uncut]):
            return True
    return _early_events(levels, time, flag) or _nearly(levels, flag)


def _nearly(levels: _Levels, flag: np.ndarray) -> bool:
    """Whether the column is the event from another source, which differs in a few rows."""
    counts = _counts(levels, flag).astype(float)
    if len(counts) != 2 or counts.sum(axis=0).min() < ENOUGH:
        return False
    margins = counts.sum(axis=0).prod() * counts.sum(axis=1).prod()
    return bool(abs(np.linalg.det(counts)) >= _NEAR_COPY * np.sqrt(margins))


def _counts(levels: _Levels, flag: np.ndarray) -> np.ndarray:
    """For each value that occurs, the rows without and with the flag."""
    known = levels.place >= 0
    size = 2 * (levels.place.max(initial=0) + 1)
    counts = np.bincount(2 * levels.place[known] + flag[known], minlength=size).reshape(-1, 2)
    return counts[counts.any(axis=1)]


def _reveals(levels: _Levels, flag: np.ndarray) -> bool:
    """Whether the column's value, or its having one, tells a flag in every row."""
    if not _varies(flag.astype(int)):
        return False
    known = levels.place >= 0
    if (known == flag).all() or (known != flag).all():
        return True
    counts = _counts(levels, flag)
    few_levels = len(counts) <= known.sum() / ENOUGH
    return bool(counts.sum(axis=0).min() >= ENOUGH and few_levels and not counts.min(axis=1).any())


def _gives_away(levels: _Levels, flag: np.ndarray) -> bool:
    """As `_reveals`, with a few exceptions: no prognostic score tells the outcome so well."""
    if _reveals(levels, flag):
        return True
    # Having no value is a level here, as it is for a cause of death.
    every = _counts(_Levels(levels.place + 1, False), flag)
    rarer = every.sum(axis=0).min()
    if len(every) <= len(flag) / ENOUGH and ENOUGH <= rarer >= 40 * every.min(axis=1).sum():
        return True
    counts = _counts(levels, flag)
    below, total = counts.cumsum(axis=0), counts.sum(axis=0)
    if not levels.ordered or total.min() < ENOUGH:
        return False
    wrong = below[:, 0] + total[1] - below[:, 1]
    return bool(min(wrong.min(), total.sum() - wrong.max()) <= 0.025 * total.min())


def _is_arm_received(name: str, levels: _Levels, treated: np.ndarray) -> bool:
    """The arm under another name, but for a few who crossed over: TRTA beside TRTP."""
    if not _ARM.search(said(name)) or endpoints.BASELINE.search(said(name)):
        return False
    counts = _counts(levels, treated)
    wrong, smaller = counts.min(axis=1).sum(), counts.sum(axis=0).min()
    return bool(len(counts) <= 5 and smaller >= ENOUGH and wrong <= 0.2 * smaller)


def _early_events(levels: _Levels, time: np.ndarray, event: np.ndarray) -> bool:
    """Whether the column flags the events up to some time, as "died within 30 days" does."""
    place = levels.place
    if place.max() != 1:
        return False
    flags = (flag for flag in (place == 0, place == 1) if flag.sum() >= _FIRST_EVENTS)
    return any(np.array_equal(flag, event & (time <= time[flag].max())) for flag in flags)


def _pairs(
    chosen: pd.DataFrame, time: pd.Series, frame: pd.DataFrame, roles: Roles
) -> dict[str, str]:
    """The later of two columns whose difference or sum is the time, as ages at entry and exit.

    Only events count: the date of entry may well tell when a patient is censored.
    """
    rows = time.notna() & (frame[roles.event] != 0 if roles.event else True)
    sample = np.flatnonzero(rows)[:: 1 + int(rows.sum()) // _SAMPLE]
    numbers = chosen.select_dtypes("number").iloc[sample].astype(float)
    numbers, time = numbers.loc[:, numbers.nunique() > 2], time.iloc[sample]
    if numbers.shape[1] < 2 or time.nunique() <= 2:
        return {}
    # Ages and years come rounded. But baseline values can all but fix an uncensored outcome.
    most_unexplained = 0.1 if roles.event else 0.001
    reasons: dict[str, str] = {}
    for sign in (-1, 1):
        unexplained, alone = _unexplained(numbers.to_numpy(), time.to_numpy(float), sign)
        close = (unexplained <= most_unexplained) & (4 * unexplained <= np.minimum(alone, alone.T))
        for i, j in zip(*np.nonzero(np.triu(close, 1)), strict=True):
            first, second = numbers.columns[i], numbers.columns[j]
            # Ranks, because one wild value in two columns makes any correlation high.
            direction = (numbers[second] + sign * numbers[first]).corr(time, method="spearman")
            if abs(direction) > 0.9 and not {first, second} & set(reasons):
                later, other = (first, second) if sign < 0 > direction else (second, first)
                reasons[later] = f"gives the outcome {time.name!r} together with {other!r}"
    return reasons


def _unexplained(values: np.ndarray, time: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """1 - R² of the time on column i + sign * column j, and on i alone, where both are known."""
    known = np.isfinite(values).astype(float)
    x = np.nan_to_num(values - np.nanmedian(values, axis=0), posinf=0, neginf=0)
    t = (time - time.mean())[:, None]
    n, sum_x, sum_t = known.T @ known, x.T @ known, (known * t).T @ known
    with np.errstate(all="ignore"):
        var_x, var_t = (x**2).T @ known - sum_x**2 / n, (known * t**2).T @ known - sum_t**2 / n
        with_t, between = (x * t).T @ known - sum_x * sum_t / n, x.T @ x - sum_x * sum_x.T / n
        variance = var_x + var_x.T + 2 * sign * between
        together = 1 - (with_t + sign * with_t.T) ** 2 / (variance * var_t)
        usable = (n >= 2 * ENOUGH) & (variance > 1e-12 * var_x)
        return np.where(usable, together, 1), 1 - with_t**2 / (var_x * var_t)
