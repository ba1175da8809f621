from pathlib import Path

from snakemake.script import snakemake

from nccsf.report.render import render_study
from nccsf.study.job import job

with job(snakemake):
    companion = next((Path(path).parent for path in snakemake.input.companion), None)
    Path(snakemake.output.figures).mkdir(exist_ok=True)
    render_study(Path(snakemake.output.page).parent, companion)
