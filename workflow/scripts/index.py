from pathlib import Path

from snakemake.script import snakemake

from nccsf.report.index import render_index
from nccsf.study.job import job

with job(snakemake):
    params = snakemake.params
    render_index(Path(snakemake.output.page).parent, params["studies"], params["left_out"])
