"""Each row's follow-up time, from one column, the first of several, or dates."""

from collections.abc import Iterator

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.cohort import Caution
from nccsf.cohorts.spec import CohortSpec
from nccsf.cohorts.units import DAYS, words
from nccsf.core.errors import InputError
from nccsf.data.names import find_column, folded, listed
from nccsf.data.options import option
from nccsf.data.parsing.dates import days_between, looks_like_dates
from nccsf.data.table import Table, first_row

SEVERAL_TIMES = "--time {} (YAML: time_columns)"
# Fewer rows than this can fall on one side by chance.
_FEWEST = 5
# Events at the longest time, as a multiple of those at each of the times before it.
_PILE = 8


def with_follow_up(
    frame: pd.DataFrame, spec: CohortSpec, time: str, epoch: str = ""
) -> tuple[pd.DataFrame, list[str]]:
    """A copy of the frame with the column `time` in place of those it comes from, and a note."""
    if spec.start_date is None and not spec.time_columns:
        return frame.copy(), []
    if folded(time) in map(folded, frame):
        source = "dates" if spec.start_date else "time_columns"
        raise InputError(
            f"Follow-up is given twice: as the column {time!r} and as {source}. Give one of them, "
            f"or a new name for the time that is worked out from the {source}."
        )
    ends = _ends(frame, spec)
    until = " or else ".join(map(repr, ends))
    if spec.start_date is None:
        times = pd.concat([as_numbers(frame[end], "time", signed=False) for end in ends], axis=1)
        first = times.bfill(axis="columns").iloc[:, 0]
        return frame.drop(columns=ends).assign(**{time: first}), [f"Follow-up is {until}."]
    start = find_column(spec.start_date, frame.columns, "the start date")
    days = days_between(frame[start], [frame[end] for end in ends], spec.date_format, epoch)
    frame = frame.drop(columns=[start, *ends])
    frame[time] = days if spec.date_unit == "days" else days / DAYS[spec.date_unit]
    return frame, [f"Follow-up is the {spec.date_unit} from {start!r} to {until}."]


def since_time_zero(
    table: Table, name: str, spec: CohortSpec, role: str, *, early: bool = False
) -> pd.Series:
    """A further time, in the unit of follow-up. Where dates give that, this may be a date too.

    Only if `early` may such a date be before time zero.
    """
    cells = table.frame[find_column(name, table.frame.columns, f"the {role}")]
    if cells.isna().all():
        return pd.Series(float("nan"), cells.index)
    numeric = is_numeric_dtype(cells)
    if spec.start_date and (not numeric or spec.date_format == "serial" or cells.median() >= 1e7):
        start = table.frame[find_column(spec.start_date, table.frame.columns, "the start date")]
        days = days_between(start, [cells], spec.date_format, table.epoch, signed=early)
        return days / DAYS[spec.date_unit]
    if not numeric and looks_like_dates(cells):
        raise InputError(
            f"Column {cells.name!r} (the {role}) holds dates, so the date of time zero is needed "
            f"too: give the follow-up as {option('start_date')} and {option('end_date')}."
        )
    return as_numbers(cells.dropna(), role, signed=False).astype(float).reindex(cells.index)


def _ends(frame: pd.DataFrame, spec: CohortSpec) -> list[str]:
    role = "the time" if spec.time_columns else "the end date"
    names = spec.time_columns or spec.end_date
    return list(dict.fromkeys(find_column(name, frame.columns, role) for name in names))


def passed_over(
    every: pd.DataFrame, time: pd.Series, event: pd.Series, spec: CohortSpec
) -> Iterator[Caution]:
    """A column that holds the time of the event, while follow-up was taken from another."""
    ends = _ends(every, spec) or [str(time.name)]
    for name, column in every.items():
        known = column.notna()
        if known.all() or name == ends[0] or known.sum() < _FEWEST or not event[known].all():
            continue
        if name in ends:
            earlier = every[ends[: ends.index(name)]].bfill(axis="columns").iloc[:, 0]
            differs = known & earlier.notna() & (earlier != column)
        else:
            differs = _later_times(column, time)
        if differs.any():
            order = ",".join(dict.fromkeys([str(name), *ends]))
            cure = f"--end-date {order}" if spec.start_date else SEVERAL_TIMES.format(order)
            yield Caution(
                "outcome_coding",
                str(name),
                f"Column {name!r} has a value only for those with the event, and differs there "
                f"from {ends[0]!r}, which gave the follow-up. If it says when the event "
                f"happened, put it first: {cure}.",
                f"They differ in {differs.sum():,} of {event.sum():,} events.",
            )


def _later_times(column: pd.Series, time: pd.Series) -> pd.Series:
    """Where a column goes beyond `time`, if it could be a time on the same scale."""
    none = pd.Series(False, column.index)
    if not is_numeric_dtype(column) or {"age", "year", "date"} & set(words(str(column.name))):
        return none
    gap, known = column - time, column.notna()
    # A large ratio is a change of unit, and a gap of one is a way of counting days.
    ratio = (column / time)[known & (time > 0)]
    if (gap < 0).any() or not ratio.median() < 4:
        return none
    return gap > 1


def piled_events(time: pd.Series, event: pd.Series) -> Iterator[Caution]:
    """Follow-up that was cut at some time, with those who reached it counted as events."""
    last = time == time.max()
    events, rows = int(event[last].sum()), int(last.sum())
    before = time[event & ~last].value_counts().sort_index().tail(10)
    usual = before.mean() if len(before) else 1
    if events >= _PILE * usual or (events == rows and events >= max(_FEWEST, 2 * usual)):
        who, result = "Many of the", "survival drops there"
        if events == rows:
            who, result = "All", "survival there is 0 in both arms"
        yield Caution(
            "outcome_coding",
            str(event.name),
            f"{who} rows that reach the end of follow-up ({time.name} = {time.max():g}) "
            f"are events exactly there, so {result}, and an estimate at that horizon means "
            "nothing. If follow-up was cut at that time, code those who reached it as censored; "
            f"or check that {event.name!r} is not the wrong way round.",
            f"{events:,} of the {rows:,} rows there are events.",
        )


def unfollowed(time: pd.Series, event: pd.Series) -> Iterator[Caution]:
    """A time to the event that was filled with 0 for those who had none."""
    zero = time[~event] == 0
    if zero.sum() >= _FEWEST and zero.mean() > 0.5 > (time[event] == 0).mean():
        yield Caution(
            "outcome_coding",
            str(time.name),
            f"Most of the censored have {time.name} = 0, so they count as never followed and "
            "survival comes out too low. Give them the time to their last contact; if that is in "
            f"another column, make the 0 missing with {option('replace', f'{time.name}:0=NA')} "
            f"and give {SEVERAL_TIMES.format('FIRST,SECOND')}.",
            f"{zero.sum():,} of the {len(zero):,} censored rows have no follow-up.",
        )


def as_numbers(column: pd.Series, role: str, signed: bool) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        # Numbers padded with zeros are kept as text until a role shows that they are not codes.
        text = ~column.str.fullmatch(r"\d+").astype(bool)
        if text.any():
            cure = f"For numbers with a unit or a label, use {option('numeric', 'COLUMN')}."
            if role == "time":
                cure += f" For dates, use {option('start_date')} and {option('end_date')}."
            if signed:
                cure += f" For a binary outcome, name its 1 with {option('event_value', 'VALUE')}."
            raise InputError(
                f"Column {column.name!r} (the {role}) must hold numbers, but {first_row(text)} "
                f"holds {listed(column[text].head(1))}. {cure}"
            )
        column = column.astype(float)
    if not signed and (column < 0).any():
        raise InputError(
            f"Column {column.name!r} (the {role}) is negative in {first_row(column < 0)}. Correct "
            f"it, or if the value means unknown, use {option('missing', 'VALUE')}."
        )
    return column
