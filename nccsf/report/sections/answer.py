"""A study's answer, as the first screen of its report and the index show it."""

import math

from nccsf.core.words import sentence_case
from nccsf.report.cautions import cautions
from nccsf.report.effects import Effects, confidence, treatment
from nccsf.report.figures.style import SavedFigure
from nccsf.report.kinds import DESIGN
from nccsf.report.methods import PUBLISHED_ALGORITHM, method_label
from nccsf.report.sections import (
    absolute,
    assumptions,
    several_arms,
    summary,
    time_zero,
    trust,
    variation_text,
)
from nccsf.report.writers.html import Answer, Aside, Block, Callout, Lead, Quantity
from nccsf.results.folder import Results

TRUST_ANCHOR = "trust"


def answer(effects: Effects, figure: SavedFigure | None, report: str = "") -> Answer | Callout:
    """`report` is the address of the study's report, if this is for another page."""
    study, row = effects.study, effects.best(effects.main_method)
    if effects.results.doubts:
        return _in_doubt(effects)
    caution = trust.tally(effects), f"{report}#section-{TRUST_ANCHOR}"
    if study.arms:
        return _of_several(effects, figure, caution)
    limits = "No interval"
    if not (math.isnan(row.lower) or math.isnan(row.upper)):
        ends = (effects.spoken(end, signed=True, unit=False) for end in (row.lower, row.upper))
        limits = f"{confidence(study)} {' to '.join(ends)}"
    estimate = Quantity(
        f"Effect of {treatment(study)}, against {study.control}, on {effects.quantity}",
        effects.spoken(row.estimate, signed=True, unit=False),
        limits,
        effects.spoken_unit,
    )
    lines = [
        ("Start now, or not yet." if study.landmarks else "Delayed entry.", time_zero.who(study)),
        ("Relative effect.", absolute.relative(effects)),
        ("Calibrated.", assumptions.calibrated(effects)),
        ("Competing events.", absolute.competing(effects)),
        ("Does it vary?", variation_text.variation_in_brief(effects)),
        ("Method.", _methods(effects)),
    ]
    blocks: list[Block] = [Lead(opening, text) for opening, text in lines if text]
    return Answer(
        estimate,
        summary.main_verdict(effects),
        absolute.arm_values(effects),
        blocks,
        figure,
        *caution,
    )


def _of_several(effects: Effects, figure: SavedFigure | None, caution: tuple[str, str]) -> Answer:
    """The one test in large type, then every arm, and each against the reference."""
    study = effects.study
    question = f"Do the {len(study.arms)} arms differ in {effects.quantity}?"
    test = Quantity(question, several_arms.global_test(effects), "in the test of no difference")
    lines = [("Delayed entry.", time_zero.who(study))]
    for each in (it for it in effects.contrasts if it.best(effects.main_method)):
        estimate = f"{each.spoken_estimate(each.best(effects.main_method))}."
        text = f"{estimate} {several_arms.remarks(each)}".strip()
        lines.append((f"{each.study.treated} against {study.control}:", text))
    lines.append(("Method.", _method(effects)))
    blocks: list[Block] = [Lead(opening, text) for opening, text in lines if text]
    values = several_arms.arm_values(effects)
    return Answer(test, several_arms.verdict(effects), values, blocks, figure, *caution)


def _in_doubt(effects: Effects) -> Callout:
    """The doubts, and in small type the estimate, which large type or a curve would vouch for."""
    estimate = effects.spoken_estimate(effects.best(effects.main_method))
    quantity = effects.name if effects.study.arms else effects.quantity
    aside = Aside(
        f"Taking the file as it stands gives {estimate} in {quantity}. Do not quote "
        "that, or any figure of this study, until the doubt is settled."
    )
    return doubts_callout(effects.results, aside)


def doubts_callout(results: Results, *after: Block) -> Callout:
    found = [it for it in cautions(results) if it.topic == DESIGN]
    said = [Lead(f"{it.title}.", " ".join([it.text, *it.others])) for it in found]
    return Callout("warning", "No verdict: the design is in doubt", [*said, *after])


def _method(effects: Effects) -> str:
    text = sentence_case(summary.introduced(effects.main_method)).rstrip(",")
    if effects.uses_proxies and effects.main_method != PUBLISHED_ALGORITHM:
        text += ", which uses proxies to correct for hidden confounding"
    return text + "."


def _methods(effects: Effects) -> str:
    """The main method, and beside it the published algorithm or what improves on it."""
    main = effects.main_method
    other = "nccsf_moment" if main == PUBLISHED_ALGORITHM else PUBLISHED_ALGORITHM
    text = _method(effects)
    if row := effects.best(other):
        name = "The published algorithm" if other == PUBLISHED_ALGORITHM else method_label(other)
        text += f" {name} gives {effects.spoken_estimate(row)}."
    return text
