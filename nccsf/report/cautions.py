"""The warnings at the top of a report: one for each kind of problem, however often it recurs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nccsf.report.effects import estimated_targets
from nccsf.report.methods import method_label
from nccsf.report.results import Results
from nccsf.report.words import counted, listed, sentence_case

FEW_REPLICATES = 100
FEW_TREES = 500

_TITLES = {
    "proxy_responds_to_treatment": "A proxy responds to treatment",
    "post_treatment": "Some variables were measured after treatment began",
    "proxy_count": "There are too few proxies",
    "proxy_correlation": "The proxies are only weakly related",
    "proxy_strength": "The proxies are weak",
    "proxy_directions": "Some proxies carry little information",
    "overlap": "The arms overlap poorly",
    "treatment_weights": "A few patients carry much of the weight",
    "censoring_weights": "Censoring is heavy",
    "clipping": "The estimate depends on how extreme weights are clipped",
    "split_sensitivity": "The estimate depends on the choice of proxies",
}


@dataclass(frozen=True)
class Caution:
    """`text` is the case that matters most, and `others` are further ones of the same kind."""

    title: str
    text: str
    others: tuple[str, ...] = ()


def cautions(results: Results) -> list[Caution]:
    study = results.study
    warnings = results.rows("diagnostics", status="warning")
    found = [*_post_treatment(results)]
    if found:
        warnings = warnings[warnings["check"] != "post_treatment"]
    rank = {name: position for position, name in enumerate(_TITLES)}
    for check in sorted(warnings["check"].unique(), key=lambda name: rank.get(name, len(rank))):
        first, *others = _messages(warnings[warnings["check"] == check], results)
        title = _TITLES.get(check) or sentence_case(check.replace("_", " "))
        found.append(Caution(title, first, tuple(others)))
    if not study.stopped:
        found += _unbounded(results) + _small_run(results)
        if not any("bootstrap" in check for check in warnings["check"]):
            found += _failed_replicates(results)
    return found


def _messages(warnings: pd.DataFrame, results: Results) -> list[str]:
    """Each distinct message with the splits that it is about, the main split's first."""
    order = [split.name for split in results.study.splits]
    splits: dict[str, list[str]] = {}
    for row in sorted(warnings.itertuples(), key=lambda r: r.split not in order[:1]):
        splits.setdefault(row.message, []).append(row.split)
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
        f"{listed(names)}: used by {by}. A proxy or covariate must not be changed by treatment. "
        "If it is, adjusting for it removes the part of the effect that works through it, and can "
        "add bias of its own."
    )
    clean = [name for name in uses if name not in affected]
    for effects in estimated_targets(results)[:1]:
        free = next(filter(None, (effects.best(effects.main_method, s) for s in clean)), None)
        used = effects.best(effects.main_method, affected[0])
        if free and used:
            text += (
                f" Split {free.split} does without: there {method_label(free.method)} gives "
                f"{effects.spoken_estimate(free)}, against {effects.spoken(used.estimate, True)} "
                f"in split {used.split}. It is the safer guide to the total effect."
            )
    if not clean:
        text += " Add a split that leaves such variables out, and compare."
    return [Caution(_TITLES["post_treatment"], text)]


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
    return [Caution("Some intervals are unbounded", text)]


def _small_run(results: Results) -> list[Caution]:
    runs, study = results.tables["bootstrap"], results.study
    usable = (runs["replicates"] - runs["failed"].fillna(0)).min()
    trees = [
        (study.settings | study.method_settings.get(method, {})).get("n_estimators")
        for method in study.methods[:1]
    ]
    reasons = []
    if usable < FEW_REPLICATES:
        count = counted(int(usable), "replicate")
        reasons.append(
            f"Bootstrap intervals rest on as few as {count}, so they are rough and "
            "tend to be too narrow."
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
    return (
        [Caution("Some bootstrap replicates failed", texts[0], tuple(texts[1:]))] if texts else []
    )
