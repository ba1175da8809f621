"""The methods paragraphs and the provenance of a report, from the settings that were used."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nccsf.core.words import counted, listed
from nccsf.report.cautions import FEW_REPLICATES
from nccsf.report.effects import estimated_targets, interval_label, summary_label, treatment
from nccsf.report.methods import look, method_label, takes_roles
from nccsf.report.references import cite
from nccsf.report.sections import time_zero
from nccsf.report.sections.cohort_tables import privacy_note
from nccsf.report.sections.estimator_text import fitting
from nccsf.report.sections.outcomes import has_median
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.folder import Results

_INTERVALS = {
    "bootstrap": "bootstrap intervals",
    "Wald": "Wald intervals from robust standard errors",
    "Anderson–Rubin": f"Anderson–Rubin intervals{cite('anderson_rubin')}, which hold with weak "
    "proxies and may be unbounded,",
    "exact binomial": "limits widened to exact binomial ones, as events were few,",
    "posterior": "posterior credible intervals",
}


def paragraphs(results: Results) -> list[str]:
    if not (targets := estimated_targets(results)):
        return []
    parts = [_design(results), fitting(targets[0]), _uncertainty(results)]
    parts += [_beside_the_effect(results), _software(results)]
    return [text for sentences in parts if (text := " ".join(filter(None, sentences)))]


def described(results: Results, cited: bool = False) -> list[str]:
    """Each method's name with what it is, the main method first."""
    main = estimated_targets(results)[0].main_method
    methods = sorted(results.tables["effects"]["method"].unique(), key=lambda m: m != main)
    return [
        ", ".join(filter(None, [look(m).label, look(m).description]))
        + cite(m.removesuffix("_moment")) * cited
        for m in methods
    ]


def _design(results: Results) -> Iterator[str]:
    study, targets = results.study, estimated_targets(results)
    outcomes = listed(
        e.quantity + " (restricted mean survival time, RMST)" * ("RMST" in e.name)
        for e in targets
        if e.is_first_contrast
    )
    yield f"We estimated the effect of {treatment(study)}, against {study.control}, on {outcomes}."
    if study.arms:
        yield (
            f"Each arm's mean was estimated over all the {study.unit}, and contrasts are "
            "differences of those means. Their simultaneous limits, and the test that all arms are "
            "alike, come from the largest z statistic, by Gaussian draws with their covariance."
        )
    yield from study.definition
    yield from time_zero.design(study)
    methods = results.tables["effects"]["method"].unique()
    main, *others = described(results, cited=True)
    yield f"The main method was {main}."
    if others:
        yield f"We compared it with {'; '.join(others)}."
    for split in study.splits[:1]:
        roles = [
            f"{listed(map(study.label, names))} as {kind} prox{'ies' if len(names) > 1 else 'y'}"
            for kind, names in [
                ("outcome", split.outcome_proxies),
                ("treatment", split.treatment_proxies),
            ]
            if names
        ]
        covariates = counted(len(split.covariates), "covariate")
        variables = counted(len(split.variables), "variable")
        if study.propensity:
            yield f"The main analysis adjusted for {variables}."
        elif roles and not takes_roles(targets[0].main_method):
            yield (
                f"The main analysis adjusted for {variables}, and does not "
                "correct for hidden confounding."
            )
            if any(map(takes_roles, methods)):
                yield f"Methods with negative controls used {', and '.join(roles)}."
        elif roles:
            used = ", and ".join(roles) + cite("proxies")
            yield f"The main analysis adjusted for {covariates}, and used {used}."
            if not roles[1:]:
                yield "With proxies of one kind only, nothing corrects for hidden confounding."
            if not all(map(takes_roles, methods)):
                yield "Methods without negative controls took the proxies as further covariates."
        else:
            yield f"The main analysis adjusted for {covariates}."
            yield "No proxies were named, so nothing corrects for hidden confounding."
    if len(study.splits) > 1:
        yield f"We repeated it under {counted(len(study.splits) - 1, 'other choice')} of proxies."
    if study.weight:
        yield f"Rows were weighted by {study.label(study.weight)}."


def _summaries(results: Results) -> Iterator[str]:
    """How the tables of the main method, beyond its average effect, were made."""
    tables = results.tables
    if len(tables["curves"]):
        yield (
            "Adjusted curves apply the main method at each time with the same nuisance models, and "
            "were made monotone; their simultaneous band comes from Gaussian draws with the "
            "estimates' covariance."
        )
    quantities = set(tables["absolute_effects"]["quantity"])
    if "ratio" in quantities:
        yield "Limits of ratios follow Fieller's method."
    if "nnt" in quantities:
        yield "The number needed to treat is one over the difference in risk, as are its limits."
    if len(tables["tipping_points"]):
        yield (
            "Tipping points come from solving the bridges' moment equations again with an offset "
            "for each violation, with Anderson–Rubin limits."
        )
    if count := tables["negative_controls"]["variable"].nunique():
        controls = counted(count, "negative control outcome") + cite("negative_controls")
        yield f"We analysed {controls} as we did the main one."
    if len(tables["calibration"]):
        null = f"an empirical null{cite('empirical_null')}"
        yield f"The calibrated limits come from {null} of their log risk ratios."
    if "overlap" in set(tables["populations"]["population"]):
        weights = "e (1 − e), for a probability of treatment e"
        if results.study.arms:
            weights = "1 / Σ (1 / e), over the probabilities e of the arms"
        yield f"The overlap population has weights {weights}{cite('overlap')}."


def _uncertainty(results: Results) -> Iterator[str]:
    study, effects = results.study, results.tables["effects"].dropna(subset="lower")
    kinds = []
    for kind, rows in effects.groupby(effects["interval"].map(interval_label), sort=False):
        uses = [
            f"the {summary_label(str(summary))}{' average' * (summary == 'doubly_robust')} of "
            + listed(map(method_label, group["method"].unique()))
            for summary, group in rows.groupby("summary", sort=False)
        ]
        kinds.append(f"{_INTERVALS.get(kind, f'{kind} intervals')} for {', and for '.join(uses)}")
    if kinds:
        yield f"Intervals are at the {100 * study.level:g}% level: {'; '.join(kinds)}."
    yield from _summaries(results)
    yield from _bootstrap(results)
    if study.cluster:
        yield f"Rows with the same {study.label(study.cluster)} were kept together as a cluster."
    if effects["e_value"].notna().any() and not study.propensity:
        yield (
            f"E-values{cite('e_value')} use the doubly robust risk of the adverse outcome under "
            "control."
        )


def _beside_the_effect(results: Results) -> Iterator[str]:
    """How Table 2 was made."""
    rows, study = results.tables["outcomes"].dropna(subset="estimate"), results.study
    quantities = set(rows["quantity"])
    if "rate" in quantities:
        yield "Rates are events over the time at risk up to the horizon, with exact Poisson limits."
        crude = f"Aalen–Johansen estimator{cite('aalen_johansen')}"
        crude = crude if any(it.causes for it in study.targets) else "Kaplan–Meier estimator"
        yield f"Crude risks and mean times come from the {crude}."
    if len(ratios := rows[rows["quantity"].str.startswith("hazard_ratio")]):
        yield (
            f"Hazard ratios come from one Cox model of all the arms, fitted by lifelines"
            f"{cite('lifelines')} with Efron's rule for ties{cite('ties')}."
        )
        if "weighted" in set(ratios["analysis"]):
            yield "The adjusted ones use stabilised inverse probability of treatment weights."
        if "robust" in set(ratios["interval"]):
            yield (
                "With weights or clusters, their variance is the larger of the model's and the "
                f"sandwich{cite('sandwich')}, which takes the weights as known."
            )
        yield "They are not corrected for hidden confounding, and proportionality was not tested."
    if has_median(rows):
        yield f"Medians and their limits were read off the adjusted curves{cite('median')}."
    if "curve_test" in quantities:
        yield "The test of a whole curve takes the largest z statistic over time, as the band does."
    yield privacy_note(results)


def _software(results: Results) -> Iterator[str]:
    packages = results.provenance.get("packages", {})
    used = [
        "nccsf",
        "scikit-learn",
        *["lifelines"] * any(it.horizon for it in results.study.targets),
    ]
    if names := [f"{name} {packages[name]}" for name in used if name in packages]:
        yield f"We used {listed(names)}."


def _bootstrap(results: Results) -> Iterator[str]:
    runs, study = results.tables["bootstrap"], results.study
    runs = runs[runs["replicates"] > 0]
    if runs.empty:
        yield "No bootstrap was run."
        return
    fewest, most = int(runs["replicates"].min()), int(runs["replicates"].max())
    count = counted(most, "resample") if fewest == most else f"{fewest:,} to {most:,} resamples"
    seed = "" if study.bootstrap_seed is None else f" (seed {study.bootstrap_seed})"
    yield f"The bootstrap refitted every model on {count}{seed}."
    kinds = set(results.tables["effects"]["interval"])
    if "bootstrap_percentile" in kinds:
        yield "Its limits are percentiles of the refits."
    if "bootstrap_t" in kinds:
        yield "With too few refits for percentiles, limits are the estimate ± t standard errors."
    limits = {"the final": study.bootstrap_trees, "each nuisance": study.bootstrap_nuisance_trees}
    if smaller := [f"{counted(n, 'tree')} in {which} forest" for which, n in limits.items() if n]:
        yield f"Refits had at most {listed(smaller)}, which adds noise, above all to profile bands."
    if fewest < FEW_REPLICATES:
        yield "So few resamples give only rough limits."
    if failed := int(runs["failed"].sum()):
        yield f"{failed:,} of {int(runs['replicates'].sum()):,} refits failed and were left out."
    else:
        yield "No refit failed."


def provenance(results: Results) -> list[DisplayTable]:
    """What the results were made from; the first table is the essentials."""
    record = dict(results.provenance)
    record.pop("format", None)
    long = {name: record.pop(name) for name in ("packages", "config", "study") if name in record}
    settings = {"all methods": results.study.settings, **results.study.method_settings}
    parts = {"": record, "Estimator settings.": settings}
    parts |= {f"{name.capitalize()}.": content for name, content in long.items()}
    return [
        DisplayTable(pd.DataFrame(_flattened(content), columns=["Item", "Value"]), caption)
        for caption, content in parts.items()
    ]


def _flattened(content: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    if isinstance(content, list) and any(isinstance(item, Mapping) for item in content):
        content = dict(enumerate(content, 1))
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from _flattened(value, (*path, str(key)))
    elif content is not None and content != []:
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        yield " › ".join(path), text
