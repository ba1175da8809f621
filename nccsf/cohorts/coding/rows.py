"""Which rows stay in a cohort, and what to do about those with an empty cell in a role."""

import shlex
from dataclasses import dataclass, field

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding.follow_up import SEVERAL_TIMES
from nccsf.cohorts.coding.row_filter import Steps
from nccsf.cohorts.coding.sides import EVENT, may_be_reversed
from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.censoring import censoring_labels
from nccsf.core.errors import InputError
from nccsf.data.options import option
from nccsf.data.table import first_row

# So many empty cells beside a single value are a code of their own, and so is such a share.
_BLANKS, _SHARE_BLANK = 10, 0.1


@dataclass
class Attrition:
    """Which rows are still in the cohort, and the record of those that are not."""

    kept: pd.Series
    steps: Steps
    notes: list[str]
    # Column -> the rows that were left out for having no value in it.
    incomplete: dict[str, pd.Series] = field(default_factory=dict)

    def leave_out(self, rows: pd.Series, step: str, reason: str) -> None:
        if not (self.kept & ~rows).any():
            raise InputError(f"No row is left once those {reason} are left out.")
        if (self.kept & rows).any():
            self.kept = self.kept & ~rows
            self.steps.append((step, int(self.kept.sum())))
            self.notes.append(f"Rows {reason} were left out; the cohort's flow table counts them.")

    def require(
        self, column: Labelled, role: str, spec: CohortSpec, status: Labelled | None = None
    ) -> None:
        """Stop at rows with no value, or leave them out. `status` says how follow-up ended."""
        absent = column.cells.isna() & self.kept
        cure, one_kind = "", False
        if role == "time":
            both = ("--end-date {}" if spec.start_date else SEVERAL_TIMES).format("FIRST,SECOND")
            cure = f"If such rows have their time in another column, give {both}. "
        elif role == "entry" and not spec.start_date:
            rule = shlex.quote(f"{column.name}:=0")
            cure = f"If they were observed from time zero, give {option('replace', rule)}. "
        if status and absent.any():
            lost = absent[self.kept].groupby(status.cells[self.kept]).agg(["mean", "size"])
            one_kind = bool(((lost["mean"] > 0.9) & (lost["size"] > 1)).any())
        self._without(absent, column.name, role, cure, one_kind, spec.drop_incomplete)

    def require_status(self, column: Labelled, role: str, spec: CohortSpec, causes: bool) -> None:
        """The same for a status, where an empty cell often means alive. It may hold `causes`."""
        cells = column.cells[self.kept]
        censored = censoring_labels(map(column.word, cells.dropna().unique()))
        fill = "0" if is_numeric_dtype(cells) else "censored"
        fill = "VALUE" if may_be_reversed(column, EVENT) else fill
        rule = f"{column.name}:={next(iter(spec.censored_value), fill)}"
        cure = f"If an empty cell means censored, give {option('replace', shlex.quote(rule))}. "
        one_value = cells.nunique() == 1 and cells.isna().sum() >= _BLANKS
        only_causes = causes and not (censored or spec.event_value or spec.censored_value)
        one_kind = not (censored or spec.censored_value) or cells.isna().mean() > _SHARE_BLANK
        allowed = spec.drop_incomplete and not (one_value or only_causes)
        absent = column.cells.isna() & self.kept
        self._without(absent, column.name, role, cure, one_kind or one_value, allowed)

    def _without(
        self, absent: pd.Series, name: str, role: str, cure: str, one_kind: bool, allowed: bool
    ) -> None:
        """`one_kind` is whether the rows may be all who had some outcome, such as the living."""
        if not absent.any():
            return
        if not allowed:
            other = (
                "Fill the cells in: to leave those rows out could bias every risk."
                if one_kind
                else f"Fill it in, or leave such rows out with {option('drop_incomplete')}. For a "
                f"row that is not a patient, use {option('skip_rows', 'N')}."
            )
            raise InputError(
                f"Column {name!r} (the {role}) has no value in {first_row(absent)}. {cure}{other}"
            )
        self.incomplete[name] = absent
        self.leave_out(absent, f"With a value for {name}", f"with no value for {name!r}")
