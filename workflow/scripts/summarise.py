# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.steps.job import job
from nccsf.study.steps.tasks import SummaryTask

with job(snakemake):
    from nccsf.study.steps.summarise import summarise

    task = SummaryTask.model_validate_json(snakemake.params.task)
    summarise(task, Path(snakemake.output.description).parent)
