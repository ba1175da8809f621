"""Sorting a column's values into two sides: treated and control, or event and censored."""

import re
from dataclasses import dataclass, replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from nccsf.cohorts.coding.values import Labelled
from nccsf.cohorts.units import said
from nccsf.core.censoring import means_censored
from nccsf.core.errors import InputError
from nccsf.data.names import folded
from nccsf.data.options import option
from nccsf.data.parsing.cells import YES_NO
from nccsf.schema import suggestion


@dataclass(frozen=True)
class Sides:
    """A role with two sides: the option that names each, and words that leave no doubt.

    `reversed_name` matches the words of a column's name if its 1 may be the side called `other`,
    and `reversed_description` those of its variable label. A name that matches `either_way` too
    is also in use for the usual coding, as R's data sets use ``cens``.
    """

    one: str
    zero: str
    meaning: str
    other: str
    one_labels: str
    zero_labels: str
    reversed_name: str
    reversed_description: str
    either_way: str = "(?!)"

    def means_zero(self, label: str) -> bool:
        censoring = self.zero == "censored_value" and means_censored(label)
        return censoring or bool(re.fullmatch(self.zero_labels, label))

    def side_of(self, label: str) -> float | None:
        """1 or 0 if a value label leaves no doubt."""
        if self.means_zero(folded(label)):
            return 0
        if re.fullmatch(self.one_labels, folded(label)):
            return 1
        return (YES_NO | {"0": 0, "1": 1}).get(folded(label))


TREATMENT = Sides(
    "treated",
    "control",
    "is the treated arm",
    "the control arm",
    "treated|treatment|exposed|active|intervention",
    "controls?|placebo|untreated|unexposed",
    r"^(is )?(control|ctrl|placebo|untreated|unexposed|(no|not|non) ?(treat|expos)\w*)"
    r"( arm| group| grp| flag| fl| ind| yn)?$",
    r"\b1 (control|placebo|untreated)|\b0 (treated|treatment|active)",
)
REFERENCE = replace(TREATMENT, zero="reference")
EVENT = Sides(
    "event_value",
    "censored_value",
    "means that the event happened",
    "censored",
    "event|dead|died|death|deceased|failure",
    "censored",
    r"cnsr|cnsor|(?<!li)cens(?!us)|zensi|"
    r"\b(cen|csr|(is)?alive|living|surviv(ed|or)|ltfu|lost|drop(ped)? ?out|withdr[ae]wn?|"
    r"(no|not|non|without) ?(event|dead|died|death|relaps|recur|progress|fail)\w*|\w+ ?free$)\b|"
    r"^(c|surv|survival)$",
    r"\b1 (censor|alive|living)|\b0 (event|dead|died|death)|^(censor|alive)",
    r"^(?!.*(cnsr|censored))(.*(cens|cnsor|zensi)|.*\b(cen|csr|ltfu|lost|drop(ped)? ?out|"
    r"withdr[ae]wn?)\b|(c|surv|survival)$|(discharged?|extubated|weaned) alive|non ?relaps\w* )",
)


def sides_of(
    column: Labelled,
    sides: Sides,
    ones: tuple[str, ...],
    zeros: tuple[str, ...],
    kept: pd.Series,
    *,
    trusted: bool = False,
) -> pd.Series:
    """1, 0, or NaN where the value is on neither side. Only the rows `kept` can raise a question.

    `ones` and `zeros` are the values that the user named. A `trusted` name raises no doubt.
    """
    if not ones and not zeros:
        return _self_evident(column, sides, kept, trusted)
    one, zero = named(column, ones, sides, 1), named(column, zeros, sides, 0)
    if (one & zero).any():
        raise InputError(f"{option(sides.one)} and {option(sides.zero)} name the same value.")
    rest = kept & ~(one | zero)
    if not (ones and zeros):
        if column.cells[rest].nunique() > 1:
            raise InputError(
                f"Column {column.name!r} also holds {column.listing(rest)}. Say which of them "
                f"count, with {option(sides.zero if ones else sides.one, 'VALUE')}."
            )
        others = column.cells.isin(column.cells[rest].unique())
        one, zero = (one, others) if ones else (others, zero)
    return one.astype(float).where(one | zero)


def named(column: Labelled, values: tuple[str, ...], sides: Sides, side: int) -> pd.Series:
    """The rows that hold any of the `values` which the user put on that `side`."""
    rows, key = pd.Series(False, column.cells.index), sides.one if side else sides.zero
    for value in values:
        label = column.coded_as(value)
        if label and folded(value) == str(side) and sides.side_of(label) == 1 - side:
            raise InputError(
                f"In column {column.name!r}, the code {value} has the label {label!r}, so "
                f"{option(key, value)} could mean either. Give the label in place of the code."
            )
        same = column.matching(value)
        if not same.any():
            hint = suggestion(value, map(column.word, column.cells.dropna().unique()[:1000]))
            raise InputError(
                f"Column {column.name!r} never holds {value!r}, which was given as {option(key)}. "
                f"It holds {column.listing()}.{hint}"
            )
        rows |= same
    return rows


def may_be_reversed(column: Labelled, sides: Sides) -> str:
    """What suggests that 1 is not what it usually is: the name, the description, or nothing."""
    if re.search(sides.reversed_name, said(column.name)):
        return "its name"
    if re.search(sides.reversed_description, said(column.description)):
        return f"its description, {column.description!r},"
    return ""


def ambiguous(column: Labelled, sides: Sides) -> bool:
    """Whether only a name that is used both ways round puts the column's 1 in doubt."""
    name, description = said(column.name), said(column.description)
    either = re.search(sides.reversed_name, name) and re.search(sides.either_way, name)
    return bool(either) and not re.search(sides.reversed_description, description)


def _self_evident(column: Labelled, sides: Sides, kept: pd.Series, trusted: bool) -> pd.Series:
    cells, levels = column.cells, column.cells[kept].unique().tolist()
    question = f"Say which value {sides.meaning} with {option(sides.one, 'VALUE')}."
    if is_numeric_dtype(cells):
        code = {level: level for level in levels}
    else:
        code = {level: column.codes.get(column.label(level) or "") for level in levels}
    label = {code[level]: folded(column.label(level) or "") for level in levels}
    # Codes 0 and 1 alone prove nothing: software numbers "drug" and "placebo" alphabetically.
    if set(label) == {0, 1} and _agree(label[0], label[1], sides):
        if not re.search(sides.reversed_name, label[1]):
            return cells.map(code).astype(float)
    elif is_numeric_dtype(cells) and set(levels) <= {0, 1} and not _disagree(label, sides):
        if (
            not trusted
            and (doubt := may_be_reversed(column, sides))
            and not ambiguous(column, sides)
        ):
            raise InputError(
                f"Column {column.name!r} holds {column.listing(kept)}, and {doubt} suggests that "
                f"{column.spelled(1)} means {sides.other}. {question}"
            )
        return cells.astype(float).where(cells.isin([0, 1]))
    raise InputError(
        f"Column {column.name!r} holds {column.listing(kept)}, not just 0/1 or yes/no. {question}"
    )


def _agree(zero: str, one: str, sides: Sides) -> bool:
    plain = re.fullmatch(sides.one_labels, one) and sides.means_zero(zero)
    return bool(plain) or zero in (f"no {one}", f"not {one}")


def _disagree(label: dict[float | None, str], sides: Sides) -> bool:
    """Whether a code that was read as a number has a label that does not bear it out."""
    return any(text and sides.side_of(text) != code for code, text in label.items())
