"""Drawing a study's figures and writing its ``report.html``."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from nccsf.report import cohort_tables, effect_tables, methods_text, summary
from nccsf.report.cautions import Caution, cautions
from nccsf.report.effects import Effects, estimated_targets, synthetic_banner
from nccsf.report.figures import Drawing, cohort, estimates, variation
from nccsf.report.page import Block, Bullets, Callout, Details, Heading, Lead, Section, write_page
from nccsf.report.published import published_for
from nccsf.report.style import figure_style, save_figure
from nccsf.report.tables import Table
from nccsf.report.words import counted, sentence_case
from nccsf.results.folder import Results, read_results

_OWN_FIGURE = re.compile(
    r"(cohort_flow|follow_up|kaplan_meier|overlap|(profile|splits)_.+"
    r"|(effects|companion|subgroups|predicted_effects|toc)(_(rmst|survival)_[\d.e+-]+)?)\.(pdf|png)"
)


@dataclass
class _Gallery:
    """Saves figures, and remembers their names so that an earlier run's others can be removed."""

    folder: Path
    banner: str
    names: set[str] = field(default_factory=set)

    def show(self, drawing: Drawing | None) -> list[Block]:
        if drawing is None:
            return []
        self.names.add(drawing.name)
        return [
            save_figure(drawing.figure, self.folder, drawing.name, drawing.caption, self.banner)
        ]

    def remove_stale(self) -> None:
        self.folder.mkdir(exist_ok=True)
        for path in self.folder.iterdir():
            if _OWN_FIGURE.fullmatch(path.name) and path.stem not in self.names:
                path.unlink()


def render_study(folder: Path, companion: Path | None = None) -> Path:
    """Write ``figures/`` and ``report.html`` from the tables in `folder`.

    `companion` is the folder of a study to show beside this one.
    """
    results = read_results(folder)
    study, targets = results.study, estimated_targets(results)
    other = read_results(companion) if companion else None
    gallery = _Gallery(folder / "figures", synthetic_banner(results))
    with figure_style():
        flow = gallery.show(cohort.flow_diagram(results))
        sections = [
            Section("Summary", _summary(results, targets)),
            Section("Effects", _effects(results, targets, other, gallery)),
            Section("Published estimates", _published(targets)),
            Section("Who benefits", _who_benefits(targets, gallery)),
            Section("Diagnostics", _diagnostics(results, gallery)),
            Section("Cohort", [*flow, *_cohort(results, gallery)]),
            Section("Methods", methods_text.paragraphs(results)),
            Section("Provenance", _provenance(results)),
        ]
    gallery.remove_stale()
    path = folder / "report.html"
    write_page(path, study.heading, sections, banner=gallery.banner)
    return path


def _filled(*tables: Table) -> list[Block]:
    return [table for table in tables if len(table.frame)]


def _folded(title: str, *tables: Table) -> list[Block]:
    return [Details(title, blocks)] if (blocks := _filled(*tables)) else []


def _summary(results: Results, targets: list[Effects]) -> list[Block]:
    study = results.study
    population = f"{study.population.rstrip('.')}." if study.population else ""
    opening = [summary.question(results), f"{population} {summary.cohort(results)}".strip()]
    blocks: list[Block] = [text for text in opening if text]
    if study.stopped:
        blocks.append(Callout("warning", "No effect was estimated", [study.stopped]))
    for effects in targets:
        findings: Block = Bullets(summary.findings(effects))
        if effects is not targets[0]:
            findings = Details("How this was estimated, and what other methods give", [findings])
        title = sentence_case(effects.name.replace("RMST", "restricted mean survival time (RMST)"))
        blocks.append(Callout("result", title, [summary.headline(effects), findings]))
    if found := cautions(results):
        warnings = _warnings([caution for caution in found if caution.about_main_split])
        if elsewhere := [caution for caution in found if not caution.about_main_split]:
            title = f"{counted(len(elsewhere), 'warning')} about the other splits only"
            warnings.append(Details(title, _warnings(elsewhere)))
        blocks.append(Callout("warning", "Warnings", warnings))
    if study.notes:
        blocks.append(Callout("note", "Notes on this study", study.notes))
    return blocks


def _warnings(found: list[Caution]) -> list[Block]:
    blocks: list[Block] = []
    for caution in found:
        blocks.append(Lead(f"{caution.title}.", caution.text))
        if caution.others:
            more = f"{len(caution.others)} more of this kind"
            blocks.append(Details(more, [Bullets(caution.others)]))
    return blocks


def _effects(
    results: Results, targets: list[Effects], other: Results | None, gallery: _Gallery
) -> list[Block]:
    if not targets:
        return []
    blocks: list[Block] = []
    if results.tables["effects"]["summary"].nunique() > 1:
        blocks.append(summary.TWO_SUMMARIES)
    blocks += _filled(effect_tables.main_table(results))
    for effects in targets:
        blocks += gallery.show(estimates.by_method(effects))
        table = effect_tables.effects_table([effects], whole_cohort=True)
        blocks += _folded("These estimates as a table, with standard errors", table)
    if any(split.outcome_proxies or split.treatment_proxies for split in results.study.splits):
        blocks += [
            "A proxy is a measurement that reflects a confounder nobody recorded. Outcome proxies "
            "must not be affected by treatment, and treatment proxies must not affect the outcome. "
            "A split is one choice of these roles.",
            cohort_tables.splits_table(results),
        ]
    return blocks + (_companion(targets, other, gallery) if other else [])


def _companion(targets: list[Effects], other: Results, gallery: _Gallery) -> list[Block]:
    blocks: list[Block] = [Heading(f"Beside: {other.study.heading}")]
    theirs = {(e.target, e.horizon): e for e in estimated_targets(other)}
    if not theirs:
        return [*blocks, f"That study has no estimate. {other.study.stopped or ''}"]
    blocks += filter(None, [synthetic_banner(other), other.study.question])
    for effects in targets:
        if match := theirs.get((effects.target, effects.horizon)):
            blocks += [summary.headline(match)]
            blocks += gallery.show(estimates.beside_companion(effects, match))
    return [*blocks, effect_tables.main_table(other)]


def _published(targets: list[Effects]) -> list[Block]:
    tables = [effect_tables.published_table([e]) for e in targets if len(published_for(e))]
    note = (
        "Published figures are shown for comparison and play no part in the analysis. Differences "
        "can come from the cohort's definition, from settings or from the estimator."
    )
    return [note, *tables] if tables else []


def _who_benefits(targets: list[Effects], gallery: _Gallery) -> list[Block]:
    blocks: list[Block] = []
    for effects in targets:
        own: list[Block] = [*summary.variation(effects)]
        own += gallery.show(estimates.by_subgroup(effects))
        fits = effect_tables.subgroup_rows(effects).groupby("method", sort=False)["summary"]
        subgroups = [
            effect_tables.subgroup_table([effects], [method], kind)
            for method, kinds in fits
            for kind in sorted(set(kinds))
        ]
        own += _filled(*subgroups[:1])
        own += _folded("Subgroups by the other methods and summaries", *subgroups[1:])
        for variable in effects.rows("profiles")["variable"].unique():
            own += gallery.show(variation.profile(effects, variable))
            own += gallery.show(variation.profile_by_split(effects, variable))
        own += gallery.show(variation.distribution(effects))
        own += gallery.show(variation.toc(effects))
        own += _folded(
            "Tests of whether the effect varies", effect_tables.heterogeneity_table(effects)
        )
        own += _folded(
            "How the effect changes with each covariate", effect_tables.projection_table(effects)
        )
        own += _folded("Variable importance", effect_tables.importance_table(effects))
        if own and len(targets) > 1:
            blocks.append(Heading(sentence_case(effects.name)))
        blocks += own
    return blocks


def _diagnostics(results: Results, gallery: _Gallery) -> list[Block]:
    checks = results.tables["diagnostics"]
    blocks: list[Block] = []
    if len(checks):
        blocks.append(
            "These checks can reveal a problem, but passing them does not prove that the proxies "
            "are valid or that no confounding remains."
        )
    for split, rows in checks.groupby("split", sort=False):
        warned = counted(int((rows["status"] == "warning").sum()), "warning")
        title = f"Split {split}" if split else "The whole study"
        table = cohort_tables.diagnostics_table(results, split=split)
        blocks += _folded(f"{title}: {counted(len(rows), 'check')}, {warned}", table)
    return blocks + gallery.show(cohort.overlap(results))


def _cohort(results: Results, gallery: _Gallery) -> list[Block]:
    blocks = _folded("The selection as a table", cohort_tables.flow_table(results))
    if results.study.data_notes:
        blocks.append(Callout("note", "Notes on the data", [Bullets(results.study.data_notes)]))
    blocks += _filled(cohort_tables.baseline_table(results))
    return (
        blocks
        + gallery.show(cohort.kaplan_meier(results))
        + gallery.show(cohort.follow_up(results))
    )


def _provenance(results: Results) -> list[Block]:
    essentials, *details = methods_text.provenance(results)
    credit: list[Block] = [f"Data: {results.study.citation}"] if results.study.citation else []
    return credit + _filled(essentials) + _folded("Settings and package versions", *details)
