"""A study's findings in words."""

import math
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from nccsf.core.words import arm_words, listed, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import (
    Effects,
    all_targets,
    any_event,
    estimated_targets,
    excludes_zero,
    summary_label,
    synthetic_banner,
    treatment,
)
from nccsf.report.methods import PUBLISHED_ALGORITHM, method_label
from nccsf.report.sections import absolute, assumptions, several_arms, time_zero, trust
from nccsf.results.csv_files import records
from nccsf.results.folder import Results, read_results, select
from nccsf.results.schema import ARMS, MAX_CURVE_POINTS

TWO_SUMMARIES = (
    "The doubly robust average corrects the model's predictions with the outcomes observed, and is "
    "the one to quote for the cohort as a whole. The mean prediction simply averages the model's "
    "predictions for each person; forests smooth their predictions, so it can be biased in a way "
    "that its interval does not show."
)


def question(results: Results) -> str:
    study = results.study
    if study.question or not study.targets:
        return study.question
    quantity = all_targets(results)[0].quantity
    if study.arms:
        return f"Which of the {len(study.arms)} arms is best for {quantity}, and for whom?"
    if study.landmarks:
        return time_zero.question(study, quantity)
    return f"How does {treatment(study)}, compared with {study.control}, change {quantity}?"


def cohort(results: Results) -> str:
    study, arms = results.study, results.tables["arms"].set_index("arm")
    flow = results.tables["cohort_flow"]["n"]
    total = arms["n"].sum(skipna=False) if len(arms) else math.nan
    if (math.isnan(total) or study.landmarks) and len(flow):
        total = flow.iloc[-1]
    if math.isnan(total):
        return f"The cohort holds {study.min_count} or fewer {study.unit}." if len(flow) else ""
    text = f"The cohort holds {numbers.count(total)} {study.unit}"
    if not total or len(arms) < 2 or arms["n"].isna().any():
        return text + "."
    sizes = [
        f"{numbers.count(arms['n'][arm])} in the {arm} arm" + f" ({name})" * (name != arm)
        for arm, name in (("treated", study.treated), ("control", study.control))
        if not study.arms
    ] or [f"{numbers.count(arms['n'][arm])} with {arm_words(arm)}" for arm in study.arms]
    text += f": {listed(sizes)}."
    if arms["events"].notna().all():
        event = f" ({any_event(study)})" if any_event(study) else ""
        counts = listed(numbers.count(arms["events"][arm]) for arm in study.arms or ARMS[::-1])
        text += f" The event{event} occurred in {counts} of them during follow-up."
    text += " A control in one trial may be treated in a later one." * (len(study.landmarks) > 1)
    return text + " Treatment was randomised." * study.randomised


def no_verdict(results: Results) -> str:
    """What stands in place of a verdict while the design is in doubt; else nothing."""
    doubts = listed(title[0].lower() + title[1:] for title in results.doubts)
    return doubts and f"No verdict: {doubts}. Do not quote the estimate until that is settled."


def verdict(effects: Effects, row: Any) -> str:
    if doubt := no_verdict(effects.results):
        return doubt
    if math.isnan(row.lower) or math.isnan(row.upper):
        return "There is no interval, so chance cannot be ruled out."
    better = effects.higher_is_better
    if excludes_zero(row):
        if better is None:
            return "The whole interval lies on one side of zero."
        kind = "benefit" if (row.lower > 0) == better else "harm"
        return f"The whole interval lies on the side of {kind}."
    if math.isinf(row.lower) or math.isinf(row.upper):
        return "The interval is unbounded: these data cannot tell the size or sign of the effect."
    kinds = "an increase and a decrease" if better is None else "benefit and harm"
    return f"The interval includes zero, or no effect: the data are compatible with both {kinds}."


def main_verdict(effects: Effects) -> str:
    row = effects.best(effects.main_method)
    offset = "" if effects.results.doubts else absolute.offsetting(effects)
    return f"{verdict(effects, row)} {offset}".strip()


def headline(effects: Effects) -> str:
    study, row = effects.study, effects.best(effects.main_method)
    up, down = ("longer", "shorter") if effects.kind.is_time else ("higher", "lower")
    size = f"{effects.spoken(abs(row.estimate))} {up if row.estimate > 0 else down}"
    treated, control = (
        f"with {it}" if study.arms else f"in the {it} arm" for it in (study.treated, study.control)
    )
    size, than = (size, "than") if row.estimate else ("the same", "as")
    return (
        f"{sentence_case(effects.quantity)} is estimated to be {size} {treated} "
        f"{than} {control}{effects.spoken_limits(row, ' for the difference')}. "
        + main_verdict(effects)
    )


def introduced(method: str) -> str:
    return method_label(method) + ", the published algorithm," * (method == PUBLISHED_ALGORITHM)


def findings(effects: Effects) -> list[str]:
    """What stands behind the headline, and how far other estimates bear it out."""
    method = effects.main_method
    main = effects.best(method)
    split = f" in split {effects.main_split}" if len(effects.study.splits) > 1 else ""
    average = " average" * (main.summary == "doubly_robust")
    source = f"{summary_label(main.summary)}{average} of {introduced(method)}{split}"
    source = f"The main estimate is the {source.rstrip(',')}."
    for row in records(select(effects.overall, method=method, split=effects.main_split)):
        if row.summary != main.summary:
            source += f" Its {summary_label(row.summary)} is {effects.spoken_estimate(row)}."
    lines = [source]
    if method != "nccsf_moment" and (moment := effects.best("nccsf_moment")):
        why = ", which corrects more fully for hidden confounding if the proxies are valid,"
        lines.append(
            f"{method_label('nccsf_moment')}{why * (not effects.study.propensity)} gives "
            f"{effects.spoken_estimate(moment)}. " + verdict(effects, moment)
        )
    if method != PUBLISHED_ALGORITHM and (published := effects.best(PUBLISHED_ALGORITHM)):
        lines.append(f"{introduced(published.method)} gives {effects.spoken_estimate(published)}.")
    if not effects.results.doubts:
        lines += [*robustness(effects), _unadjusted(effects)]
    lines.append(_against_truth(effects, main))
    return [line for line in lines if line]


def robustness(effects: Effects) -> list[str]:
    """How the estimate fares by other methods, with other proxies, and under more confounding."""
    e_value = "" if effects.study.propensity else _e_value(effects.best(effects.main_method))
    return [line for line in (_agreement(effects), _across_splits(effects), e_value) if line]


def _agreement(effects: Effects) -> str:
    methods = select(effects.overall, split=effects.main_split)["method"].unique()
    rows = sorted((effects.best(method) for method in methods), key=lambda row: row.estimate)
    if len(rows) < 2:
        return ""
    ends = [
        f"{effects.spoken(r.estimate, True)} by {method_label(r.method)}"
        for r in (rows[0], rows[-1])
    ]
    spread = f"their estimates run from {ends[0]} to {ends[1]}."
    judged = [row for row in rows if not math.isnan(row.lower)]
    clear = [row for row in judged if excludes_zero(row)]
    apart = [(a, b) for a, b in combinations(rows, 2) if a.upper < b.lower or b.upper < a.lower]
    if rows[0].estimate < 0 < rows[-1].estimate:
        text = f"The methods disagree on the direction: {spread}"
    elif apart:
        pair = " and ".join(method_label(row.method) for row in apart[0])
        text = f"The methods disagree on the size: {spread} The intervals of {pair} do not overlap."
    else:
        text = f"The methods agree on the direction: {spread}"
    if clear and len(clear) < len(judged):
        names = listed(method_label(row.method) for row in clear)
        return f"{text} They differ on whether there is an effect: only {names} can rule out zero."
    if len(judged) > 1:
        text += " No interval includes zero." if clear else " Every interval includes zero."
    return text


def _across_splits(effects: Effects) -> str:
    splits, ranges = effects.overall["split"].unique(), []
    for method in dict.fromkeys([effects.main_method, "nccsf_moment", PUBLISHED_ALGORITHM]):
        values = [row.estimate for split in splits if (row := effects.best(method, split))]
        if len(values) > 1:
            low, high = effects.spoken(min(values), True, False), effects.spoken(max(values), True)
            sign = " (changing sign)" * (min(values) < 0 < max(values))
            ranges.append(f"{method_label(method)} runs from {low} to {high}{sign}")
    return f"Over {len(splits)} choices of proxies (splits), {listed(ranges)}." if ranges else ""


def unadjusted_difference(effects: Effects) -> float:
    """Treated minus control as observed; NaN if withheld, or if older tables are too coarse."""
    crude = effects.rows("outcomes", quantity="effect", analysis="crude", arm=effects.pair[1])
    if len(crude):
        return float(crude["estimate"].iloc[0])
    results = effects.results
    # Kaplan–Meier curves count every cause, and no weight.
    if effects.study.weight or effects.kind.benefit < 0:
        return math.nan
    if effects.horizon is None:
        means = results.tables["arms"].set_index("arm")["outcome_mean"]
        return means.get(effects.pair[1], math.nan) - means.get(effects.pair[0], math.nan)
    values = []
    for arm in effects.pair:
        curve = results.rows("kaplan_meier", arm=arm)
        exact = 0 < len(curve) <= MAX_CURVE_POINTS and not effects.study.min_count
        if not exact or (curve["time"].max() < effects.horizon and curve["survival"].iloc[-1]):
            return math.nan
        curve = curve[curve["time"] <= effects.horizon]
        area = np.diff([*curve["time"], effects.horizon]) @ curve["survival"]
        values.append(area if effects.kind.is_time else curve["survival"].iloc[-1])
    return float(values[1] - values[0])


def _unadjusted(effects: Effects) -> str:
    difference = unadjusted_difference(effects)
    if math.isnan(difference):
        return ""
    text = f"With no adjustment at all, the arms differ by {effects.spoken(difference, True)}."
    return (
        text + " As treatment was randomised, that is a fair comparison." * effects.study.randomised
    )


def _e_value(row: Any) -> str:
    if math.isnan(row.e_value) or not excludes_zero(row):
        return ""
    text = (
        "To explain the estimate away, a confounder still unaccounted for would have to be tied to "
        f"both treatment and outcome by a risk ratio of {row.e_value:.2f} (the E-value)"
    )
    if row.e_value_limit > 1:
        text += f"; {row.e_value_limit:.2f} would bring the interval to no effect"
    return text + "."


def _against_truth(effects: Effects, row: Any) -> str:
    truth = effects.truth()
    if math.isnan(truth):
        return ""
    text = f"The data are synthetic, and the true effect is {effects.spoken(truth, True)}."
    if math.isnan(row.lower):
        return text
    outcome = "covers" if row.lower <= truth <= row.upper else "misses"
    return f"{text} The headline interval {outcome} it."


def summary_text(folder: Path) -> str:
    """The answer of the study in `folder`, and what to doubt, in a few lines for a terminal."""
    results = read_results(folder)
    targets, (own, others) = estimated_targets(results), trust.doubts(results)
    answer = [synthetic_banner(results), cohort(results)]
    if results.study.stopped:
        answer.append(f"Stopped: {results.study.stopped}")
    if targets and not results.doubts:
        answer += _answer(targets)
    doubts = [f"Warning: {it.title}. {it.text}" for it in own]
    if titles := [caution.title for caution in others]:
        doubts.insert(0, f"About other methods or splits (see the report): {'. '.join(titles)}.")
    doubts.append(no_verdict(results) or (trust.assumed(targets[0]) if targets else ""))
    return "\n\n".join(filter(None, ("\n".join(filter(None, it)) for it in (answer, doubts))))


def _answer(targets: list[Effects]) -> list[str]:
    """The main target by the main method, and then each other target in a line."""
    main, *others = (it for it in targets if it.is_first_contrast)
    if main.study.arms:
        lines = several_arms.terminal_lines(main)
        lines += [f"Also, in {it.of_all_arms.name}. {several_arms.headline(it)}" for it in others]
        return [*lines, time_zero.who(main.study)]
    lines = [f"By {introduced(main.main_method).rstrip(',')}: {headline(main)}"]
    if arms := absolute.arm_values(main):
        values = (f"{arm.label}: {arm.value} {arm.unit}".strip() for arm in arms)
        lines.append(f"{sentence_case(main.name)}. {'. '.join(values)}.")
    if ratio := assumptions.calibrated(main):
        lines.append(f"Calibrated. {ratio}")
    if competing := absolute.competing(main):
        lines.append(f"Competing events. {competing}")
    lines += [f"Also, {it.name}: {it.spoken_estimate(it.best(it.main_method))}." for it in others]
    return [*lines, time_zero.who(main.study)]
