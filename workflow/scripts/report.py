# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.report.render import render_study
from nccsf.study.steps.job import job

with job(snakemake):
    companion = next((Path(path).parent for path in snakemake.input.companion), None)
    Path(snakemake.output.figures).mkdir(exist_ok=True)
    render_study(Path(snakemake.output.page).parent, companion)
