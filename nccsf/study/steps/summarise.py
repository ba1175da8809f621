"""The summary step: a study's tables, description, per-patient effects and provenance."""

import json
import shutil
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from nccsf.cohorts.trials import first_rows, patient_codes
from nccsf.files import write_text
from nccsf.inference import Replicate
from nccsf.report.folder import write_study
from nccsf.results.csv_files import write_csv
from nccsf.results.fit import FitResult
from nccsf.results.paper import clear_paper
from nccsf.results.privacy import suppress
from nccsf.results.schema import ARMS, TABLES, UNDER_VIOLATIONS, WHOLE_COHORT, Row
from nccsf.results.store import (
    Facts,
    contrast_name,
    contrast_names,
    propensity_names,
    read_cohort,
    read_json,
    read_pair,
    several_arms,
    weight_name,
)
from nccsf.study.spec.study import Study
from nccsf.study.steps.design import causes_of, members
from nccsf.study.steps.tasks import SummaryTask
from nccsf.study.tables import benefit, describe, effects
from nccsf.study.tables.adjusted import adjusted_tables, entry_of
from nccsf.study.tables.baseline import baseline_table
from nccsf.study.tables.description import description_of
from nccsf.study.tables.diagnostics import data_checks, diagnostics, main_check_rows
from nccsf.study.tables.effects import Fitted
from nccsf.study.tables.landmarks import landmark_rows
from nccsf.study.tables.outcomes import outcomes_table
from nccsf.study.tables.provenance import provenance
from nccsf.study.tables.rare_events import RareEvents


def summarise(task: SummaryTask, folder: Path) -> None:
    """Write everything of the study's folder but the figures and the report."""
    # A report marks its folder as complete, so an earlier one goes before any table changes.
    (folder / "report.html").unlink(missing_ok=True)
    clear_paper(folder)
    study = task.study
    frame, facts = read_cohort(task.cohort)
    fits, patients = _read_fits(task, facts) if not facts["stopped"] else ([], [])
    rare = RareEvents(study, frame, facts) if fits else None
    if rare and rare.withheld:
        shown = [(f, rows) for f, rows in zip(fits, patients, strict=True) if rare.shows(f)]
        fits, patients = [f for f, _ in shown], [rows for _, rows in shown]
        facts["withheld"], facts["stopped"] = (rare.withheld, None) if fits else ("", rare.withheld)
    of_data = data_checks(facts["cautions"], study.privacy.suppress_up_to)
    checks = list(diagnostics(fits, study, of_data))
    causes = {target.name: causes_of(target, study.columns, facts) for target in study.targets}
    rows: dict[str, Iterable[Row]] = {
        "effects": ({"study": task.name} | row for row in effects.effect_rows(fits)),
        "cohort_flow": facts["flow"],
        "cohort_counts": facts["counts"],
        "diagnostics": (row for row, _ in checks),
        "checks": main_check_rows(fits, study, of_data),
        "landmarks": landmark_rows(study, frame, facts, fits) if fits else (),
        "contrasts": effects.contrast_rows(fits),
        "profiles": effects.profile_rows(fits, study),
        "profile_differences": effects.profile_difference_rows(fits, study),
        "bootstrap": effects.bootstrap_rows(fits),
        "published": effects.published_rows(study, causes),
        "true_effects": _true_effects(study, frame, facts) if fits else (),
    }
    of_fits = ("populations", "heterogeneity", "toc", "importance", "negative_controls")
    for name in (*of_fits, "arm_contrasts", *UNDER_VIOLATIONS, *benefit.TABLES):
        rows[name] = [f.key | row for f in fits for row in f.result.rows.get(name, ())]
    tables = {name: pd.DataFrame(list(own), columns=TABLES[name]) for name, own in rows.items()}
    if fits:
        tables |= _describe(study, frame, facts, fits, patients)
        observed = tables.get("kaplan_meier", pd.DataFrame({"time": []}))
        tables |= adjusted_tables(study, frame, facts, fits, observed)
        tables = rare.guarded(tables) if rare else tables
    tables = suppress(tables, study.privacy.suppress_up_to)
    if fits:
        tables["outcomes"] = outcomes_table(study, frame, facts, fits, tables)
    sources = {"check_sources": tuple(source for _, source in checks)}
    description = description_of(task, frame, facts, fits).model_copy(update=sources)

    for earlier in ("figures", "tables", "patients"):
        shutil.rmtree(folder / earlier, ignore_errors=True)
    write_study(folder, description, tables)
    if fits:
        write_text(folder / "patients" / ".gitignore", "*\n")
        per_patient = _per_patient(frame[facts["identifiers"]], fits, patients)
        write_csv(per_patient, folder / "patients" / "effects.csv")
    record = provenance(task, facts["inputs"])
    write_text(folder / "provenance.json", json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def _read_fits(task: SummaryTask, facts: Facts) -> tuple[list[Fitted], list[pd.DataFrame]]:
    """Each split's fits, and for each the per-patient columns of its split."""
    pair = cache(partial(read_pair, kind=dict[str, FitResult]))
    chunk = cache(partial(read_json, kind=dict[str, list[Replicate]]))
    fits, patients = [], []
    for place in task.placements:
        rows, results = pair(place.results)
        prefix = place.fit.prefix
        rows = pd.DataFrame(
            {it.removeprefix(prefix): rows[it] for it in rows.columns if it.startswith(prefix)}
        )
        for name in contrast_names(prefix + place.fit.name, facts):
            replicates = [each for path in place.chunks for each in chunk(path)[name]]
            # An earlier run with more replicates may have left a longer last chunk.
            wanted = replicates[: task.study.settings.replicates]
            fits.append(Fitted(place.split, place.fit, results[name], wanted))
            patients.append(rows)
    return fits, patients


def _true_effects(study: Study, frame: pd.DataFrame, facts: Facts) -> Iterator[Row]:
    weight = frame[study.columns.weight] if study.columns.weight else np.ones(len(frame))
    groups = {name: members(subgroup, frame) for name, subgroup in study.subgroups.items()}
    for target in (t for t in study.targets if t.horizon == facts["truth_horizon"]):
        cause = next(iter(causes_of(target, study.columns, facts)), "")
        known = target.kind.competing or target.event in (None, study.columns.event)
        for arm in (several_arms(facts)[1:] or ("",)) * known:
            truth = facts["truth"].get(
                contrast_name(target.target + f"_{cause}" * bool(cause), arm)
            )
            for name, mask in ({WHOLE_COHORT: True} | groups).items():
                if truth is not None and np.any(weight * mask):
                    row = {"subgroup": name, "estimate": np.average(truth, weights=weight * mask)}
                    yield target.key(cause) | {"treated_arm": arm} | row


def _describe(
    study: Study,
    frame: pd.DataFrame,
    facts: Facts,
    fits: list[Fitted],
    patients: list[pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    columns, min_count = study.columns, study.privacy.suppress_up_to
    treatment, patient = frame[columns.treatment].to_numpy(), patient_codes(frame)
    tables = describe.describe_cohort(
        frame[facts["variables"]],
        treatment,
        frame[columns.time].to_numpy(),
        event=frame[columns.event].to_numpy() if columns.event else None,
        horizon=max((t.horizon for t in study.targets if t.horizon), default=None),
        min_count=min_count,
        entry=entry_of(study, frame),
        patient=patient,
        origin=study.event_free_at or 0.0,
        names=several_arms(facts) or ARMS,
        earlier=[t.horizon for t in study.targets if t.horizon],
    )
    once, first = describe.once_an_arm(treatment, patient), first_rows(frame)
    weight = weight_name(f"{study.leading_method}.{study.targets[0].name}")
    main = (rows for f, rows in zip(fits, patients, strict=True) if f.split == study.main)
    weights = next((rows[weight].to_numpy() for rows in main if weight in rows), None)
    if weights is not None and "baseline" in tables:
        flags, names = set(facts.get("flags", ())), several_arms(facts) or ARMS
        named = frame[[it for it in facts["variables"] if it not in flags]]
        tables["baseline_weighted"] = baseline_table(
            named, treatment, min_count, names, once, weights
        )
    distributions, overlaps = [], {}
    for fitted, rows in zip(fits, patients, strict=True):
        name, chances = fitted.name, propensity_names(fitted.fit.name, facts)
        if name in rows:
            counts = describe.effect_distribution(rows[name].to_numpy()[first], min_count)
            distributions.append(counts.assign(**fitted.key | {"horizon": _horizon(fitted)}))
        if chances[0] in rows and (fitted.split not in overlaps or _leads(fitted, study)):
            arms = list(enumerate(several_arms(facts))) or [(1, "")]
            counts = pd.concat(
                describe.overlap(rows[column][once], treatment[once] == code, min_count).assign(
                    treated_arm=arm
                )
                for column, (code, arm) in zip(chances, arms, strict=True)
            )
            overlaps[fitted.split] = counts.assign(split=fitted.split, method=fitted.fit.method)
    for table, parts in (("effect_distribution", distributions), ("overlap", overlaps.values())):
        if filled := [part for part in parts if len(part)]:
            tables[table] = pd.concat(filled, ignore_index=True)
    return tables


def _leads(fitted: Fitted, study: Study) -> bool:
    return fitted.fit.name == f"{study.leading_method}.{study.targets[0].name}"


def _horizon(fitted: Fitted) -> float:
    return fitted.fit.target.horizon or np.nan


def _per_patient(
    identifiers: pd.DataFrame, fits: list[Fitted], patients: list[pd.DataFrame]
) -> pd.DataFrame:
    """One row a record in the cohort's order, and one column a fit."""
    columns = {"row": np.arange(1, len(identifiers) + 1)} | dict(identifiers.items())
    for fitted, rows in zip(fits, patients, strict=True):
        if fitted.name in rows:
            columns[f"{fitted.split}.{fitted.name}"] = rows[fitted.name]
    return pd.DataFrame(columns)
