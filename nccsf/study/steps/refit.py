"""One of a finished study's models, fitted again from its recorded settings, seed and data.

A results folder holds no model, so nothing that a user may have been sent is ever unpickled.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from nccsf import cohorts
from nccsf.cohorts.coding.recoding import coded_like
from nccsf.core.errors import InputError, warn
from nccsf.data.checksums import sha256
from nccsf.estimators.base import EffectEstimator
from nccsf.report.effects import Effects
from nccsf.resources import bundled_root
from nccsf.results.csv_files import records
from nccsf.results.folder import Results, read_results, select
from nccsf.results.schema import WHOLE_COHORT, WORK
from nccsf.results.store import Facts, doubts_of, read_cohort
from nccsf.schema import parse
from nccsf.study.pipeline.plan import Plan
from nccsf.study.pipeline.scratch import scratch_folder
from nccsf.study.spec.config import config_files, default_data_dir
from nccsf.study.spec.study import Study, read_study
from nccsf.study.steps.design import Design, design_of, variables_of
from nccsf.study.steps.extract import extract_cohort
from nccsf.study.steps.fit import estimator_of, group_of
from nccsf.study.steps.load import load_database
from nccsf.study.steps.tasks import Fit, FitTask
from nccsf.study.tables.provenance import PATH_KEYS

_MEMORY_MB = 4000


@dataclass(frozen=True)
class Choice:
    """Which model (by default the main one), and where the study's inputs are if they moved."""

    method: str | None = None
    target: str | None = None
    split: str | None = None
    study: Path | None = None
    training: Path | None = None
    data_dir: Path | None = None


@dataclass(frozen=True)
class Reopened:
    """A fit of a study, with its cohort. `effects` are the stored estimates of that fit alone."""

    study: Study
    split: str
    fit: Fit
    task: FitTask
    frame: pd.DataFrame
    facts: Facts
    design: Design
    effects: Effects

    @property
    def variables(self) -> pd.DataFrame:
        return self.frame[variables_of(self.fit, self.facts)]

    @property
    def doubts(self) -> list[str]:
        """The study's doubts about its design, in a few words each."""
        return doubts_of(self.facts)

    def was_fitted_to(self, path: Path) -> bool:
        return sha256(path) in self.facts["inputs"].values()

    def read(self, path: Path, given: Mapping[str, Any], **more: Any) -> cohorts.Cohort:
        """Another file under the study's coding; `more` is for `coded_like`."""
        spec = self.study.cohort
        same = self.was_fitted_to(path)
        more |= {key: self.facts[key] for key in ("codes", "yes_no")}
        cohort = coded_like(spec, path, self.variables, given=given, same_file=same, **more)
        if spec.file and not (spec.sql or spec.query):
            return cohort
        message = (
            "The study's variables were made by its SQL, which was not run on this file. The file "
            "must hold them as that SQL gives them, and not as the raw data do."
        )
        return replace(cohort, cautions=(*cohort.cautions, cohorts.Caution("sql", "", message)))

    def model(self, threads: int | None) -> EffectEstimator:
        """The fitted estimator, with a warning if it is not the one that the report describes."""
        model = estimator_of(self.fit, threads or -1, self.design.reference).fit(**self.design.data)
        found = group_of(model.against_reference[0], self.fit, None).summaries
        for row in records(self.effects.overall):
            then, now = row.estimate, found[row.summary].estimate
            if not math.isclose(now, then, rel_tol=1e-6, abs_tol=1e-9):
                message = (
                    f"Fitted again, the model's average effect is {now:.6g}, but the study's "
                    f"tables say {then:.6g}: the software or the machine differs. These results "
                    "are from the new fit. Run the study again to bring its report into line."
                )
                warn(message)
                break
        return model


def reopen(folder: Path, choice: Choice, threads: int | None = None) -> Reopened:
    results = read_results(folder)
    if results.study.stopped:
        raise InputError(f"The study in {folder} has no model. {results.study.stopped}")
    study = recorded_study(folder, results, choice)
    data_dir = choice.data_dir or default_data_dir()
    plan = Plan(results.study.name, study, "", data_dir, folder.absolute().parent / WORK)
    if reason := plan.obstacle():
        raise InputError(
            f"The model is fitted again from the study's own data, which were not found. {reason} "
            "Say where they are with --training FILE, --data-dir FOLDER or --study YAML."
        )
    split, fit, task = _chosen(plan, choice)
    frame, facts = _cohort(plan, threads or 1)
    if sorted(facts["inputs"].values()) != sorted(results.provenance["inputs"].values()):
        raise InputError(
            f"{', '.join(facts['inputs'])} is not the data that the study in {folder} was fitted "
            "to: the checksum differs. Give the original with --training FILE, or run the study "
            "again."
        )
    design = design_of(fit, task, frame, facts)
    own = select(results.tables["effects"], split=split, method=fit.method, subgroup=WHOLE_COHORT)
    stored = replace(results, tables={**results.tables, "effects": own})
    key = fit.target.key(next(iter(design.causes), ""))
    effects = Effects(stored, **key, treated_arm=next(iter(results.study.arms[1:]), ""))
    return Reopened(study, split, fit, task, frame, facts, design, effects)


def recorded_study(folder: Path, results: Results, choice: Choice) -> Study:
    """The study as it ran. Its record names files without folders, which a study file supplies."""
    if not {"config", "inputs"} <= results.provenance.keys():
        raise InputError(f"{folder} lacks the study's provenance.json. Run the study again.")
    content = {key: value for key, value in results.provenance["config"].items() if key != "preset"}
    name, cohort = results.study.name, content["cohort"]
    candidates = [
        folder / f"{name}.yaml",
        config_files("studies", Path(), bundled_root()).get(name),
    ]
    if path := choice.study or next((it for it in candidates if it and it.is_file()), None):
        cohort = _with_folders(cohort, read_study(path).cohort.model_dump(mode="json"))
    if choice.training:
        key = next((key for key in ("file", "database") if key in cohort), None)
        if key is None:
            raise InputError("This study's data are not one file; give --data-dir, not --training.")
        cohort = cohort | {key: str(choice.training)}
    return parse(Study, content | {"cohort": cohort}, folder / "provenance.json")


def _with_folders(recorded: dict[str, Any], located: dict[str, Any]) -> dict[str, Any]:
    def restored(key: str, value: Any) -> Any:
        other = located.get(key)
        if isinstance(value, dict) and isinstance(other, dict):
            return _with_folders(value, other)
        same = key in PATH_KEYS and isinstance(other, str) and PurePath(other).name == value
        return other if same else value

    return {key: restored(key, value) for key, value in recorded.items()}


def _chosen(plan: Plan, choice: Choice) -> tuple[str, Fit, FitTask]:
    """Of the fits that match, the main method's on the first target and the main split."""
    places = list(plan.summary.placements)
    for flag, wanted, name_of in (
        ("--split", choice.split, lambda place: place.split),
        ("--target", choice.target, lambda place: place.fit.target.name),
        ("--method", choice.method, lambda place: place.fit.method),
    ):
        known = list(dict.fromkeys(map(name_of, places)))
        if wanted is not None and wanted not in known:
            raise InputError(f"{flag} must be one of {', '.join(known)}; got {wanted!r}.")
        default = plan.study.leading_method if plan.study.leading_method in known else known[0]
        places = [place for place in places if name_of(place) == (wanted or default)]
    task = next(job.task for job in plan.fits.values() if job.path == places[0].results)
    # Another file need not hold the negative control outcomes.
    return places[0].split, places[0].fit.model_copy(update={"negative_controls": ()}), task


def _cohort(plan: Plan, threads: int) -> tuple[pd.DataFrame, Facts]:
    """The workflow's own extract if that is up to date, since a large database loads slowly."""
    if plan.cohort.is_file() and plan.cohort.with_suffix(".json").is_file():
        return read_cohort(plan.cohort)
    with scratch_folder() as scratch:
        plan = replace(plan, work_dir=scratch)
        load_database(plan.load, plan.database, threads, _MEMORY_MB)
        extract_cohort(plan.extract, plan.database, plan.cohort, threads, _MEMORY_MB)
        return read_cohort(plan.cohort)
