"""A treatment rule, its gains and the variables that matter, as blocks of a page."""

import math
from typing import Any

import pandas as pd

from nccsf.core import rule_words as words
from nccsf.core.rule_drawing import draw_tree, tree_height
from nccsf.core.words import arm_words, sentence_case
from nccsf.report import numbers
from nccsf.report.effects import Effects, confidence
from nccsf.report.figures import Drawing
from nccsf.report.figures.gallery import Gallery
from nccsf.report.figures.style import new_figure, plot_text
from nccsf.report.methods import method_label
from nccsf.report.writers.html import Block, Details, Lead
from nccsf.report.writers.tables import DisplayTable

_MOST_IMPORTANT = 10


def _contrast(effects: Effects) -> str:
    study = effects.study
    return f"{'the arm named' if study.arms else study.treated} minus {study.control}"


def spoken_name(effects: Effects) -> str:
    return numbers.with_unit(effects.name, effects.spoken_unit)


def rule_blocks(
    effects: Effects, nodes: pd.DataFrame, gains: pd.DataFrame, judges: str, gallery: Gallery | None
) -> list[Block]:
    """The verdict, and the rule: folded away if it beats no blanket choice.

    `judges` says who the gains were estimated in. Without a `gallery` the tree is not drawn.
    """
    known = gains.dropna(subset="lower")
    arms = effects.study.arm_names
    found = [
        f"{effects.spoken_estimate(gain)} over {words.blanket(str(gain.reference), arms)}"
        for gain in known.dropna(subset="estimate").itertuples()
    ]
    method = method_label(gains["method"].iloc[0])
    text = f"The rule was learned with {method}, and judged in {judges}."
    if len(nodes) == 1:
        text = f"With {method}, the best rule that was found gives everyone the same."
    elif found:
        found[-1] = "and " * bool(found[1:]) + found[-1]
        text += f" Averaged over them, it gains {', '.join(found)}."
    elif known.empty:
        text += " Its gains are withheld, since it sets too few apart."
    blocks: list[Block] = [Lead(words.verdict(gains, arms), text)]
    if nodes.empty:
        return [*blocks, "The rule itself is withheld, since it may describe small groups."]
    if len(nodes) == 1:
        return blocks
    rule = [*(gallery.show(_tree(effects, nodes, gains)) if gallery else [])]
    rule.append(_leaf_table(effects, nodes, judges))
    if words.beats_blanket(gains):
        return blocks + rule
    return [*blocks, Details("The rule that was tried, which the data do not support", rule)]


def _leaves(nodes: pd.DataFrame) -> list[Any]:
    return list(nodes[nodes["arm"] != ""].astype({"node": int}).itertuples())


def _effect(effects: Effects, leaf: Any) -> str:
    if math.isnan(leaf.n):
        return numbers.WITHHELD
    return numbers.MISSING if math.isnan(leaf.estimate) else effects.spoken_cell(leaf)


def _tree(effects: Effects, nodes: pd.DataFrame, gains: pd.DataFrame) -> Drawing:
    study, arms = effects.study, effects.study.arm_names
    figure = new_figure(tree_height(nodes))
    details = {
        leaf.node: f"{words.leaf_effect(leaf, arms)} {_effect(effects, leaf)}".replace(
            " (", "\n("
        ).splitlines()
        for leaf in _leaves(nodes)
    }
    axis = draw_tree(nodes, figure.subplots(), study.labels, arms, details, plot_text)
    # The file can travel without the page, so it carries the verdict.
    axis.set_title(plot_text(words.verdict(gains, arms), 95))
    caption = (
        f"The treatment rule, with each group's effect on {spoken_name(effects)} "
        f"({_contrast(effects)}) and its {confidence(study)}."
    )
    alt = " ".join(words.leaf_lines(nodes, study.labels, arms).values())
    return Drawing(f"rule{effects.file_suffix}", figure, caption, alt)


def _leaf_table(effects: Effects, nodes: pd.DataFrame, judges: str) -> DisplayTable:
    study, who = effects.study, words.leaf_conditions(nodes, effects.study.labels)
    rows = [
        {
            "Who": sentence_case(who[leaf.node]),
            "Rule": words.action(leaf.arm, study.arm_names),
            "n": numbers.count(leaf.n),
            **({"Effect of": arm_words(leaf.treated_arm)} if study.arms else {}),
            f"Effect ({confidence(study)})": _effect(effects, leaf),
        }
        for leaf in _leaves(nodes)
    ]
    note = (
        f"Counts and effects are those in {judges}. An effect is {_contrast(effects)}, "
        "and its interval does not allow for the number of groups."
    )
    return DisplayTable(pd.DataFrame(rows), f"The rule's groups, and {spoken_name(effects)}.", note)


def importance_table(effects: Effects) -> DisplayTable:
    ranked = effects.leading("variable_importance").head(_MOST_IMPORTANT)
    if ranked.empty:
        return DisplayTable(ranked)
    frame = pd.DataFrame(
        {
            "Variable": ranked["variable"].map(effects.study.label),
            "Share of variance lost": ranked["importance"].map("{:.1%}".format),
            numbers.with_unit("Typical change", effects.spoken_unit): [
                effects.spoken(loss, unit=False) for loss in ranked["loss"]
            ],
        }
    )
    note = (
        "What the other variables cannot make up for when one is left out of a regression of the "
        f"predictions, which with all of them explains {ranked['explained'].iloc[0]:.0%}. "
        "Variables that can stand in for each other both lose little. This describes the "
        "predictions, and is no test that the true effect varies."
    )
    method = method_label(ranked["method"].iloc[0])
    return DisplayTable(
        frame, f"What the effects predicted by {method} lose without a variable.", note
    )
