"""What a report says of more than two arms together: each arm, every contrast, and one test."""

from typing import Any

import pandas as pd

from nccsf.core.words import arm_words, listed, p_text, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence
from nccsf.report.methods import arm_colour, method_label
from nccsf.report.sections import absolute, assumptions
from nccsf.report.writers.html import Quantity
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records


def contrasts(effects: Effects) -> list[Any]:
    """The main fit's row for every pair of arms, unless it is withheld."""
    return list(records(effects.main_rows("arm_contrasts").dropna(subset="estimate")))


def pair_words(row: Any, joint: str = "against") -> str:
    return f"{arm_words(row.treated)} {joint} {arm_words(row.control)}"


def simultaneous(row: Any) -> Any:
    """The row with its simultaneous limits in place of its own."""
    return row._replace(lower=row.band_lower, upper=row.band_upper)


def arm_values(effects: Effects) -> list[Quantity]:
    """The reference's value, and then each other arm's."""
    pairs = [absolute.arm_values(each) for each in effects.contrasts]
    if not all(pairs):
        return []
    values = [pairs[0][1], *(treated for treated, _ in pairs)]
    return [
        Quantity(it.label, it.value, it.limits, it.unit, arm_colour(code))
        for code, it in enumerate(values)
    ]


def global_test(effects: Effects) -> str:
    rows = contrasts(effects)
    return p_text(min(row.p_value for row in rows)) if rows else numbers.WITHHELD


def verdict(effects: Effects) -> str:
    """Which arms differ, by the limits that hold for all the contrasts together."""
    if not (rows := contrasts(effects)):
        return ""
    better = effects.higher_is_better
    ahead: dict[str, list[str]] = {}
    for row in (it for it in rows if it.band_lower > 0 or it.band_upper < 0):
        is_first = (row.estimate > 0) == (better is not False)
        first, second = (row.treated, row.control) if is_first else (row.control, row.treated)
        ahead.setdefault(first, []).append(arm_words(second))
    if not ahead:
        return "No two arms are shown to differ, allowing for the number of comparisons."
    behind: dict[str, list[str]] = {}
    for arm, others in ahead.items():
        behind.setdefault(listed(others), []).append(arm_words(arm))
    one, many = ("is higher", "are higher") if better is None else ("does better", "do better")
    found = (f"{listed(arms)} {many if arms[1:] else one} than {it}" for it, arms in behind.items())
    rest = " No other two are shown to differ." * (sum(map(len, ahead.values())) < len(rows))
    return f"Allowing for the number of comparisons, {'; '.join(found)}.{rest}"


def headline(effects: Effects) -> str:
    test = f"Test that all {len(effects.study.arms)} arms are alike: {global_test(effects)}."
    return f"{test} {verdict(effects)}".strip()


def remarks(effects: Effects) -> str:
    """What must be read beside one arm's effect: the competing causes, and its calibration."""
    parts = (
        absolute.offsetting(effects),
        absolute.competing(effects),
        assumptions.calibrated(effects),
    )
    return " ".join(filter(None, parts))


def contrasts_table(effects: Effects) -> DisplayTable:
    level = confidence(effects.study)

    def limits(row: Any) -> str:
        return " to ".join(effects.spoken(end, True, False) for end in (row.lower, row.upper))

    rows = [
        {
            "Contrast": pair_words(row, "minus"),
            numbers.with_unit("Difference", effects.spoken_unit): effects.spoken(
                row.estimate, True, False
            ),
            level: limits(row),
            f"Simultaneous {level}": limits(simultaneous(row)),
            "Adjusted p": numbers.p_value(row.p_value),
        }
        for row in contrasts(effects)
    ]
    note = (
        f"By {method_label(effects.main_method)}, over all the {effects.study.unit}. The "
        "simultaneous limits hold for all the contrasts at once: use them to pick out an arm."
    )
    return DisplayTable(pd.DataFrame(rows), f"Every contrast in {effects.quantity}.", note)


def against_reference(effects: Effects, joint: str) -> list[str]:
    """Each arm's contrast with the reference, and its simultaneous limits."""
    level = confidence(effects.study)
    return [
        pair_words(row, "minus")
        + joint
        + effects.spoken_estimate(simultaneous(row)).replace(level, f"simultaneous {level}")
        for row in contrasts(effects)
        if row.control == effects.study.arms[0]
    ]


def terminal_lines(effects: Effects) -> list[str]:
    """The one test, and each arm against the reference."""
    name = sentence_case(effects.of_all_arms.name)
    return [
        f"{name}, by {method_label(effects.main_method)}. {headline(effects)}",
        *(f"  {line}" for line in against_reference(effects, ": ")),
        *(
            f"For {each.study.treated} against {each.study.control}. {text}"
            for each in effects.contrasts
            if each.best(effects.main_method) and (text := remarks(each))
        ),
    ]
