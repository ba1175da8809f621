"""The time of a fit with moment bridges, over that of the published algorithm.

    python benchmarks/bridge_cost.py --threads 2

Both have their default settings. The real studies are read from ``NCCSF_DATA``.
"""

import argparse
import warnings

import numpy as np
from speed import study_case, synthetic_case, timed_fit, warm_up

from nccsf import NCCSF, EstimationWarning

CASES = {
    "actg175": lambda: study_case("actg175"),
    "rhc": lambda: study_case("rhc"),
    "S03": lambda: synthetic_case(2000),
    "S06": lambda: synthetic_case(16_000),
    "S21": lambda: synthetic_case(2000, "S21"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    warm_up("native")
    print("| Case | Rows | Published | Moment | Ratio |\n|---|" + "---:|" * 4)
    for name, case in CASES.items():
        target, data = case()
        models = [
            NCCSF(**target, bridge=bridge, n_jobs=arguments.threads, random_state=0)
            for bridge in ("regression", "moment")
        ]
        runs = [[timed_fit(model, data)[0] for model in models] for _ in range(arguments.repeats)]
        published, moment = np.median(runs, axis=0)
        times = f"{published:.2f} s | {moment:.2f} s | {moment / published:.2f}"
        print(f"| {name} | {len(data['X']):,} | {times} |", flush=True)


if __name__ == "__main__":
    main()
