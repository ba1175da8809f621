"""Times and dates that lie within follow-up, and so were not known at time zero.

A baseline number passes the end of follow-up as often as chance has it; such a time never does.
Who has one tells what it is: one arm, the start of treatment; everyone, entry; some, a later event.
"""

import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import special

from nccsf.cohorts.checks.copies import follows_time
from nccsf.cohorts.checks.elapsed import NEARLY_ALL, Elapsed
from nccsf.cohorts.checks.endpoints import BASELINE, OUTCOME
from nccsf.cohorts.checks.repeats import ENTRY
from nccsf.cohorts.cohort import Caution, Roles
from nccsf.cohorts.units import DAYS, said, words
from nccsf.data.options import option

# What Stata's stset adds beside the time and the event.
STSET = ("_t0", "_st", "_origin")
# The word lists are model-labelled.
_ENTRY = re.compile(
    r"(?<!re )\b(t?entry|enter|trunc|enrol|inclusion|recruit)|\b(obs\w*|study) start"
)
# Such a name is evidence enough, as "enrolment site" is not.
_ONLY_ENTRY = re.compile(
    r"((t|time|days?|months?|years?) ?)?(start|entry|enter|begin|trunc\w*)"
    r"( ?(t|time|days?|months?|years?))?|(t|time) 0|(left|delayed) (trunc\w*|entry)|"
    r"(obs\w*|study|follow ?up|fu|risk) start|.+ to (study )?(entry|enrol\w*|inclusion|recruitment)"
)
_START = re.compile(r"start|init|beg[ia]n|first|wait|delay|\b(tx|rx|trt\w*|treat\w*|therapy)\b")
_TREATMENT = re.compile(r"\b(tx|rx|trt\w*|treat\w*|therapy|drug|dose)\b")
_LATER = re.compile(
    r"\b(stop\w*|end|trtedt|discontinu\w*|dur\w*|on|last|length|s?los|stay|d(i)?sch\w*|n|number|"
    r"count|total|cum\w*|visits|cycles|costs?|switch\w*|cross\w*|engraft\w*|recover\w*|"
    r"respon\w*|remission|tox\w*|readm\w*|extub\w*|surv\w*|follow ?up|fu)\b"
)
_PAST = re.compile(rf"\b(since|ago|birth|born|dob)\b|{BASELINE.pattern}")
_NO_CONTENT = re.compile(r"\b(\w{1,2}|\d+|var|col\w*|times?|days?|weeks?|months?|years?|date)\b")
_FACTORS = sorted({a / b for a, b in permutations(DAYS.values(), 2)}, reverse=True)
_OLDEST = 125
_SAMPLE = 5000
# Minus the logarithm of a probability: enough alone, and enough beside a time's name.
_BEYOND_CHANCE, _UNLIKELY = 12, 5


class TimeRole(Enum):
    """What a time within follow-up is. Each value is to follow the word "it"."""

    TREATMENT = "says when treatment started, after time zero"
    ENTRY = "says when, or whether, a row is under observation"
    LATER = "is the time of an event after time zero"
    UNKNOWN = "is a time within follow-up, and so was not known at time zero"


@dataclass(frozen=True)
class Within:
    """A time within follow-up. It is after time zero in the `rows`, and `marks` say who has it."""

    name: str
    kind: TimeRole
    rows: np.ndarray
    marks: tuple[str, ...] = ()
    # Who has it, in words.
    who: str = ""
    # Whether the column itself holds 0 in some rows, so that they can be chosen by it.
    at_zero: bool = False


def times_within(
    times: Iterable[Elapsed], every: pd.DataFrame, frame: pd.DataFrame, roles: Roles
) -> list[Within]:
    """`every` has all the input's columns as they came, and `frame` the coded ones."""
    end, found = frame[roles.time].to_numpy(float), dict[str, Within]()
    for time in times:
        if time.name in found:
            continue
        treated = holding_arms(time.values > 0, frame[roles.treatment].to_numpy())
        if _is_entry_by_name(time, end):
            found[time.name] = Within(time.name, TimeRole.ENTRY, time.values > 0)
        elif (bounded := _bounded(time, end, treated)) and not _repeats_time(bounded, frame, roles):
            guessed = bounded is not time
            found[time.name] = _by_who_has_it(bounded, guessed, every, end, treated, roles)
    return [replace(it, at_zero=bool((every[it.name] == 0).any())) for it in found.values()]


def holding_arms(has: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """Who counts as treated beside a time that some rows have.

    Of several arms, those are the ones in which it is commoner than halfway between the extremes.
    """
    shares = pd.Series(has).groupby(arm).mean()
    if len(shares) < 3 or shares.min() == shares.max():
        return arm > 0
    return np.isin(arm, shares.index[shares > (shares.min() + shares.max()) / 2])


def objections_to(found: Iterable[Within]) -> dict[str, str]:
    """Why each of these times, and each column that marks who has one, is no baseline variable."""
    reasons: dict[str, str] = {}
    for time in found:
        reasons |= dict.fromkeys(
            time.marks, f"says who has a {time.name!r}, which is after time zero"
        )
    return reasons | {time.name: time.kind.value for time in found}


def _is_entry_by_name(time: Elapsed, end: np.ndarray) -> bool:
    values, name = time.values, said(time.name)
    late = values > 0
    if not late.any() or (values < 0).mean() > 1 - NEARLY_ALL:
        return False
    if time.name == "_t0":
        return True
    if np.isnan(values).mean() > 0.1 or (values > end + time.slack)[late].mean() > 1 - NEARLY_ALL:
        return False
    if time.difference:
        fits = time.certain and bool(_ENTRY.search(name))
    elif {"age", "agein", "ageentry"} & set(words(time.name)):
        # An age that never passes a time which could itself be an age: age is the time scale.
        fits = end.max() <= _OLDEST
    else:
        fits = bool(_ONLY_ENTRY.fullmatch(name))
    return bool(fits and (values == end)[late].mean() <= 0.1)


def _bounded(time: Elapsed, end: np.ndarray, treated: np.ndarray) -> Elapsed | None:
    """The time in the unit in which it is shown to lie within follow-up, if there is one."""
    rows = np.flatnonzero(time.values > 0)
    if len(rows) < 5:
        return None
    if time.certain:
        return time
    rows = rows[:: 1 + len(rows) // _SAMPLE]
    own, everyone = np.sort(end[rows]), np.sort(end)

    def surprise(values: np.ndarray, among: np.ndarray, errors: float) -> float:
        """Minus the log of the chance that so few pass their end, were it any of `among`."""
        seen, expected = (
            (values > end[rows]).sum(),
            np.searchsorted(among, values).sum() / len(among),
        )
        return -np.log(max(special.pdtr(seen, expected), 1e-300)) * (seen <= errors * expected)

    name, values = said(time.name), time.values[rows] - time.slack
    if time.named and (" to " in name or not _PAST.search(name)):
        # That it is empty where follow-up ended early is evidence too. Of a time that one arm
        # has, it is enough that anyone's follow-up ended sooner.
        enough = _UNLIKELY if only_arm(time.values > 0, treated) is None else 1
        if max(surprise(values, among, 0.1) for among in (own, everyone)) >= enough:
            return time
    if surprise(values, own, 0.02) >= _BEYOND_CHANCE:
        return time
    # The unit may be another than the names say, or than none.
    part = replace(time, values=time.values[rows])
    for factor in _FACTORS:
        guess = part.scaled(factor)
        if surprise(guess.values - guess.slack, own, 0.01) >= _BEYOND_CHANCE:
            return time.scaled(factor)
    return None


def _repeats_time(time: Elapsed, frame: pd.DataFrame, roles: Roles) -> bool:
    """The follow-up itself, rounded or cut; or the row number of a file sorted by it."""
    known = time.values[np.isfinite(time.values)]
    end = frame[roles.time].to_numpy(float)
    inside = (time.values > 0) & (np.abs(time.values - end) > time.slack)
    steps = np.diff(known)
    numbers_rows = len(known) == len(end) and np.allclose(steps, steps[0])
    return bool(inside.sum() < 5 or numbers_rows or follows_time(time.values, frame, roles))


def only_arm(rows: np.ndarray, treated: np.ndarray) -> bool | None:
    """The arm that holds all but a few `rows`, if that is not chance; True is the treated."""
    for arm in True, False:
        own, other = (rows & (treated == arm)).sum(), (rows & (treated != arm)).sum()
        size, share = (treated != arm).sum(), (treated == arm).mean()
        rare = other <= 0.1 * own * size / max((treated == arm).sum(), 1)
        if rare and special.bdtr(other, own + other, 1 - share) < np.exp(-_UNLIKELY):
            return arm
    return None


def _by_who_has_it(
    time: Elapsed,
    guessed: bool,
    every: pd.DataFrame,
    end: np.ndarray,
    treated: np.ndarray,
    roles: Roles,
) -> Within:
    """`guessed` is whether the time's unit was; a count of visits can then pass for one."""
    values, name = time.values, said(time.name)
    at_end = (np.abs(values - end) <= time.slack) & (values > 0)
    known = np.isfinite(values)
    # Where it never happened, a column is empty, holds 0, or holds the end of follow-up.
    rows = (values > 0) & ~(at_end & (known.mean() >= NEARLY_ALL))
    later = bool(_LATER.search(name) or OUTCOME.search(name))
    of_treatment = any(len(it) > 2 and it in name for it in words(roles.treatment))
    vague = not _NO_CONTENT.sub("", name).strip()
    marks = tuple(_marks(every, time.name, rows, roles))
    arm = only_arm(rows, treated)
    if arm is not None:
        own = treated == arm
        dated = known if known[~own].mean() < 0.5 else rows
        whole = dated[own].mean() >= 0.8
        # What marks a whole arm may be a confounder.
        marks = () if whole else marks
        who = f"only the {'treated' if arm else 'controls'} have it"
        starts = arm and bool(_START.search(name) or of_treatment) and not marks
        stops = _LATER.search(name) and not re.search("start|init|beg[ia]n|first", name)
        if stops or _outlasted(time, end) < 1:
            kind = TimeRole.LATER
        elif whole or starts:
            kind = TimeRole.TREATMENT
        else:
            kind = TimeRole.UNKNOWN if arm and vague and not marks else TimeRole.LATER
        return Within(time.name, kind, rows, marks, who)
    who, everyone = "both arms have it", known.mean() >= NEARLY_ALL and at_end.mean() <= 0.1
    if not _binds(time, end) or later:
        kind = TimeRole.LATER
    elif _ENTRY.search(name):
        kind, marks = TimeRole.ENTRY, ()
    elif _START.search(name) and (of_treatment or _TREATMENT.search(name)):
        # Controls may start too, later than the window that defined the arms.
        kind = (
            TimeRole.TREATMENT
            if rows[treated].mean() >= 0.8 or (everyone and not marks)
            else TimeRole.LATER
        )
    elif everyone and not marks:
        who, kind = "everyone has it", TimeRole.ENTRY if vague and not guessed else TimeRole.UNKNOWN
    else:
        kind = TimeRole.LATER
    return Within(time.name, kind, rows, marks, who)


def _outlasted(time: Elapsed, end: np.ndarray) -> float:
    """How many of the times would pass the end of follow-up, were that any patient's."""
    values = time.values[np.isfinite(time.values)]
    return float(np.searchsorted(np.sort(end), values - time.slack).sum() / len(end))


def _binds(time: Elapsed, end: np.ndarray) -> bool:
    """Whether one had to live to see it, as nobody does a date of data extraction."""
    expected = _outlasted(time, end)
    return bool(expected >= _UNLIKELY and (time.values > end + time.slack).sum() <= 0.1 * expected)


def _marks(every: pd.DataFrame, name: str, rows: np.ndarray, roles: Roles) -> Iterator[str]:
    """The flags of who has the time `name`, and the details that only they have."""
    fewest = min(rows.sum(), (~rows).sum())
    own = {said(it) for it in (name, *roles.named().values())}
    for other, column in every.items() if fewest >= 5 else ():
        if said(other) in own:
            continue
        known, levels = column.notna().to_numpy(), column.dropna().unique()
        flags = [(column == level).to_numpy() for level in levels] if len(levels) <= 10 else []
        stem = len(said(other)) > 2 and said(other) in said(name) and len(levels) == 2
        if any(
            (flag != rows).sum() <= 0.1 * fewest
            or (~flag != rows).sum() <= 0.1 * fewest
            or (stem and (rows & ~flag).sum() <= 0.02 * fewest and flag.mean() < 0.9)
            for flag in (known, *flags)
        ):
            yield str(other)


def doubts(found: list[Within], frame: pd.DataFrame) -> Iterator[Caution]:
    """What the times say of the design. Stata's own time of entry stands for any other."""
    entries = [it for it in found if it.kind is TimeRole.ENTRY]
    for time in (it for it in found if it.kind is TimeRole.TREATMENT):
        yield Caution(
            "immortal_time",
            time.name,
            f"Column {time.name!r} looks like the start of treatment: it lies after time zero, and "
            f"{time.who}. Those patients had to stay free of the event until then, and that "
            "immortal time is credited to their arm, so a useless treatment can look life-saving. "
            "To count time from landmarks, with the arms as they stood at each, give "
            f"--treatment-time {shlex.quote(time.name)} (YAML: columns.treatment_time) and, if you "
            "wish, --landmarks.",
            f"{time.rows.sum():,} of {len(frame):,} rows start after time zero.",
        )
    for time in [it for it in entries if it.name == "_t0"] or entries:
        cure = f"Give {ENTRY.format(shlex.quote(time.name))}"
        if time.at_zero:
            cure += f", or keep the rows that start at 0 with {option('where', f'{time.name}=0')}"
        yield Caution(
            "late_entry",
            time.name,
            f"Column {time.name!r} looks like the time of entry, and rows enter late. Unless "
            "it is named as that, every row counts as at risk from time 0, so survival comes out "
            f"too high. {cure}.",
            f"{time.rows.sum():,} of {len(frame):,} rows enter late.",
        )
    for time in (it for it in found if it.kind is TimeRole.UNKNOWN):
        yield Caution(
            "time_within_follow_up",
            time.name,
            f"Column {time.name!r} never passes the end of follow-up, so it was not known at time "
            f"zero, and {time.who}. What it is cannot be told from the data. If it is the start of "
            "treatment (immortal time) or of observation (delayed entry), the estimate is biased; "
            "if it is only an event along the way, it is not.",
        )
