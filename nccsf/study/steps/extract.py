"""The extraction step: DuckDB to the cohort."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nccsf import cohorts
from nccsf.cohorts.checks.covariates import select
from nccsf.cohorts.checks.review import reviewed
from nccsf.cohorts.coding.roles import SOURCE_ROW
from nccsf.cohorts.cohort import LANDMARK, TRIAL_COLUMNS
from nccsf.cohorts.trials import patients_in
from nccsf.results.csv_files import rows_of
from nccsf.results.store import Facts, read_json, write_pair
from nccsf.study.spec.parts import Columns
from nccsf.study.steps.load import DUCKDB_SHARE
from nccsf.study.steps.tasks import ExtractTask

FEWEST_IN_AN_ARM = 15
FEWEST_EVENTS = 5


def reviewed_cohort(
    task: ExtractTask, database: Path, threads: int, memory_mb: int
) -> cohorts.Cohort:
    """The cohort, with the variables that can be used and every doubt about it."""
    memory = int(memory_mb * DUCKDB_SHARE)
    cohort = cohorts.source_of(task.cohort).extract(database, task.roles, threads, memory)
    return reviewed(task.cohort, cohort, task.roles, task.columns.variables)


def extract_cohort(
    task: ExtractTask, database: Path, destination: Path, threads: int, memory_mb: int
) -> cohorts.Cohort:
    """Write the study's columns, with the flow table, notes and checksums beside them."""
    columns, cohort = task.columns, reviewed_cohort(task, database, threads, memory_mb)
    position = [SOURCE_ROW] if SOURCE_ROW in cohort.frame else []
    names = [*position, *columns.id, *task.roles.named().values(), *columns.variables, *task.extra]
    trial = [LANDMARK] * bool(cohort.landmarks)
    names += cohort.flags
    names += TRIAL_COLUMNS * bool(cohort.landmarks)
    frame = select(cohort.frame, dict.fromkeys([*names, *task.roles.control_columns]))
    stopped = why_too_small(frame, columns, cohort.arm_labels)
    named = () if stopped else set(cohort.variables) - set(cohort.flags)
    empty = [name for name in cohort.variables if name in named and frame[name].isna().all()]
    cautions = cohort.cautions + tuple(
        cohorts.Caution("left_out", "", f"{name} has no value in any row and was left out.")
        for name in empty
    )
    labels = [*position, *columns.id, columns.cluster, *trial]
    facts: Facts = {
        "variables": [name for name in cohort.variables if name not in empty],
        "flow": rows_of(cohort.flow),
        "counts": [vars(count) for count in cohort.counts],
        "notes": list(cohort.notes),
        "meanings": list(cohort.meanings),
        "cautions": [vars(caution) for caution in cautions],
        "arms": cohort.arms,
        "arm_labels": cohort.arm_labels,
        "causes": cohort.causes,
        "codes": cohort.codes,
        "yes_no": cohort.yes_no,
        "identifiers": list(dict.fromkeys(filter(None, labels))),
        "landmarks": cohort.landmarks,
        "stopped": stopped,
        "truth": {} if cohort.truth is None else cohort.truth.to_dict("list"),
        "truth_horizon": cohort.truth_horizon,
        "inputs": read_json(database.with_suffix(".json")) | cohort.inputs,
        "flags": list(cohort.flags),
        "labels": cohort.labels,
    }
    write_pair(destination, frame, facts)
    return replace(cohort, cautions=cautions)


def why_too_small(frame: pd.DataFrame, columns: Columns, labels: Sequence[str] = ()) -> str | None:
    """Why nothing can be fitted, without giving away a small count; None if something can."""
    if frame.empty:
        return "No record meets the cohort's definition, so no model was fitted."
    arms, cure = range(max(len(labels), 2)), ""
    sizes = [patients_in(frame, frame[columns.treatment] == code) for code in arms]
    if min(sizes) < FEWEST_IN_AN_ARM:
        need = f"{FEWEST_IN_AN_ARM} records in each arm"
        if len(labels) > 2:
            few = labels[sizes.index(min(sizes))]
            cure = f" The smallest is {few!r}: correct that value, or leave the arm out."
    elif columns.event and patients_in(frame, frame[columns.event] != 0) < FEWEST_EVENTS:
        need = f"{FEWEST_EVENTS} events"
    else:
        return None
    return (
        f"The cohort is too small to fit: the models need at least {need}, and it has fewer." + cure
    )
