"""The dot plot of covariate balance before and after weighting."""

from itertools import cycle

import numpy as np

from nccsf.core.words import arm_words
from nccsf.report.figures import Drawing
from nccsf.report.figures.style import legend_below, new_figure, plot_text
from nccsf.report.sections.absolute import balance_frame
from nccsf.report.sections.cohort_tables import unbalanced_note
from nccsf.results.folder import Results

_MOST_VARIABLES = 25
_IMBALANCE = 0.1
_AFTER = (("o", "#0072B2"), ("s", "#D55E00"), ("^", "#009E73"))


def balance(results: Results, treated_arm: str = "") -> Drawing | None:
    every = balance_frame(results, treated_arm).abs().replace(np.inf, np.nan)
    if every.empty:
        return None
    # A variable that weighting makes worse must not be among those left out.
    worst = every.max(axis=1).rank(method="first", ascending=False)
    sizes = every[(worst <= _MOST_VARIABLES).to_numpy()]
    figure = new_figure(0.75 + 0.17 * len(sizes))
    axis, rows = figure.subplots(), np.arange(len(sizes))
    before, *weighted = sizes.columns
    entries = [(axis.plot(sizes[before], rows, "o", mfc="white", mec="#5B6770")[0], before)]
    for name, (marker, colour) in zip(weighted, cycle(_AFTER)):
        entries.append((axis.plot(sizes[name], rows, marker, color=colour, ms=4.5)[0], name))
    axis.axvline(_IMBALANCE, color="#777777", linewidth=0.8, linestyle="--")
    axis.set_yticks(rows, [plot_text(name, 40, 1) for name in sizes.index])
    right = 1.06 * max(sizes.max().max(), _IMBALANCE)
    axis.set(xlim=(-0.01 * right, right), ylim=(len(sizes) - 0.4, -0.6))
    axis.tick_params(axis="y", length=0)
    axis.grid(axis="y")
    legend_below(figure, entries)
    arms = f"{arm_words(treated_arm)} and {results.study.control}" if treated_arm else "the arms"
    name = f"balance{results.study.arm_suffix(treated_arm)}"
    axis.set_xlabel(plot_text(f"Absolute standardised difference between {arms}", 80))
    caption = f"Balance of {arms}. Beyond {_IMBALANCE} (dashed) is commonly read as imbalance."
    if len(sizes) < len(every):
        caption += f" These are the {len(sizes)} least balanced of {len(every)} variables."
    caption += unbalanced_note(results.study)
    beyond = "; ".join(
        f"{name.lower()}, {(every[name] > _IMBALANCE).sum()}" for name in every.columns
    )
    return Drawing(
        name, figure, caption, f"Dot plot of balance. Variables out of balance: {beyond}."
    )
