# ruff: noqa: F821  (Snakemake defines `snakemake`)
import sys
from pathlib import Path

from nccsf.cohorts.checks.review import in_words
from nccsf.study.pipeline.sizing import long_bootstrap
from nccsf.study.steps.extract import extract_cohort
from nccsf.study.steps.job import job
from nccsf.study.steps.tasks import ExtractTask

with job(snakemake):
    task = ExtractTask.model_validate_json(snakemake.params.task)
    database, cohort = Path(snakemake.input.database), Path(snakemake.output.cohort)
    found = extract_cohort(task, database, cohort, snakemake.threads, snakemake.resources.mem_mb)
    print(*in_words(found), sep="\n", flush=True)

if note := long_bootstrap(cohort, *snakemake.params.bootstrap_cost):
    print(f"{snakemake.wildcards.study}: {note}", file=sys.stderr)
