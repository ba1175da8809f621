"""Deciding whether each column holds numbers or text, the same way for every kind of file."""

import datetime as dt
import math
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from nccsf.data.header import named_columns
from nccsf.data.names import folded, listed, named_like_identifier, tidy
from nccsf.data.numbers import MARKS, is_number, number
from nccsf.data.options import ReadOptions, option
from nccsf.data.table import Table, cell_text
from nccsf.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "#null!", ".", "\\n"})
YES_NO = {
    **dict.fromkeys(["yes", "y", "true", "t", "ja", "oui", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "nein", "non", "falsch", "faux"], 0.0),
}
_LIMIT = re.compile(r"(<=?|>=?|≤|≥) ?(.+)")
_UNIT = re.compile(r"([$€£¥]?) ?([-+−]?[\d.,' ]*\d) ?([^\d\s.,:/+-].*)?")
_CODE = re.compile(r"0\d+|\d{16,}")
_EXACT = 2**53

Cell = float | str | None


@dataclass
class _Column:
    """A column's different values, and for each row which of them it holds."""

    name: str
    cells: list[Cell]
    which: np.ndarray
    rows: pd.Index

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.cells if isinstance(cell, str)]

    def holding(self, cell: Cell) -> str:
        row = self.rows[np.argmax(self.which == self.cells.index(cell))]
        return f"Column {self.name!r} holds {cell_text(cell)!r} in row {row}"

    def series(self, values: list[Any], dtype: type) -> pd.Series:
        return pd.Series(np.array(values, dtype=dtype)[self.which], self.rows, dtype=dtype)


def typed(table: Table, options: ReadOptions) -> Table:
    """The table with tidy names, and each column as int64, float64 or text (None if missing)."""
    frame, notes = named_columns(table.frame, options)
    columns = [_distinct(cells, options) for _, cells in frame.items()]
    numeric = set()
    for column in columns:
        _apply_labels(column, table.codes.get(column.name, {}), options, notes)
        if not _among(column, options.categorical) and _holds_numbers(column, options, notes):
            numeric.add(column.name)
    marks = {c.name: _possible_marks(c, options) for c in columns if c.name in numeric}
    proven = {possible[0] for possible in marks.values() if len(possible) == 1}
    result, yes_no = {}, []
    for column in columns:
        if column.name in numeric:
            mark = _decimal_mark(column, marks[column.name], proven, table.delimiter)
            result[column.name] = _as_numbers(column, mark, options)
        elif not _among(column, options.categorical) and (flags := _flags(column)):
            result[column.name] = _narrowed(column.series(flags, float))
            yes_no.append(column.name)
        else:
            result[column.name] = _as_text(column, options, notes)
    if yes_no:
        notes.append(f"Yes and no, or true and false, were read as 1 and 0 in {listed(yes_no)}.")
    return Table(pd.DataFrame(result), (*table.notes, *notes), table.codes)


def _among(column: _Column, names: tuple[str, ...]) -> bool:
    return folded(column.name) in map(folded, names)


def _distinct(cells: pd.Series, options: ReadOptions) -> _Column:
    name = str(cells.name)
    if str(cells.dtype).lower() in ("float32", "float16"):
        # 0.1 in single precision is 0.10000000149 in double; its shortest text is what was meant.
        cells = pd.Series(cells.to_numpy("float32", na_value=np.nan).astype(str), cells.index)
        cells = cells.astype(float)
    try:
        which, values = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:
        raise InputError(
            f"Column {name!r} holds lists, not single values. Use {option('exclude', 'COLUMN')}."
        ) from None
    distinct = [_cell(value) for value in values.tolist()]
    swaps = {
        _key(old): tidy(new)
        for column, pairs in options.replace.items()
        if folded(column) == folded(name)
        for old, new in pairs.items()
    }
    swaps = dict.fromkeys(map(_key, options.missing), "") | swaps
    if swaps:
        distinct = [swaps.get(_key(cell), cell) for cell in distinct]
    distinct = [None if isinstance(c, str) and c.lower() in MISSING else c for c in distinct]
    return _Column(name, distinct, which, cells.index)


def _key(cell: Cell) -> Cell:
    """What an option's value and a cell are compared by: -99 is also -99.0 and -99,0."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    value = number(cell, ".")
    value = number(cell, ",") if value is None else value
    return folded(cell) if value is None else value


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if value is None or pd.isna(value):
        return None
    if isinstance(value, Integral) and abs(int(value)) > _EXACT:
        return str(value)
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(days=1)!r} days"
    if isinstance(value, dt.date | dt.time):
        return value.isoformat().removesuffix("T00:00:00")
    return tidy(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _apply_labels(
    column: _Column, codes: dict[str, float], options: ReadOptions, notes: list[str]
) -> None:
    label = {code: text for text, code in codes.items()}
    values = [cell for cell in column.cells if cell is not None]
    labelled = [cell for cell in values if isinstance(cell, float) and cell in label]
    if not labelled or _among(column, options.numeric):
        return
    if len(labelled) < len(values) and not _among(column, options.categorical):
        code = labelled[0]
        raise InputError(
            f"{column.holding(code)} with the label {label[code]!r}, among values "
            f"that have none. If it means unknown, use {_replace_hint(column, code)}. Otherwise "
            f"use {option('numeric', 'COLUMN')} or {option('categorical', 'COLUMN')}."
        )
    cells = [label.get(cell, cell) if isinstance(cell, float) else cell for cell in column.cells]
    column.cells = [None if isinstance(c, str) and c.lower() in MISSING else c for c in cells]
    notes.append(f"Column {column.name!r} was read as its value labels, not as its codes.")


def _replace_hint(column: _Column, cell: Cell, new: str = "NA") -> str:
    return option("replace", repr(f"{column.name}:{cell_text(cell)}={new}"))


def _bare(text: str) -> str:
    limit = _LIMIT.fullmatch(text) if text[0] in "<>≤≥" else None
    return limit[2] if limit else text


def _holds_numbers(column: _Column, options: ReadOptions, notes: list[str]) -> bool:
    forced = _among(column, options.numeric)
    _strip_unit(column, forced, notes)
    odd = [text for text in column.texts if not is_number(text)]
    if not odd:
        code = next(filter(_CODE.fullmatch, column.texts), None)
        if code is None or forced or not all(map(str.isdigit, column.texts)):
            return True
        notes.append(
            f"Column {column.name!r} has leading zeros or very many digits, so it was read as "
            f"codes. To read it as numbers, use {option('numeric', 'COLUMN')}."
        )
        return False
    limits = {text for text in odd if is_number(_bare(text))}
    words = [text for text in odd if text not in limits]
    counts = np.bincount(column.which)
    known = {position: cell for position, cell in enumerate(column.cells) if cell is not None}
    in_words = set(words)
    word_rows = sum(counts[position] for position, cell in known.items() if cell in in_words)
    all_rows = sum(counts[position] for position in known)
    plain = len(known) - len(odd)
    mostly_numbers = plain > 0 and (word_rows <= all_rows / 2 or plain > min(len(words), 5))
    if not forced and (not mostly_numbers or _flags(column) or named_like_identifier(column.name)):
        return False
    if words:
        raise InputError(
            f"{column.holding(words[0])}, among numbers. If it means unknown, use "
            f"{option('missing', repr(words[0]))}; to correct it, "
            f"{_replace_hint(column, words[0], 'NUMBER')}. For a column of categories use "
            f"{option('categorical', 'COLUMN')}, to leave it out {option('exclude', 'COLUMN')}. "
            f"If the row is not a patient, use {option('skip_rows', 'N')}."
        )
    if options.detection_limit is None:
        raise InputError(
            f"{column.holding(odd[0])}, which is a bound and not a number. Say what to use for "
            f"such values with {option('detection_limit', 'limit|half|missing')}, or for this "
            f"one with {_replace_hint(column, odd[0], 'NUMBER')}."
        )
    notes.append(
        f"Column {column.name!r} has bounds such as {odd[0]!r}; they were read by the rule "
        f"{options.detection_limit!r}."
    )
    return True


def _strip_unit(column: _Column, forced: bool, notes: list[str]) -> None:
    """Read 45% and $12 as numbers. Other units may be categories, such as 10 mg and 20 mg."""
    found = {}
    for text in column.texts:
        if not (match := _UNIT.fullmatch(text)) or not is_number(match[2]):
            return
        found[text] = match
    with_unit = [text for text in found if not is_number(text)]
    units = {folded(found[text][1] + (found[text][3] or "")) for text in with_unit}
    if not units or named_like_identifier(column.name):
        return
    # Beside 45%, a bare 0.5 could be half a percent or fifty.
    evident = len(units) == 1 and units <= set("%$€£¥") and len(with_unit) == len(found)
    if len(units) == 1 and (forced or evident):
        column.cells = [found[c][2] if isinstance(c, str) else c for c in column.cells]
        notes.append(f"Column {column.name!r} was read as numbers, without its {units.pop()!r}.")
    elif len(found) > 12 and len(units) <= 3:
        raise InputError(
            f"{column.holding(with_unit[0])}: a number with a unit. If all its values are in one "
            f"unit, use {option('numeric', 'COLUMN')}; if they are categories, "
            f"{option('categorical', 'COLUMN')}."
        )


def _possible_marks(column: _Column, options: ReadOptions) -> tuple[str, ...]:
    """The decimal marks under which every cell is a number."""
    marked = [text for text in column.texts if "." in text or "," in text]
    allowed = (options.decimal,) if options.decimal else MARKS
    against = {
        mark: next((text for text in marked if number(_bare(text), mark) is None), None)
        for mark in allowed
    }
    possible = tuple(mark for mark in allowed if against[mark] is None)
    if not possible:
        rows = " and ".join(column.holding(text) for text in against.values())
        raise InputError(
            f"{rows.replace(f' and Column {column.name!r} holds', ' and')}, so its decimal mark "
            f"is not {' or '.join(map(repr, allowed))} throughout. Correct the file, "
            f"{option('decimal')}, or the odd value with {option('replace', 'COLUMN:OLD=NEW')}."
        )
    return possible


def _decimal_mark(
    column: _Column, possible: tuple[str, ...], proven: set[str], delimiter: str | None
) -> str:
    marked = [text for text in column.texts if "." in text or "," in text]
    if len(possible) == 1 or not marked:
        return possible[0]
    if len(proven) == 1:
        return next(iter(proven))
    # 1.234 is a decimal where points are usual, unless it stands among whole numbers below 1000.
    whole = [text for text in column.texts if text.isdigit()]
    grouped = bool(whole) and all(len(text) <= 3 for text in whole)
    if not proven and "." in marked[0] and delimiter != ";" and not grouped:
        return "."
    raise InputError(
        f"{column.holding(marked[0])}, where the mark could be decimal or could group thousands. "
        f"Name the file's decimal mark with {option('decimal', '.|,')}."
    )


def _as_numbers(column: _Column, mark: str, options: ReadOptions) -> pd.Series:
    def value(cell: Cell) -> float | None:
        if not isinstance(cell, str):
            return cell
        if cell[0] not in "<>≤≥":
            return number(cell, mark)
        bound = None if options.detection_limit == "missing" else number(_bare(cell), mark)
        halved = bound and options.detection_limit == "half" and cell[0] in "<≤"
        return bound / 2 if bound and halved else bound

    values = [value(cell) for cell in column.cells]
    for cell, found in zip(column.cells, values, strict=True):
        if found is not None and math.isinf(found):
            raise InputError(
                f"{column.holding(cell)}. If it means unknown, use "
                f"{option('missing', cell_text(cell))}."
            )
    return _narrowed(column.series(values, float))


def _narrowed(values: pd.Series) -> pd.Series:
    whole = ((values % 1 == 0) & (values.abs() <= _EXACT)).all()
    return values.astype("int64") if whole else values


def _flags(column: _Column) -> list[float | None] | None:
    """The cells as 1 and 0 if they all say yes or no."""
    meaning = YES_NO | {"1": 1.0, "0": 0.0}
    words = [None if cell is None else cell_text(cell).lower() for cell in column.cells]
    found = set(words) - {None}
    # Alone or beside others, T and F are more often initials than truth values.
    if not found <= set(meaning) or (found & {"t", "f"} and found != {"t", "f"}):
        return None
    return [None if word is None else meaning[word] for word in words]


def _as_text(column: _Column, options: ReadOptions, notes: list[str]) -> pd.Series:
    texts = [None if cell is None else cell_text(cell) for cell in column.cells]
    if _among(column, options.case_sensitive) or named_like_identifier(column.name):
        return column.series(texts, object)
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(column.which), strict=True):
        if text is not None:
            counts[text] += count
    usual: dict[str, str] = {}
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        usual.setdefault(text.casefold(), text)
    if len(usual) < len(counts):
        notes.append(
            f"In column {column.name!r}, values that differ only in letter case were read as one. "
            f"To keep them apart, use {option('case_sensitive', 'COLUMN')}."
        )
    return column.series([text and usual[text.casefold()] for text in texts], object)
