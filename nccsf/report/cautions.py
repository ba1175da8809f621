"""The warnings of a report: one for each kind of problem, however often it recurs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nccsf.core.words import counted, listed
from nccsf.report import kinds
from nccsf.report.effects import estimated_targets, interval_label
from nccsf.report.findings import Finding, findings
from nccsf.report.methods import method_label
from nccsf.results.csv_files import records
from nccsf.results.folder import Results

FEW_REPLICATES = 100
FEW_TREES = 500


@dataclass(frozen=True)
class ShownWarning:
    """`text` is the case that matters most, and `others` are further ones of the same kind.

    `about_main_fit` is whether it bears on the main method in the main split.
    """

    title: str
    text: str
    others: tuple[str, ...] = ()
    about_main_split: bool = True
    about_main_fit: bool = False
    topic: str = ""


def cautions(results: Results) -> list[ShownWarning]:
    """One for each kind of problem, the gravest first."""
    warned = [finding for finding in findings(results) if finding.warns]
    declared, found = _post_treatment(results), []
    for kind in dict.fromkeys([*kinds.KINDS, *(finding.kind for finding in warned)]):
        own = [finding for finding in warned if finding.kind == kind]
        if kind == kinds.POST_TREATMENT and declared:
            evidence = _messages([f for f in own if f.check not in kind.checks], results)
            found.append(replace(declared, others=tuple(evidence)))
        elif messages := _messages(own, results):
            about = any(f.main_split for f in own), any(f.main_fit for f in own)
            found.append(
                ShownWarning(kind.title, messages[0], tuple(messages[1:]), *about, kind.topic)
            )
    if not results.study.stopped:
        stated = {caution.title: caution for caution in found}
        weak = stated.get(kinds.WEAK_PROXIES.title)
        found += [
            c for c in _unbounded(results) if not weak or c.about_main_fit > weak.about_main_fit
        ]
        found += _small_run(results) + _off_centre(results)
        if kinds.FAILED_REPLICATES.title not in stated:
            found += _failed_replicates(results)
    return found


def _messages(warnings: list[Finding], results: Results) -> list[str]:
    """Each distinct message with the splits that it is about, the main fit's first."""

    def rank(finding: Finding) -> tuple[bool, bool, int]:
        checks = [*finding.kind.checks, finding.check]
        return not finding.main_fit, not finding.main_split, checks.index(finding.check)

    order = [split.name for split in results.study.splits]
    splits: dict[str, list[Finding]] = {}
    for finding in sorted(warnings, key=rank):
        splits.setdefault(finding.message, []).append(finding)
    texts = []
    for message, own in splits.items():
        names = [name for name in dict.fromkeys(finding.split for finding in own) if name]
        where = f" (Split{'s' * (len(names) > 1)} {listed(names)}.)"
        plain = own[0].main_fit or not names or set(names) == set(order)
        texts.append(message + ("" if plain else where))
    return texts


def _about(results: Results, rows: pd.DataFrame) -> tuple[bool, bool]:
    """Whether any of these estimates is of the main split, and whether one is the headline."""
    main = [split.name for split in results.study.splits[:1]]
    headlines = [e.best(e.main_method).Index for e in estimated_targets(results)]
    return bool(rows["split"].isin(main).any()), bool(rows.index.isin(headlines).any())


def _post_treatment(results: Results) -> ShownWarning | None:
    study = results.study
    late = set(study.post_treatment)
    uses = {split.name: late & set(split.variables) for split in study.splits}
    affected = [name for name, used in uses.items() if used]
    if not affected:
        return None
    names = [study.label(v) for v in study.post_treatment if v in uses[affected[0]]]
    by = f"split “{affected[0]}”" if len(uses) > 1 else "the analysis"
    text = (
        f"{listed(names)} enter{'s' * (len(names) == 1)} {by}, and adjusting for what treatment "
        "has changed can hide part of its effect or add bias."
    )
    clean = [name for name in uses if name not in affected]
    for effects in estimated_targets(results)[:1]:
        free = next(filter(None, (effects.best(effects.main_method, s) for s in clean)), None)
        if free:
            text += (
                f" For the total effect, prefer split “{free.split}”, which uses no such variable "
                f"and gives {effects.spoken_estimate(free)}."
            )
    if not clean:
        text += " Add a split that leaves such variables out, and compare."
    kind, in_main = kinds.POST_TREATMENT, affected[0] == study.splits[0].name
    return ShownWarning(kind.title, text, (), in_main, in_main, kind.topic)


def _unbounded(results: Results) -> list[ShownWarning]:
    rows = results.tables["effects"]
    rows = rows[np.isinf(rows["lower"]) | np.isinf(rows["upper"])]
    if rows.empty:
        return []
    where = f" in split {listed(rows['split'].unique())}" if len(results.study.splits) > 1 else ""
    text = (
        f"{listed(map(method_label, rows['method'].unique()))} cannot put limits on some effects"
        f"{where}, because the proxies say too little about hidden confounding. Do not rely on "
        "those point estimates."
    )
    return [
        ShownWarning(
            "Some intervals are unbounded", text, (), *_about(results, rows), kinds.PROXIES
        )
    ]


def _off_centre(results: Results) -> list[ShownWarning]:
    rows = results.tables["effects"]
    outside = (rows["estimate"] < rows["lower"]) | (rows["estimate"] > rows["upper"])
    rows = rows[outside & (rows["interval"].map(interval_label) == "bootstrap")]
    if rows.empty:
        return []
    text = (
        f"This happens for {listed(map(method_label, rows['method'].unique()))}. Either the "
        "replicates are too few, or refitted forests differ systematically from the original. Do "
        "not rely on those intervals."
    )
    title = "Some estimates lie outside their bootstrap interval"
    return [ShownWarning(title, text, (), *_about(results, rows), kinds.STABILITY)]


def _small_run(results: Results) -> list[ShownWarning]:
    runs, study = results.tables["bootstrap"], results.study
    usable = (runs["replicates"] - runs["failed"].fillna(0))[runs["replicates"] > 0].min()
    trees = [
        (study.settings | study.method_settings.get(method, {})).get("n_estimators")
        for method in [study.main] * bool(study.methods)
    ]
    reasons = []
    if usable < FEW_REPLICATES:
        reasons.append(
            f"Bootstrap intervals rest on only {counted(int(usable), 'replicate')}, so they are "
            "rough. Other intervals are not affected."
        )
    if trees and trees[0] and trees[0] < FEW_TREES:
        reasons.append(f"With only {counted(trees[0], 'tree')}, predictions change with the seed.")
    if not reasons:
        return []
    advice = "Before publishing, rerun with more replicates and trees, as the preset paper does."
    return [ShownWarning("This is a quick run", " ".join([*reasons, advice]), about_main_fit=True)]


def _failed_replicates(results: Results) -> list[ShownWarning]:
    runs = results.tables["bootstrap"]
    texts = [
        f"{row.failed:.0f} of {row.replicates:.0f} failed for {method_label(row.method)} in split "
        f"{row.split} and are left out of its intervals. {row.reasons}".strip()
        for row in records(
            runs[runs["failed"] > 0].sort_values("failed", ascending=False, kind="stable")
        )
    ]
    texts = list(dict.fromkeys(texts))
    return (
        [ShownWarning(kinds.FAILED_REPLICATES.title, texts[0], tuple(texts[1:]))] if texts else []
    )
