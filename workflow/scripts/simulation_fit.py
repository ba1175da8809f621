# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.steps.job import job

with job(snakemake) as progress:
    from nccsf.simulation.cells import Task
    from nccsf.simulation.fitting import run_batch

    tasks = [Task.from_dict(task) for task in snakemake.params.tasks]
    run_batch(tasks, Path(snakemake.output.results), snakemake.threads, progress)
