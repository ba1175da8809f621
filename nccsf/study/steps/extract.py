"""The extraction step: DuckDB to the cohort."""

from pathlib import Path

import pandas as pd

from nccsf import cohorts
from nccsf.cohorts.covariates import SOURCE_ROW
from nccsf.results.store import read_json, write_pair
from nccsf.study.spec.study import Columns
from nccsf.study.steps.load import DUCKDB_SHARE
from nccsf.study.steps.tasks import ExtractTask

FEWEST_IN_AN_ARM = 15
FEWEST_EVENTS = 5


def extract_cohort(
    task: ExtractTask, database: Path, destination: Path, threads: int, memory_mb: int
) -> None:
    """Write the study's columns, with the flow table, notes and checksums beside them."""
    columns = task.columns
    roles = cohorts.Roles(
        treatment=columns.treatment,
        time=columns.time,
        event=columns.event,
        clusters=columns.cluster,
        weights=columns.weight,
    )
    memory = int(memory_mb * DUCKDB_SHARE)
    cohort = cohorts.extract(task.cohort, database, roles, threads, memory)
    usable, notes = cohorts.usable_covariates(task.cohort, cohort.frame, columns.variables, roles)
    design = [columns.time, columns.event, columns.treatment, columns.cluster, columns.weight]
    position = [SOURCE_ROW] if SOURCE_ROW in cohort.frame else []
    names = filter(None, [*position, *columns.id, *design, *columns.variables, *task.extra])
    frame = cohorts.select(cohort.frame, list(dict.fromkeys(names)))
    stopped = why_too_small(frame, columns)
    empty = [] if stopped else [name for name in usable if frame[name].isna().all()]
    warnings = [*notes, *(f"{name} has no value in any row and was left out." for name in empty)]
    facts = {
        "variables": [name for name in columns.variables if name in usable and name not in empty],
        "flow": cohort.flow.to_dict("records"),
        "notes": list(cohort.notes),
        "warnings": warnings,
        "arms": cohort.arms,
        "identifiers": list(dict.fromkeys(filter(None, [*position, *columns.id, columns.cluster]))),
        "stopped": stopped,
        "truth": {} if cohort.truth is None else cohort.truth.to_dict("list"),
        "truth_horizon": task.cohort.mimic.follow_up_days if task.cohort.mimic else None,
        "inputs": read_json(database.with_suffix(".json")),
    }
    write_pair(destination, frame, facts)


def why_too_small(frame: pd.DataFrame, columns: Columns) -> str | None:
    """Why nothing can be fitted, without giving away a small count; None if something can."""
    if frame.empty:
        return "No record meets the cohort's definition, so no model was fitted."
    treated = int(frame[columns.treatment].sum())
    if min(treated, len(frame) - treated) < FEWEST_IN_AN_ARM:
        need = f"{FEWEST_IN_AN_ARM} records in each arm"
    elif columns.event and frame[columns.event].sum() < FEWEST_EVENTS:
        need = f"{FEWEST_EVENTS} events"
    else:
        return None
    return f"The cohort is too small to fit: the models need at least {need}, and it has fewer."
