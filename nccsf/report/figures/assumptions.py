"""The estimate under each violation, the negative control outcomes, and the candidate proxies."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nccsf.core.tipping_words import NO_VIOLATION, likeliest
from nccsf.core.words import sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, column_label, confidence
from nccsf.report.figures import Drawing
from nccsf.report.figures.forest import Mark, PlotRow, forest_plot
from nccsf.report.figures.style import legend_below, new_figure, plot_text, scale_ticks
from nccsf.report.methods import PUBLISHED_COLOUR, look
from nccsf.results.csv_files import records
from nccsf.results.schema import MOMENT_METHOD

_COLOUR = look(MOMENT_METHOD).colour
_BENCHMARK: dict[str, Any] = {"color": PUBLISHED_COLOUR, "linewidth": 1, "linestyle": (0, (3, 2))}
_TIP: dict[str, Any] = {"marker": "o", "color": "black", "mfc": "white", "ms": 5, "linestyle": ""}
TITLES = {
    "direct": "A treatment proxy affects the outcome",
    "response": "Treatment affects an outcome proxy",
    "shared": "The proxies share a cause that confounds nothing",
    "censoring": "The censored were at higher risk",
    "missing": "Those without proxies differ in confounding",
}
_MARKS = {
    "crude": (PUBLISHED_COLOUR, "o"),
    "adjusted": (look("baseline").colour, "^"),
    "proximal": (_COLOUR, "s"),
}


def size_words(effects: Effects, row: Any) -> tuple[str, float]:
    """What a violation's size is, and the factor that puts it in the unit named."""
    name = column_label(effects.study, row.variable)
    lost = "Time lost" if effects.kind.is_time else "Risk"
    return {
        "direct": (
            numbers.with_unit(f"Effect of one unit of {name}", effects.spoken_unit),
            effects.scale,
        ),
        "response": (f"Effect of treatment on {name}", 1),
        "shared": ("Its share of their covariance (%)", 100),
        "censoring": (f"{lost} after censoring in the {row.variable} arm, over that expected", 1),
        "missing": ("Their confounding, over that of those with proxies", 1),
    }[row.violation]


def sensitivity(effects: Effects) -> Drawing | None:
    curves, points = effects.rows("sensitivity"), effects.rows("tipping_points")
    if curves.empty:
        return None
    shown = points.merge(curves[["violation", "variable"]].drop_duplicates())
    count = len(shown)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(2.45 * rows, 7.0 if count > 1 else 4.6)
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False)
    benchmarks, width = [], 30 if columns == 3 else 46
    for axis, row in zip(axes.flat, records(likeliest(shown)), strict=False):
        label, scale = size_words(effects, row)
        benchmarks.append(_panel(axis, curves[curves["violation"] == row.violation], row, effects))
        axis.set_title(plot_text(TITLES[row.violation], width), fontsize=8.5)
        axis.set_xlabel(plot_text(label, width + 2), fontsize=8)
        scale_ticks(axis.xaxis, scale)
    for axis in axes.flat[count:]:
        axis.set_visible(False)
    axes[0, 0].set_ylim(_height(curves))
    scale_ticks(axes[0, 0].yaxis, effects.scale)
    for axis in axes[:, 0]:
        axis.set_ylabel(plot_text(numbers.with_unit("Effect", effects.spoken_unit), 28))
    entries = [
        (Line2D([], [], color=_COLOUR, marker="s"), "Estimate, marked as reported"),
        (Patch(color=_COLOUR, alpha=0.18, linewidth=0), confidence(effects.study)),
        (Line2D([], [], **_TIP), "Tipping point"),
    ]
    if any(benchmarks):
        entries.append((Line2D([], [], **_BENCHMARK), "As strong as the covariate named"))
    legend_below(figure, entries)
    caption = (
        f"The effect on {effects.name} if one assumption fails by a given amount. Of several "
        "proxies, the one that would have to be least wrong is shown. Comparisons with a "
        "covariate are standard deviation for standard deviation."
    )
    return Drawing(f"sensitivity{effects.file_suffix}", figure, caption)


def _height(curves: pd.DataFrame) -> tuple[float, float]:
    """Limits grow without bound as a shared cause takes the proxies' covariance, so it is cut."""
    steady = curves[(curves["violation"] != "shared") | (curves["size"] == 0)]
    values = np.append(steady[["estimate", "lower", "upper"]].to_numpy(), 0)
    low, high = (pick(values[np.isfinite(values)]) for pick in (np.min, np.max))
    margin = 0.06 * (high - low) or 1.0
    return low - margin, high + margin


def _panel(axis: Axes, curve: pd.DataFrame, row: Any, effects: Effects) -> bool:
    """Draw one violation, and say whether its benchmark lies within the panel."""
    curve, none = curve.sort_values("size"), NO_VIOLATION[row.violation]
    size, far = curve["size"], 1e3 * (curve["estimate"].abs().max() or 1.0)
    limits = curve[["lower", "upper"]].clip(-far, far)
    axis.fill_between(size, limits["lower"], limits["upper"], color=_COLOUR, alpha=0.18, lw=0)
    axis.axhline(0, color="#777777", linewidth=0.8)
    axis.plot(size, curve["estimate"], color=_COLOUR)
    axis.plot(none, np.interp(none, size, curve["estimate"]), "s", color=_COLOUR, clip_on=False)
    tips = [
        tip for tip in (row.for_interval, row.for_estimate) if math.isfinite(tip) and tip != none
    ]
    axis.plot(tips, [0] * len(tips), **_TIP)
    axis.set_xlim(size.min(), size.max())
    axis.locator_params(nbins=5)
    at = none + math.copysign(row.benchmark_size - none, tips[0] - none if tips else 1)
    if not (row.benchmark and size.min() < at < size.max()):
        return False
    axis.axvline(at, **_BENCHMARK)
    is_right = at > (size.min() + size.max()) / 2
    axis.annotate(
        plot_text(column_label(effects.study, row.benchmark), 18, 3),
        (at, 1),
        xycoords=axis.get_xaxis_transform(),
        xytext=(-3 if is_right else 3, -2),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top",
        fontsize=7,
        color=PUBLISHED_COLOUR,
    )
    return True


def negative_controls(effects: Effects) -> Drawing | None:
    table, study = effects.rows("negative_controls").dropna(subset="estimate"), effects.study
    if table.empty:
        return None
    analyses = [name for name in _MARKS if name in set(table["analysis"])]
    rows = []
    for name, own in table.groupby("variable", sort=False):
        marks = {it.analysis: _log_mark(it) for it in records(own)}
        rows.append(PlotRow(study.label(str(name)), [marks.get(each) for each in analyses]))
    titles = [_covering(table[table["analysis"] == name], name) for name in analyses]
    figure = forest_plot(rows, ["Risk ratio"] * len(analyses), titles, share_axis=True)
    for axis in figure.axes[1 : len(analyses) + 1]:
        low, high = axis.get_xlim()
        ratio = next((r for r in (1.1, 1.25, 1.5, 2, 4, 10) if high - low < 4.5 * math.log(r)), 100)
        ticks = np.log(ratio) * np.arange(-5, 6)
        axis.set_xticks(ticks[(ticks >= low) & (ticks <= high)])
        axis.xaxis.set_major_formatter(lambda at, _: numbers.plain(float(f"{math.exp(at):.3g}")))
    caption = (
        f"Risk ratios of {study.treated} over {study.control}, with {confidence(study)}s, for "
        "outcomes that treatment cannot affect. An analysis without bias finds 1, and open markers "
        "rule that out. The adjusted one takes every variable as a covariate"
    )
    caption += ", and the proximal one uses the proxies." if "proximal" in analyses else "."
    return Drawing(
        f"negative_controls{effects.file_suffix}", figure, caption, f"{'. '.join(titles)}."
    )


def _log_mark(row: Any) -> Mark:
    with np.errstate(divide="ignore"):
        estimate, lower, upper = np.log([row.estimate, row.lower, row.upper])
    is_off = row.lower > 1 or row.upper < 1
    return Mark(estimate, lower, upper, *_MARKS[row.analysis], filled=not is_off)


def _covering(rows: pd.DataFrame, analysis: str) -> str:
    covers = int(((rows["lower"] <= 1) & (rows["upper"] >= 1)).sum())
    return f"{sentence_case(analysis)}: {covers} of {len(rows)} intervals include 1"
