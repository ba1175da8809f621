"""Does the effect vary? The test of heterogeneity in words."""

import math
from typing import Any

from nccsf.core.words import counted
from nccsf.report import numbers
from nccsf.report.effects import (
    Effects,
    column_label,
    excludes_zero,
    subgroup_label,
    summary_label,
)
from nccsf.report.methods import method_label
from nccsf.results.csv_files import records
from nccsf.results.folder import select
from nccsf.results.schema import WHOLE_COHORT

MODIFIER = "modifier_"
#: Which groups each kind of contrast compares.
CONTRASTS = {
    "flag": "its higher value (or yes) against its lower (or no)",
    "trend": "its 84th percentile against its 16th",
    "high": "its top tenth against its lower half",
    "low": "its bottom tenth against its upper half",
    "stratum": "above against below the value at which the proxies’ strength changes",
}


def modifier_label(effects: Effects, term: str) -> str:
    return "the expected outcome" if term == "(prognosis)" else column_label(effects.study, term)


def _test(effects: Effects) -> Any:
    return next(records(select(effects.leading("heterogeneity"), test="variation")), None)


def _from_rankings(effects: Effects) -> str:
    """Tables that an earlier version wrote have only the calibration test and the AUTOC."""
    tests = effects.leading("heterogeneity")
    rows = select(tests, test="calibration", term="differential"), select(tests, test="autoc")
    found = [p < 1 - effects.study.level for each in rows for p in each["p_value"].dropna()]
    if not found:
        return ""
    differs = f"that the effect differs between {effects.study.unit}"
    if any(found) and not all(found):
        return f"The evidence {differs} is mixed."
    return f"There is {'no clear ' * (not any(found))}evidence {differs}."


def _modifier(effects: Effects) -> Any:
    """The contrast that gave the test its p-value, unless a private table withholds it."""
    tests = effects.leading("heterogeneity")
    own = tests["test"].astype(str).str.startswith(MODIFIER) & (
        tests["p_value"] == _test(effects).p_value
    )
    return next(records(tests[own]), None)


def variation_in_brief(effects: Effects, question: str = "That") -> str:
    """`question` is how the sentence begins if there was no test."""
    test, unit = _test(effects), effects.study.unit
    if test is None:
        return _from_rankings(effects) or f"{question} was not tested."
    p = f"p = {numbers.p_value(test.p_value)}".replace("= <", "< ")
    if test.p_value < 1 - effects.study.level:
        row = _modifier(effects)
        how = f"with {modifier_label(effects, row.term)}" if row else f"between {unit}"
        return f"There is evidence that the effect differs {how} ({p})."
    if math.isinf(test.estimate):
        return "The data cannot say: a difference of any size could have been missed."
    return (
        f"No clear evidence that the effect differs between {unit} ({p}). A difference of up to "
        f"{effects.spoken(test.estimate)} between two halves of the cohort could have been missed."
    )


def variation(effects: Effects) -> list[str]:
    """Whether anything shows that the effect differs between patients."""
    test, lines = _test(effects), []
    if test is not None:
        text = f"{variation_in_brief(effects)} The test is that of {method_label(test.method)}."
        if test.p_value >= 1 - effects.study.level:
            if math.isfinite(test.estimate):
                text += (
                    " It would find a difference of that size four times in five, and needs a "
                    "larger one in a smaller group."
                )
            text += (
                " The patterns in the predictions below could be noise, and should not be used to "
                "choose whom to treat."
            )
        elif row := _modifier(effects):
            text += (
                f" Comparing {CONTRASTS[row.test.removeprefix(MODIFIER)]}, the effect differs by "
                f"{effects.spoken_estimate(row)}. The p-value and the interval allow for the "
                "number of variables tried, and a related variable may be the real cause."
            )
        lines.append(text)
    elif older := _from_rankings(effects):
        lines.append(f"{older} Treat any pattern below as a hypothesis.")
    elif len(effects.rows("effect_distribution")):
        lines.append("Whether the effect varies could not be tested, so any pattern may be noise.")
    return lines + subgroup_differences(effects)


def subgroup_differences(effects: Effects) -> list[str]:
    contrasts = select(effects.leading("contrasts"), reference=WHOLE_COHORT).dropna(subset="lower")
    if contrasts.empty:
        return []
    summary = min(contrasts["summary"], key=lambda summary: summary != "doubly_robust")
    rows = list(records(select(contrasts, summary=summary)))
    by = f"{method_label(rows[0].method)}, {summary_label(summary)}"
    differing = [
        f"{subgroup_label(effects.study, row.subgroup)}, by {effects.spoken_estimate(row)}"
        for row in rows
        if excludes_zero(row)
    ]
    if not differing:
        return [f"No subgroup's effect differs clearly from the whole cohort's ({by})."]
    return [
        f"In {len(differing)} of the study's {counted(len(rows), 'subgroup')}, the effect differs "
        f"from the whole cohort's ({by}): {'; '.join(differing)}. These intervals do not allow for "
        "the number of comparisons."
    ]
