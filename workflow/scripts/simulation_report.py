# ruff: noqa: F821  (Snakemake defines `snakemake`)
from pathlib import Path

from nccsf.study.steps.job import job

with job(snakemake):
    from nccsf.simulation.protocol import Protocol
    from nccsf.simulation.report.render import render_simulation

    protocol = Protocol.model_validate_json(snakemake.params.protocol)
    batches = [Path(path) for path in snakemake.input.batches]
    render_simulation(protocol, batches, Path(snakemake.output.page).parent)
