from pathlib import Path

from snakemake.script import snakemake

from nccsf.study.job import job
from nccsf.study.tasks import SummaryTask

with job(snakemake):
    from nccsf.study.summary import summarise

    task = SummaryTask.model_validate_json(snakemake.params.task)
    summarise(task, Path(snakemake.output.description).parent)
