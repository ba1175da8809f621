"""How the effect varies between patients: profiles, the spread of predictions, the TOC curve."""

import math
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nccsf.report.effects import Effects, confidence, treatment
from nccsf.report.figures import Drawing
from nccsf.report.figures.cohort import draw_bins, histogram_label
from nccsf.report.figures.estimates import axis_label
from nccsf.report.figures.forest import axis_range
from nccsf.report.figures.style import legend_below, new_figure, plot_text, scale_ticks
from nccsf.report.methods import TRUTH_COLOUR, look
from nccsf.report.numbers import with_unit
from nccsf.report.published import published_for
from nccsf.report.writers.escape import file_stem
from nccsf.results.folder import select

_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_CUT_BANDS = " Bands that reach the frame continue beyond it."


def _zero_line(axis: Axes) -> None:
    axis.axhline(0, color="#777777", linewidth=0.8)
    axis.grid(axis="y")


def _frame_bands(axis: Axes, curves: pd.DataFrame, *anchors: float) -> bool:
    """Set the vertical range, and say whether it cuts a band."""
    middle, lower, upper = (curves[name].tolist() for name in ("estimate", "lower", "upper"))
    low, high = axis_range(middle, lower, upper, *middle, *anchors)
    axis.set_ylim(low, high)
    axis.margins(x=0.01)
    _zero_line(axis)
    return bool((curves["lower"] < low).any() or (curves["upper"] > high).any())


def _band(axis: Axes, curve: pd.DataFrame, x: str, colour: str, behind: bool = False) -> Line2D:
    """A curve with its limits. One `behind` another is dashed, and its limits are not shaded."""
    curve = curve.sort_values(x)
    low, high = axis.get_ylim()
    limits = curve[["lower", "upper"]].clip(low, high)
    if behind:
        axis.plot(curve[x], curve[["lower", "upper"]], color=colour, lw=0.7, ls=_DASHES[2])
    else:
        axis.fill_between(curve[x], *limits.T.to_numpy(), color=colour, alpha=0.17, lw=0)
    marker = "o" if len(curve) < 4 else ""
    return axis.plot(curve[x], curve["estimate"], c=colour, marker=marker, ls=_DASHES[behind])[0]


def _true_average(axis: Axes, effects: Effects, vertical: bool = False) -> list[tuple[Any, str]]:
    if math.isnan(effects.truth()):
        return []
    line, scale = (axis.axvline, effects.scale) if vertical else (axis.axhline, 1)
    return [
        (line(scale * effects.truth(), color=TRUTH_COLOUR, ls=":", lw=1.1), "True average effect")
    ]


def profile(effects: Effects, variable: str) -> Drawing | None:
    """The main split's curves with their bands, and under them their paired differences."""
    curves = effects.rows("profiles", split=effects.main_split, variable=variable)
    if curves.empty:
        return None
    differences = effects.rows("profile_differences", split=effects.main_split, variable=variable)
    pairs = list(dict.fromkeys(zip(differences["method"], differences["reference"], strict=True)))
    pairs.sort(key=lambda pair: pair[0] != effects.main_method)
    methods = list(effects.main_first(curves)["method"].unique())
    # More than two bands in a panel cannot be told apart, so each comparison has its own.
    panels = [list(pair) for pair in pairs] or [methods[:2]]
    panels += [[method] for method in methods if not any(method in panel for panel in panels)]
    panels = panels[: min(len(pairs), 2) or 3]
    shown = [method for method in methods if any(method in panel for panel in panels)]
    curves = curves[curves["method"].isin(shown)]
    points = select(published_for(effects), variable=variable).dropna(subset="value")
    points = points[points["split"].isin(["", effects.main_split])]
    points = points.assign(method=points["method"].replace("", effects.first_method))

    figure = new_figure(5.0 if pairs else 3.1)
    axes = figure.subplots(2 if pairs else 1, len(panels), sharex=True, sharey="row", squeeze=False)
    name = effects.study.label(variable)
    entries: dict[str, Any] = {}
    cut = False
    for index, panel in enumerate(panels):
        axis = axes[0, index]
        cut |= _frame_bands(axis, curves, *points["estimate"], effects.truth())
        for method in panel:
            style = look(method)
            own = select(curves, method=method)
            entries[style.label] = _band(axis, own, "value", style.colour, method != panel[0])
            if len(known := select(points, method=method)):
                entries[f"{style.label}, published value"] = axis.plot(
                    known["value"], known["estimate"], style.marker, color=style.colour, mec="black"
                )[0]
        entries |= {label: handle for handle, label in _true_average(axis, effects)}
        width = 72 // len(panels)
        axis.set_title(plot_text(" and ".join(look(method).label for method in panel), width))
        if pairs:
            method, reference = pairs[index]
            axis = axes[1, index]
            cut |= _frame_bands(axis, differences)
            difference = select(differences, method=method, reference=reference)
            _band(axis, difference, "value", look(method).colour)
            axis.set_title(plot_text(f"{look(method).label} minus {look(reference).label}", width))
        axis.set_xlabel(plot_text(name, width))
    axes[0, 0].set_ylabel(plot_text(axis_label(effects), 30, 4))
    if pairs:
        axes[1, 0].set_ylabel(plot_text(with_unit("Paired difference", effects.spoken_unit), 30))
    for axis in axes[:, 0]:
        scale_ticks(axis.yaxis, effects.scale)
    legend_below(figure, [(handle, label) for label, handle in entries.items()])
    caption = f"Predicted effect on {effects.name} by {name}, with other variables held fixed."
    if curves["lower"].notna().any():
        caption += f" Bands and dotted lines are pointwise {confidence(effects.study)}s."
    if pairs:
        caption += " Below, the difference between two methods refitted on the same resamples."
    stem = f"profile_{file_stem(variable)}{effects.file_suffix}"
    return Drawing(stem, figure, caption + _CUT_BANDS * cut)


def profile_by_split(effects: Effects, variable: str) -> Drawing | None:
    """The main method in every split, in one panel, with the method it is compared with."""
    curves = effects.main_first(effects.rows("profiles", variable=variable))
    leading = curves[curves["method"] == curves["method"].iloc[0]] if len(curves) else curves
    if leading["split"].nunique() < 2:
        return None
    references = effects.rows("profile_differences", variable=variable)["reference"]
    others = select(curves, split=effects.main_split)
    others = others[others["method"].isin(references[:1])]
    figure = new_figure(3.2)
    axis = figure.subplots()
    entries = []
    for group in leading, others:
        for (split, curve), dashes in zip(group.groupby("split", sort=False), cycle(_DASHES)):
            style = look(curve["method"].iloc[0])
            curve = curve.sort_values("value")
            (line,) = axis.plot(curve["value"], curve["estimate"], color=style.colour, ls=dashes)
            entries.append((line, f"{style.label}, {split!s}"))
    _zero_line(axis)
    scale_ticks(axis.yaxis, effects.scale)
    name = effects.study.label(variable)
    axis.set(xlabel=plot_text(name, 80), ylabel=plot_text(axis_label(effects), 40))
    legend_below(figure, entries + _true_average(axis, effects))
    caption = f"Predicted effect on {effects.name} by {name} under each split of the proxies."
    return Drawing(f"splits_{file_stem(variable)}{effects.file_suffix}", figure, caption)


def distribution(effects: Effects) -> Drawing | None:
    bins = effects.main_first(effects.rows("effect_distribution", split=effects.main_split))
    methods = list(bins["method"].unique()[:3])
    if not methods:
        return None
    figure = new_figure(0.7 + 1.15 * max(len(methods), 1.6))
    axes = figure.subplots(len(methods), sharex=True, squeeze=False)[:, 0]
    uneven = False
    for axis, method in zip(axes, methods, strict=True):
        own = select(bins, method=method).copy()
        own[["start", "end"]] *= effects.scale
        axis.set_title(look(method).label)
        axis.set_ylabel(histogram_label(own, effects.study.unit, effects.unit, 16))
        uneven |= draw_bins(axis, own, own["n"], color=look(method).colour)[1]
        axis.axvline(0, color="#777777", linewidth=0.8)
        entries = _true_average(axis, effects, vertical=True)
    label = with_unit(f"Predicted effect on {effects.name}", effects.spoken_unit)
    axes[-1].set_xlabel(plot_text(label, 80))
    if entries:
        legend_below(figure, entries)
    caption = (
        f"Predicted effects on {effects.name} across the cohort. Part of their spread is "
        "estimation noise, so it does not by itself show that the true effect varies."
    )
    if effects.study.min_count:
        caption += " The end bins include all more extreme values."
    caption += " Sparse bins are joined." * uneven
    return Drawing(f"predicted_effects{effects.file_suffix}", figure, caption)


def toc(effects: Effects) -> Drawing | None:
    curves = effects.main_first(effects.rows("toc", split=effects.main_split))
    methods = list(curves["method"].unique()[:2])
    if not methods:
        return None
    curves = curves[curves["method"].isin(methods)].assign(percent=lambda c: 100 * c["fraction"])
    figure = new_figure(2.9)
    axes = figure.subplots(1, len(methods), sharey=True, squeeze=False)[0]
    for axis, method in zip(axes, methods, strict=True):
        cut = _frame_bands(axis, curves)
        _band(axis, select(curves, method=method), "percent", look(method).colour)
        axis.set(title=look(method).label, xlim=(0, 100))
        axis.set_xlabel(f"Highest-ranked share of {plot_text(effects.study.unit)} (%)")
    label = with_unit("Effect in that share minus the average effect", effects.spoken_unit)
    axes[0].set_ylabel(plot_text(label, 32))
    scale_ticks(axes[0].yaxis, effects.scale)
    caption = (
        f"Targeting operator characteristic (TOC) for {effects.name}, with pointwise "
        f"{confidence(effects.study)}s. {effects.study.unit.capitalize()} are ranked from the "
        "highest predicted effect down, by models that never saw them. A curve clearly above "
        "zero means that the ranking finds real differences."
    )
    return Drawing(f"toc{effects.file_suffix}", figure, caption + _CUT_BANDS * cut)


def qini(effects: Effects) -> Drawing | None:
    study = effects.study
    curve = effects.leading("qini").assign(percent=lambda it: 100 * it["budget"])
    if curve.empty:
        return None
    figure, style = new_figure(2.9), look(curve["method"].iloc[0])
    axis = figure.subplots()
    cut = _frame_bands(axis, curve)
    _band(axis, curve, "percent", style.colour)
    other = f"another arm than {study.control}" if study.arms else treatment(study)
    axis.set(
        xlim=(0, 100), xlabel=plot_text(f"Share of {study.unit} who can be given {other} (%)", 90)
    )
    axis.set_ylabel(
        plot_text(with_unit(f"Gain over {study.control} for all", effects.spoken_unit), 32)
    )
    scale_ticks(axis.yaxis, effects.scale)
    caption = (
        f"Qini curve for {effects.name} by {style.label}, with pointwise {confidence(study)}s: the "
        f"gain, averaged over all {study.unit}, if places go first to those predicted to benefit "
        "most. The predictions come from models that never saw them. The curve is level where "
        "nobody else is predicted to benefit."
    )
    return Drawing(f"qini{effects.file_suffix}", figure, caption + _CUT_BANDS * cut)
