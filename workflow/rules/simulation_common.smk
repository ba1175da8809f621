import functools

from nccsf.simulation.plan import batches
from nccsf.simulation.protocol import load_protocol
from nccsf.study.spec.config import config_files

SIMULATION = RESULTS / "simulation"
PROTOCOL = without_traceback(
    load_protocol,
    RUN.simulation,
    config_files("simulation", Path(), ROOT),
    RUN.preset,
    RUN.trees,
    RUN.engine,
    RUN.methods,
)


# Planning the full protocol takes seconds, which a run of the studies should not pay.
@functools.cache
def simulation_batches():
    return {batch.name: batch for batch in without_traceback(batches, PROTOCOL)}


def simulation_batch(wildcards):
    return simulation_batches()[wildcards.cells]


def simulation_stamp(wildcards):
    inputs = PROTOCOL.model_dump_json(), list(simulation_batches())
    return STUDIES.stamp("simulation", state(*inputs, code=["nccsf.simulation.report.render"]))


def simulation_results(wildcards):
    return [f"{WORK_DIR}/simulation/{name}.parquet" for name in simulation_batches()]


def simulation_memory(wildcards, attempt):
    return simulation_batch(wildcards).memory_mb * attempt


def simulation_minutes(wildcards, attempt):
    return (5 + round(3 * simulation_batch(wildcards).cpu_seconds / 60)) * attempt
