"""The figure beside the answer: each arm's adjusted curve, or for want of curves its value."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nccsf.core.words import sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence, treatment
from nccsf.report.figures import Drawing
from nccsf.report.figures.cohort import draw_at_risk, kaplan_meier, risk_times
from nccsf.report.figures.forest import axis_range
from nccsf.report.figures.style import BRIEF_WIDTH, legend_below, new_figure, plot_text, scale_ticks
from nccsf.report.methods import ARM_COLOURS
from nccsf.report.sections import absolute
from nccsf.report.sections.cohort_tables import arm_names

_INK = "#1C2329"
_DASHES: dict[str, Any] = {"treated": "-", "control": (0, (4, 1.2))}


def beside_answer(effects: Effects) -> Drawing | None:
    """The best picture of both arms that the tables allow."""
    return (
        adjusted_curves(effects)
        or arm_values(effects)
        or kaplan_meier(effects.results, BRIEF_WIDTH)
    )


def adjusted_curves(effects: Effects) -> Drawing | None:
    curves, study = effects.main_rows("curves").sort_values("time"), effects.study
    if curves["effect"].isna().all():
        return None
    figure = new_figure(3.8, BRIEF_WIDTH)
    arms, gap, table = figure.subplots(3, sharex=True, height_ratios=[5.6, 1.9, 0.85])
    shares = curves.filter(regex="^(unadjusted|control|treated|effect|band|lower|upper)").columns
    curves[shares] *= 100
    entries = _draw_arms(arms, curves, effects)
    what = "Risk of {event}" if effects.kind.benefit < 0 else "{state}"
    title = sentence_case(effects.worded(what))
    arms.set_title(plot_text(title, 50, 3), fontsize=8.5)
    arms.yaxis.set_major_formatter("{x:g}%")
    cut = _draw_difference(gap, curves)
    gap.set_xlabel(plot_text(numbers.with_unit("Time", study.time_unit)), labelpad=1)

    start, end = curves["time"].min(), curves["time"].max()
    known = curves.dropna(subset=["at_risk_control", "at_risk_treated"], how="all")
    known = known.drop_duplicates("time").set_index("time")
    ticks = risk_times(known.index.to_numpy(), end, start)
    if len(ticks) > 2 and ticks[-1] - start > 0.7 * (end - start):
        gap.set_xticks(ticks)
    scale_ticks(gap.xaxis, 1)
    gap.set_xlim(start - 0.02 * (end - start), end + 0.02 * (end - start))
    gap.tick_params(labelbottom=True)
    # Where follow-up stops at the horizon nobody is left after it, however many reached it.
    ticks = ticks[(ticks < end) | known.filter(like="at_risk").loc[ticks].any(axis=1).to_numpy()]
    at_risk = {arm: known[f"at_risk_{arm}"][ticks] for arm in arm_names(effects.results)}
    draw_at_risk(table, effects.results, at_risk, 20)
    legend_below(figure, entries)

    caption = (
        f"Adjusted curves with pointwise {confidence(study)}s. The lighter band around their "
        "difference holds for all times at once."
    )
    if study.min_count and curves["unadjusted_treated"].count() > 1:
        caption += " For privacy, unadjusted values are given only at the dots."
    last = curves.iloc[-1]
    alt = (
        f"Adjusted curves over time. {title} at {effects.worded('{when}')}: {last['treated']:.1f}% "
        f"with {treatment(study)} and {last['control']:.1f}% with {study.control}."
    )
    caption += " Bands that reach the frame continue beyond it." * cut
    return Drawing(f"curves{effects.file_suffix}", figure, caption, alt)


def _shade(
    axis: Axes, curves: pd.DataFrame, lower: str, upper: str, colour: str, alpha: float
) -> None:
    limits = curves[[lower, upper]].clip(*axis.get_ylim())
    axis.fill_between(curves["time"], limits[lower], limits[upper], color=colour, alpha=alpha, lw=0)


def _draw_arms(axis: Axes, curves: pd.DataFrame, effects: Effects) -> list[tuple[Any, str]]:
    values = curves.filter(regex="^(unadjusted_)?(control|treated)").clip(0, 100)
    low, high = values.min().min(), values.max().max()
    low, high = (0, high) if effects.kind.benefit < 0 else (low, 100)
    margin = 0.04 * (high - low) or 1
    axis.set_ylim(max(low - margin, 0), high + margin)
    entries: list[tuple[Any, str]] = []
    marker = "o" if effects.study.min_count else ""
    thin: dict[str, Any] = {"lw": 0.7, "alpha": 0.6, "marker": marker, "ms": 2}
    for arm, name in reversed(arm_names(effects.results).items()):
        colour, observed = ARM_COLOURS[arm], curves.dropna(subset=f"unadjusted_{arm}")
        _shade(axis, curves, f"{arm}_lower", f"{arm}_upper", colour, 0.14)
        axis.plot(observed["time"], observed[f"unadjusted_{arm}"], color=colour, **thin)
        (line,) = axis.plot(
            curves["time"], curves[arm], color=colour, lw=1.8, ls=_DASHES[arm], zorder=3
        )
        entries.append((line, name))
    if curves["unadjusted_treated"].count() > 1:
        entries.append((Line2D([], [], color=_INK, **thin), "Unadjusted"))
    axis.grid(axis="y")
    axis.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    return entries


def _draw_difference(axis: Axes, curves: pd.DataFrame) -> bool:
    """Draw the difference with both kinds of limits, and say whether the frame cuts them."""
    values = curves[["effect", "lower", "upper", "band_lower", "band_upper"]].to_numpy()
    low, high = axis_range([], [], [], *values[np.abs(values) <= 100])
    axis.set_ylim(low, high)
    _shade(axis, curves, "band_lower", "band_upper", _INK, 0.1)
    _shade(axis, curves, "lower", "upper", _INK, 0.16)
    axis.axhline(0, color="#777777", linewidth=0.8)
    axis.plot(curves["time"], curves["effect"], color=_INK, lw=1.3)
    axis.locator_params(axis="y", nbins=3, steps=[1, 2, 5, 10])
    axis.set_title("Difference (percentage points)", fontsize=8.5, pad=3)
    return bool(((values < low) | (values > high)).any())


def arm_values(effects: Effects) -> Drawing | None:
    """Bars for an outcome that has no curve: adjusted if the tables allow, else as observed."""
    if effects.kind.censored:
        return None
    rows, names = absolute.quantities(effects), arm_names(effects.results)
    observed = effects.results.tables["arms"].set_index("arm")["outcome_mean"].dropna()
    adjusted = set(names) <= set(rows)
    if not adjusted and len(observed) < len(names):
        return None
    scale = effects.scale
    figure = new_figure(2.5, BRIEF_WIDTH)
    axis = figure.subplots()
    values = {arm: scale * (rows[arm].estimate if adjusted else observed[arm]) for arm in names}
    ends = {arm: [scale * rows[arm].lower, scale * rows[arm].upper] for arm in names if adjusted}
    low, high = axis_range(
        [], [], [], *values.values(), *np.ravel(list(ends.values())), *scale * observed
    )
    low, high = (0, min(high, 100)) if effects.is_probability else (low, high)
    entries = []
    for y, (arm, name) in enumerate(names.items()):
        axis.barh(y, values[arm], 0.42, color=ARM_COLOURS[arm], alpha=0.55)
        axis.text(0.01, y + 0.27, plot_text(name, 56, 1), transform=axis.get_yaxis_transform())
        if adjusted:
            (line,) = axis.plot(np.clip(ends[arm], low, high), [y, y], color=_INK, lw=1.2)
            entries = [(line, confidence(effects.study))]
            if arm in observed:
                (dot,) = axis.plot(scale * observed[arm], y, "o", mfc="white", mec=_INK)
                entries.append((dot, "Unadjusted"))
    axis.set(xlim=(low, high), ylim=(-0.4, 1.55), yticks=[])
    axis.grid(axis="x")
    unit = "%" if effects.is_probability else effects.unit
    axis.set_xlabel(plot_text(numbers.with_unit(sentence_case(effects.quantity), unit), 60))
    if entries:
        legend_below(figure, entries)
    caption = "What is expected if everyone had each treatment."
    if not adjusted:
        caption = "Each arm as observed, with no adjustment."
        axis.set_title("Unadjusted", fontsize=8.5)
    alt = " ".join(
        f"{names[arm]}: {numbers.number(v)} {unit}".strip() + "." for arm, v in values.items()
    )
    return Drawing(f"arms{effects.file_suffix}", figure, caption, f"{caption} {alt}")
