"""The figure beside the answer: each arm's adjusted curve, or for want of curves its value."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nccsf.core.words import arm_words, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence, treatment
from nccsf.report.figures import Drawing
from nccsf.report.figures.cohort import at_risk_between, at_risk_note, draw_at_risk, kaplan_meier
from nccsf.report.figures.forest import axis_range
from nccsf.report.figures.style import BRIEF_WIDTH, legend_below, new_figure, plot_text, scale_ticks
from nccsf.report.methods import arm_colour, arm_dashes
from nccsf.report.sections import absolute
from nccsf.report.sections.cohort_tables import arm_names
from nccsf.results.grids import curve_times
from nccsf.results.schema import ARMS

_INK = "#1C2329"
_MOST_CIRCLES = 11


def beside_answer(effects: Effects) -> Drawing | None:
    """The best picture of all the arms that the tables allow."""
    return (
        (all_curves(effects) if effects.study.arms else adjusted_curves(effects))
        or arm_values(effects)
        or kaplan_meier(effects.results, BRIEF_WIDTH)
    )


def adjusted_curves(effects: Effects) -> Drawing | None:
    curves, study = effects.main_rows("curves").sort_values("time"), effects.study
    if curves["effect"].isna().all():
        return None
    curves = curves.select_dtypes("number")
    figure = new_figure(3.8, BRIEF_WIDTH)
    arms, gap, table = figure.subplots(3, sharex=True, height_ratios=[5.6, 1.9, 0.85])
    shares = curves.filter(regex="^(unadjusted|control|treated|effect|band|lower|upper)").columns
    curves[shares] *= 100
    entries = _draw_arms(arms, curves, effects)
    title = _title(effects)
    arms.set_title(plot_text(title, 50, 3), fontsize=8.5)
    arms.yaxis.set_major_formatter("{x:g}%")
    cut = _draw_difference(gap, curves)
    at_risk = _time_axis(gap, effects, curves["time"]).filter(effects.pair)
    draw_at_risk(table, effects.results, at_risk, 20)
    legend_below(figure, entries)

    caption = (
        f"Adjusted curves with pointwise {confidence(study)}s. The lighter band around their "
        "difference holds for all times at once."
    )
    if study.min_count and curves["unadjusted_treated"].count() > 1:
        caption += " Unadjusted values are given only where they hide small counts."
    caption += at_risk_note(effects.results, at_risk) + _first_events(effects, curves)
    last = curves.iloc[-1]
    alt = (
        f"Adjusted curves over time. {title} at {effects.worded('{when}')}: {last['treated']:.1f}% "
        f"with {treatment(study)} and {last['control']:.1f}% with {study.control}."
    )
    caption += " Bands that reach the frame continue beyond it." * cut
    return Drawing(f"curves{effects.file_suffix}", figure, caption, alt)


def _of_arm(curves: pd.DataFrame, side: str) -> pd.DataFrame:
    names = {side: "curve", f"{side}_lower": "lower", f"{side}_upper": "upper"}
    own = 100 * curves[list(names)].rename(columns=names)
    return own.assign(time=curves["time"]).sort_values("time")


def all_curves(effects: Effects) -> Drawing | None:
    study, pairs = effects.study, [each.main_rows("curves") for each in effects.contrasts]
    if any(pair["effect"].isna().all() for pair in pairs):
        return None
    curves = [_of_arm(pairs[0], "control"), *(_of_arm(pair, "treated") for pair in pairs)]
    figure = new_figure(3.0 + 0.16 * len(curves), BRIEF_WIDTH)
    axis, table = figure.subplots(2, sharex=True, height_ratios=[14, len(curves)])
    values = pd.concat(curves)[["lower", "upper"]].clip(0, 100).to_numpy()
    low, high = (0, values.max()) if effects.kind.benefit < 0 else (values.min(), 100)
    margin = 0.04 * (high - low) or 1
    axis.set_ylim(max(low - margin, 0), high + margin)
    entries: list[tuple[Any, str]] = []
    for code, (arm, own) in enumerate(zip(study.arms, curves, strict=True)):
        _shade(axis, own, "lower", "upper", arm_colour(code), 0.3 / len(curves))
        style = {"color": arm_colour(code), "ls": arm_dashes(code), "lw": 1.6, "zorder": 3}
        entries.append((axis.plot("time", "curve", data=own, **style)[0], arm_words(arm)))
    title = _title(effects)
    axis.set_title(plot_text(title, 50, 3), fontsize=8.5)
    axis.yaxis.set_major_formatter("{x:g}%")
    axis.grid(axis="y")
    at_risk = _time_axis(axis, effects, curves[0]["time"])
    draw_at_risk(table, effects.results, at_risk, 20)
    legend_below(figure, entries)
    ends = ", ".join(
        f"{own['curve'].iloc[-1]:.1f}% with {name}"
        for own, (_, name) in zip(curves, entries, strict=True)
    )
    caption = (
        f"Adjusted curves with pointwise {confidence(study)}s: what is expected if all the "
        f"{study.unit} had each arm."
    )
    caption += at_risk_note(effects.results, at_risk) + _first_events(effects, curves[0])
    alt = f"Adjusted curves over time. {title} at {effects.worded('{when}')}: {ends}."
    return Drawing(f"curves{effects.of_all_arms.file_suffix}", figure, caption, alt)


def _title(effects: Effects) -> str:
    return sentence_case(
        effects.worded("Risk of {event}" if effects.kind.benefit < 0 else "{state}")
    )


def _first_events(effects: Effects, curves: pd.DataFrame) -> str:
    times = curves["time"]
    is_whole = len(times) >= len(curve_times(times.max(), times.min()))
    return " The line is straight where it would stand for a few events." * (not is_whole)


def _time_axis(axis: Axes, effects: Effects, times: pd.Series) -> pd.DataFrame:
    """Put the ticks where the numbers at risk are known, and give those."""
    axis.set_xlabel(plot_text(numbers.with_unit("Time", effects.study.time_unit)), labelpad=1)
    start, end = times.min(), times.max()
    at_risk = at_risk_between(effects.results, start, end)
    if len(at_risk) > 2 and at_risk.index[-1] - start > 0.7 * (end - start):
        axis.set_xticks(at_risk.index)
    scale_ticks(axis.xaxis, 1)
    axis.set_xlim(start - 0.02 * (end - start), end + 0.02 * (end - start))
    axis.tick_params(labelbottom=True)
    return at_risk


def _sides(effects: Effects) -> dict[str, tuple[str, str]]:
    """The name and the colour of the control arm, and of the treated one."""
    names = arm_names(effects.results)
    return {
        side: (names[arm], arm_colour(list(names).index(arm)))
        for side, arm in zip(ARMS, effects.pair, strict=True)
    }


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
    # Limits are shaded, so open circles cannot be taken for them.
    circles: dict[str, Any] = {"marker": "o", "ms": 3.2, "mfc": "white", "mew": 0.8, "zorder": 4}
    circles |= {"lw": 0.8, "ls": "" if effects.study.min_count else ":"}
    for arm, (name, colour) in reversed(_sides(effects).items()):
        observed = curves.dropna(subset=f"unadjusted_{arm}")
        _shade(axis, curves, f"{arm}_lower", f"{arm}_upper", colour, 0.14)
        marks = np.linspace(curves["time"].min(), curves["time"].max(), _MOST_CIRCLES)
        marked = np.unique(np.searchsorted(observed["time"], marks[1:] * (1 - 1e-9)))
        axis.plot(
            observed["time"],
            observed[f"unadjusted_{arm}"],
            color=colour,
            markevery=marked[marked < len(observed)].tolist(),
            **circles,
        )
        (line,) = axis.plot(
            curves["time"],
            curves[arm],
            color=colour,
            lw=1.8,
            ls=arm_dashes(ARMS.index(arm)),
            zorder=3,
        )
        entries.append((line, name))
    entries.append((Patch(color=_INK, alpha=0.14, linewidth=0), confidence(effects.study)))
    if curves["unadjusted_treated"].count() > 1:
        entries.append((Line2D([], [], color=_INK, **circles), "Unadjusted"))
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
    names, rows = arm_names(effects.results), dict[str, Any]()
    for each in effects.contrasts:
        own = absolute.quantities(each)
        rows |= {arm: own[side] for side, arm in zip(ARMS, each.pair, strict=True) if side in own}
    observed = effects.results.tables["arms"].set_index("arm")["outcome_mean"].dropna()
    adjusted = set(names) <= set(rows)
    if not adjusted and len(observed) < len(names):
        return None
    scale = effects.scale
    figure = new_figure(1.3 + 0.6 * len(names), BRIEF_WIDTH)
    axis = figure.subplots()
    values = {arm: scale * (rows[arm].estimate if adjusted else observed[arm]) for arm in names}
    ends = {arm: [scale * rows[arm].lower, scale * rows[arm].upper] for arm in names if adjusted}
    low, high = axis_range(
        [], [], [], *values.values(), *np.ravel(list(ends.values())), *scale * observed
    )
    low, high = (0, min(high, 100)) if effects.is_probability else (low, high)
    entries = []
    for y, (arm, name) in enumerate(names.items()):
        axis.barh(y, values[arm], 0.42, color=arm_colour(y), alpha=0.55)
        axis.text(0.01, y + 0.27, plot_text(name, 56, 1), transform=axis.get_yaxis_transform())
        if adjusted:
            (line,) = axis.plot(np.clip(ends[arm], low, high), [y, y], color=_INK, lw=1.2)
            entries = [(line, confidence(effects.study))]
            if arm in observed:
                (dot,) = axis.plot(scale * observed[arm], y, "o", mfc="white", mec=_INK)
                entries.append((dot, "Unadjusted"))
    axis.set(xlim=(low, high), ylim=(-0.4, len(names) - 0.45), yticks=[])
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
    return Drawing(f"arms{effects.of_all_arms.file_suffix}", figure, caption, f"{caption} {alt}")
