"""The windows of a design from event tables, in days from time zero."""

import numpy as np

from nccsf.cohorts.cohort import Window
from nccsf.core.words import listed
from nccsf.report import numbers
from nccsf.report.figures import Drawing
from nccsf.report.figures.style import legend_below, new_figure, plot_text
from nccsf.results.schema import StudyDescription

_INK = "#333333"
_KINDS = {
    "observation": ("Required", "#9DB4C8"),
    "inclusion": ("Required", "#9DB4C8"),
    "washout": ("Excludes", "#E3B778"),
    "exclusion": ("Excludes", "#E3B778"),
    "variables": ("Covariates and proxies", "#8FC7B0"),
    "follow_up": ("Follow-up", "#5F6B76"),
}
_MOST_NAMES = 4


def _name(study: StudyDescription, window: Window) -> str:
    names = [study.label(name).partition(" (")[0] for name in window.names]
    if window.kind != "variables":
        return listed(window.names)
    more = len(names) - _MOST_NAMES
    return listed([*names[: _MOST_NAMES - 1], f"{more + 1} more"] if more > 0 else names)


def _days(window: Window) -> str:
    first = "any day" if window.first is None else numbers.plain(window.first)
    return f"from {first}" if window.last is None else f"{first} to {numbers.plain(window.last)}"


def windows(study: StudyDescription) -> Drawing | None:
    if not study.windows:
        return None
    horizon = max((it.horizon or 0 for it in study.targets), default=0) + max((0, *study.landmarks))
    ends = [end for it in study.windows for end in (it.first, it.last) if end is not None]
    left, right = 1.15 * min(*ends, -horizon / 2, -1), 1.15 * max(*ends, horizon, 1)
    names = [plot_text(_name(study, it), 44, 3) for it in study.windows]
    heights = np.array([0.16 + 0.13 * (name.count("\n") + 1) for name in names])
    rows = heights.cumsum() - heights / 2
    figure = new_figure(1.05 + heights.sum())
    axis = figure.subplots()
    drawn = {}
    for row, window in zip(rows, study.windows, strict=True):
        label, colour = _KINDS[window.kind]
        # A day is drawn as the unit around it, so that a window of one day shows.
        first = left if window.first is None else window.first - 0.5
        last = right if window.last is None else window.last + 0.5
        (drawn[label],) = axis.barh(row, last - first, 0.15, first, fc=colour, ec=colour, lw=0.8)
        for end, is_open, marker in (
            (first, window.first is None, "<"),
            (last, window.last is None, ">"),
        ):
            if is_open:
                axis.plot(end, row, marker, c=colour, ms=11, clip_on=False)
    axis.axvline(0, c=_INK, lw=1)
    axis.set_yticks(rows, names)
    axis.set(xlim=(left, right), ylim=(heights.sum(), 0))
    days = axis.secondary_yaxis("right")
    days.set_yticks(rows, [_days(it) for it in study.windows])
    for each in (axis, days):
        each.tick_params(axis="y", length=0, pad=10)
        each.spines[["left", "right"]].set_visible(False)
    axis.xaxis.set_major_formatter(lambda time, _: numbers.plain(time))
    axis.set_xlabel("Days from time zero")
    legend_below(figure, [(handle, label) for label, handle in drawn.items()])
    caption = (
        "The design's windows, with their first and last day. The line is time zero, and an arrow "
        "runs as far as a person's record does."
    )
    alt = "; ".join(f"{_name(study, it)}: {_days(it)}" for it in study.windows)
    return Drawing("windows", figure, caption, alt)
