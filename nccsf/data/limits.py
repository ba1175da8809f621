"""The largest tables that are read, far above real cohorts."""

from nccsf.core.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_BYTES = 1_000_000_000
MAX_LEVELS = 1_000


def check_size(rows: int = 0, columns: int = 0, size: int = 0) -> None:
    for found, limit, unit in (
        (size, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise InputError(
                f"The table is past the limit of {limit:,} {unit}. Save only the cohort's rows "
                "and the columns that the study uses."
            )
