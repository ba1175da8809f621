"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from nccsf.data.grid import Row, table_from_rows
from nccsf.data.limits import check_size
from nccsf.data.names import folded, listed
from nccsf.data.options import ReadOptions, option
from nccsf.data.table import Table
from nccsf.errors import InputError
from nccsf.schema import suggestion


def chosen(names: list[str], wanted: str | None, kind: str) -> str:
    """The sheet or R object to read: the one asked for, or the only one."""
    if not names:
        raise InputError(f"The file has no {kind} with data.")
    if wanted is None and len(names) == 1:
        return names[0]
    for name in names:
        if wanted is not None and folded(name) == folded(wanted):
            return name
    problem = f"There is no {kind} {wanted!r} with data." if wanted else f"Which {kind} is it?"
    raise InputError(
        f"{problem} The file has {listed(names, 20)}. Choose with {option('sheet', 'NAME')}."
        + (suggestion(wanted, names) if wanted else "")
    )


def read_xlsx(path: Path, options: ReadOptions) -> Table:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and validation, which are not read.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record too small a range.
        names = [
            sheet.title
            for sheet in book.worksheets
            if any(cell is not None for row in islice(sheet.values, 1000) for cell in row)
        ]
        return _table(book[chosen(names, options.sheet, "sheet")].values, options)


def read_xls(path: Path, options: ReadOptions) -> Table:
    import xlrd

    book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())
    names = [sheet.name for sheet in book.sheets() if sheet.nrows]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    sheet = book.sheet_by_name(chosen(names, options.sheet, "sheet"))
    return _table((map(value, row) for row in sheet.get_rows()), options)


def _table(sheet: Iterable[Iterable[Any]], options: ReadOptions) -> Table:
    rows: list[Row] = []
    width = 0
    for number, row in enumerate(sheet, 1):
        cells = list(row)
        while cells and cells[-1] in (None, ""):
            cells.pop()
        if cells:
            width = max(width, len(cells))
            rows.append((number, cells))
            check_size(len(rows), width)
    padded = [(number, cells + [None] * (width - len(cells))) for number, cells in rows]
    return table_from_rows(padded, options)
