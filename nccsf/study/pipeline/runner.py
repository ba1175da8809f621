"""Running one study without Snakemake, through the same steps as the workflow's rules."""

import os
import sys
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from nccsf import machine
from nccsf.core.errors import InputError
from nccsf.core.words import arm_words
from nccsf.estimators.registry import METHODS
from nccsf.results.schema import WHOLE_COHORT
from nccsf.study.pipeline.batching import replicates_of
from nccsf.study.pipeline.placing import check_destination, move_into_place
from nccsf.study.pipeline.plan import Plan
from nccsf.study.pipeline.scratch import scratch_folder, sweep
from nccsf.study.pipeline.sizing import cohort_size, long_bootstrap, seconds_a_row, share_out
from nccsf.study.pipeline.workers import side_by_side
from nccsf.study.spec.config import (
    Config,
    check_parameters,
    default_data_dir,
    read_preset,
    resolved,
)
from nccsf.study.spec.study import Study
from nccsf.study.steps.job import Progress

if TYPE_CHECKING:
    from nccsf.results.fit import FitResult
    from nccsf.study.steps.tasks import Fit

_MEMORY_MB = 4000
# Few enough replicates that progress shows, and enough to share reading the cohort.
_CHUNK = 6
_SKIP = "--replicates 0, or replicates: 0 in the study's settings,"


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    name: str | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    preset: str = "quick",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write under `out` what the workflow writes under ``<results_dir>/<name>``, byte for byte.

    An earlier result in `out` is replaced only once the new one is whole, and other files there
    are left alone. `name` defaults to that of `out`, and `threads` to every core.
    Progress and the main estimate go to `progress`, or else to standard error.
    """
    folder = Path(out).resolve()
    name, threads = name or folder.name, threads or machine.cores()
    data = Path(data_dir or default_data_dir())
    config = Config(preset=preset, data_dir=data, batch_fits=True, chunk_size=_CHUNK)
    check_parameters(study.settings, f"{name}: settings")
    study = resolved(name, study, read_preset(preset, Path()), config)
    check_destination(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    # On the same file system as `out`, so that the finished parts can be renamed into it.
    beside = folder if folder.is_dir() else folder.parent
    sweep(folder.parent)
    with scratch_folder(beside) as scratch:
        staged = scratch / "_result"
        plan = Plan(name, study, preset, config.data_dir, scratch, workers=threads)
        if reason := plan.obstacle():
            raise InputError(reason)
        for omission in plan.omissions:
            (progress or partial(print, file=sys.stderr))(f"Note: {omission}")
        with threadpool_limits(1):
            _run_steps(plan, staged, threads, progress)
        move_into_place(staged, folder)
    return Path(out)


def _run_steps(plan: Plan, folder: Path, threads: int, progress: Progress | None) -> None:
    from nccsf.report.render import render_study
    from nccsf.study.steps.extract import extract_cohort
    from nccsf.study.steps.load import load_database
    from nccsf.study.steps.summarise import summarise

    load_database(plan.load, plan.database, threads, _MEMORY_MB)
    extract_cohort(plan.extract, plan.database, plan.cohort, threads, _MEMORY_MB)
    _fit_all(plan, threads, progress)
    summarise(plan.summary, folder)
    render_study(folder)


def _fit_all(plan: Plan, cores: int, progress: Progress | None) -> None:
    """The main fit goes first, so that its estimate is known long before the bootstrap ends."""
    from nccsf.results.store import doubts_of, read_json
    from nccsf.study.pipeline.progress import Meter
    from nccsf.study.steps.bootstrap import bootstrap_chunk
    from nccsf.study.steps.fit import fit_batch

    fits = list(plan.fits.values())
    chunks = [(plan.bootstraps[b].task, path) for b, paths in plan.chunks.items() for path in paths]
    sizes = [len(job.task.fits) for job in fits]
    sizes += [len(task.fits) * len(replicates_of(path)) for task, path in chunks]
    workers, threads = share_out(cores, sizes, *cohort_size(plan.cohort))
    jobs: list[Any] = [partial(fit_batch, j.task, plan.cohort, j.path, threads) for j in fits]
    jobs += [
        partial(bootstrap_chunk, task, replicates_of(path), plan.cohort, path, threads)
        for task, path in chunks
    ]
    doubted = doubts_of(read_json(plan.cohort.with_suffix(".json")))
    with closing(Meter(sum(sizes), progress)) as meter:
        if note := long_bootstrap(plan.cohort, seconds_a_row(plan.refits_left), cores, _SKIP):
            meter.say(f"Note: {note}")

        def done(position: int, results: Any) -> None:
            if position == 0 and results and not doubted:
                fit = fits[0].task.fits[0]
                for result in results.values():
                    meter.say(_first_answer(plan.study, fit, result))
            meter.advance(sizes[position])

        side_by_side(jobs, workers, done)


def _first_answer(study: Study, fit: "Fit", result: "FitResult") -> str:
    from nccsf.report.numbers import number
    from nccsf.study.tables.diagnostics import target_words

    summaries = result.groups[WHOLE_COHORT].summaries
    found = summaries.get("doubly_robust") or summaries["mean_prediction"]
    limits = f" (95% CI {number(found.lower)} to {number(found.upper)})"
    contrast = "treated minus control"
    if result.treated_arm:
        contrast = f"{arm_words(result.treated_arm)} minus the reference"
    return (
        f"Main estimate, {METHODS[fit.method].label}, {contrast} in "
        f"{target_words(fit.target, study, result.cause)}: {number(found.estimate)}"
        f"{limits * (found.interval != 'none')}. Its checks follow."
    )
