# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.pipeline.batching import replicates_of
from nccsf.study.steps.job import job
from nccsf.study.steps.tasks import BootstrapTask

with job(snakemake) as progress:
    from nccsf.study.steps.bootstrap import bootstrap_chunk

    task = BootstrapTask.model_validate_json(snakemake.params.task)
    cohort, chunk = Path(snakemake.input.cohort[0]), Path(snakemake.output.chunk)
    bootstrap_chunk(task, replicates_of(chunk), cohort, chunk, snakemake.threads, progress)
