"""Running one study in this process, through the same steps as the workflow's rules."""

import os
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from nccsf.errors import InputError
from nccsf.study.pipeline.placing import check_destination, move_into_place
from nccsf.study.pipeline.plan import Plan, replicates_of
from nccsf.study.spec.config import (
    Config,
    check_parameters,
    default_data_dir,
    read_preset,
    resolved,
)
from nccsf.study.spec.study import Study
from nccsf.study.steps.job import Progress, occasionally

_MEMORY_MB = 4000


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
    """
    folder = Path(out).resolve()
    name = name or folder.name
    config = Config(preset=preset, data_dir=Path(data_dir or default_data_dir()))
    check_parameters(study.settings, f"{name}: settings")
    study = resolved(name, study, read_preset(preset, Path()), config)
    check_destination(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    progress = progress or occasionally(lambda message: print(f"  {message}", file=sys.stderr))
    # On the same file system as `out`, so that the finished parts can be renamed into it.
    beside = folder if folder.is_dir() else folder.parent
    with tempfile.TemporaryDirectory(".partial", ".nccsf-", beside) as scratch:
        staged = Path(scratch) / "_result"
        plan = Plan(name, study, preset, config.data_dir, Path(scratch))
        if reason := plan.obstacle():
            raise InputError(reason)
        with threadpool_limits(1):
            _run_steps(plan, staged, threads or _cores(), progress)
        move_into_place(staged, folder)
    return Path(out)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_steps(plan: Plan, folder: Path, threads: int, progress: Progress) -> None:
    from nccsf.report.render import render_study
    from nccsf.study.steps.bootstrap import bootstrap_chunk
    from nccsf.study.steps.extract import extract_cohort
    from nccsf.study.steps.fit import fit_batch
    from nccsf.study.steps.load import load_database
    from nccsf.study.steps.summarise import summarise

    load_database(plan.load, plan.database, threads, _MEMORY_MB)
    extract_cohort(plan.extract, plan.database, plan.cohort, threads, _MEMORY_MB)
    for fit in plan.fits.values():
        fit_batch(fit.task, plan.cohort, fit.path, threads, progress)
    for batch, bootstrap in plan.bootstraps.items():
        for chunk in plan.chunks[batch]:
            replicates = replicates_of(chunk)
            bootstrap_chunk(bootstrap.task, replicates, plan.cohort, chunk, threads, progress)
    summarise(plan.summary, folder)
    render_study(folder)
