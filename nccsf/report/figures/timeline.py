"""The design of landmark trials, on the scale of time."""

from typing import Any

from nccsf.report import numbers
from nccsf.report.figures import Drawing
from nccsf.report.figures.style import legend_below, new_figure, plot_text
from nccsf.report.methods import ARM_COLOURS
from nccsf.report.sections.time_zero import at_time
from nccsf.results.schema import StudyDescription

_INK = "#333333"
# Follow-up that is this many times the last landmark would leave the trials no room.
_LONGEST = 2.5


def timeline(study: StudyDescription) -> Drawing | None:
    if not study.landmarks or not study.targets:
        return None
    marks, horizon = study.landmarks, study.targets[0].horizon or 0.0
    is_cut = 0 < marks[-1] < horizon / _LONGEST
    end = marks[-1] * (1 + _LONGEST) if is_cut else marks[-1] + horizon
    figure = new_figure(1.25 + 0.34 * min(len(marks), 16))
    axis = figure.subplots()
    drawn: dict[str, Any] = {}
    for trial, (opened, mark) in enumerate(zip(study.opened, marks, strict=True)):
        stop = min(mark + horizon, end)
        (drawn["Covariates and proxies"],) = axis.plot(
            opened, trial, "o", c=_INK, mfc="w", zorder=3
        )
        (drawn["Treatment starts, or not yet"],) = axis.barh(
            trial, mark - opened, 0.42, opened, color=ARM_COLOURS["treated"], alpha=0.55
        )
        (drawn["Landmark"],) = axis.plot(mark, trial, "|", c=_INK, ms=16, mew=1.8, zorder=3)
        (drawn[f"Follow-up of {at_time(study, horizon)}"],) = axis.plot(
            [mark, stop], [trial, trial], c=_INK, lw=1.2
        )
        axis.plot(stop, trial, ">" if stop < mark + horizon else "s", c=_INK, ms=4, clip_on=False)
    axis.set_yticks(range(len(marks)), [f"Trial at {numbers.plain(mark)}" for mark in marks])
    axis.set(xlim=(-0.02 * end, end), ylim=(len(marks) - 0.4, -0.6))
    axis.tick_params(axis="y", length=0)
    axis.xaxis.set_major_formatter(lambda time, _: numbers.plain(time))
    axis.set_xlabel(plot_text(numbers.with_unit("Time since time zero", study.time_unit)))
    legend_below(figure, [(handle, label) for label, handle in drawn.items()])
    caption = (
        f"The design. A trial takes the {study.unit} who are untreated where its bar begins and "
        "still at risk at its landmark. Its outcome counts from the landmark, in both arms."
    )
    return Drawing("timeline", figure, caption + " Follow-up runs on beyond the frame." * is_cut)
