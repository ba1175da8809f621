"""Figures of the cohort: its selection, follow-up, survival curves and overlap."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nccsf.core.words import arm_words
from nccsf.report import numbers, omissions
from nccsf.report.effects import any_event, treatment
from nccsf.report.figures import Drawing
from nccsf.report.figures.style import PAGE_WIDTH, legend_below, new_figure, plot_text
from nccsf.report.methods import arm_colour, arm_dashes, method_label
from nccsf.report.migration import numbers_at_risk
from nccsf.report.sections.cohort_tables import arm_names, privacy_note
from nccsf.results.csv_files import records
from nccsf.results.folder import Results, select
from nccsf.results.grids import shown_until

_INK = "#333333"
_LINE = 0.145
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "color": _INK, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}


def _is_uneven(bins: pd.DataFrame) -> bool:
    widths = (bins["end"] - bins["start"]).to_numpy()
    return not np.allclose(widths, widths[0], atol=0)


def histogram_label(bins: pd.DataFrame, rows: str, unit: str, wrap: int = 34) -> str:
    """Joined bins are drawn by area, so that their height is a count for the narrowest width."""
    width = numbers.plain((bins["end"] - bins["start"]).min())
    unit = "" if unit == "probability" else unit.removesuffix("s") if width == "1" else unit
    return plot_text(f"{rows.capitalize()} per bin of {width} {unit}", wrap)


def draw_bins(
    axis: Axes, bins: pd.DataFrame, top: pd.Series, bottom: pd.Series | None = None, **style: Any
) -> tuple[Any, bool]:
    """Draw a histogram, and say whether its bins differ in width."""
    widths = (bins["end"] - bins["start"]).to_numpy()
    scale = widths.min() / widths
    edges = [*bins["start"], bins["end"].iloc[-1]]
    baseline = 0 if bottom is None else bottom.to_numpy() * scale
    steps = axis.stairs(top.to_numpy() * scale, edges, baseline=baseline, fill=True, **style)
    return steps, _is_uneven(bins)


def flow_diagram(results: Results) -> Drawing | None:
    flow = results.tables["cohort_flow"]
    if flow.empty:
        return None
    figure = new_figure(1.0)
    axis = figure.subplots()
    axis.set_axis_off()
    centre, y = 2.75, 0.03

    def box(x: float, top: float, width: float, text: str, face: str = "#EDF2F6") -> float:
        height = _LINE * (text.count("\n") + 1) + 0.13
        axis.add_patch(Rectangle((x - width / 2, top), width, height, fc=face, ec=_INK, lw=0.7))
        axis.text(x, top + height / 2, text, ha="center", va="center", fontsize=8, in_layout=False)
        return top + height

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        axis.annotate("", end, start, arrowprops=_ARROW).set_in_layout(False)

    def size(n: float) -> str:
        return f"n {numbers.WITHHELD}" if math.isnan(n) else f"n = {numbers.count(n)}"

    for index, (step, n) in enumerate(zip(flow["step"], flow["n"], strict=True)):
        if index:
            arrow((centre, y), (centre, y + 0.26))
            if text := _excluded(flow["n"].to_numpy()[: index + 1]):
                arrow((centre, y + 0.11), (5.35, y + 0.11))
                box(6.1, y + 0.045 - _LINE * (text.count("\n") + 1) / 2, 1.5, text, "white")
            y += 0.26
        y = box(centre, y, 4.7, f"{plot_text(step, 66, 4)}\n{size(n)}")
    arms = results.tables["arms"]
    if len(arms):
        names, fork, bottoms = arm_names(results), y + 0.13, []
        axis.plot([centre, centre], [y, fork], color=_INK, lw=0.8)
        room = 4.9 / len(arms)
        places = centre + room * (np.arange(len(arms)) - (len(arms) - 1) / 2)
        axis.plot(places[[0, -1]], [fork, fork], color=_INK, lw=0.8)
        for x, arm in zip(places, records(arms), strict=True):
            arrow((x, fork), (x, fork + 0.2))
            name = plot_text(names[arm.arm], int(12.5 * room))
            bottoms.append(box(x, fork + 0.2, 0.92 * room, f"{name}\n{size(arm.n)}"))
        y = max(bottoms)
    # Without exclusions beside them, the steps stand in the middle.
    left = 0.2 if flow["n"].nunique() > 1 else centre - (PAGE_WIDTH - 0.2) / 2
    axis.set(xlim=(left, left + PAGE_WIDTH - 0.2), ylim=(y + 0.03, 0))
    figure.set_figheight(y + 0.15)
    both = " A control in one trial may be treated in a later one, and is then in both arms."
    caption = "Selection of the cohort." + both * (len(results.study.landmarks) > 1)
    return Drawing("cohort_flow", figure, f"{caption} {privacy_note(results)}".strip())


def _excluded(sizes: np.ndarray) -> str:
    """How many were lost between the last step whose size is known and the last of `sizes`."""
    known = np.flatnonzero(~np.isnan(sizes[:-1]))
    if not len(known) or not sizes[known[-1]] > sizes[-1]:
        return ""
    steps = len(sizes) - 1 - known[-1]
    return f"{sizes[known[-1]] - sizes[-1]:,.0f} excluded" + f"\nover {steps} steps" * int(
        steps > 1
    )


def _horizons(axis: Axes, results: Results) -> list[tuple[Any, str]]:
    horizons = sorted({t.horizon for t in results.study.targets if t.horizon is not None})
    lines = [axis.axvline(h, color=_INK, linestyle="--", linewidth=0.9) for h in horizons]
    listed = " and ".join(map(numbers.plain, horizons))
    return [(line, f"Horizon: {listed} {results.study.time_unit}".strip()) for line in lines[:1]]


def follow_up(results: Results) -> Drawing | None:
    bins, study = results.tables["follow_up"], results.study
    if bins.empty:
        return None
    figure = new_figure(2.8)
    axis = figure.subplots()
    events, uneven = draw_bins(axis, bins, bins["events"], color="#3D4852")
    total = bins["events"] + bins["censored"]
    censored, _ = draw_bins(axis, bins, total, bins["events"], color="#B8C4CE")
    axis.set_xlabel(plot_text(numbers.with_unit("Follow-up", study.time_unit)))
    axis.set_ylabel(histogram_label(bins, study.unit, study.time_unit))
    axis.set(xlim=(bins["start"].min(), None), ylim=(0, None))
    axis.xaxis.set_major_formatter(lambda time, _: numbers.plain(time))
    entries = [
        (events, f"Event: {any_event(study)}" if any_event(study) else "Event"),
        (censored, "Censored"),
    ]
    legend_below(figure, entries + _horizons(axis, results))
    caption = "Length of follow-up, stacked by how it ended, with the horizon of the analysis."
    if study.entry:
        caption = caption.replace("Length of follow-up", "The time at which follow-up ended")
    if study.min_count:
        caption += " Sparse bins are joined." * uneven + " The last bin includes all longer times."
    return Drawing("follow_up", figure, caption)


def risk_times(times: np.ndarray, end: float, start: float = 0.0) -> np.ndarray:
    """Those of `times` at which to give numbers at risk: round ones if known, and never crowded."""
    times = np.unique(times)
    choices = [np.array(MaxNLocator(bins).tick_values(start, end)) for bins in (6, 5, 4, 7)]
    for wanted in sorted(choices, key=lambda ticks: not np.isclose(ticks, end).any()):
        known = times[np.isclose(times[:, None], wanted).any(axis=1)]
        if len(known) >= max(int(np.sum(wanted[1:] <= end)), 3):
            has_room = end in times and end - known[-1] >= (end - start) / 7
            return np.append(known, end) if has_room else known
    chosen, span = list(times[:1]), end - start
    for time in times[1:]:
        if time - chosen[-1] >= span / 6 and (time == end or end - time >= span / 8):
            chosen.append(time)
    return np.array(chosen)


def at_risk_between(results: Results, start: float, end: float) -> pd.DataFrame:
    """The numbers at risk at round times, one column an arm."""
    table = numbers_at_risk(results).drop_duplicates(["arm", "time"], keep="first")
    table = table[table["time"].between(start, end)]
    times = risk_times(table.dropna(subset="n")["time"].to_numpy(), end, start)
    # An arm has no rows after its last patient has left.
    return pd.DataFrame(
        {
            arm: own.set_index("time")["n"].reindex(times, fill_value=0)
            for arm, own in table.groupby("arm", sort=False)
        }
    )


def at_risk_note(results: Results, counts: pd.DataFrame) -> str:
    """For a caption, with the space before it."""
    if not results.study.min_count:
        return ""
    if len(counts) < 2:
        return f" {'Later' if len(counts) else 'The'} numbers at risk are withheld."
    text = " For privacy, a number at risk omits those who left at that very time if they are few."
    return text + " A dash is withheld." * bool(counts.isna().any(axis=None))


def draw_at_risk(axis: Axes, results: Results, counts: pd.DataFrame, wrap: int) -> None:
    """Each arm's `counts`, which are indexed by time, as a table under a curve."""
    if counts.empty:
        axis.set_axis_off()
        return
    names = {arm: name for arm, name in arm_names(results).items() if arm in counts}
    for row, arm in enumerate(names):
        colour = arm_colour(list(arm_names(results)).index(arm))
        for time, count in zip(counts[arm].index, counts[arm], strict=True):
            text = numbers.MISSING if math.isnan(count) else numbers.count(count)
            axis.text(time, row, text, ha="center", va="center", fontsize=7.5, c=colour)
    axis.set(ylim=(-0.6, len(names) - 0.4), frame_on=False)
    axis.set_yticks(
        range(len(names)), [plot_text(name, wrap, 1) for name in names.values()], fontsize=7.5
    )
    axis.tick_params(length=0, labelbottom=False, pad=14)
    axis.set_title("Number at risk", fontsize=7.5, pad=2)


def kaplan_meier(results: Results, width: float = PAGE_WIDTH) -> Drawing | None:
    curves, study = results.tables["kaplan_meier"], results.study
    if curves.empty or omissions.no_follow_up(results):
        return None
    names = arm_names(results)
    figure = new_figure(3.2 + 0.15 * len(names), width)
    axis, table = figure.subplots(2, sharex=True, height_ratios=[13, len(names)])
    start, last = curves["time"].min(), curves["time"].max() or 1.0
    end = shown_until(last, [it.horizon for it in study.targets if it.horizon])
    at_risk, margin = at_risk_between(results, start, end), 0.02 * (end - start)
    ticks = at_risk.index.tolist()
    entries = []
    for code, (arm, name) in enumerate(names.items()):
        curve, colour = select(curves, arm=arm), arm_colour(code)
        step = None if study.min_count else "post"
        axis.fill_between(
            curve["time"],
            curve["lower"],
            curve["upper"],
            step=step,
            color=colour,
            alpha=0.3 / len(names),
            lw=0,
        )
        shape: dict[str, Any] = {"drawstyle": "steps-post"} if step else {"marker": "o", "ms": 3}
        (line,) = axis.plot(curve["time"], curve["survival"], color=colour, **shape)
        line.set_linestyle(arm_dashes(code))
        entries.append((line, name))
    axis.set(ylim=(0, 1.02), xlim=(start - margin, end + margin), xticks=ticks)
    axis.set_xticklabels([numbers.plain(tick) for tick in ticks])
    axis.tick_params(labelbottom=True)
    axis.grid(axis="y")
    axis.set_xlabel(plot_text(numbers.with_unit("Time", study.time_unit)))
    title = f"Probability of being free of {any_event(study) or 'the event'}, unadjusted"
    axis.set_title(plot_text(title, int(11.5 * width), 2), fontsize=8.5)
    draw_at_risk(table, results, at_risk, int(3.1 * width))
    legend_below(figure, entries + _horizons(axis, results))
    caption = f"Kaplan–Meier curves by arm{' with 95% CIs' * bool(curves['lower'].notna().all())}"
    caption += ", with each at risk from their entry" * bool(study.entry)
    caption += ", over all trials, with each patient counted once among those at risk" * (
        len(study.landmarks) > 1
    )
    caption += ". They are not adjusted for anything"
    caption += (
        "."
        if study.randomised or isinstance(study.propensity, float)
        else ", so the gap between them is not a causal effect."
    )
    if study.min_count:
        caption += " For privacy the curves are given only at the points shown."
    caption += " Follow-up runs on beyond the frame." * bool(end < last)
    return Drawing("kaplan_meier", figure, caption + at_risk_note(results, at_risk))


def overlap(results: Results) -> Drawing | None:
    bins, study = results.tables["overlap"], results.study
    order = [(split.name, m) for split in study.splits for m in (study.main, *study.methods)]
    present = set(zip(bins["split"], bins["method"], strict=True))
    split, method = next((fit for fit in order if fit in present), (None, None))
    if split is None or method is None:
        return None
    bins = select(bins, split=split, method=method)
    panels = [
        (arm_words(arm), code, select(bins, treated_arm=arm)) for code, arm in enumerate(study.arms)
    ]
    panels = [panel for panel in panels if len(panel[2])] or [(treatment(study), 1, bins)]
    figure, entries, uneven = new_figure(1.2 + 1.5 * len(panels) ** 0.85), {}, False
    axes = figure.subplots(len(panels), squeeze=False)[:, 0]
    for axis, (name, code, own) in zip(axes, panels, strict=True):
        sides = {
            "control": ("The other arms" if study.arms else study.control, arm_colour(0), "--"),
            "treated": (
                name if study.arms else study.treated,
                arm_colour(code) if code else "#000000",
                "-",
            ),
        }
        for side, (label, colour, dashes) in sides.items():
            style: dict[str, Any] = {"fc": (colour, 0.25), "ec": colour, "lw": 1.1, "ls": dashes}
            entries[label], joined = draw_bins(axis, own, own[side], **style)
            uneven |= joined
        axis.set(xlim=(0, 1), ylabel=histogram_label(own, study.unit, "", 16 if study.arms else 34))
        how = "Known" if study.propensity else "Estimated"
        axis.set_xlabel(plot_text(f"{how} probability of receiving {name}", 80))
    legend_below(figure, [(steps, label) for label, steps in entries.items()])
    where = f" in split {split}" if len(study.splits) > 1 else ""
    caption = (
        f"Overlap of the arms, by the treatment model of {method_label(method)}{where}. Where one "
        "arm is nearly absent, the effect rests on extrapolation."
    )
    caption += " The end bins include all more extreme values." * bool(study.min_count)
    return Drawing("overlap", figure, caption + " Sparse bins are joined." * uneven)
