"""The section on how the effect differs between patients."""

from nccsf.core.rule_words import beats_blanket
from nccsf.core.words import sentence_case
from nccsf.report import omissions
from nccsf.report.effects import Effects
from nccsf.report.figures import estimates, variation
from nccsf.report.figures.gallery import Gallery
from nccsf.report.sections import effect_tables, rules, variation_text
from nccsf.report.writers.html import Block, Details, filled, folded


def section(targets: list[Effects], gallery: Gallery) -> list[Block]:
    """The main target in full, and each other one folded away.

    With more than two arms its rule comes first, and every contrast is folded away.
    """
    blocks: list[Block] = []
    for effects in targets:
        if effects.study.arms and effects.is_first_contrast:
            whole = effects.of_all_arms
            choice = _choice(whole, gallery)
            blocks += (
                choice if effects is targets[0] else [Details(f"The rule for {whole.name}", choice)]
            )
        own = _of_target(effects, gallery)
        if own and effects.study.arms:
            own = [Details(f"Does the effect on {effects.name} vary?", own)]
        elif own and effects is not targets[0]:
            own = [Details(f"The same for {effects.name}", own)]
        elif own and len(targets) > 1:
            own.insert(0, f"{sentence_case(effects.name)} is the outcome here.")
        blocks += own
    for effects in targets[:1]:
        blocks += filter(None, [omissions.no_predictions(effects), omissions.no_subgroups(effects)])
    return blocks


def _rule(effects: Effects, gallery: Gallery) -> list[Block]:
    gains = effects.leading("rule_gains")
    if len(gains):
        judges = f"the half of the {effects.study.unit} that it was not learned from"
        # A picture of a rule that is only noise would be taken for advice.
        drawn = gallery if beats_blanket(gains) else None
        return rules.rule_blocks(effects, effects.leading("rule"), gains, judges, drawn)
    if effects.higher_is_better is None:
        return [
            "No treatment rule was learned, since the study does not say whether a higher outcome "
            "is better (higher_is_better)."
        ]
    return [
        "No treatment rule was learned. That needs doubly robust scores, and enough rows to learn "
        "it in one half and judge it in the other."
    ]


def _choice(effects: Effects, gallery: Gallery) -> list[Block]:
    """Whom to give what: the rule, and the gain at each budget."""
    if effects.results.doubts:
        return ["While the design is in doubt, no treatment is recommended to anyone."]
    blocks = _rule(effects, gallery)
    if curve := gallery.show(variation.qini(effects)):
        blocks.append(Details("If not everyone can be treated", curve))
    return blocks


def _of_target(effects: Effects, gallery: Gallery) -> list[Block]:
    blocks: list[Block] = [] if effects.results.doubts else [*variation_text.variation(effects)]
    blocks += [] if effects.study.arms else _choice(effects, gallery)
    blocks += gallery.show(estimates.by_subgroup(effects))
    fits = effects.main_first(effect_tables.subgroup_rows(effects))
    subgroups = [
        effect_tables.subgroup_table([effects], [str(method)], kind)
        for method, kinds in fits.groupby("method", sort=False)["summary"]
        for kind in sorted(set(kinds))
    ]
    blocks += filled(*subgroups[:1])
    blocks += folded("Subgroups by the other methods and summaries", *subgroups[1:])
    for variable in effects.rows("profiles")["variable"].unique():
        blocks += gallery.show(variation.profile(effects, variable))
        if by_split := gallery.show(variation.profile_by_split(effects, variable)):
            blocks.append(Details("That profile under the other splits", by_split))
    if spread := gallery.show(variation.distribution(effects)) + gallery.show(
        variation.toc(effects)
    ):
        blocks.append(
            Details("The spread of the predicted effects, and how well they rank", spread)
        )
    tables = {
        "Tests of whether the effect varies": effect_tables.heterogeneity_table(effects),
        "How the effect changes with each covariate": effect_tables.projection_table(effects),
        "Which variables matter": rules.importance_table(effects),
        "What the forest split on": effect_tables.importance_table(effects),
    }
    return blocks + [block for title, table in tables.items() for block in folded(title, table)]
