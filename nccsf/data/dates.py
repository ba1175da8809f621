"""Follow-up from dates, which are read in one order of day, month and year or not at all."""

import datetime as dt
import re
from contextlib import suppress

import pandas as pd
from dateutil import parser

from nccsf.data.options import option
from nccsf.data.table import cell_text, first_row
from nccsf.errors import InputError

_ORDERS = ("dmy", "mdy", "ymd")
_WORDS = parser.parserinfo()
_PART = r"(\d{1,4}|[^\W\d]{3,9})"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_PART}(?:st|nd|rd|th)?[-/., ]*?\b{_PART}"
    rf"(?:st|nd|rd|th)?[-/., ]+{_PART}\.?(?:[T ,:]+(\d{{1,2}}:\d\d.*))?",
    re.IGNORECASE,
)
_EPOCH = dt.datetime(1970, 1, 1)


def looks_like_dates(column: pd.Series) -> bool:
    texts = [text for text in column.dropna().unique()[:50] if not text.isdigit()]
    dates = [text for text in texts if any(_day(text, order) is not None for order in _ORDERS)]
    return len(dates) > 0.8 * len(texts)


def days_between(start: pd.Series, ends: list[pd.Series], date_format: str | None) -> pd.Series:
    """Days from `start` to the first of `ends` that has a date; NaN where there is none."""
    first, *lasts = _days([start, *ends], date_format)
    end = lasts[0]
    for other in lasts[1:]:
        end = end.fillna(other)
    # Rounding to a thousandth of a second takes away the error of the subtraction.
    days = ((end - first) * 86_400).round(3) / 86_400
    if (days < 0).any():
        raise InputError(
            f"In {first_row(days < 0)}, the date in {' or '.join(repr(e.name) for e in ends)} is "
            f"before that in {start.name!r}. Correct it, or check {option('date_format')}."
        )
    return days


def _days(columns: list[pd.Series], date_format: str | None) -> list[pd.Series]:
    if date_format == "serial":
        for column in columns:
            if not pd.api.types.is_numeric_dtype(column):
                _refuse(column, column.notna(), "is not a count of days")
        return [column.astype(float) for column in columns]
    texts = [column.map(cell_text, na_action="ignore") for column in columns]
    distinct = {text for column in texts for text in column.dropna()}
    orders = (date_format,) if date_format else _ORDERS
    readings = {order: {text: _day(text, order) for text in distinct} for order in orders}
    unread = {order: sum(day is None for day in readings[order].values()) for order in orders}
    best = min(orders, key=unread.__getitem__)
    for column in texts:
        faulty = column.notna() & column.map(readings[best]).isna()
        _refuse(column, faulty, f"is not a date in the order {best}, which fits the most rows")
    for other in (order for order in orders if order != best and not unread[order]):
        for column in texts:
            differs = column.notna() & (column.map(readings[best]) != column.map(readings[other]))
            _refuse(column, differs, f"could be in the order {best} or {other}")
    return [column.map(readings[best]).astype(float) for column in texts]


def _refuse(column: pd.Series, faulty: pd.Series, problem: str) -> None:
    if faulty.any():
        raise InputError(
            f"Column {column.name!r} holds {column[faulty].iloc[0]!r} in row {faulty.idxmax()}, "
            f"which {problem}. Correct it, or use {option('date_format', 'dmy|mdy|ymd|serial')}, "
            "where serial means a count of days."
        )


def _day(text: str, order: str) -> float | None:
    """Days since 1970. A four-digit year in front, or a month's name, overrules `order`."""
    with suppress(ValueError):
        if len(text) >= 8 and not re.match(r"\d{9}|\d+\.\d+$", text):
            return _since_epoch(dt.datetime.fromisoformat(text))
    # SAS and Stata write 01JAN2020.
    match = _DATE.fullmatch(re.sub(r"^(\d\d?)([A-Za-z]{3})(\d{2,4})", r"\1-\2-\3", text))
    if match is None:
        return None
    parts = [str(part) for part in match.groups()[:3]]
    if parts[0].isdigit() and len(parts[0]) == 4:
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    try:
        if len(day) > 2 or len(year) not in (2, 4):
            return None
        date = dt.datetime(
            dt.datetime.strptime(year, "%y").year if len(year) == 2 else int(year),
            _WORDS.month(month) or int(month),
            int(day),
        )
        return _since_epoch(parser.parse(match[4], default=date) if match[4] else date)
    except (ValueError, OverflowError):
        return None


def _since_epoch(moment: dt.datetime) -> float:
    if moment.tzinfo is not None:
        moment = moment.astimezone(dt.UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / dt.timedelta(days=1)
