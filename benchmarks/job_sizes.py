"""Measure the jobs of the paper preset on one thread, and project it onto 64 and 512 cores.

    python benchmarks/job_sizes.py

For each study and method, one fit and one bootstrap replicate run in a process of their own. The
study's other splits and targets are taken to cost the same. Arguments such as ``trees=500`` or
``studies=[rhc]`` change the config, as after Snakemake's --config.
"""

import argparse
import heapq
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import yaml

from nccsf.resources import bundled_root
from nccsf.simulation.plan import batches
from nccsf.simulation.protocol import load_protocol
from nccsf.study.pipeline.plan import Plan, replicates_of
from nccsf.study.pipeline.run import plan_run
from nccsf.study.spec.config import config_files

CORES = (2, 64, 512)
SMALL_CHUNK = 5


@dataclass(frozen=True)
class Size:
    """CPU seconds, and the peak memory of the process."""

    start: float
    fit: float
    replicate: float
    megabytes: float


def quiet(message: str) -> None:
    pass


def peak_megabytes() -> float:
    # ru_maxrss would include the parent's peak, which a child inherits.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def probe(plan: Plan, batch: str) -> Size:
    from threadpoolctl import threadpool_limits

    from nccsf.study.steps.bootstrap import bootstrap_chunk
    from nccsf.study.steps.fit import estimator_of, fit_batch

    job, bootstrap = plan.fits[batch], plan.bootstraps.get(batch)
    estimator_of(job.task.fits[0], 1)
    with threadpool_limits(1):
        start = time.process_time()
        fit_batch(job.task, plan.cohort, job.path, 1, quiet)
        fitted = time.process_time()
        if bootstrap:
            bootstrap_chunk(bootstrap.task, range(1), plan.cohort, bootstrap.path, 1, quiet)
    return Size(start, fitted - start, time.process_time() - fitted, peak_megabytes())


def prepare(plan: Plan) -> None:
    from nccsf.study.steps.extract import extract_cohort
    from nccsf.study.steps.load import load_database

    load_database(plan.load, plan.database, 1, 2000)
    extract_cohort(plan.extract, plan.database, plan.cohort, 1, 2000)


def job_seconds(plan: Plan, sizes: dict[str, Size], chunk_size: int | None = None) -> list[float]:
    """The time of each fit and bootstrap job of a study."""
    seconds = []
    for batch, job in plan.fits.items():
        size = sizes[job.task.fits[0].method]
        seconds.append(size.start + size.fit)
        chunks = [len(replicates_of(chunk)) for chunk in plan.chunks.get(batch, [])]
        if chunk_size:
            total = sum(chunks)
            chunks = [min(chunk_size, total - first) for first in range(0, total, chunk_size)]
        seconds += [size.start + replicates * size.replicate for replicates in chunks]
    return seconds


def simulation_seconds() -> list[float]:
    """The time of each simulation job, by the cost model that sizes its batches."""
    files = config_files("simulation", Path(), bundled_root())
    protocol = load_protocol({}, files, "paper", None, None, None)
    return [batch.cpu_seconds for batch in batches(protocol)]


def makespan(seconds: list[float], cores: int) -> float:
    """When the last job ends, if each in turn takes the first free core."""
    ends = [0.0] * cores
    for job in seconds:
        heapq.heapreplace(ends, ends[0] + job)
    return max(ends)


def projection(label: str, seconds: list[float]) -> str:
    minutes = " | ".join(f"{makespan(seconds, cores) / 60:,.1f} min" for cores in CORES)
    return f"| {label} | {len(seconds):,} | {sum(seconds) / 3600:,.1f} | {minutes} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--processes", type=int, default=2, help="probes to run side by side")
    options = parser.parse_args()
    pairs = (setting.partition("=") for setting in options.config)
    config = {"preset": "paper"} | {key: yaml.safe_load(value) for key, _, value in pairs}

    from nccsf.forest import compile_kernels

    compile_kernels()
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(options.processes, max_tasks_per_child=1) as pool,
    ):
        run = plan_run(config | {"results_dir": scratch, "batch_fits": False}, bundled_root())
        print(f"Left out for lack of data: {', '.join(run.left_out) or 'none'}\n")
        print("| Study | Method | Start (s) | Fit (s) | Replicate (s) | Peak memory (MB) |")
        print("|---|---|--:|--:|--:|--:|")
        probes = {}
        for name, plan in run.plans.items():
            prepare(plan)
            for batch, job in plan.fits.items():
                if (key := (name, job.task.fits[0].method)) not in probes:
                    probes[key] = pool.submit(probe, plan, batch)
        sizes: dict[str, dict[str, Size]] = {name: {} for name in run.plans}
        for (name, method), future in probes.items():
            size = sizes[name][method] = future.result()
            replicate = f"{size.replicate:.1f}" if size.replicate > 0.01 else "none"
            cells = f"{size.start:.1f} | {size.fit:.1f} | {replicate} | {size.megabytes:.0f}"
            print(f"| `{name}` | `{method}` | {cells} |", flush=True)

        print("\nProjection, with no time in the queue:\n")
        print(f"| Run | Jobs | CPU hours | {' | '.join(f'{cores} cores' for cores in CORES)} |")
        print("|---|" + "--:|" * (2 + len(CORES)))
        for name, plan in run.plans.items():
            print(projection(f"`{name}`", job_seconds(plan, sizes[name])))
        for label, chunk in (
            ("All studies", None),
            (f"With `chunk_size={SMALL_CHUNK}`", SMALL_CHUNK),
        ):
            each = [job_seconds(plan, sizes[name], chunk) for name, plan in run.plans.items()]
            print(projection(label, [job for study in each for job in study]))
        print(projection("`simulation`", simulation_seconds()))


if __name__ == "__main__":
    main()
