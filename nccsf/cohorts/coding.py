"""Giving columns their roles: who was treated, who had the event, and for how long."""

import re
from dataclasses import dataclass

import pandas as pd

from nccsf.cohorts.cohort import Cohort, Roles
from nccsf.cohorts.spec import CohortSpec
from nccsf.data.cells import YES_NO
from nccsf.data.dates import days_between
from nccsf.data.names import find_column, folded, listed
from nccsf.data.options import option
from nccsf.data.table import Table, cell_text, first_row
from nccsf.errors import InputError
from nccsf.schema import suggestion

# Added when rows are left out, so that per-patient effects can be matched to the input.
SOURCE_ROW = "source_row"
_DAYS = {"hours": 1 / 24, "days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}


@dataclass(frozen=True)
class _Flag:
    """A role with two sides: the option that names each, and value labels that leave no doubt."""

    one: str
    zero: str
    meaning: str
    one_labels: str
    zero_labels: str


_TREATMENT = _Flag(
    "treated",
    "control",
    "is the treated arm",
    "treated|treatment|exposed|active|intervention",
    "control|placebo|untreated|unexposed",
)
_EVENT = _Flag(
    "event_value",
    "censored_value",
    "means that the event happened",
    "event|dead|died|death|deceased|failure",
    "censored|censor|alive",
)


def coded(table: Table, steps: list[tuple[str, int]], spec: CohortSpec, roles: Roles) -> Cohort:
    """The table as a cohort. Each row that an option leaves out is counted in the flow table."""
    frame, notes = _with_follow_up(table.frame, spec, roles.time)
    notes = [*table.notes, *notes]
    found = {role: find_column(name, frame, f"the {role}") for role, name in roles.named().items()}
    _one_role_each(found)
    steps = steps + ([("In the cohort", len(frame))] if steps[-1][1] != len(frame) else [])
    position = pd.Series(range(1, len(frame) + 1), frame.index)

    def leave_out(rows: pd.Series, step: str, reason: str) -> None:
        nonlocal frame
        if rows.all():
            raise InputError(f"No row is left once those {reason} are left out.")
        if rows.any():
            frame = frame[~rows].copy()
            steps.append((step, len(frame)))
            notes.append(f"Rows {reason} were left out; the cohort's flow table counts them.")

    def require(role: str) -> None:
        column = found[role]
        absent = frame[column].isna()
        if absent.any() and not spec.drop_incomplete:
            raise InputError(
                f"Column {column!r} (the {role}) has no value in {first_row(absent)}. Fill it in, "
                f"or leave such rows out with {option('drop_incomplete')}. For a row that is not "
                f"a patient, use {option('skip_rows', 'N')}."
            )
        leave_out(absent, f"With a value for {column}", f"with no value for {column!r}")

    require("treatment")
    treatment = frame[found["treatment"]]
    arm = _zero_one(treatment, _TREATMENT, spec, table.codes)
    leave_out(arm.isna(), "In one of the two arms compared", "of other arms")
    arms = _arm_names(treatment, arm)
    frame[found["treatment"]] = arm.dropna().astype("int64")
    for role in found:
        require(role)
    if "event" in found:
        frame[found["event"]] = _event(frame[found["event"]], spec, table.codes)
    elif spec.event_value or spec.censored_value:
        frame[found["time"]] = _event(frame[found["time"]], spec, table.codes)
    frame[found["time"]] = _numbers(frame[found["time"]], "time", signed="event" not in found)
    if "weights" in found:
        frame[found["weights"]] = _numbers(frame[found["weights"]], "weights", signed=False)
    if len(frame) < len(position) and SOURCE_ROW not in map(folded, frame):
        frame[SOURCE_ROW] = position
    frame = frame.rename(columns={found[role]: name for role, name in roles.named().items()})
    flow = pd.DataFrame(steps, columns=["step", "n"])
    return Cohort(frame.reset_index(drop=True), flow, tuple(notes), arms=arms)


def matching(column: pd.Series, value: str, codes: dict[str, float] | None = None) -> pd.Series:
    """Which cells are `value`, as a user would type it: any case, 2 for 2.0, yes for 1."""
    wanted = folded(value)
    try:
        number: float | None = float(wanted.replace(",", "."))
    except ValueError:
        number = YES_NO.get(wanted)
    if pd.api.types.is_numeric_dtype(column):
        by_label = {folded(label): code for label, code in (codes or {}).items()}
        return column == by_label.get(wanted, number)
    levels = list(column.dropna().unique())
    same = [level for level in levels if level == value]
    same = same or [level for level in levels if folded(level) == wanted]
    return column.isin(same or [label for label, code in (codes or {}).items() if code == number])


def _with_follow_up(
    frame: pd.DataFrame, spec: CohortSpec, time: str
) -> tuple[pd.DataFrame, list[str]]:
    if spec.start_date is None:
        return frame.copy(), []
    if folded(time) in map(folded, frame):
        raise InputError(
            f"Follow-up is given twice: as the column {time!r} and as dates. Give one of them, or "
            "a new name for the time that is worked out from the dates."
        )
    start = find_column(spec.start_date, frame, "the start date")
    ends = [find_column(name, frame, "the end date") for name in spec.end_date]
    days = days_between(frame[start], [frame[end] for end in ends], spec.date_format)
    frame = frame.drop(columns=[start, *ends])
    frame[time] = days if spec.date_unit == "days" else days / _DAYS[spec.date_unit]
    until = " or else ".join(map(repr, ends))
    return frame, [f"Follow-up is the {spec.date_unit} from {start!r} to {until}."]


def _one_role_each(found: dict[str, str]) -> None:
    seen: dict[str, str] = {}
    for role, column in found.items():
        if seen.setdefault(column, role) != role:
            raise InputError(f"Column {column!r} cannot be both the {seen[column]} and the {role}.")


def _zero_one(
    column: pd.Series, flag: _Flag, spec: CohortSpec, labels: dict[str, dict[str, float]]
) -> pd.Series:
    """1, 0, or NaN where both sides were named and the value is on neither."""
    codes = labels.get(column.name, {})
    ones, zeros = getattr(spec, flag.one), getattr(spec, flag.zero)
    if not ones and not zeros:
        return _self_evident(column, flag, codes)
    one, zero = _side(column, ones, flag.one, codes), _side(column, zeros, flag.zero, codes)
    if (one & zero).any():
        raise InputError(f"{option(flag.one)} and {option(flag.zero)} name the same value.")
    rest = ~(one | zero)
    if ones and zeros:
        return one.astype(float).mask(rest)
    if column[rest].nunique() > 1:
        raise InputError(
            f"Column {column.name!r} also holds {_values(column[rest])}. Say which of them "
            f"count, with {option(flag.zero if ones else flag.one, 'VALUE')}."
        )
    return (one if ones else rest).astype(float)


def _side(
    column: pd.Series, values: tuple[str, ...], key: str, codes: dict[str, float]
) -> pd.Series:
    side = pd.Series(False, column.index)
    for value in values:
        rows = matching(column, value, codes)
        if not rows.any():
            hint = suggestion(value, map(cell_text, column.unique()[:1000]))
            raise InputError(
                f"Column {column.name!r} never holds {value!r}, which was given as {option(key)}. "
                f"It holds {_values(column)}.{hint}"
            )
        side |= rows
    return side


def _self_evident(column: pd.Series, flag: _Flag, codes: dict[str, float]) -> pd.Series:
    if column.isin([0, 1]).all():
        return column.astype(float)
    # Codes 0 and 1 alone prove nothing: software numbers "drug" and "placebo" alphabetically.
    label = {codes.get(level): folded(level) for level in column.unique()}
    if set(label) == {0, 1} and (
        (re.fullmatch(flag.one_labels, label[1]) and re.fullmatch(flag.zero_labels, label[0]))
        or label[0] in (f"no {label[1]}", f"not {label[1]}")
    ):
        return column.map(codes).astype(float)
    raise InputError(
        f"Column {column.name!r} holds {_values(column)}, not just 0/1 or yes/no. "
        f"Say which value {flag.meaning} with {option(flag.one, 'VALUE')}."
    )


def _values(column: pd.Series, most: int = 6) -> str:
    firsts = column.drop_duplicates()
    shown = [f"{cell_text(value)!r} (row {row})" for row, value in firsts.head(most).items()]
    return ", ".join(shown) + (f" and {len(firsts) - most:,} more" if len(firsts) > most else "")


def _event(column: pd.Series, spec: CohortSpec, labels: dict[str, dict[str, float]]) -> pd.Series:
    event = _zero_one(column, _EVENT, spec, labels)
    if event.isna().any():
        raise InputError(
            f"Column {column.name!r} also holds {_values(column[event.isna()])}. Add each to "
            f"{option(_EVENT.one)} or {option(_EVENT.zero)}."
        )
    named_for_censoring = re.fullmatch(r"cnsr|(is.?)?censored", folded(column.name))
    if named_for_censoring and not (spec.event_value or spec.censored_value):
        raise InputError(
            f"Column {column.name!r} holds {_values(column)}, and its name suggests that 1 means "
            f"censored. Say which value {_EVENT.meaning} with {option(_EVENT.one, 'VALUE')}."
        )
    return event.astype("int64")


def _arm_names(treatment: pd.Series, arm: pd.Series) -> tuple[str, str] | None:
    if pd.api.types.is_numeric_dtype(treatment):
        return None
    treated, control = (" or ".join(sorted(set(treatment[arm == side]))) for side in (1, 0))
    return treated, control


def _numbers(column: pd.Series, role: str, signed: bool) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        # Numbers padded with zeros are kept as text until a role shows that they are not codes.
        text = ~column.str.fullmatch(r"\d+").astype(bool)
        if text.any():
            cure = f"For numbers with a unit or a label, use {option('numeric', 'COLUMN')}."
            if role == "time":
                cure += f" For dates, use {option('start_date')} and {option('end_date')}."
            if signed:
                cure += f" For a binary outcome, name its 1 with {option('event_value', 'VALUE')}."
            raise InputError(
                f"Column {column.name!r} (the {role}) must hold numbers, but {first_row(text)} "
                f"holds {listed(column[text].head(1))}. {cure}"
            )
        column = column.astype(float)
    if not signed and (column < 0).any():
        raise InputError(
            f"Column {column.name!r} (the {role}) is negative in {first_row(column < 0)}. Correct "
            f"it, or if the value means unknown, use {option('missing', 'VALUE')}."
        )
    return column
