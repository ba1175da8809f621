# ruff: noqa: F821  (Snakemake defines `snakemake`)
from nccsf.files import write_text
from nccsf.study.steps.job import job

with job(snakemake):
    from nccsf.forest import compile_kernels

    compile_kernels()
    write_text(snakemake.output.marker, "")
