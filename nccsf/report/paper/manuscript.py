"""Writing ``paper/manuscript.docx`` from a study's tables and its report's figures."""

from pathlib import Path

from nccsf.core.words import sentence_case
from nccsf.report import omissions, references
from nccsf.report.effects import Effects, all_targets, estimated_targets, synthetic_banner
from nccsf.report.figures.gallery import Gallery
from nccsf.report.paper.exhibits import Exhibits
from nccsf.report.paper.target_trial import protocol_table
from nccsf.report.sections import (
    absolute,
    assumptions,
    cohort_tables,
    effect_tables,
    methods_text,
    outcomes,
    several_arms,
    summary,
    time_zero,
    trust,
    variation_text,
)
from nccsf.report.sections.answer import doubts_callout
from nccsf.report.writers.html import Aside, Block, Bullets, Callout, Heading, Lead, Section
from nccsf.report.writers.word import for_author, write_document
from nccsf.results.folder import Results
from nccsf.results.paper import MANUSCRIPT, PAPER, clear_paper

_OF_THE_STUDY = ("windows", "timeline", "cohort_flow", "curves", "arms", "kaplan_meier")
_OF_A_CONTRAST = ("subgroups", "sensitivity", "effects_by_split", "negative_controls")


def figure_names(results: Results) -> set[str]:
    """Those of the report's figures that the manuscript may show."""
    arms = [results.study.arm_suffix(arm) for arm in results.study.arms[1:]] or [""]
    return {*_OF_THE_STUDY, *(name + arm for name in _OF_A_CONTRAST for arm in arms)}


def write_manuscript(folder: Path, results: Results, gallery: Gallery) -> None:
    """`gallery` has kept the figures of `figure_names`."""
    study, targets = results.study, estimated_targets(results)
    clear_paper(folder)
    marks = ["Synthetic data."] * study.synthetic + ["Design in doubt."] * bool(results.doubts)
    exhibits = Exhibits(folder / PAPER, gallery, " ".join(marks))
    methods = _methods(results, exhibits)
    found = _cohort(results, exhibits)
    if targets:
        contrasts = [it for it in targets[0].contrasts if len(it.overall)]
        found += _outcomes(targets, exhibits) + _subgroups(contrasts, exhibits)
        found += _sensitivity(contrasts, exhibits) + _negative_controls(contrasts, exhibits)
    cited = references.cited_in(it for it in methods if isinstance(it, str))
    cited += [f"Data: {study.citation}"] * bool(study.citation)
    sections = [
        Section("", _opening(results, targets)),
        Section("Abstract", _abstract(results, targets)),
        Section("Methods", methods),
        Section("Results", found),
        Section("Limitations", _limitations(results, targets)),
        Section("References", [Aside(it) for it in cited]),
    ]
    notices = ["Synthetic data, not real patients."] * study.synthetic
    notices += ["The design is in doubt: do not quote these results."] * bool(results.doubts)
    write_document(folder / MANUSCRIPT, study.heading, sections, " ".join(notices))


def _opening(results: Results, targets: list[Effects]) -> list[Block]:
    blocks: list[Block] = [
        for_author(
            "names and affiliations. Highlighted gaps like this one are for what the data cannot "
            "say. Work on a copy of this file"
        )
    ]
    if banner := synthetic_banner(results, targets[0].contrasts if targets else ()):
        blocks.append(Callout("warning", banner, []))
    if results.study.stopped:
        blocks.append(Callout("warning", "No effect was estimated", [results.study.stopped]))
    if results.doubts:
        blocks.append(doubts_callout(results))
    return blocks


def _headline(effects: Effects) -> str:
    if doubt := summary.no_verdict(effects.results):
        return doubt
    if effects.study.arms:
        each = "; ".join(several_arms.against_reference(effects, ", "))
        return f"{sentence_case(effects.quantity)}: {each}. {several_arms.headline(effects)}"
    return summary.headline(effects)


def _abstract(results: Results, targets: list[Effects]) -> list[Block]:
    study = results.study
    population = f"{study.population.rstrip('.')}. " * bool(study.population)
    lines = {
        "Background.": for_author("why the question matters"),
        "Question.": summary.question(results),
        f"{sentence_case(study.unit)}.": population + summary.cohort(results),
    }
    for effects in targets[:1]:
        lines["Method."] = f"{sentence_case(methods_text.described(results)[0])}."
        lines["Result."] = f"{_headline(effects)} {time_zero.who(study)}"
        warned = [it.title for it in trust.doubts(results)[0]]
        lines["Limitations."] = ". ".join([*warned, trust.assumed(effects)])
    lines["Conclusion."] = for_author("what follows, given those limitations")
    return [Lead(opening, text.strip()) for opening, text in lines.items() if text.strip()]


def _methods(results: Results, exhibits: Exhibits) -> list[Block]:
    blocks: list[Block] = []
    for effects in (estimated_targets(results) or all_targets(results))[:1]:
        shown = exhibits.table(protocol_table(effects.of_all_arms), name="Box")
        shown += exhibits.figure("windows") + exhibits.figure("timeline")
        text = (
            f"We describe the study as the emulation of a target trial"
            f"{references.cite('target_trial')}, whose protocol stands beside what was done."
        )
        ethics = for_author("the source and dates of the data, ethical approval, and registration")
        blocks += [Heading("Design"), f"{exhibits.citing(text)} {ethics}", *shown]
    if paragraphs := methods_text.paragraphs(results):
        blocks += [Heading("Statistical analysis"), *paragraphs]
    if notes := [*results.study.notes, *results.study.data_notes]:
        blocks += [Heading("Notes on the study and its data"), Bullets(notes)]
    return blocks


def _cohort(results: Results, exhibits: Exhibits) -> list[Block]:
    shown = exhibits.figure("cohort_flow")
    shown += exhibits.table(cohort_tables.baseline_table(results, weighted=True), name="Table 1")
    text = [exhibits.citing(summary.cohort(results))]
    text += [omissions.no_baseline(results), omissions.no_balance(results)]
    return [Heading("Cohort"), " ".join(filter(None, text)), *shown]


def _outcomes(targets: list[Effects], exhibits: Exhibits) -> list[Block]:
    main, results = targets[0], targets[0].results
    shown = exhibits.table(*outcomes.outcome_tables(results), name="Table 2")
    shown += exhibits.figure("curves") or exhibits.figure("arms") or exhibits.figure("kaplan_meier")
    shown += exhibits.table(several_arms.contrasts_table(main))
    competing = (it for it in main.contrasts if len(absolute.cause_rows(it)) > 1)
    shown += exhibits.table(*map(absolute.causes_table, competing))
    shown += exhibits.table(time_zero.landmarks_table(main))
    text = [exhibits.citing(_headline(main))]
    if not results.doubts:
        text += [] if results.study.arms else [absolute.relative(main)]
        text += [_headline(it) for it in targets[1:] if it.is_first_contrast]
    text.append(omissions.no_curves(main))
    return [Heading("Outcomes"), " ".join(filter(None, text)), *shown]


def _of(effects: Effects, text: str) -> str:
    return assumptions.whose(effects, "For ", ": ") + text


def _subgroups(contrasts: list[Effects], exhibits: Exhibits) -> list[Block]:
    blocks: list[Block] = [Heading("Subgroups")]
    for effects in contrasts:
        rows, shown = effects.main_first(effect_tables.subgroup_rows(effects)), []
        if len(rows):
            method = rows["method"].iloc[0]
            kind = min(rows.loc[rows["method"] == method, "summary"])
            shown = exhibits.table(effect_tables.subgroup_table([effects], [method], kind))
        shown += exhibits.figure(f"subgroups{effects.arm_suffix}")
        text = [variation_text.variation_in_brief(effects, "Whether the effect varies")]
        text += variation_text.subgroup_differences(effects)
        if effects.results.doubts:
            text = ["Nothing is concluded about subgroups while the design is in doubt."]
        blocks += [exhibits.citing(_of(effects, " ".join(text))), *shown]
    return [*blocks, *filter(None, [omissions.no_subgroups(contrasts[0])])]


def _sensitivity(contrasts: list[Effects], exhibits: Exhibits) -> list[Block]:
    blocks: list[Block] = [Heading("Sensitivity analyses")]
    if contrasts[0].results.doubts:
        return [*blocks, assumptions.why_none(contrasts[0])]
    for effects in contrasts:
        if text := assumptions.quotable(effects):
            shown = exhibits.table(assumptions.tipping_table(effects))
            shown += exhibits.figure(f"sensitivity{effects.arm_suffix}")
            blocks += [exhibits.citing(text), *shown]
        shown = exhibits.figure(f"effects_by_split{effects.arm_suffix}")
        if text := " ".join(summary.robustness(effects)):
            blocks += [exhibits.citing(_of(effects, text)), *shown]
    if not any(map(assumptions.quotable, contrasts)):
        blocks.append(assumptions.why_none(contrasts[0]))
    return blocks


def _negative_controls(contrasts: list[Effects], exhibits: Exhibits) -> list[Block]:
    blocks: list[Block] = [Heading("Negative control outcomes")]
    if why := omissions.no_negative_controls(contrasts[0]):
        return [*blocks, why]
    for effects in contrasts:
        shown = exhibits.table(assumptions.controls_table(effects))
        shown += exhibits.figure(f"negative_controls{effects.arm_suffix}")
        text = exhibits.citing("An analysis without bias would find a risk ratio of 1 for each.")
        blocks += [_of(effects, f"{text} {assumptions.calibration(effects)}".strip()), *shown]
    return blocks


def _limitations(results: Results, targets: list[Effects]) -> list[Block]:
    warned = trust.doubts(results)[0]
    blocks: list[Block] = [for_author("settle or discuss each of these, and add your own")]
    blocks += [Lead(f"{it.title}.", it.text) for it in warned]
    for effects in targets[:1]:
        stated = {it.title for it in warned}
        blocks += [
            Lead(f"{row.title or f'{row.topic} (assumed)'}.", row.finding)
            for row in trust.verdicts(effects)
            if row.title not in stated
            and (row.title or (row.assumed and row.status != "inapplicable"))
            and not results.doubts
        ]
    return blocks
