"""Flags whose text has parts: lists of columns, replacements and subgroups."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import pandas as pd

from nccsf.cohorts.coding.values import matching
from nccsf.core.errors import InputError
from nccsf.data.names import find_column, folded, listed
from nccsf.data.parsing.numbers import number
from nccsf.data.table import cell_text

MAX_SUBGROUP_LEVELS = 12
Flags = dict[str, Any]


def flag(key: str) -> str:
    return "--" + {"ids": "id"}.get(key, key).replace("_", "-")


def split(
    values: Iterable[str] | str | None, known: Iterable[str] = (), mark: str = ","
) -> list[str]:
    """The items of comma-separated lists. A comma inside a `known` name does not separate."""
    names = set(map(folded, known))
    items = []
    for value in [values] if isinstance(values, str) else values or ():
        parts = value.split(mark)
        while parts:
            lengths = range(len(parts), 1, -1)
            length = next((n for n in lengths if folded(mark.join(parts[:n])) in names), 1)
            items.append(mark.join(parts[:length]).strip())
            parts = parts[length:]
    return list(filter(None, items))


def chance(value: str | None, known: Iterable[str]) -> float | None:
    """``--propensity`` as a number, such as 0.5 or 2/3; None if it names a column or is absent."""
    if value is None or folded(value) in map(folded, known):
        return None
    try:
        probability = Fraction(value.replace(",", "."))
    except (ValueError, ZeroDivisionError):
        return None
    if not 0 < probability < 1:
        raise InputError(
            f"--propensity is the chance of the treated arm, above 0 and below 1; got {value}."
        )
    return float(probability)


def by_arm(value: str | None, known: Iterable[str], flag: str) -> dict[str, str] | None:
    """Such as ``a=1,b=2``; None if `value` is absent, names a column or has no such parts."""
    if value is None or "=" not in value or folded(value) in map(folded, known):
        return None
    # A comma separates only if another arm's name and an equals sign follow it.
    pairs = [
        part.rpartition("=") for part in re.findall(r",?([^=]+=[^=,]*(?:,\d+(?=,|$))?)", value)
    ]
    found = {arm.strip(): text.strip() for arm, _, text in pairs}
    if (
        ",".join("".join(pair) for pair in pairs) != value
        or len(found) < len(pairs)
        or "" in found.values()
    ):
        raise InputError(
            f"{flag} takes ARM=VALUE for each arm once, as in a=0.5,b=0.25; got {value!r}."
        )
    return found


def known_chance(value: str | None, known: list[str]) -> float | dict[str, float | str] | None:
    """``--propensity``, unless it is absent or names one column."""
    if (arms := by_arm(value, known, "--propensity")) is None:
        return chance(value, known)
    return {
        arm: chance(it, known) or find_column(it, known, "--propensity") for arm, it in arms.items()
    }


def cost(value: str | float, known: list[str]) -> Any:
    """``--cost``: a number or a covariate, for every arm but the reference or by arm."""

    def one(text: str) -> float | str:
        if folded(text) in map(folded, known):
            return find_column(text, known, "--cost")
        if (found := number(text, ".")) is None or not math.isfinite(found):
            raise InputError(
                "--cost must be a number, in the units of the effect, or one of the study's "
                f"covariates; got {text!r}."
            )
        return found

    arms = by_arm(str(value), known, "--cost")
    return one(str(value)) if arms is None else {arm: one(it) for arm, it in arms.items()}


def times(values: Iterable[str] | None, flag: str) -> tuple[float, ...]:
    """Such as ``30,60,90``, in increasing order."""
    found = [number(text, ".") for text in split(values)]
    valid = sorted({it for it in found if it is not None and 0 <= it < float("inf")})
    if len(valid) < len(found):
        raise InputError(
            f"{flag} takes different times of 0 or more, as in 30,60,90; got {split(values)}."
        )
    return tuple(valid)


def renames(values: Iterable[str] | None) -> dict[int, str]:
    pairs = {}
    for value in values or ():
        position, _, name = value.partition("=")
        if not position.strip().isdecimal() or not name.strip():
            raise InputError(f"--rename takes a position and a name, as in 7=age; got {value!r}.")
        pairs[int(position)] = name
    return pairs


def replacements(values: Iterable[str] | None, known: list[str]) -> dict[str, dict[str, str]]:
    by_column: dict[str, dict[str, str]] = {}
    for value in values or ():
        head, _, new = value.rpartition("=")
        if ":" not in head:
            raise InputError(f"--replace takes COLUMN:OLD=NEW, as in crp:<5=2.5; got {value!r}.")
        cuts = [place for place, character in enumerate(head) if character == ":"]
        cut = next((c for c in cuts if folded(head[:c]) in map(folded, known)), cuts[0])
        by_column.setdefault(find_column(head[:cut], known, "--replace"), {})[head[cut + 1 :]] = new
    return by_column


def negative_controls(values: Iterable[str] | None, known: list[str]) -> list[dict[str, str]]:
    """Each ``EVENT``, ``TIME:EVENT`` or ``TIME:EVENT:HORIZON``, as a study file spells it out."""
    controls = []
    for value in split(values, known):
        pieces = split(value, known, ":")
        if not 1 <= len(pieces) <= 3 or ":".join(pieces).count(":") != value.count(":"):
            raise InputError(
                "--negative-control takes a column of yes or no, TIME:EVENT or TIME:EVENT:HORIZON; "
                f"got {value!r}."
            )
        columns = [find_column(name, known, "--negative-control") for name in pieces[:2]]
        keys = ("time", "event", "horizon") if pieces[1:] else ("event",)
        controls.append(dict(zip(keys, [*columns, *pieces[2:]], strict=False)))
    return controls


def subgroup_rule(rule: str, known: list[str]) -> tuple[str, str, str]:
    """The column, comparison and value of ``age>=65``; the last two are empty for a bare name."""
    names = set(map(folded, known))
    signs = [] if folded(rule) in names else list(re.finditer(r"[<>=]=?", rule))
    if not signs:
        return find_column(rule, known, "--subgroups"), "", ""
    sign = next((s for s in signs if folded(rule[: s.start()]) in names), signs[0])
    column = find_column(rule[: sign.start()], known, "--subgroups")
    if sign[0] in (">", "<="):
        raise InputError(f"--subgroups: write {rule!r} with >= or <, as in age>=65.")
    return column, sign[0], rule[sign.end() :].strip()


def subgroups(rules: list[tuple[str, str, str]], frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The study's ``subgroups``: each level of a bare column, and both sides of a cut-off."""
    groups: dict[str, dict[str, Any]] = {}
    for column, sign, value in rules:
        cells = frame[find_column(column, frame.columns, "--subgroups")]
        for words, definition in _definitions(cells, sign, value):
            stem = re.sub(r"[^A-Za-z0-9]+", "_", f"{column} {words}").strip("_")[:60] or "group"
            taken = (*groups, *frame.columns, "all")
            name = stem if stem not in taken else f"{stem}_{len(groups) + 1}"
            groups[name] = {"column": column, **definition}
    return groups


def _definitions(cells: pd.Series, sign: str, value: str) -> list[tuple[str, dict[str, Any]]]:
    if sign in (">=", "<"):
        cut = number(value, ".")
        if cut is None or not pd.api.types.is_numeric_dtype(cells):
            raise InputError(f"--subgroups: {sign} needs a column of numbers, and a number.")
        if not cells.min() < cut <= cells.max():
            raise InputError(f"--subgroups: every {cells.name!r} is on one side of {value}.")
        return [
            (f"below {value}", {"below": cut, "label": f"{cells.name} < {value}"}),
            (f"from {value}", {"at_least": cut, "label": f"{cells.name} ≥ {value}"}),
        ]
    every = sorted(cells.dropna().unique().tolist(), key=lambda v: folded(v) if v == str(v) else v)
    levels = cells[matching(cells, value)].unique().tolist() if sign else every
    if not levels:
        raise InputError(
            f"--subgroups: {cells.name!r} never holds {value!r}. It holds {listed(every)}."
        )
    if len(levels) > MAX_SUBGROUP_LEVELS:
        raise InputError(
            f"--subgroups: {cells.name!r} has {len(levels)} values. Give a cut-off or one value, "
            "as in age>=65 or site=3."
        )
    return [
        (cell_text(level), {"equals": level, "label": f"{cells.name}: {cell_text(level)}"})
        for level in levels
    ]
