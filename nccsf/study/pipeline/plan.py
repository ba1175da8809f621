"""The jobs of one study, worked out without touching its data or importing an estimator.

Every intermediate file carries a hash of all that went into it: settings, code and upstream
files. A change therefore asks for new files, and only where it matters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, starmap
from pathlib import Path
from typing import Any, Generic, TypeVar

from nccsf import cohorts
from nccsf.estimators.registry import METHODS
from nccsf.results.schema import MOMENT_METHOD, main_method
from nccsf.study.pipeline.batching import (
    Fits,
    batch_name,
    batches,
    chunk_files,
    existing_chunks,
    record,
    recorded,
    replicates_of,
)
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


def on_a_cluster() -> None:
    """The default `local_cores`. Unlike a lambda, it lets a plan be sent to another process."""


@dataclass(frozen=True)
class Job(Generic[BatchTask]):
    """A batch of fits and the path of its results."""

    task: BatchTask
    path: Path


@dataclass(frozen=True)
class Plan:
    """`study` is resolved: its settings hold the preset and the config.

    `local_cores` gives the cores of the one machine that runs every job, or None on a cluster. It
    is a function because Snakemake chooses its executor after it has read the Snakefile. Jobs
    that go to running `workers` cost little to start, so there the main estimate waits for no other
    fit.
    """

    name: str
    study: Study
    preset: str
    data_dir: Path
    work_dir: Path
    local_cores: Callable[[], int | None] = on_a_cluster
    workers: int = 0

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
    def _fits(self) -> list[tuple[str, Fit]]:
        """Each split's fits, with the main split first."""
        study = self.study
        splits = sorted(study.splits, key=lambda split: split != study.main)
        return [
            (split, self._fit(split, method, target))
            for split in splits
            for target in study.targets
            if split == study.main or split in (target.splits or splits)
            for method in study.methods_for(target)
        ]

    def _fit(self, split: str, method: str, target: Target) -> Fit:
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
            label, main_split = split, split == study.main
            roles = study.splits[split].model_dump(include={"outcome_proxies", "treatment_proxies"})
            roles["covariates"] = study.covariates(split)
        else:
            # These methods see the same columns in every split that leaves out the same ones.
            left_out = sorted(study.splits[split].exclude)
            label = f"_without-{digest(left_out)[:6]}" if left_out else "_all-variables"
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
        return Fit(method=method, target=target, parameters=parameters, split=label, **roles)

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

    def _fit_job(self, fits: Fits) -> Job[FitTask]:
        study = self.study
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
        name = f"{batch_name(fits)}.{self._state(task, 'nccsf.study.steps.fit')}.json"
        return Job(task, self._folder("fits") / name)

    def _bootstrap_job(self, fits: Fits) -> Job[BootstrapTask]:
        seed = self.study.settings.bootstrap_seed
        assert seed is not None  # resolving a study fills in every default
        task = BootstrapTask(fits=fits, seed=seed, **self._shared)
        name = f"{batch_name(fits)}.{self._state(task, 'nccsf.study.steps.bootstrap')}"
        return Job(task, self._folder("bootstrap") / name)

    def _folder(self, step: str) -> Path:
        return self.work_dir / self.name / step

    def _together(self, fit: Fit) -> bool:
        if self.workers and fit.main and fit.target.name == self.study.targets[0].name:
            return False
        asked = self.study.settings.batch_fits
        return self.local_cores() is not None if asked is None else asked

    @cached_property
    def _distinct_fits(self) -> list[Fit]:
        return list({fit.prefix + fit.name: fit for _, fit in self._fits}.values())

    @cached_property
    def refits(self) -> list[Fit]:
        """What each replicate of the bootstrap fits."""
        fits = self._distinct_fits if self.study.settings.replicates else ()
        return [self._refit(fit) for fit in fits if is_bootstrapped(fit.method)]

    @cached_property
    def fits(self) -> dict[str, Job[FitTask]]:
        """By batch. The path is a JSON file, with each patient's effects in a Parquet beside it."""

        def has_results(fits: Fits) -> bool:
            return self._fit_job(fits).path.is_file()

        found = batches(self._distinct_fits, self._folder("fits"), has_results, self._together)
        return {batch_name(fits): self._fit_job(fits) for fits in found}

    @cached_property
    def bootstraps(self) -> dict[str, Job[BootstrapTask]]:
        """By batch. The path is the folder of its chunks."""

        def has_results(fits: Fits) -> bool:
            return bool(existing_chunks(self._bootstrap_job(fits).path))

        found = batches(self.refits, self._folder("bootstrap"), has_results, self._together)
        return {batch_name(fits): self._bootstrap_job(fits) for fits in found}

    def record_batches(self) -> None:
        for job in chain[Job[Any]](self.fits.values(), self.bootstraps.values()):
            record(job.task.fits, job.path.parent)

    def fit_task(self, batch: str) -> FitTask:
        job = self.fits.get(batch) or self._fit_job(self._named(batch, "fits", self._distinct_fits))
        return job.task

    def bootstrap_task(self, batch: str) -> BootstrapTask:
        job = self.bootstraps.get(batch)
        return (job or self._bootstrap_job(self._named(batch, "bootstrap", self.refits))).task

    def _named(self, batch: str, step: str, fits: Sequence[Fit]) -> Fits:
        """A cluster's node plans again, later, when other results exist than at the start."""
        known = [*recorded(self._folder(step)), *((fit,) for fit in fits)]
        return {batch_name(each): each for each in known}[batch]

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
        replicates, size = settings.replicates or 0, settings.chunk_size or 1
        if cores := self.local_cores():
            # A batch is a long job, so it is cut up until every core has work.
            size = min(size, math.ceil(2 * replicates / cores))
        return {
            batch: chunk_files(job.path, replicates, size, self.workers)
            for batch, job in self.bootstraps.items()
        }

    @property
    def refits_left(self) -> list[Fit]:
        """A fit for each time that the bootstrap has yet to fit it."""
        return [
            fit
            for batch, chunks in self.chunks.items()
            for chunk in chunks
            if not chunk.exists()
            for fit in self.bootstraps[batch].task.fits * len(replicates_of(chunk))
        ]

    def _placement(self, split: str, fit: Fit) -> Placement:
        results = next(job.path for job in self.fits.values() if fit in job.task.fits)
        refit = self._refit(fit)
        own = (self.chunks[it] for it, job in self.bootstraps.items() if refit in job.task.fits)
        return Placement(split=split, fit=fit, results=results, chunks=tuple(next(own, ())))

    @cached_property
    def summary(self) -> SummaryTask:
        # How the work was cut into jobs is no part of the result.
        settings = self.study.settings.model_copy(update={"chunk_size": None, "batch_fits": None})
        return SummaryTask(
            name=self.name,
            study=self.study.model_copy(update={"settings": settings}),
            preset=self.preset,
            cohort=self.cohort,
            placements=tuple(starmap(self._placement, self._fits)),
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
