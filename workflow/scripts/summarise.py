# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.job import job
from nccsf.study.tasks import SummaryTask

with job(snakemake):
    from nccsf.study.summary import summarise

    task = SummaryTask.model_validate_json(snakemake.params.task)
    summarise(task, Path(snakemake.output.description).parent)
