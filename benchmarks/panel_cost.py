"""What each of 20 negative control outcomes costs, as a share of the fit that they check.

    python benchmarks/panel_cost.py --threads 2

The outcomes are synthetic, whichever the cohort: times to an event, and then the same events as 0
and 1. The cohorts and their trees are those of ``beside_grf.py``.
"""

import argparse
import time
import warnings

import numpy as np
from beside_grf import CASES
from speed import synthetic_case, timed_fit

from nccsf import NCCSF, EstimationWarning, inference

PANEL = 20


def panel(follow_up: np.ndarray, horizon: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """From 5% to 40% would have each by the horizon, but follow-up ends with the main outcome's."""
    rng, outcomes = np.random.default_rng(0), {}
    for number, risk in enumerate(np.linspace(0.05, 0.4, PANEL)):
        onset = rng.exponential(-horizon / np.log1p(-risk), len(follow_up))
        outcomes[f"control {number}"] = np.minimum(onset, follow_up), onset <= follow_up
    return outcomes


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    settings = {"bridge": "moment", "n_jobs": arguments.threads, "random_state": 0}
    target, data = synthetic_case(300)
    NCCSF(**target, **settings, n_estimators=4).fit(**data)
    print("| Case | Trees | Fit | Timed: share | Of CPU time | 0 or 1: share | Of CPU time |")
    print("|---|" + "---:|" * 6)
    for name in arguments.cases:
        trees, case = CASES[name]
        target, data = case()
        model = NCCSF(**target, **settings, n_estimators=trees)
        fit = np.median([timed_fit(model, data) for _ in range(3)], axis=0)
        timed, shares = panel(np.asarray(data["time"]), target["horizon"]), []
        for outcomes in timed, {control: event for control, (_, event) in timed.items()}:
            start = clocks()
            inference.negative_control_outcomes(model, outcomes)
            shares += [f"{share:.2f}" for share in (clocks() - start) / PANEL / fit]
        print(f"| {name} | {trees:,} | {fit[0]:.2f} s | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
