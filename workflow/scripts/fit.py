# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.job import job
from nccsf.study.tasks import FitTask

with job(snakemake) as progress:
    from nccsf.study.fitting import fit_batch

    task = FitTask.model_validate_json(snakemake.params.task)
    cohort, results = Path(snakemake.input.cohort[0]), Path(snakemake.output.results)
    fit_batch(task, cohort, results, snakemake.threads, progress)
