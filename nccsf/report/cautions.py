"""The warnings at the top of a report: one for each kind of problem, however often it recurs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nccsf.report.effects import estimated_targets, interval_label
from nccsf.report.methods import method_label
from nccsf.report.words import counted, listed, sentence_case
from nccsf.results.folder import Results, select

FEW_REPLICATES = 100
FEW_TREES = 500

_POST_TREATMENT = "Some variables were measured after treatment began"
_FAILED_REPLICATES = "Some bootstrap replicates failed"
# The checks under each title, the gravest first. Any other check is its own title.
_KINDS = {
    "A proxy responds to treatment": ("proxy_responds_to_treatment",),
    _POST_TREATMENT: ("post_treatment",),
    "Some columns were left out": ("left_out",),
    "The proxies are weak": ("proxy_strength", "proxy_directions", "cragg_donald"),
    "There are few proxies": ("proxy_count",),
    "Some hidden confounding may remain": ("moment_residual",),
    "The proxies contradict each other": ("over_identification",),
    "The arms overlap poorly": ("overlap", "treatment_weights"),
    "Censoring is heavy": ("follow_up", "censoring_weights"),
    "The estimate depends on the choice of proxies": ("split_sensitivity",),
    "The estimate depends on the settings": ("clipping", "regularisation"),
    "Some proxies add little": ("proxy_correlation", "first_stage_f"),
    "A method gave a warning": ("fit_warning",),
    _FAILED_REPLICATES: ("bootstrap_failures",),
}


@dataclass(frozen=True)
class Caution:
    """`text` is the case that matters most, and `others` are further ones of the same kind."""

    title: str
    text: str
    others: tuple[str, ...] = ()
    about_main_split: bool = True


def cautions(results: Results) -> list[Caution]:
    study = results.study
    warnings = results.rows("diagnostics", status="warning")
    found = [*_post_treatment(results)]
    if found:
        warnings = warnings[warnings["check"] != "post_treatment"]
    known = [check for checks in _KINDS.values() for check in checks]
    others = [check for check in warnings["check"].unique() if check not in known]
    kinds = _KINDS | {sentence_case(check.replace("_", " ")): (check,) for check in others}
    for title, checks in kinds.items():
        rows = [row for check in checks for row in select(warnings, check=check).itertuples()]
        if messages := _messages(rows, results):
            main = ["", *(split.name for split in study.splits[:1])]
            about_main = any(row.split in main or row.check == "split_sensitivity" for row in rows)
            found.append(Caution(title, messages[0], tuple(messages[1:]), about_main))
    if not study.stopped:
        found += _unbounded(results) + _small_run(results) + _off_centre(results)
        if not any(caution.title == _FAILED_REPLICATES for caution in found):
            found += _failed_replicates(results)
    return found


def _messages(warnings: list[Any], results: Results) -> list[str]:
    """Each distinct message with the splits that it is about, the main split's first."""
    order = [split.name for split in results.study.splits]
    splits: dict[str, list[str]] = {}
    for row in sorted(warnings, key=lambda r: r.split not in order[:1]):
        # A message that names its method needs no prefix to say whose it is.
        whose, colon, rest = row.message.partition(": ")
        named = colon and whose in map(method_label, results.study.methods) and whose in rest
        splits.setdefault(rest if named else row.message, []).append(row.split)
    texts = []
    for message, names in splits.items():
        names = [name for name in dict.fromkeys(names) if name]
        where = f" (Split{'s' * (len(names) > 1)} {listed(names)}.)"
        texts.append(message + (where if names and set(names) != set(order) else ""))
    return texts


def _post_treatment(results: Results) -> list[Caution]:
    study = results.study
    late = set(study.post_treatment)
    uses = {
        split.name: late & {*split.outcome_proxies, *split.treatment_proxies, *split.covariates}
        for split in study.splits
    }
    affected = [name for name, used in uses.items() if used]
    if not affected:
        return []
    names = [study.label(v) for v in study.post_treatment if any(v in u for u in uses.values())]
    by = f"split{'s' * (len(affected) > 1)} {listed(affected)}" if len(uses) > 1 else "the analysis"
    text = (
        f"{listed(names)} enter{'s' * (len(names) == 1)} {by}. A proxy or covariate must not be "
        "changed by treatment. If it is, adjusting for it removes the part of the effect that "
        "works through it, and can add bias of its own."
    )
    clean = [name for name in uses if name not in affected]
    for effects in estimated_targets(results)[:1]:
        free = next(filter(None, (effects.best(effects.main_method, s) for s in clean)), None)
        used = effects.best(effects.main_method, affected[0])
        if free and used:
            text += (
                f" Split {free.split} uses no such variable, so it is the safer guide to the total "
                f"effect: there {method_label(free.method)} gives {effects.spoken_estimate(free)}, "
                f"against {effects.spoken(used.estimate, True)} in split {used.split}."
            )
    if not clean:
        text += " Add a split that leaves such variables out, and compare."
    return [Caution(_POST_TREATMENT, text)]


def _unbounded(results: Results) -> list[Caution]:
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
    main = [split.name for split in results.study.splits[:1]]
    return [Caution("Some intervals are unbounded", text, (), rows["split"].isin(main).any())]


def _off_centre(results: Results) -> list[Caution]:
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
    main = [split.name for split in results.study.splits[:1]]
    title = "Some estimates lie outside their bootstrap interval"
    return [Caution(title, text, (), rows["split"].isin(main).any())]


def _small_run(results: Results) -> list[Caution]:
    runs, study = results.tables["bootstrap"], results.study
    usable = (runs["replicates"] - runs["failed"].fillna(0))[runs["replicates"] > 0].min()
    trees = [
        (study.settings | study.method_settings.get(method, {})).get("n_estimators")
        for method in study.methods[:1]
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
    return [Caution("This is a quick run", " ".join([*reasons, advice]))]


def _failed_replicates(results: Results) -> list[Caution]:
    runs = results.tables["bootstrap"]
    texts = [
        f"{row.failed:.0f} of {row.replicates:.0f} failed for {method_label(row.method)} in split "
        f"{row.split} and are left out of its intervals. {row.reasons}".strip()
        for row in runs[runs["failed"] > 0]
        .sort_values("failed", ascending=False, kind="stable")
        .itertuples()
    ]
    texts = list(dict.fromkeys(texts))
    return [Caution(_FAILED_REPLICATES, texts[0], tuple(texts[1:]))] if texts else []
