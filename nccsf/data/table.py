"""A table on its way in, with what is needed to point back at the user's file."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Table:
    """Cells, indexed by the row numbers that the user sees in the file."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    # Column -> label -> code, for the value labels of Stata and SPSS.
    codes: dict[str, dict[str, float]] = field(default_factory=dict)
    delimiter: str | None = None


def cell_text(value: object) -> str:
    """A cell as a user would type it: 2.0 is ``2``."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    return str(value)


def first_row(faulty: pd.Series) -> str:
    """``row 12``, and how many more there are, for a mask over a table's rows."""
    more = int(faulty.sum()) - 1
    return f"row {faulty.idxmax()}" + (f" (and {more:,} more)" if more else "")
