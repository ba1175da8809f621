"""Deciding whether each column holds numbers or text, the same way for every kind of file."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from nccsf.data.cells import (
    MISSING,
    Column,
    among,
    distinct_cells,
    narrowed,
    replace_hint,
    yes_no_flags,
)
from nccsf.data.header import column_names, named_columns
from nccsf.data.names import listed, named_like_identifier, tidy
from nccsf.data.number_columns import (
    as_numbers,
    decimal_mark,
    holds_numbers,
    possible_marks,
    suspect_codes,
)
from nccsf.data.options import ReadOptions, option
from nccsf.data.table import Table, cell_text
from nccsf.errors import InputError


def typed(table: Table, options: ReadOptions) -> Table:
    """The table with tidy names, and each column as int64, float64 or text (None if missing)."""
    frame, notes = named_columns(table.frame, options)
    columns = [distinct_cells(cells, options) for _, cells in frame.items()]
    table = _renamed(table, options)
    numeric, labelled = set(), []
    for column in columns:
        if _apply_labels(column, table.codes.get(column.name, {}), options, notes):
            labelled.append(column.name)
        if not among(column, options.categorical) and holds_numbers(column, options, notes):
            numeric.add(column.name)
    marks = {c.name: possible_marks(c, options) for c in columns if c.name in numeric}
    proven = {possible[0] for possible in marks.values() if len(possible) == 1}
    result, yes_no = {}, []
    for column in columns:
        if column.name in numeric:
            mark = decimal_mark(column, marks[column.name], proven, table.delimiter)
            result[column.name] = as_numbers(column, mark, options)
            notes += suspect_codes(column, result[column.name])
        elif not among(column, options.categorical) and (flags := yes_no_flags(column)):
            result[column.name] = narrowed(column.series(flags, float))
            yes_no.append(column.name)
        else:
            result[column.name] = _as_text(column, options, notes)
    if yes_no:
        notes.append(f"Yes and no, or true and false, were read as 1 and 0 in {listed(yes_no)}.")
    return replace(
        table,
        frame=pd.DataFrame(result),
        notes=(*table.notes, *notes),
        delimiter=None,
        read_as_labels=tuple(labelled),
    )


def _renamed(table: Table, options: ReadOptions) -> Table:
    """Labels follow a column that is given a new name."""
    old = [tidy(str(name)) for name in table.frame.columns]
    names = list(zip(old, column_names(table.frame, options), strict=True))
    codes, labels = table.codes, table.variable_labels
    return replace(
        table,
        codes={new: codes[name] for name, new in names if name in codes},
        variable_labels={new: labels[name] for name, new in names if name in labels},
    )


def _apply_labels(
    column: Column, codes: dict[str, float], options: ReadOptions, notes: list[str]
) -> bool:
    label = {code: text for text, code in codes.items()}
    values = [cell for cell in column.cells if cell is not None]
    labelled = [cell for cell in values if isinstance(cell, float) and cell in label]
    if not labelled or among(column, options.numeric):
        return False
    if len(labelled) < len(values) and not among(column, options.categorical):
        code = labelled[0]
        raise InputError(
            f"{column.holding(code)} with the label {label[code]!r}, among values "
            f"that have none. If it means unknown, use {replace_hint(column, code)}. Otherwise "
            f"use {option('numeric', 'COLUMN')} or {option('categorical', 'COLUMN')}."
        )
    cells = [label.get(cell, cell) if isinstance(cell, float) else cell for cell in column.cells]
    column.cells = [None if isinstance(c, str) and c.lower() in MISSING else c for c in cells]
    notes.append(f"Column {column.name!r} was read as its value labels, not as its codes.")
    return True


def _as_text(column: Column, options: ReadOptions, notes: list[str]) -> pd.Series:
    texts = [None if cell is None else cell_text(cell) for cell in column.cells]
    if among(column, options.case_sensitive) or named_like_identifier(column.name):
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
