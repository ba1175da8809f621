"""Moment fits on wide synthetic cohorts. Name another checkout to run it beside this one.

    python benchmarks/wide.py speed --threads 1
    python benchmarks/wide.py accuracy --draws 100

Each case runs in a fresh process, whose peak memory includes the libraries and the data.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

HERE = Path(__file__).resolve().parents[1]
# Rows, flags and sites, beside 10 continuous covariates; whether the other checkout runs it; and
# the share of rows that have each flag, if it is not 5%.
CASES = {
    "10 flags, 2,000 rows": (2000, 10, 0, True),
    "10 flags": (20_000, 10, 0, True),
    "10 flags, 500 sites": (20_000, 10, 500, True),
    "90 flags": (20_000, 90, 0, False),
    "990 flags": (20_000, 990, 0, True),
    "990 flags, 200,000 rows": (200_000, 990, 0, False),
    "2,000 codes, 200,000 rows": (200_000, 2000, 0, False, 0.01),
    "2,000 codes, 2,000,000 rows": (2_000_000, 2000, 0, False, 0.01),
}
WEAK_CONFOUNDERS, WEAK_SLOPE, SITE_SPREAD = 30, 0.25, 0.4


def cohort(
    n_rows: int, n_flags: int, n_sites: int, seed: int, share: float = 0.05
) -> dict[str, Any]:
    """Treatment does nothing. Some flags, the site and a hidden variable confound it."""
    rng = np.random.default_rng(seed)
    numbers, hidden = rng.normal(size=(n_rows, 10)), rng.normal(size=n_rows)
    flags = sparse.hstack(
        [sparse.csc_array(rng.random((n_rows, 1)) < share, dtype=float) for _ in range(n_flags)]
    )
    shared = WEAK_SLOPE * flags[:, :WEAK_CONFOUNDERS].sum(axis=1)
    table = pd.DataFrame.sparse.from_spmatrix(flags).add_prefix("flag")
    table = pd.concat([pd.DataFrame(numbers).add_prefix("x"), table], axis=1)
    if n_sites:
        site = rng.integers(n_sites, size=n_rows)
        table["site"] = pd.Categorical(site)
        shared += SITE_SPREAD * rng.normal(size=n_sites)[site]
    shared -= shared.mean()
    rate = 0.2 * np.exp(0.4 * numbers[:, 0] + 0.3 * numbers[:, 2] + 0.7 * hidden + shared)
    event_time, censoring_time = rng.exponential(1 / rate), rng.exponential(12, n_rows)
    return {
        "X": table,
        "time": np.minimum(event_time, censoring_time),
        "event": event_time <= censoring_time,
        "treatment": rng.random(n_rows) < expit(0.5 * numbers[:, 0] + 0.9 * hidden + shared),
        "outcome_proxies": 1.4 * hidden + 0.3 * numbers[:, 0] + rng.normal(size=n_rows),
        "treatment_proxies": 1.4 * hidden + 0.3 * numbers[:, 1] + rng.normal(size=n_rows),
    }


def measure(shape: list[Any], seeds: list[int], trees: int, threads: int) -> dict[str, Any]:
    """Fit each seed's cohort with whichever ``nccsf`` this process imports."""
    from nccsf import NCCSF, EstimationWarning

    warnings.simplefilter("ignore", EstimationWarning)
    model = NCCSF("rmst", 5, bridge="moment", n_estimators=4, n_jobs=threads, random_state=0)
    model.fit(**cohort(300, 10, 0, 0))
    found: dict[str, Any] = {"wall": 0.0, "cpu": 0.0, "limits": []}
    for seed in seeds:
        data = cohort(shape[0], shape[1], shape[2], seed, *shape[3:])
        wall, cpu = time.perf_counter(), time.process_time()
        average = (
            model.set_params(n_estimators=trees, random_state=seed).fit(**data).average_effect()
        )
        found["wall"] += time.perf_counter() - wall
        found["cpu"] += time.process_time() - cpu
        found["limits"].append([average.lower, average.estimate, average.upper])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return found | {"memory": peak * (1 if sys.platform == "darwin" else 1024) / 1e9}


def measured_in(checkout: Path, *job: Any) -> dict[str, Any]:
    if not (checkout / "nccsf").is_dir():
        sys.exit(f"{checkout} is not a checkout of nccsf.")
    script = "import json, sys, wide; print(json.dumps(wide.measure(*json.loads(sys.argv[1]))))"
    paths = os.pathsep.join([str(checkout.resolve()), str(HERE / "benchmarks")])
    command = [sys.executable, "-c", script, json.dumps(job)]
    return json.loads(
        subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}, cwd=checkout)
    )


def speed(options: argparse.Namespace) -> None:
    print(
        "| Case | Time | CPU time | Memory | Other: time | CPU time | Memory | Ratio | CPU ratio |"
    )
    print("|---" + "|---:" * 8 + "|")
    for name in options.cases:
        shape = list(CASES[name])
        both = shape.pop(3)
        checkouts = [HERE, options.other] if both and options.other else [HERE]
        runs = [measured_in(path, shape, [0], 500, options.threads) for path in checkouts]
        cells = ["{wall:.1f} s | {cpu:.1f} s | {memory:.2f} GB".format(**run) for run in runs]
        ratios = [f"{runs[-1][clock] / runs[0][clock]:.2f}" for clock in ("wall", "cpu")]
        print("|", " | ".join([name, *cells, *(ratios if runs[1:] else [""] * 5)]), "|", flush=True)


def accuracy(options: argparse.Namespace) -> None:
    print("| Checkout | Bias | RMSE | Coverage | Median width |\n|---|---:|---:|---:|---:|")
    seeds = list(range(options.seed, options.seed + options.draws))
    for name, checkout in (("This", HERE), ("Other", options.other))[: 1 + bool(options.other)]:
        run = measured_in(checkout, options.shape, seeds, 4, options.threads)
        lower, estimate, upper = np.array(run["limits"]).T
        covered, width = np.mean((lower <= 0) & (upper >= 0)), np.median(upper - lower)
        figures = estimate.mean(), np.sqrt(np.mean(estimate**2)), covered, width
        print("| {} | {:.3f} | {:.3f} | {:.2f} | {:.3f} |".format(name, *figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["speed", "accuracy"])
    parser.add_argument("other", type=Path, nargs="?", help="a checkout to compare with")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument(
        "--shape", type=int, nargs=3, default=[2000, 150, 50], metavar=("ROWS", "FLAGS", "SITES")
    )
    options = parser.parse_args()
    (speed if options.measure == "speed" else accuracy)(options)


if __name__ == "__main__":
    main()
