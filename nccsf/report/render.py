"""Drawing a study's figures and writing its ``report.html`` and its manuscript."""

from collections.abc import Callable
from pathlib import Path

from nccsf.core.words import counted, sentence_case
from nccsf.report import omissions, references
from nccsf.report.effects import Effects, estimated_targets, synthetic_banner
from nccsf.report.figures import Drawing, balance, cohort, curves, estimates
from nccsf.report.figures.gallery import Gallery
from nccsf.report.figures.style import figure_style
from nccsf.report.figures.timeline import timeline
from nccsf.report.figures.windows import windows
from nccsf.report.folder import MAIN_TABLES
from nccsf.report.paper.manuscript import figure_names, write_manuscript
from nccsf.report.published import published_for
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
    who_benefits,
)
from nccsf.report.sections.answer import TRUST_ANCHOR, answer
from nccsf.report.writers.html import (
    Aside,
    Block,
    Bullets,
    Callout,
    Details,
    Heading,
    Section,
    filled,
    folded,
    write_page,
)
from nccsf.results.folder import Results, read_results
from nccsf.results.paper import MANUSCRIPT

_LONG_TABLE = 30


def render_study(folder: Path, companion: Path | None = None) -> Path:
    """Write ``figures/``, ``paper/`` and ``report.html`` from the tables in `folder`.

    `companion` is the folder of a study to show beside this one.
    """
    results = read_results(folder)
    study, targets = results.study, estimated_targets(results)
    other = read_results(companion) if companion else None
    banners = {e.file_suffix: synthetic_banner(results, [e]) for e in targets if e.file_suffix}
    banner = synthetic_banner(results, targets[0].contrasts if targets else ())
    gallery = Gallery(folder / "figures", banner, banners, keep=figure_names(results))
    with figure_style():
        sections = [
            Section("", _opening(results, targets, gallery)),
            Section("Landmark trials", _landmarks(results, targets, gallery)),
            Section("Can this be trusted?", trust.section(results), TRUST_ANCHOR),
            Section(assumptions.TITLE, assumptions.section(targets, gallery), assumptions.ANCHOR),
            Section("Outcomes", _outcomes(results, targets)),
            Section("Effects", _effects(results, targets, other, gallery)),
            Section("Who benefits?", who_benefits.section(targets, gallery)),
            Section("Published estimates", _published(targets, gallery)),
            Section("Cohort", _cohort(results, gallery)),
            Section("All checks", _diagnostics(results)),
            Section("Methods", _methods(results)),
            Section("Files", _files(results)),
            Section("Provenance", _provenance(results)),
        ]
        write_manuscript(folder, results, gallery)
    gallery.remove_stale()
    path = folder / "report.html"
    write_page(path, study.heading, sections, summary.question(results), gallery.banner)
    return path


def _opening(results: Results, targets: list[Effects], gallery: Gallery) -> list[Block]:
    study = results.study
    blocks: list[Block] = []
    if study.stopped:
        blocks.append(Callout("warning", "No effect was estimated", [study.stopped]))
    for effects in targets[:1]:
        drawing = None if results.doubts else curves.beside_answer(effects)
        blocks.append(answer(effects, gallery.save(drawing) if drawing else None))
        blocks += [] if results.doubts else filled(several_arms.contrasts_table(effects))
    population = f"{study.population.rstrip('.')}." if study.population else ""
    blocks += [Aside(why) for why in map(omissions.no_curves, targets[:1]) if why]
    if who := f"{population} {summary.cohort(results)}".strip():
        blocks.append(Aside(who))
    return blocks


def _landmarks(results: Results, targets: list[Effects], gallery: Gallery) -> list[Block]:
    if not results.study.landmarks:
        return []
    blocks = [" ".join(time_zero.design(results.study)), *gallery.show(timeline(results.study))]
    for effects in targets:
        blocks += filled(time_zero.landmarks_table(effects))
    return blocks + (_main_then_rest(targets, estimates.by_landmark, gallery) if targets else [])


def _outcomes(results: Results, targets: list[Effects]) -> list[Block]:
    """Table 2 of the main target, with the other targets' folded away."""
    tables, count = (
        outcomes.outcome_tables(results),
        len(targets and outcomes.tables_of(targets[0])),
    )
    return [*tables[:count], *folded("The same for the other outcomes", *tables[count:])]


def _methods(results: Results) -> list[Block]:
    paragraphs = methods_text.paragraphs(results)
    cited = references.cited_in(paragraphs)
    return [*paragraphs, *[Details("References", [Bullets(cited)], printed=True)] * bool(cited)]


def _files(results: Results) -> list[Block]:
    main = [
        f"tables/{it}.csv: {what}" for it, what in MAIN_TABLES.items() if len(results.tables[it])
    ]
    draft = f"{MANUSCRIPT}: a draft of the paper, with its figures as files beside it."
    return ["Of the files beside this page, start with these.", Bullets([draft, *main])]


def _effects(
    results: Results, targets: list[Effects], other: Results | None, gallery: Gallery
) -> list[Block]:
    if not targets:
        return []
    blocks: list[Block] = []
    for effects in targets:
        if not results.study.arms:
            blocks += _of_target(effects, targets[0], gallery)
        elif effects.is_first_contrast:
            blocks += _of_all_arms(effects, targets[0], gallery)
    blocks.append(Details("What each method is", [Bullets(methods_text.described(results))]))
    blocks += folded("Every method's estimates side by side", effect_tables.main_table(results))
    has_proxies = any(it.outcome_proxies or it.treatment_proxies for it in results.study.splits)
    if has_proxies:
        blocks += [
            Heading("The choice of proxies"),
            "Outcome proxies must not be affected by treatment, and treatment proxies must not "
            "affect the outcome.",
            cohort_tables.splits_table(results),
        ]
    blocks += _main_then_rest(targets, estimates.by_split, gallery)
    if means := _main_then_rest(targets, estimates.mean_predictions, gallery):
        blocks += [Heading("Mean predictions"), summary.TWO_SUMMARIES, *means]
    return blocks + (_companion(targets, other, gallery) if other else [])


def _main_then_rest(
    targets: list[Effects], draw: Callable[[Effects], Drawing | None], gallery: Gallery
) -> list[Block]:
    """The main target's figure, with those of the others folded away."""
    main, *others = [gallery.show(draw(effects)) for effects in targets]
    others_are = "contrasts and outcomes" if targets[0].study.arms else "outcomes"
    rest = [block for blocks in others for block in blocks]
    return [*main, Details(f"The same for the other {others_are}", rest)] if rest else main


def _heading(effects: Effects) -> Heading:
    return Heading(
        sentence_case(effects.name.replace("RMST", "restricted mean survival time (RMST)"))
    )


def _of_all_arms(effects: Effects, main: Effects, gallery: Gallery) -> list[Block]:
    """All the contrasts together, and then each with the reference, folded away."""
    results = effects.results
    blocks: list[Block] = [
        _heading(effects.of_all_arms),
        summary.no_verdict(results) or several_arms.headline(effects),
    ]
    blocks += gallery.show(estimates.all_contrasts(effects))
    if effects is not main or results.doubts:
        blocks += filled(several_arms.contrasts_table(effects))
        blocks += gallery.show(curves.all_curves(effects) or curves.arm_values(effects))
    for each in (it for it in effects.contrasts if len(it.overall)):
        own = [summary.headline(each), *_beside_the_effect(each, gallery)]
        own += gallery.show(curves.adjusted_curves(each)) + _by_method(each, gallery)
        blocks.append(Details(f"{each.study.treated} against {each.study.control}", own))
    return blocks


def _beside_the_effect(effects: Effects, gallery: Gallery) -> list[Block]:
    blocks = filled(absolute.arms_table(effects))
    blocks += folded("The same in each subgroup", absolute.arms_table(effects, subgroups=True))
    blocks += filled(absolute.causes_table(effects))
    blocks += gallery.show(estimates.by_cause(effects))
    return blocks + filled(absolute.populations_table(effects))


def _by_method(effects: Effects, gallery: Gallery) -> list[Block]:
    blocks = [*gallery.show(estimates.by_method(effects)), Bullets(summary.findings(effects))]
    table = effect_tables.effects_table([effects], whole_cohort=True)
    return blocks + folded("Every estimate, with its standard error", table)


def _of_target(effects: Effects, main: Effects, gallery: Gallery) -> list[Block]:
    blocks = [_heading(effects), summary.headline(effects), *_beside_the_effect(effects, gallery)]
    details = _by_method(effects, gallery)
    if effects is main:
        # While the design is in doubt, the page does not open with the curves.
        late = gallery.show(curves.beside_answer(effects)) if effects.results.doubts else []
        return blocks + late + details
    if len({(e.kind.curve, e.horizon, e.cause, e.outcome) for e in (effects, main)}) > 1:
        drawn = gallery.show(curves.adjusted_curves(effects))
        details = (drawn or [omissions.no_curves(effects)]) + details
    return [*blocks, Details("How this was estimated, and what other methods give", details)]


def _companion(targets: list[Effects], other: Results, gallery: Gallery) -> list[Block]:
    blocks: list[Block] = [Heading(f"Beside: {other.study.heading}")]
    theirs = {tuple(e.key.values()): e for e in estimated_targets(other)}
    if not theirs:
        return [*blocks, f"That study has no estimate. {other.study.stopped or ''}"]
    blocks += filter(None, [synthetic_banner(other, [*theirs.values()]), other.study.question])
    for effects in targets:
        if match := theirs.get(tuple(effects.key.values())):
            blocks += [summary.headline(match)]
            blocks += gallery.show(estimates.beside_companion(effects, match))
    return blocks + folded("That study's estimates as a table", effect_tables.main_table(other))


def _published(targets: list[Effects], gallery: Gallery) -> list[Block]:
    blocks: list[Block] = []
    for effects in targets:
        if len(published_for(effects)):
            blocks += gallery.show(estimates.beside_published(effects))
            title = f"Each published figure for {effects.name}, with its source, beside ours"
            blocks.append(Details(title, [effect_tables.published_table([effects])], printed=True))
    note = (
        "Published figures are shown for comparison and play no part in the analysis. Differences "
        "can come from the cohort's definition, from settings or from the estimator."
    )
    return [note, *blocks] if blocks else []


def _diagnostics(results: Results) -> list[Block]:
    checks = results.tables["diagnostics"]
    blocks: list[Block] = []
    if len(checks):
        unproved = "that the proxies are valid or that no confounding remains"
        blocks.append(
            "These checks can reveal a problem, but passing them does not prove "
            f"{'that there is none' if results.study.propensity else unproved}. "
            "tables/diagnostics.csv holds them all."
        )
    for split, rows in checks.groupby("split", sort=False):
        title = f"Split {split!s}" if split else "The whole study"
        table = cohort_tables.diagnostics_table(results, split=str(split))
        blocks += folded(f"{title}: {counted(len(rows), 'check')}", table)
    return blocks


def _cohort(results: Results, gallery: Gallery) -> list[Block]:
    blocks = gallery.show(windows(results.study)) + gallery.show(cohort.flow_diagram(results))
    blocks += folded("The selection as a table", cohort_tables.flow_table(results))
    blocks += filled(cohort_tables.counts_table(results))
    if results.study.data_notes:
        blocks.append(
            Callout("note", "How the data were read", [Bullets(results.study.data_notes)])
        )
    baseline = cohort_tables.baseline_table(results, weighted=True)
    if len(baseline.frame) > _LONG_TABLE:
        blocks.append(Details("Who is in each arm", [baseline], printed=True))
    else:
        blocks += filled(baseline) or [omissions.no_baseline(results)]
    alike: list[Block] = []
    for arm in results.study.arms[1:] or ("",):
        if drawn := gallery.show(balance.balance(results, arm)):
            alike += drawn + folded("Balance as a table", absolute.balance_table(results, arm))
    alike += gallery.show(cohort.overlap(results))
    alike += filter(None, [omissions.no_balance(results), omissions.no_overlap(results)])
    if alike:
        blocks += [Heading("Balance and overlap"), *alike]
    observed = [] if "kaplan_meier" in gallery.names else gallery.show(cohort.kaplan_meier(results))
    observed += gallery.show(cohort.follow_up(results))
    observed += filter(None, [omissions.no_follow_up(results)])
    if observed:
        blocks += [Heading("Follow-up"), *observed]
    return blocks


def _provenance(results: Results) -> list[Block]:
    essentials, *details = methods_text.provenance(results)
    credit: list[Block] = [f"Data: {results.study.citation}"] if results.study.citation else []
    return credit + filled(essentials) + folded("Settings and package versions", *details)
