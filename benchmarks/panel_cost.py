"""What each of 20 negative control outcomes costs, as a share of the fit that they check.

    python benchmarks/panel_cost.py --threads 2

The outcomes are synthetic times to an event, whichever the cohort. The cohorts and their trees are
those of ``beside_grf.py``.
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    settings = {"bridge": "moment", "n_jobs": arguments.threads, "random_state": 0}
    target, data = synthetic_case(300)
    NCCSF(**target, **settings, n_estimators=4).fit(**data)
    print("| Case | Trees | Fit | One control | Share | CPU share |\n|---|" + "---:|" * 5)
    for name in arguments.cases:
        trees, case = CASES[name]
        target, data = case()
        model = NCCSF(**target, **settings, n_estimators=trees)
        fit = timed_fit(model, data)
        outcomes = panel(np.asarray(data["time"]), target["horizon"])
        start = np.array([time.perf_counter(), time.process_time()])
        inference.negative_control_outcomes(model, outcomes)
        each = (np.array([time.perf_counter(), time.process_time()]) - start) / PANEL
        cells = "{:.2f} s | {:.2f} s | {:.2f} | {:.2f}".format(fit[0], each[0], *each / fit)
        print(f"| {name} | {trees:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
