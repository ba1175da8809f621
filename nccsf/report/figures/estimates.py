"""Forest plots of average effects: by method, split, cause and subgroup, and beside others."""

import math
from dataclasses import replace
from typing import Any

from nccsf.core.words import listed, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import (
    Effects,
    cause_label,
    confidence,
    subgroup_label,
    summary_label,
    treatment,
)
from nccsf.report.figures import Drawing
from nccsf.report.figures.forest import Mark, PlotRow, forest_plot
from nccsf.report.methods import PUBLISHED_ALGORITHM, PUBLISHED_COLOUR, look, takes_roles
from nccsf.report.published import comparison, published_for
from nccsf.report.sections import several_arms
from nccsf.report.sections.absolute import cause_rows
from nccsf.report.sections.effect_tables import published_label, subgroup_rows
from nccsf.report.sections.time_zero import at_time
from nccsf.results.csv_files import records
from nccsf.results.folder import select
from nccsf.results.schema import WHOLE_COHORT


def _mark(row: Any, *values: float) -> Mark:
    style = look(row.method)
    estimate, lower, upper = values or (row.estimate, row.lower, row.upper)
    return Mark(estimate, lower, upper, style.colour, style.marker, row.summary == "doubly_robust")


def _label(row: Any) -> str:
    return f"{look(row.method).label}, {summary_label(row.summary)}"


def axis_label(effects: Effects, on: str = "") -> str:
    return numbers.with_unit(f"Effect on {on or effects.name}", effects.spoken_unit)


def _reading(effects: Effects) -> str:
    study = effects.study
    favoured = {True: "right", False: "left", None: ""}[effects.higher_is_better]
    side = f"; values to the {favoured} of zero favour {treatment(study)}" if favoured else ""
    return f"Effects are {study.treated} minus {study.control}{side}."


def _name(method: str) -> str:
    return look(method).label + " (published algorithm)" * (method == PUBLISHED_ALGORITHM)


def _one_a_method(effects: Effects) -> list[Any]:
    methods = effects.main_first(select(effects.overall, split=effects.main_split))["method"]
    return [effects.best(method) for method in methods.unique()]


def _row(effects: Effects, label: str, row: Any) -> PlotRow:
    return PlotRow(label, [_mark(row)], [effects.truth()], effects.spoken_cell(row))


def _drawing(
    effects: Effects, name: str, rows: list[PlotRow], caption: str, on: str = ""
) -> Drawing:
    axis = axis_label(effects, on)
    title = f"Estimate ({confidence(effects.study)})"
    figure = forest_plot(rows, [axis], text_title=title, scale=effects.scale)
    return Drawing(name + effects.file_suffix, figure, caption, _in_words(axis, rows))


def _in_words(axis: str, rows: list[PlotRow]) -> str:
    values = " ".join(f"{row.label}: {row.text}{'.' * bool(row.text)}" for row in rows)
    return f"Forest plot. {axis}. {values}"


def all_contrasts(effects: Effects) -> Drawing | None:
    if not (found := list(map(several_arms.simultaneous, several_arms.contrasts(effects)))):
        return None
    effects, style = effects.of_all_arms, look(effects.main_method)
    rows = [
        PlotRow(
            several_arms.pair_words(row, "minus"),
            [Mark(row.estimate, row.lower, row.upper, style.colour, style.marker)],
            [math.nan],
            effects.spoken_cell(row),
        )
        for row in found
    ]
    level = f"simultaneous {confidence(effects.study)}"
    figure = forest_plot(
        rows, [axis_label(effects)], text_title=f"Estimate ({level})", scale=effects.scale
    )
    caption = f"Every contrast in {effects.name} by {style.label}, with {level}s."
    alt = " ".join(f"{row.label}: {row.text}." for row in rows)
    return Drawing(f"effects{effects.file_suffix}", figure, caption, f"Forest plot. {alt}")


def by_method(effects: Effects) -> Drawing:
    """One row a method, the main one first."""
    estimates = _one_a_method(effects)
    rows = [_row(effects, _name(row.method), row) for row in estimates]
    rows[0] = replace(rows[0], stressed=len(rows) > 1)
    caption = f"Average effect on {effects.name} by method. {_reading(effects)}"
    caption += " The main method is shaded." * (len(rows) > 1)
    plain = [look(r.method).label for r in estimates if not takes_roles(r.method)]
    if effects.uses_proxies and plain:
        caption += f" For {listed(plain)}, the proxies are ordinary covariates."
    if any(row.summary != "doubly_robust" for row in estimates):
        caption += (
            " An open marker is the mean prediction of a method with no doubly robust average."
        )
    return _drawing(effects, "effects", rows, caption)


def by_split(effects: Effects) -> Drawing | None:
    """The main method and both NC-CSFs under every choice of proxies."""
    rows, splits = [], effects.overall["split"].unique()
    for method in dict.fromkeys([effects.main_method, "nccsf_moment", PUBLISHED_ALGORITHM]):
        own = [row for split in splits if (row := effects.best(method, split))]
        if len(own) > 1:
            rows.append(PlotRow(_name(method), truths=[effects.truth()]))
            rows += [_row(effects, r.split + " (main)" * (r.split == splits[0]), r) for r in own]
    caption = f"Average effect on {effects.name} under each split."
    return _drawing(effects, "effects_by_split", rows, caption) if rows else None


def mean_predictions(effects: Effects) -> Drawing | None:
    """Drawn only if the main figure lacks some of them."""
    own = select(effects.overall, split=effects.main_split, summary="mean_prediction")
    if all(effects.best(method).summary == "mean_prediction" for method in own["method"]):
        return None
    rows = [_row(effects, _name(str(r.method)), r) for r in records(effects.main_first(own))]
    caption = f"The mean of each method's predicted effects on {effects.name}."
    return _drawing(effects, "mean_predictions", rows, caption)


def beside_published(effects: Effects) -> Drawing | None:
    published = select(published_for(effects), subgroup=WHOLE_COHORT, variable="")
    published = published.dropna(subset="estimate")
    if published.empty:
        return None
    rows = [PlotRow("Published")]
    for row in records(published):
        mark = Mark(row.estimate, row.lower, row.upper, PUBLISHED_COLOUR, "8")
        rows.append(PlotRow(published_label(effects, row), [mark], text=effects.spoken_cell(row)))
    ours = effects.best(effects.main_method)
    rows += [PlotRow("This analysis"), _row(effects, _name(ours.method), ours)]
    pairs = comparison(effects).loc[published.index]
    pairs = pairs[["our_method", "our_split", "our_summary"]].drop_duplicates()
    for method, split, summary in pairs.itertuples(index=False):
        alike = select(effects.overall, method=method, split=split, summary=summary)
        for row in records(alike):
            if row.Index != ours.Index:
                where = f", {split}" * (split != effects.main_split)
                rows.append(_row(effects, _label(row) + where, row))
    caption = (
        f"Published average effects on {effects.name}, beside our main estimate and those of ours "
        "that are most like them."
    )
    return _drawing(effects, "published", rows, caption)


def by_cause(effects: Effects) -> Drawing | None:
    style, rows = look(effects.main_method), []
    for row in cause_rows(effects):
        mark = Mark(row.estimate, row.lower, row.upper, style.colour, style.marker)
        label = sentence_case(cause_label(effects.study, row.cause))
        rows.append(PlotRow(label, [mark], text=effects.spoken_cell(row)))
    if len(rows) < 2:
        return None
    name = effects.worded(effects.kind.phrase, event="each cause")
    caption = f"Effect on {name}. Right of zero is more of it with {treatment(effects.study)}."
    return _drawing(effects, "causes", rows, caption, name)


def by_landmark(effects: Effects) -> Drawing | None:
    style, study = look(effects.main_method), effects.study
    trials = records(effects.main_rows("landmarks").dropna(subset="estimate"))
    named = [(f"Trial at {at_time(study, row.landmark)}", row) for row in trials]
    if len(named) < 2:
        return None
    rows = [
        PlotRow(
            label,
            [Mark(row.estimate, row.lower, row.upper, style.colour, style.marker)],
            text=effects.spoken_cell(row),
            stressed=label == "Pooled",
        )
        for label, row in [*named, ("Pooled", effects.best(effects.main_method))]
    ]
    caption = (
        f"Effect on {effects.name} in each trial. Later trials hold those who stayed event-free "
        "and untreated for longer, so their effects may differ."
    )
    return _drawing(effects, "landmarks", rows, caption)


def beside_companion(effects: Effects, other: Effects) -> Drawing:
    """The main split of two studies on one scale."""
    pair = (effects, other)
    marks: dict[str, list[Mark | None]] = {}
    for side, study in enumerate(pair):
        for row in _one_a_method(study):
            marks.setdefault(_name(row.method), [None, None])[side] = _mark(row)
    truths = [study.truth() for study in pair]
    rows = [PlotRow(label, both, truths) for label, both in marks.items()]
    same_arm = effects.study.treated == other.study.treated
    titles = [(e.study.name if same_arm else e.study.treated) + _if_synthetic(e) for e in pair]
    figure = forest_plot(
        rows, [axis_label(e) for e in pair], titles, share_axis=True, scale=effects.scale
    )
    caption = (
        f"This study (left) beside {other.study.name} (right), on the same scale, with "
        f"{confidence(effects.study)}s. Each effect is against that study's own control arm."
    )
    return Drawing(f"companion{effects.file_suffix}", figure, caption)


def _if_synthetic(effects: Effects) -> str:
    truth = (
        ""
        if math.isnan(effects.truth())
        else f"; true\xa0effect\xa0{effects.spoken(effects.truth(), True, False)}"
    )
    return f" (synthetic{truth})" if effects.study.synthetic else ""


def by_subgroup(effects: Effects) -> Drawing | None:
    """One row a subgroup, by the main method if it has subgroups."""
    estimates = effects.main_first(subgroup_rows(effects))
    if estimates["estimate"].isna().all():
        return None
    estimates = select(estimates, method=estimates["method"].iloc[0])
    summary = min(estimates["summary"], key=lambda summary: summary != "doubly_robust")
    found: list[Any] = list(records(select(estimates, summary=summary)))
    panels = 1 if all(math.isnan(row.difference) for row in found) else 2
    rows = []
    for r in found:
        name, truth = subgroup_label(effects.study, r.subgroup), effects.truth(r.subgroup)
        if math.isnan(r.n):
            rows.append(PlotRow(f"{name} ({numbers.WITHHELD})", [None] * panels))
            continue
        marks = [_mark(r), _mark(r, r.difference, r.difference_lower, r.difference_upper)]
        truths = [truth, truth - effects.truth()]
        label = f"{name} (n\xa0=\xa0{numbers.count(r.n)})"
        rows.append(PlotRow(label, marks[:panels], truths[:panels], effects.spoken_cell(r)))
    difference = numbers.with_unit("Difference in effect", effects.spoken_unit)
    figure = forest_plot(
        rows,
        [axis_label(effects), difference][:panels],
        ["In the subgroup", "Minus the whole cohort"][:panels],
        scale=effects.scale,
    )
    caption = (
        f"Effects on {effects.name} in subgroups by {_label(found[0])}, with "
        f"{confidence(effects.study)}s. {_reading(effects)}"
    )
    alt = _in_words(axis_label(effects), rows)
    return Drawing(f"subgroups{effects.file_suffix}", figure, caption, alt)
