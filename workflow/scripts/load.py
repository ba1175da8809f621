# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.steps.job import job
from nccsf.study.steps.load import load_database
from nccsf.study.steps.tasks import LoadTask

with job(snakemake):
    task = LoadTask.model_validate_json(snakemake.params.task)
    database = Path(snakemake.output.database)
    load_database(task, database, snakemake.threads, snakemake.resources.mem_mb)
