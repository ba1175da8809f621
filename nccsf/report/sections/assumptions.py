"""What if the assumptions fail? Tipping points, a contradicting proxy, and negative controls."""

import math
from functools import partial
from typing import Any

import pandas as pd

from nccsf.core.tipping_words import TippingWords
from nccsf.core.words import listed, sentence_case
from nccsf.report import numbers, omissions
from nccsf.report.effects import Effects, column_label, confidence
from nccsf.report.figures import assumptions as figures
from nccsf.report.figures.gallery import Gallery
from nccsf.report.methods import method_label
from nccsf.report.writers.html import Block, Bullets, Callout, Details, Heading, filled, folded
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.csv_files import records
from nccsf.results.schema import MOMENT_METHOD

ANCHOR, TITLE = "assumptions", "What if the assumptions fail?"


def section(targets: list[Effects], gallery: Gallery) -> list[Block]:
    if not targets:
        return []
    blocks = _of_target(targets[0], gallery) or [why_none(targets[0])]
    for effects in targets[1:]:
        if own := _of_target(effects, gallery):
            blocks.append(Details(f"The same for {effects.name}", own))
    blocks += filter(None, [omissions.no_negative_controls(targets[0])])
    return blocks + [
        it for each in targets[0].contrasts for it in _negative_controls(each, gallery)
    ]


def words(effects: Effects) -> TippingWords:
    study = effects.study
    label = partial(column_label, study)
    return TippingWords(
        effects.kind, study.level, label, effects.spoken_unit, effects.scale, study.unit
    )


def quotable(effects: Effects) -> str:
    """The tipping points in words; "" if there are none, or they must not be quoted."""
    points = effects.rows("tipping_points")
    if points.empty or effects.results.doubts:
        return ""
    by = f"By {method_label(MOMENT_METHOD)}: " * (effects.main_method != MOMENT_METHOD)
    return whose(effects, "For ", ": ") + by + words(effects).paragraph(points)


def whose(effects: Effects, before: str, after: str) -> str:
    """Names the contrast, if there are several."""
    study = effects.study
    return f"{before}{study.treated} against {study.control}{after}" * bool(study.arms)


def calibrated(effects: Effects) -> str:
    """The main outcome's ratio, before and after calibration; "" if there is none."""
    rows = {row.ratio: row for row in records(effects.rows("calibration"))}
    if not rows:
        return ""
    what = "ratio of time lost" if effects.kind.is_time else "ratio of risks"
    before, after = (_ratio(rows[name], effects) for name in ("uncalibrated", "calibrated"))
    by = f" by {method_label(MOMENT_METHOD)}" * (effects.main_method != MOMENT_METHOD)
    return (
        f"The {what}{by}, {before}, becomes {after} if it has the bias that the negative "
        "control outcomes show."
    )


def _ratio(row: Any, effects: Effects) -> str:
    limits = numbers.interval(row.lower, row.upper, 2)
    return f"{numbers.number(row.estimate, 2)} ({confidence(effects.study)} {limits})"


def why_none(effects: Effects) -> str:
    if effects.results.doubts:
        return "No tipping point is given while the design is in doubt."
    if not effects.best(MOMENT_METHOD):
        return f"There is no tipping point, which needs {MOMENT_METHOD} among the study's methods."
    return (
        "There is no tipping point. Either the estimate rests on no proxies and no censoring, or "
        "the events are so few that one would give away their number."
        if effects.study.min_count
        else "There is no tipping point: the estimate rests on no proxies and no censoring."
    )


def _of_target(effects: Effects, gallery: Gallery) -> list[Block]:
    if not (text := quotable(effects)):
        return []
    blocks: list[Block] = [Callout("note", "To quote", [text])]
    blocks += gallery.show(figures.sensitivity(effects))
    blocks += folded("Every tipping point", tipping_table(effects))
    return blocks + filled(_left_out_table(effects))


def tipping_table(effects: Effects) -> DisplayTable:
    rows = []
    for row in records(effects.rows("tipping_points")):
        size, scale = figures.size_words(effects, row)
        interval, estimate, benchmark = (
            "none" if math.isinf(value) else numbers.number(scale * value)
            for value in (row.for_interval, row.for_estimate, row.benchmark_size)
        )
        covariate = column_label(effects.study, row.benchmark) or numbers.MISSING
        rows.append((figures.TITLES[row.violation], size, interval, estimate, covariate, benchmark))
    columns = [
        *[("", "Violation"), ("", "Its size")],
        *[("No effect is reached by", "the interval"), ("No effect is reached by", "the estimate")],
        *[("For comparison", "Covariate"), ("For comparison", "Its size")],
    ]
    note = (
        "Each violation is taken alone. A covariate's size is that of a violation as strong as it "
        "is, standard deviation for standard deviation."
    )
    caption = f"Tipping points{whose(effects, ' for ', '')}."
    return DisplayTable(pd.DataFrame(rows, columns=columns), caption, note)


def _left_out_table(effects: Effects) -> DisplayTable:
    rows = [
        (
            effects.study.label(row.variable),
            f"{row.role} proxy",
            effects.spoken_cell(row),
            numbers.p_value(row.p_value),
            "suspect" * bool(row.suspect),
        )
        for row in records(effects.rows("proxies_left_out"))
    ]
    effect = numbers.with_unit("Effect without it", effects.spoken_unit)
    return DisplayTable(
        pd.DataFrame(rows, columns=["Variable", "Role", effect, "p", "Verdict"]),
        "Some proxies contradict each other, so each was left out in turn.",
        "A treatment proxy then becomes a covariate. p tests that it agrees with the others.",
    )


def _negative_controls(effects: Effects, gallery: Gallery) -> list[Block]:
    table = effects.rows("negative_controls")
    if table.empty:
        return []
    blocks: list[Block] = [Heading("Negative control outcomes" + whose(effects, ", ", ""))]
    blocks += gallery.show(figures.negative_controls(effects))
    blocks += folded("The same as a table", controls_table(effects))
    blocks += filter(None, [calibration(effects)])
    noted = table[table["note"] != ""].groupby("note", sort=False)["variable"].unique()
    notes = [f"{listed(map(effects.study.label, names))}: {note}" for note, names in noted.items()]
    return blocks + (["Some ratios are not shown.", Bullets(notes)] if notes else [])


def controls_table(effects: Effects) -> DisplayTable:
    study, rows = effects.study, []
    for name, own in effects.rows("negative_controls").groupby("variable", sort=False):
        rows.append({"Outcome": sentence_case(study.label(str(name)))})
        for row in records(own):
            cell = numbers.WITHHELD if row.note.startswith("Withheld") else numbers.MISSING
            if not math.isnan(row.estimate):
                limits = numbers.interval(row.lower, row.upper, 2)
                cell = f"{numbers.number(row.estimate, 2)} ({limits})"
            rows[-1][sentence_case(row.analysis)] = cell
    caption = f"Risk ratios of {study.treated} over {study.control} for negative control outcomes."
    note = f"{confidence(study)}s are in brackets. A dash could not be estimated."
    return DisplayTable(pd.DataFrame(rows).fillna(numbers.MISSING), caption, note)


def calibration(effects: Effects) -> str:
    if effects.results.doubts:
        return ""
    if not (text := calibrated(effects)):
        return (
            "No calibrated interval is given. That needs at least 10 negative control outcomes "
            "with limits, and a main outcome that is a risk or a time to an event."
        )
    row = next(records(effects.rows("calibration")))
    return (
        f"{text} Their log ratios have a bias of mean {numbers.number(row.null_mean, 2)} and "
        f"standard deviation {numbers.number(row.null_sd, 2)} (the empirical null)."
    )
