"""Forest plots of average effects: by method and split, by subgroup, and beside another study."""

import math
from typing import Any

from nccsf.report import numbers
from nccsf.report.effect_tables import published_label, subgroup_rows
from nccsf.report.effects import Effects, confidence, subgroup_label, summary_label
from nccsf.report.figures import Drawing
from nccsf.report.figures.forest import Mark, Row, forest_plot
from nccsf.report.methods import PUBLISHED_COLOUR, look
from nccsf.report.published import published_for
from nccsf.results.folder import select
from nccsf.results.schema import WHOLE_COHORT

_MAX_SUBGROUP_METHODS = 2


def _mark(row: Any, *values: float) -> Mark:
    style = look(row.method)
    estimate, lower, upper = values or (row.estimate, row.lower, row.upper)
    return Mark(estimate, lower, upper, style.colour, style.marker, row.summary == "doubly_robust")


def _label(row: Any) -> str:
    return f"{look(row.method).label}, {summary_label(row.summary)}"


def axis_label(effects: Effects) -> str:
    return f"Effect on {effects.name_with_unit}"


def _reading(effects: Effects) -> str:
    study = effects.study
    favoured = {True: "right", False: "left", None: ""}[study.higher_is_better]
    side = f"; values to the {favoured} of zero favour {study.treated}" if favoured else ""
    return f"Effects are {study.treated} minus {study.control}{side}."


def by_method(effects: Effects) -> Drawing:
    rows, seen, repeats = [], set(), False
    truths = [effects.truth()]
    for split, estimates in effects.overall.groupby("split", sort=False):
        new = [r for r in estimates.itertuples() if (_label(r), r.estimate, r.lower) not in seen]
        repeats |= len(new) < len(estimates)
        seen |= {(_label(r), r.estimate, r.lower) for r in new}
        if new and len(effects.study.splits) > 1:
            rows.append(Row(f"Split: {split}", truths=truths))
        rows += [Row(_label(r), [_mark(r)], truths, effects.with_limits(r)) for r in new]
    published = select(published_for(effects), subgroup=WHOLE_COHORT, variable="")
    published = published.dropna(subset="estimate")
    if len(published):
        rows.append(Row("Published"))
    for row in published.itertuples():
        mark = Mark(row.estimate, row.lower, row.upper, PUBLISHED_COLOUR, "8")
        rows.append(Row(published_label(effects, row), [mark], text=effects.with_limits(row)))
    title = f"Estimate ({confidence(effects.study)})"
    caption = f"Average effect on {effects.name} by method. {_reading(effects)}"
    caption += " Open markers are mean predictions."
    if repeats:
        caption += " An estimate that does not depend on the split is shown once."
    figure = forest_plot(rows, [axis_label(effects)], text_title=title)
    return Drawing(f"effects{effects.file_suffix}", figure, caption)


def beside_companion(effects: Effects, other: Effects) -> Drawing:
    """The main split of two studies on one scale."""
    pair = (effects, other)
    marks: dict[str, list[Mark | None]] = {}
    for side, study in enumerate(pair):
        for row in select(study.overall, split=study.main_split).itertuples():
            marks.setdefault(_label(row), [None, None])[side] = _mark(row)
    truths = [study.truth() for study in pair]
    rows = [Row(label, both, truths) for label, both in marks.items()]
    same_arm = effects.study.treated == other.study.treated
    titles = [(e.study.name if same_arm else e.study.treated) + _if_synthetic(e) for e in pair]
    figure = forest_plot(rows, [axis_label(e) for e in pair], titles, share_axis=True)
    caption = (
        f"This study (left) beside {other.study.name} (right), on the same scale, with "
        f"{confidence(effects.study)}s. Each effect is against that study's own control arm."
    )
    return Drawing(f"companion{effects.file_suffix}", figure, caption)


def _if_synthetic(effects: Effects) -> str:
    truth = (
        ""
        if math.isnan(effects.truth())
        else f"; true\xa0effect\xa0{effects.number(effects.truth())}"
    )
    return f" (synthetic{truth})" if effects.study.synthetic else ""


def by_subgroup(effects: Effects) -> Drawing | None:
    estimates = subgroup_rows(effects)
    if estimates["estimate"].isna().all():
        return None
    methods = list(estimates["method"].unique()[:_MAX_SUBGROUP_METHODS])
    estimates = estimates[estimates["method"].isin(methods)]
    panels = 2 if estimates["difference"].notna().any() else 1
    rows = []
    for subgroup, group in estimates.groupby("subgroup", sort=False):
        name, size = subgroup_label(effects.study, subgroup), group["n"].iloc[0]
        if math.isnan(size):
            rows.append(Row(f"{name} ({numbers.WITHHELD})"))
            continue
        rows.append(Row(f"{name} (n\xa0=\xa0{numbers.count(size)})"))
        truths = [effects.truth(subgroup), effects.truth(subgroup) - effects.truth()]
        for r in group.itertuples():
            marks = [_mark(r), _mark(r, r.difference, r.difference_lower, r.difference_upper)]
            rows.append(Row(_label(r), marks[:panels], truths[:panels]))
    unit = f" ({effects.unit})" if effects.unit else ""
    figure = forest_plot(
        rows,
        [axis_label(effects), f"Difference in effect{unit}"][:panels],
        ["In the subgroup", "Minus the whole cohort"][:panels],
    )
    caption = f"Effects on {effects.name} in subgroups, with {confidence(effects.study)}s. "
    return Drawing(f"subgroups{effects.file_suffix}", figure, caption + _reading(effects))
