"""The jobs of one study, worked out without touching its data or importing an estimator.

Every intermediate file carries a hash of all that went into it: settings, code and upstream
files. A change therefore asks for new files, and only where it matters.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from nccsf import cohorts
from nccsf.estimators.registry import METHODS
from nccsf.results.schema import MOMENT_METHOD, main_method
from nccsf.study.pipeline.hashing import digest, files_hash, state
from nccsf.study.spec.parts import Target
from nccsf.study.spec.study import Study, cannot_estimate
from nccsf.study.steps.tasks import (
    Batch,
    BootstrapTask,
    ExtractTask,
    Fit,
    FitTask,
    LoadTask,
    Placement,
    SummaryTask,
)

# Reading and extraction reach a fit through the cohort's hash, and not as its own code.
_NOT_FITTING = ("nccsf.cohorts", "nccsf.data", "nccsf.report")

BatchTask = TypeVar("BatchTask", bound=Batch)


@dataclass(frozen=True)
class Job(Generic[BatchTask]):
    """A batch of fits and the path of its results."""

    task: BatchTask
    path: Path


@dataclass(frozen=True)
class Plan:
    """`study` is resolved: its settings hold the preset and the config."""

    name: str
    study: Study
    preset: str
    data_dir: Path
    work_dir: Path

    @property
    def source(self) -> cohorts.CohortSource:
        return cohorts.source_of(self.study.cohort)

    def obstacle(self, look_for_data: bool = True) -> str | None:
        """Why the study cannot run, if it cannot."""
        if not self.study.methods_for(self.study.targets[0]):
            return f"None of the methods ({', '.join(self.study.methods)}) applies to its target."
        if reason := self.study.unfit_method():
            return reason
        return self.source.unavailable(self.data_dir) if look_for_data else None

    @property
    def omissions(self) -> list[str]:
        """What is asked of a method that it cannot give."""
        study, said = self.study, []
        for name in study.methods:
            method = METHODS[name]
            for target in study.targets:
                if name in (target.methods or study.methods) and name not in study.methods_for(
                    target
                ):
                    said.append(cannot_estimate(name, target))
            if lacking := [each for each in study.populations if each not in method.populations]:
                said.append(f"{name} has no estimate in the {' or '.join(lacking)} population.")
        if study.negative_control_outcomes and MOMENT_METHOD not in study.methods_for(
            study.targets[0]
        ):
            said.append(f"The negative control outcomes are not fitted: they need {MOMENT_METHOD}.")
        return list(dict.fromkeys(said))

    @property
    def load(self) -> LoadTask:
        return LoadTask(cohort=self.study.cohort, data_dir=self.data_dir)

    @cached_property
    def raw_files(self) -> list[Path]:
        return self.source.raw_files(self.data_dir)

    @cached_property
    def database(self) -> Path:
        files = files_hash([*self.raw_files, *self.source.load_code()])
        key = self.source.database_key()
        return self.work_dir / "_databases" / f"{key}.{state(files)}.duckdb"

    @cached_property
    def extract(self) -> ExtractTask:
        study, columns = self.study, self.study.columns
        extra = {subgroup.column for subgroup in study.subgroups.values()} - set(columns.variables)
        return ExtractTask(
            cohort=study.cohort, columns=columns, roles=study.roles, extra=tuple(sorted(extra))
        )

    @cached_property
    def cohort(self) -> Path:
        """The cohort's Parquet file; the JSON file of the same name describes it."""
        name = state(
            self.database.name,
            self.extract.model_dump(mode="json"),
            files_hash(self.source.extract_code()),
            code=["nccsf.study.steps.extract"],
            without=("nccsf.estimators", "nccsf.report"),
        )
        return self.work_dir / self.name / f"cohort.{name}.parquet"

    @cached_property
    def _fits(self) -> list[tuple[str, str, Fit]]:
        """(split, batch, fit), with the main split first."""
        study = self.study
        splits = sorted(study.splits, key=lambda split: split != study.main)
        return [
            (split, *self._fit(split, method, target))
            for split in splits
            for target in study.targets
            if split == study.main or split in (target.splits or splits)
            for method in study.methods_for(target)
        ]

    def _fit(self, split: str, method: str, target: Target) -> tuple[str, Fit]:
        study, settings = self.study, self.study.settings
        parameters = {
            "n_estimators": settings.trees,
            "random_state": settings.seed,
            "engine": settings.engine,
            **settings.estimator.model_dump(exclude_none=True),
            **settings.per_method.get(method, {}),
        }
        if study.event_free_at:
            parameters["event_free_at"] = study.event_free_at
        roles: dict[str, Any]
        if METHODS[method].uses_proxy_roles:
            batch, main_split = split, split == study.main
            roles = study.splits[split].model_dump(include={"outcome_proxies", "treatment_proxies"})
            roles["covariates"] = study.covariates(split)
        else:
            # These methods see the same columns in every split that leaves out the same ones.
            left_out = sorted(study.splits[split].exclude)
            batch = f"_without-{digest(left_out)[:6]}" if left_out else "_all-variables"
            roles = {"covariates": study.variables(split)}
            main_split = study.variables(split) == study.variables(study.main)
        leads = method == main_method(study.leading_method, study.methods_for(target))
        roles |= {"main_split": main_split, "main": main_split and leads}
        if method == MOMENT_METHOD and main_split and target == study.targets[0]:
            roles["negative_controls"] = tuple(
                it.model_copy(update={"horizon": it.horizon or target.horizon}) if it.time else it
                for it in study.negative_control_outcomes
            )
        target = target.model_copy(update={"methods": (), "splits": ()})
        fit = Fit(method=method, target=target, parameters=parameters, **roles)
        return batch if settings.batch_fits else f"{batch}.{fit.name}", fit

    def _batches(self) -> dict[str, tuple[Fit, ...]]:
        batches: dict[str, dict[str, Fit]] = {}
        for _, batch, fit in self._fits:
            batches.setdefault(batch, {})[fit.name] = fit
        return {batch: tuple(fits.values()) for batch, fits in batches.items()}

    @cached_property
    def _shared(self) -> dict[str, Any]:
        subgroups = {
            name: subgroup.model_copy(update={"label": None})
            for name, subgroup in self.study.subgroups.items()
        }
        return {
            "columns": self.study.columns,
            "subgroups": subgroups,
            "profiles": self.study.profiles,
            "propensity": self.study.propensity,
        }

    def _state(self, task: Batch, step: str) -> str:
        modules = sorted({f"nccsf.estimators.{METHODS[fit.method].module}" for fit in task.fits})
        inputs = self.cohort.name, task.model_dump(mode="json")
        return state(*inputs, code=[step, *modules], without=_NOT_FITTING)

    @cached_property
    def fits(self) -> dict[str, Job[FitTask]]:
        """By batch. The path is a JSON file, with each patient's effects in a Parquet beside it."""
        study, jobs = self.study, {}
        for batch, fits in self._batches().items():
            task = FitTask(
                fits=fits,
                randomised=study.randomised,
                post_treatment=study.post_treatment,
                populations=study.populations,
                higher_is_better=study.direction
                if any(it.main or it.negative_controls for it in fits)
                else None,
                **self._shared,
            )
            name = f"{batch}.{self._state(task, 'nccsf.study.steps.fit')}.json"
            jobs[batch] = Job(task, self.work_dir / self.name / "fits" / name)
        return jobs

    @cached_property
    def bootstraps(self) -> dict[str, Job[BootstrapTask]]:
        """By batch. The path is the folder of its chunks."""
        jobs = {}
        for batch, fits in self._batches().items():
            refits = tuple(self._refit(fit) for fit in fits if is_bootstrapped(fit.method))
            if refits and self.study.settings.replicates:
                seed = self.study.settings.bootstrap_seed
                assert seed is not None  # resolving a study fills in every default
                task = BootstrapTask(fits=refits, seed=seed, **self._shared)
                name = f"{batch}.{self._state(task, 'nccsf.study.steps.bootstrap')}"
                jobs[batch] = Job(task, self.work_dir / self.name / "bootstrap" / name)
        return jobs

    def _refit(self, fit: Fit) -> Fit:
        parameters, settings = dict(fit.parameters), self.study.settings
        parameters.pop("n_repeats", None)  # A replicate draws its folds once.
        for name, most in (
            ("n_estimators", settings.bootstrap_trees),
            ("nuisance_trees", settings.bootstrap_nuisance_trees),
        ):
            if most:
                parameters[name] = min(most, int(parameters.get(name, most)))
        plain = {"main_split": False, "main": False, "negative_controls": ()}
        return fit.model_copy(update={"parameters": parameters, **plain})

    @cached_property
    def chunks(self) -> dict[str, list[Path]]:
        """By batch, the files that hold its replicates."""
        settings = self.study.settings
        return {
            batch: chunk_files(job.path, settings.replicates or 0, settings.chunk_size or 1)
            for batch, job in self.bootstraps.items()
        }

    @cached_property
    def summary(self) -> SummaryTask:
        placements = tuple(
            Placement(
                split=split,
                fit=fit,
                results=self.fits[batch].path,
                chunks=tuple(self.chunks.get(batch, ())) if is_bootstrapped(fit.method) else (),
            )
            for split, batch, fit in self._fits
        )
        # How the work was cut into jobs is no part of the result.
        settings = self.study.settings.model_copy(update={"chunk_size": None, "batch_fits": None})
        return SummaryTask(
            name=self.name,
            study=self.study.model_copy(update={"settings": settings}),
            preset=self.preset,
            cohort=self.cohort,
            placements=placements,
        )

    @property
    def results(self) -> list[Path]:
        """Every file that the summary reads."""
        paired = [self.cohort, *(job.path for job in self.fits.values())]
        chunks = [chunk for chunks in self.chunks.values() for chunk in chunks]
        return [p.with_suffix(suffix) for p in paired for suffix in (".json", ".parquet")] + chunks


def is_bootstrapped(method: str) -> bool:
    """Only a mean of predictions needs it, and a posterior has intervals of its own."""
    return METHODS[method].per_patient and not METHODS[method].posterior


def replicates_of(chunk: Path) -> range:
    """The replicates in a file named ``<first>-<last>.json``."""
    first, last = chunk.stem.split("-")
    return range(int(first), int(last) + 1)


def chunk_files(folder: Path, replicates: int, size: int) -> list[Path]:
    """Files that cover the first `replicates` replicates, reusing those in `folder` of any size."""
    names = sorted(folder.iterdir()) if folder.is_dir() else []
    existing = [replicates_of(path) for path in names if re.fullmatch(r"\d+-\d+\.json", path.name)]
    stops = {chunk.start: chunk.stop for chunk in existing}
    files, start = [], 0
    while start < replicates:
        later = [first for first in stops if first > start]
        stop = stops.get(start) or min(start + size, replicates, *later)
        files.append(folder / f"{start}-{stop - 1}.json")
        start = stop
    return files
