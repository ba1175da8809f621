"""Follow-up from dates, which are read in one order of day, month and year or not at all."""

import datetime as dt
import re
from contextlib import suppress

import pandas as pd
from dateutil import parser

from nccsf.core.errors import InputError
from nccsf.data.options import option
from nccsf.data.table import cell_text, first_row

_ORDERS = ("dmy", "mdy", "ymd")
_WORDS = parser.parserinfo()
_PART = r"(\d{1,4}|[^\W\d]{3,9})"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_PART}(?:st|nd|rd|th)?[-/., ]*?\b{_PART}"
    rf"(?:st|nd|rd|th)?[-/., ]+{_PART}\.?(?:[T ,:]+(\d{{1,2}}:\d\d.*))?",
    re.IGNORECASE,
)
_EPOCH = dt.datetime(1970, 1, 1)
# In days. The nearest two epochs are those of Stata or SAS, 1960, and of R, 1970.
_BETWEEN_EPOCHS, _LIFETIME = 3653, 150 * 365


def looks_like_dates(column: pd.Series) -> bool:
    texts = [text for text in column.dropna().unique()[:50] if not text.isdigit()]
    dates = [text for text in texts if any(_day(text, order) is not None for order in _ORDERS)]
    return len(dates) > 0.8 * len(texts)


def days_between(
    start: pd.Series,
    ends: list[pd.Series],
    date_format: str | None,
    epoch: str = "",
    *,
    signed: bool = False,
) -> pd.Series:
    """Days from `start` to the first of `ends` that has a date; NaN where there is none.

    `epoch` is the date from which the file's program counts days, if that is known. Unless the days
    are `signed`, an end before its start is an error.
    """
    columns = [start, *ends]
    counts = [it for it in columns if _holds_counts(it, date_format)]
    dated = [it for it in columns if it.notna().any() and not _holds_counts(it, date_format)]
    mixed = bool(counts and dated) and looks_like_dates(dated[0].astype("string"))
    if mixed and not (epoch and date_format == "serial"):
        cure = f"If they count from {epoch}, give {option('date_format', 'serial')}."
        raise _mixed(dated[0], counts[0], cure if epoch else "Store both as dates.")
    first, *lasts = _days(columns, date_format, epoch if mixed else "")
    end = lasts[0]
    for other in lasts[1:]:
        end = end.fillna(other)
    # Rounding to a thousandth of a second takes away the error of the subtraction.
    days = ((end - first) * 86_400).round(3) / 86_400
    if mixed and not 0 <= days.quantile(0.01) < _BETWEEN_EPOCHS:
        raise _mixed(dated[0], counts[0], f"They do not count from {epoch}. Store both as dates.")
    if (days < 0).any() and not signed:
        raise InputError(
            f"In {first_row(days < 0)}, the date in {' or '.join(repr(e.name) for e in ends)} is "
            f"before that in {start.name!r}. Correct it, or check {option('date_format')}."
        )
    if counts and days.median() > _LIFETIME:
        raise InputError(
            f"As counts of days, {start.name!r} and {ends[0].name!r} are typically "
            f"{days.median() / 365.25:,.0f} years apart. They may count seconds or milliseconds: "
            "store them as dates, or give their difference as --time."
        )
    return days


def as_days(column: pd.Series, date_format: str | None) -> pd.Series:
    """A column of dates as days since 1970; NaN for a cell that is none. This never stops a run."""
    distinct = column.dropna().unique()
    orders = [order for order in _ORDERS if order == date_format] or _ORDERS
    best = max(orders, key=lambda order: sum(_day(it, order) is not None for it in distinct[:500]))
    return column.map({text: _day(text, best) for text in distinct}).astype(float)


def _holds_counts(column: pd.Series, date_format: str | None) -> bool:
    """Numbers, other than dates written as 20201231."""
    if not pd.api.types.is_numeric_dtype(column) or column.isna().all():
        return False
    return date_format == "serial" or not 1e7 <= column.median() < 1e8


def _mixed(dates: pd.Series, counts: pd.Series, cure: str) -> InputError:
    return InputError(
        f"Column {dates.name!r} holds dates, but {counts.name!r} holds counts, such as "
        f"{cell_text(float(counts.dropna().iloc[0]))}. {cure}"
    )


def _days(columns: list[pd.Series], date_format: str | None, epoch: str) -> list[pd.Series]:
    if date_format != "serial":
        return _read(columns, date_format)
    texts = [column for column in columns if not pd.api.types.is_numeric_dtype(column)]
    read = iter(_read(texts, None))
    shift = _since_epoch(dt.datetime.fromisoformat(epoch)) if epoch else 0
    return [
        it + float(shift) if pd.api.types.is_numeric_dtype(it) else next(read) for it in columns
    ]


def _read(columns: list[pd.Series], date_format: str | None) -> list[pd.Series]:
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
