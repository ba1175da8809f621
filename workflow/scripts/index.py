# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.report.index import render_index
from nccsf.study.steps.job import job

with job(snakemake):
    params = snakemake.params
    render_index(Path(snakemake.output.page).parent, params["studies"], params["left_out"])
