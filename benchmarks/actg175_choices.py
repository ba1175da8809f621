"""How far two choices that the paper leaves open move NC-CSF's results on ACTG175.

    python benchmarks/actg175_choices.py

The published algorithm is fitted to the paper's main split, once a seed. The data are read from
``NCCSF_DATA``.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression
from speed import study_case

from nccsf import NCCSF, EstimationWarning, inference

CHOICES: dict[str, dict[str, Any]] = {
    "Our defaults": {},
    "Linear outcome model": {"outcome_model": LinearRegression()},
    "Small leaves": {
        "min_samples_leaf": 5,
        "outcome_model": ExtraTreesRegressor(min_samples_leaf=3),
    },
}
# The paper's curve is lowest and highest at about these ages.
AGES = (20, 62)


def figures(model: NCCSF, data: dict[str, Any]) -> dict[str, float]:
    typical = {
        role: pd.DataFrame([data[role].median()] * len(AGES))
        for role in ("X", "outcome_proxies", "treatment_proxies")
    }
    young, old = model.effect(**typical | {"X": typical["X"].assign(age=AGES)})
    return {
        "Mean prediction": inference.mean_prediction(model),
        f"At age {AGES[0]}": young,
        f"Rise to age {AGES[1]}": old - young,
        "Doubly robust": model.average_effect().estimate,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--trees", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    target, data = study_case("actg175")
    settings = target | {"n_estimators": arguments.trees, "n_jobs": arguments.threads}
    for position, (name, choice) in enumerate(CHOICES.items()):
        found = pd.DataFrame(
            figures(NCCSF(**settings, **choice, random_state=seed).fit(**data), data)
            for seed in range(arguments.seeds)
        )
        if not position:
            print(f"| Choice | {' | '.join(found)} |\n|---|" + "---|" * found.shape[1])
        cells = (
            "{1:.1f} ({0:.1f} to {2:.1f})".format(*np.quantile(column, (0, 0.5, 1)))
            for _, column in found.items()
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
