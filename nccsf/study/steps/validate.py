"""Judging a study's model and rule on the cohort of another file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nccsf
from nccsf import cohorts, inference
from nccsf.cohorts.checks.review import settled
from nccsf.cohorts.coding.status import cause_code
from nccsf.cohorts.cohort import DESIGN_DOUBTS, LANDMARK, STARTED
from nccsf.cohorts.trials import first_rows, from_time_zero
from nccsf.core.errors import InputError
from nccsf.data.checksums import sha256
from nccsf.data.names import folded, listed
from nccsf.files import write_text
from nccsf.report.validation import render_validation
from nccsf.results.csv_files import write_csv
from nccsf.results.fit import warning
from nccsf.results.folder import write_table
from nccsf.results.privacy import is_small, splits_off_few, suppress
from nccsf.results.schema import ARMS, OTHER_LEVELS, WHOLE_COHORT
from nccsf.study.pipeline.placing import move_into_place
from nccsf.study.pipeline.scratch import scratch_folder
from nccsf.study.steps.design import design_of
from nccsf.study.steps.extract import why_too_small
from nccsf.study.steps.follow_up_unit import in_study_unit
from nccsf.study.steps.predict import UNLIKE, effect_columns, row_labels
from nccsf.study.steps.refit import Reopened
from nccsf.study.tables.benefit import rule_rows
from nccsf.study.tables.describe import baseline_table
from nccsf.study.tables.diagnostics import data_checks

ValidationTables = dict[str, pd.DataFrame]


def other_cohort(
    source: Reopened,
    path: Path,
    given: Mapping[str, Any],
    named: Mapping[str, str | None],
    time_unit: str | None = None,
) -> tuple[cohorts.Cohort, dict[str, Any]]:
    """The cohort, and the same as the arguments of ``fit``.

    `named` gives this file's own column for some roles, or None for one that it does not have.
    `time_unit` is that of its follow-up, which comes back in the study's.
    """
    if source.was_fitted_to(path):
        raise InputError(f"{path.name} is the file that the model was fitted to. Give another.")
    target, study = source.fit.target, source.study
    if "event" in named and not target.kind.censored:
        raise InputError("The study's outcome is uncensored, so it takes no --event.")
    event = target.event or study.columns.event
    ours = replace(
        study.roles, event=event, propensity=None, chances=(), ids=(), statuses=(), competing=()
    )
    ours = replace(ours, negative_controls=(), landmarks=tuple(source.facts.get("landmarks", ())))
    roles = replace(ours, **named)  # type: ignore[arg-type]
    if "treatment_time" in named and "treatment" not in named:
        roles = replace(roles, treatment=STARTED)
    if roles.treatment_time and not ours.landmarks:
        raise InputError("The study has no landmarks, so it takes no --treatment-time.")
    if roles.event_free_at and not roles.entry:
        raise InputError("The study is of those event-free at a later time, so it needs --entry.")
    causes = {}
    if roles.event and event and event in source.facts["causes"]:
        roles = replace(roles, competing=(roles.event,))
        causes[roles.event] = source.facts["causes"][event]
    if event != study.columns.event:
        # The study's values are those of another column.
        given = {"event_value": (), "censored_value": ()} | dict(given)
    _check_values_are_known(source, ours, roles, given)
    more = {"roles": roles, "arms": source.facts["arms"], "causes": causes}
    cohort = source.read(path, given, ids=study.columns.id, **more)
    cohort = _with_fitted_arms(cohort, roles.treatment, source.facts.get("arm_labels", ()))
    if roles.event:
        cohort = in_study_unit(source, cohort, roles, given, time_unit)
        cohort = from_time_zero(cohort, roles)
    for name, every in causes.items() if target.kind.competing else ():
        if not (cohort.frame[name] == cause_code(every, target.cause)).any():
            raise InputError(
                f"Nobody in {path.name} has the cause {source.design.causes[0]!r}, which the study "
                f"is about, so it cannot be judged there. Check how {name!r} is coded."
            )
    dismissed = {"dismiss": tuple(given.get("dismiss", study.cohort.dismiss))}
    cohort = settled(study.cohort.model_copy(update=dismissed), cohort)

    theirs = {"time": roles.time, "event": roles.event, "treatment": roles.treatment}
    columns = study.columns.model_copy(
        update=theirs | {"cluster": roles.clusters, "weight": roles.weights, "entry": roles.entry}
    )
    if reason := why_too_small(cohort.frame, columns, cohort.arm_labels):
        raise InputError(f"{path.name}: {reason}")
    plain = {"columns": columns, "subgroups": {}, "profiles": {}, "propensity": None}
    fit = source.fit.model_copy(update={"target": target.model_copy(update={"event": None})})
    facts = source.facts | {"causes": cohort.causes}
    data = design_of(fit, source.task.model_copy(update=plain), cohort.frame, facts).data
    if LANDMARK in source.design.data["X"]:
        data["X"] = data["X"].assign(**{LANDMARK: cohort.frame[LANDMARK]})
    data["X"] = data["X"][list(source.design.data["X"])]
    return replace(cohort, cautions=cohort.cautions + _shared(source, cohort.frame)), data


def _with_fitted_arms(cohort: cohorts.Cohort, column: str, fitted: Sequence[str]) -> cohorts.Cohort:
    """Each arm under the code that it had in the fit."""
    found = [folded(arm) for arm in cohort.arm_labels]
    if len(fitted) <= 2 and not found:
        return cohort
    if sorted(found) != sorted(map(folded, fitted)):
        raise InputError(
            f"Column {column!r} must hold each of the study's arms, {listed(fitted)}, and no "
            f"other; it holds {listed(cohort.arm_labels) if found else 'two'}. Rename them with "
            "--replace COLUMN:OLD=NEW, or leave rows out with --where."
        )
    codes = {found.index(folded(arm)): code for code, arm in enumerate(fitted)}
    frame = cohort.frame.assign(**{column: cohort.frame[column].map(codes)})
    return replace(cohort, frame=frame, arm_labels=tuple(fitted))


def _check_values_are_known(
    source: Reopened, ours: cohorts.Roles, theirs: cohorts.Roles, given: Mapping[str, Any]
) -> None:
    """What the study said of one column's values need not hold for a column of another name."""
    for old, new, keys in (
        (ours.treatment, theirs.treatment, ("treated", "control")),
        (ours.event or ours.time, theirs.event or theirs.time, ("event_value", "censored_value")),
    ):
        said = any(getattr(source.study.cohort, key) for key in keys)
        if said and folded(old) != folded(new) and given.keys().isdisjoint(keys):
            flags = " or ".join(f"--{key.replace('_', '-')} VALUE" for key in keys)
            raise InputError(
                f"The study said what the values of {old!r} mean. Say so for {new!r}, with {flags}."
            )


def _shared(source: Reopened, frame: pd.DataFrame) -> tuple[cohorts.Caution, ...]:
    """A model judged on its own patients looks better than it is."""
    ours, theirs = (
        pd.util.hash_pandas_object(
            rows.astype(dict.fromkeys(source.variables.select_dtypes("number"), float)), index=False
        )
        for rows in (source.variables, frame[list(source.variables)])
    )
    # Only a combination that tells the study's patients apart can be taken for one of them.
    repeats = theirs.isin(ours).mean()
    if repeats <= 0.05 + 2 * ours.duplicated(keep=False).mean():
        return ()
    message = (
        "Many rows have exactly the values of a patient in the study. If they are the same people, "
        "the model will look better here than it is."
    )
    return (cohorts.Caution("shared_patients", "", message),)


def validation_tables(
    source: Reopened,
    cohort: cohorts.Cohort,
    data: Mapping[str, Any],
    found: inference.Validation,
    rule: inference.TreatmentRule | None,
    warned: list[str],
) -> ValidationTables:
    """The tables as they may be published."""
    min_count, effects = source.study.privacy.suppress_up_to, source.effects
    inherited = [
        caution | {"message": f"In the study: {caution['message']}"}
        for caution in source.facts["cautions"]
        if caution["check"] in DESIGN_DOUBTS
    ]
    checks = [
        *data_checks(inherited, min_count),
        *data_checks([vars(caution) for caution in cohort.cautions], min_count),
        *(warning("fit_warning", "", message) for message in warned),
        *inference.diagnose(found.refitted),
    ]
    key = {"split": source.split, "method": source.fit.method} | effects.key
    key |= {"horizon": effects.horizon or np.nan, "treated_arm": ""}
    own = {"calibration": found.calibration, "tests": found.tests, "toc": found.toc}
    own = {name: it.rename(columns={"treated": "treated_arm"}) for name, it in own.items()}
    if rule is not None and len(found.gains):
        of_rule = rule_rows(rule, found, max(len(source.design.trials), 1))
        own |= {name: pd.DataFrame(rows) for name, rows in of_rule.items()}
    tables = {name: pd.DataFrame(key, it.index).assign(**it) for name, it in own.items()}
    sample = found.refitted.sample_
    count, total = sample.count, sample.count(sample.treatment >= 0)
    sizes = {
        "effects": pd.DataFrame({"subgroup": [WHOLE_COHORT], "n": [total]}),
        "arms": pd.DataFrame({"n": [count(sample.treatment == at) for at in range(sample.n_arms)]}),
    }
    tables |= {"cohort_flow": cohort.flow, "diagnostics": inference.checks_table(checks)}
    safe = {
        name: table for name, table in suppress(tables | sizes, min_count).items() if name in tables
    }
    if is_small(found.calibration["n"], min_count).any():
        safe["calibration"] = safe["calibration"].query("group == 0")
    unlike = count(found.unlike != "")
    hidden = splits_off_few(unlike, total, min_count)
    safe["unlike_training"] = pd.DataFrame({"n": [np.nan if hidden else unlike]})
    return safe | {"differences": _differences(source, cohort.frame, data, min_count)}


def _differences(
    source: Reopened, frame: pd.DataFrame, data: Mapping[str, Any], min_count: int
) -> pd.DataFrame:
    """A baseline table with the cohorts for arms, which covers treatment and follow-up too."""
    names = {
        role: source.design.data[role].name
        for role in ("treatment", "time", "event")
        if role in data
    }
    parts = [
        rows[list(source.variables)].assign(
            **{
                name: own[role] == 1 if role == "event" else own[role]
                for role, name in names.items()
            }
        )[first_rows(rows)]
        for rows, own in ((source.frame, source.design.data), (frame, data))
    ]
    is_other = np.repeat([False, True], [len(part) for part in parts])
    table = baseline_table(pd.concat(parts, ignore_index=True), is_other, min_count)
    # Set against the study's own table, a pooled level's total would give away the rarer one.
    earlier = source.effects.results.rows("baseline", level=OTHER_LEVELS)["variable"]
    pooled = table["variable"].isin(earlier) & bool(min_count)
    table.loc[pooled, ["control", "control_spread"]] = np.nan
    table.loc[pooled, "standardised_difference"] = table["standardised_difference"].round(1)
    cohort_names = dict(zip(ARMS, ("study", "other"), strict=True))
    return table.rename(
        columns=cohort_names | {f"{a}_spread": f"{c}_spread" for a, c in cohort_names.items()}
    )


def write_validation(
    source: Reopened,
    path: Path,
    cohort: cohorts.Cohort,
    found: inference.Validation,
    tables: ValidationTables,
    out: Path,
) -> list[str]:
    """Write the tables, figures and report under `out`, and give the findings in words."""
    out.mkdir(parents=True, exist_ok=True)
    with scratch_folder(out) as staged:
        for name, table in tables.items():
            write_table(table, staged / "tables" / f"{name}.csv")
        own = effect_columns(source.effects.study.arms, effect=found.predictions)
        own[UNLIKE] = found.unlike
        labels = {*source.study.columns.id, *[LANDMARK] * bool(cohort.landmarks)}
        unused = set(cohort.frame.columns) - labels
        write_text(staged / "patients" / ".gitignore", "*\n")
        rows = row_labels(cohort.frame, unused, own).assign(**own)
        write_csv(rows, staged / "patients" / "effects.csv")
        record = {
            "inputs": {path.name: sha256(path)},
            "packages": {"nccsf": nccsf.__version__},
            "validates": source.effects.results.provenance,
        }
        write_text(
            staged / "provenance.json", json.dumps(record, indent=2, ensure_ascii=False) + "\n"
        )
        notes = [*cohort.meanings, *cohort.notes]
        findings = render_validation(staged, source.effects, tables, path.name, notes)
        move_into_place(staged, out)
    return findings
