"""Effects, limits and a recommended arm for each patient of another file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf import cohorts, inference
from nccsf.cohorts.coding.roles import SOURCE_ROW
from nccsf.cohorts.cohort import LANDMARK
from nccsf.cohorts.trials import landmark_label
from nccsf.core.errors import InputError
from nccsf.data.names import folded
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.inputs import ROLES
from nccsf.inference.rules.unfamiliar import extrapolations
from nccsf.study.steps.refit import Reopened

#: The last column of a file of predictions, by which one is told from a user's own files.
UNLIKE = "unlike_training"
#: How the column ``basis`` begins in a row that gets no recommended arm.
NO_ARM = "no arm: "


def new_patients(
    source: Reopened, path: Path, given: Mapping[str, Any], ids: Sequence[str]
) -> cohorts.Cohort:
    """The patients of `path`: the model's variables, and whatever labels the rows."""
    spec, labels = source.study.cohort, source.facts["identifiers"]
    if (spec.sql or spec.query) and source.was_fitted_to(path):
        note = (
            "This is the study's own raw file, so the rows are those that its SQL selects, and "
            "they are numbered in the SQL's order and not the file's."
        )
        rows = source.frame[list(dict.fromkeys([*labels, *source.variables]))]
        cohort = cohorts.Cohort(rows, pd.DataFrame(source.facts["flow"]), (note,))
    else:
        cohort = source.read(path, given, ids=[*ids, *(it for it in labels if it != SOURCE_ROW)])
    for name in ids:
        if folded(name) not in map(folded, cohort.frame):
            raise InputError(f"--id: {path.name} has no column {name!r}.")
    return cohort


def at_landmark(source: Reopened, cohort: cohorts.Cohort, landmark: float | None) -> cohorts.Cohort:
    """New patients as they would be in one of the study's trials, by default the first."""
    labels = list(source.design.trials)
    if landmark is not None and landmark_label(landmark) not in labels:
        raise InputError(f"--landmark must be one of the study's: {', '.join(labels) or 'none'}.")
    if not labels or (LANDMARK in cohort.frame and landmark is None):
        return cohort
    label = labels[0] if landmark is None else landmark_label(landmark)
    note = (
        f"Effects are those of having started by the landmark {label}, against not yet, for a "
        f"patient who is still at risk then.{' Choose another with --landmark.' * bool(labels[1:])}"
    )
    frame = cohort.frame.assign(**{LANDMARK: label})
    return replace(cohort, frame=frame, notes=(*cohort.notes, note))


def row_labels(frame: pd.DataFrame, unused: Iterable[str], taken: Iterable[str]) -> pd.DataFrame:
    """``row``, the position in the file, and the columns but `unused`, under names not `taken`."""
    labels = frame.drop(columns=[SOURCE_ROW, *unused], errors="ignore")
    labels = labels.rename(columns={name: f"{name}_in_file" for name in ("row", *taken)})
    labels.insert(0, "row", frame.get(SOURCE_ROW, np.arange(1, len(frame) + 1)))
    return labels


def effect_columns(arms: Sequence[str], **values: np.ndarray) -> dict[str, Any]:
    """The `values` by name; with more than two `arms`, a column for each against the reference."""
    if not arms:
        return dict(values)
    return {
        f"{name}_{arm}": it[:, at] for at, arm in enumerate(arms[1:]) for name, it in values.items()
    }


def predictions(
    source: Reopened,
    model: EffectEstimator,
    rule: inference.TreatmentRule | None,
    frame: pd.DataFrame,
) -> tuple[pd.DataFrame, list[str]]:
    """One row a patient, and notes on what could not be given."""
    tables: dict[str, Any] = {role: frame[list(source.design.data[role])] for role in ROLES}
    study, notes = source.effects.results.study, []
    effect = model.effect(**tables)
    if not model.per_patient:
        notes.append(f"{source.fit.method} gives everyone the average effect; see --method.")
    try:
        lower, upper = model.effect_interval(**tables)
    except InputError:
        lower = upper = np.nan * effect
        notes.append(f"{source.fit.method} has no limits for one patient's effect; see --method.")
    one_arm = inference.outside_overlap(model, tables["X"])
    # Where nobody had one of the arms, the limits would be those of the model's guess.
    lower, upper = (
        np.where((one_arm != "") & ~np.isnan(limit.T), end, limit.T).T
        for limit, end in ((lower, -np.inf), (upper, np.inf))
    )
    found = effect_columns(study.arms, effect=effect, lower=lower, upper=upper)
    found["recommended"] = found["basis"] = ""
    if source.doubts:
        found["basis"] = f"{NO_ARM}the study's design is in doubt. {'. '.join(source.doubts)}"
    elif rule is not None:
        why = one_arm
        blanket = "blanket" if rule.gains["blanket_shown"].all() else "blanket, uncertain"
        if rule.beats_blanket:
            why = np.where(why != "", why, rule.undecided(tables["X"]))
        arm = rule.recommend(tables["X"], warn=False)
        if model.reference is None:
            arm = np.array([study.control, study.treated])[arm]
        found["recommended"] = np.where(why == "", arm, "")
        found["basis"] = np.where(
            why == "", "rule" if rule.beats_blanket else blanket, NO_ARM + why
        )
    found[UNLIKE] = extrapolations(model, list(tables.values()), one_arm)
    unused = set(source.variables.columns) - set(source.study.columns.id)
    return row_labels(frame, unused, found).assign(**found), notes
