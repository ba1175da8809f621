# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.steps.job import job
from nccsf.study.steps.tasks import FitTask

with job(snakemake) as progress:
    from nccsf.study.steps.fit import fit_batch

    task = FitTask.model_validate_json(snakemake.params.task)
    cohort, results = Path(snakemake.input.cohort[0]), Path(snakemake.output.results)
    fit_batch(task, cohort, results, snakemake.threads, progress)
