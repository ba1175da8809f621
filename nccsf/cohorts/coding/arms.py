"""The treatment column as arms: treated and control, or a reference and up to seven others."""

from dataclasses import dataclass

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding.sides import REFERENCE, TREATMENT, named, sides_of
from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.arms import ARM_NAMES, MAX_ARMS
from nccsf.core.errors import InputError
from nccsf.core.words import listed
from nccsf.data.options import option


@dataclass(frozen=True)
class CodedArms:
    """`codes` is NaN in the rows of an arm that is not compared.

    With a reference, `labels` holds the data's word for each code.
    """

    column: Labelled
    codes: pd.Series
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, column: Labelled, spec: CohortSpec, kept: pd.Series) -> "CodedArms":
        if spec.reference is not None:
            return cls._with_reference(column, spec.reference, spec.treated, kept)
        try:
            return cls(column, sides_of(column, TREATMENT, spec.treated, spec.control, kept))
        except InputError as error:
            if not 2 < column.cells[kept].nunique() <= MAX_ARMS or (spec.treated and spec.control):
                raise
            raise InputError(
                f"{error} A fit can compare all the arms: name the one to set the others against "
                f"with {option('reference', 'VALUE')}."
            ) from None

    @classmethod
    def _with_reference(
        cls, column: Labelled, reference: str, others: tuple[str, ...], kept: pd.Series
    ) -> "CodedArms":
        cells, is_reference = column.cells, named(column, (reference,), REFERENCE, 0)
        compared = named(column, others, TREATMENT, 1) if others else cells.notna()
        first = cells[kept & is_reference].unique().tolist()
        if len(first) != 1:
            raise InputError(
                f"{option('reference', reference)} must match one value of column {column.name!r} "
                f"in the rows that are kept, which hold {column.listing(kept)}."
            )
        rest = sorted(cells[kept & compared & ~is_reference].unique().tolist())
        if not 1 <= len(rest) < MAX_ARMS:
            raise InputError(
                f"Column {column.name!r} holds {column.listing(kept)}, and from 2 to {MAX_ARMS} "
                "arms can be compared."
                + f" Choose those to set against the reference with {option('treated', 'VALUE')}, "
                f"or join some with {option('replace', 'COLUMN:OLD=NEW')}." * bool(rest)
            )
        codes = cells.map({value: code for code, value in enumerate(first + rest)}).astype(float)
        return cls(column, codes, tuple(map(column.spelled, first + rest)))

    def meaning(self, kept: pd.Series) -> str:
        column, count = self.column, max(len(self.labels), 2)
        rows = [kept & (self.codes == code) for code in range(count)]
        if count > 2:
            reference, *others = map(column.either, rows)
            return f"In {column.name!r}, {listed(others)} are compared with {reference}."
        sides = zip(rows[::-1], ARM_NAMES[::-1], strict=True)
        parts = [f"{column.either(own)} is {side}" for own, side in sides if own.any()]
        return f"In {column.name!r}, {' and '.join(parts)}."

    def two_names(self, kept: pd.Series) -> tuple[str, str] | None:
        """The data's own words for treated and control, if there are two arms and it has words."""
        cells = self.column.cells
        if is_numeric_dtype(cells) or len(self.labels) > 2:
            return None
        treated, control = (
            " or ".join(sorted(set(cells[kept & (self.codes == at)]))) for at in (1, 0)
        )
        return treated, control
