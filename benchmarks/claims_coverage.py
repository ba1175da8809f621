"""Bias and coverage over generated claims, with proxies and with ordinary adjustment.

    python benchmarks/claims_coverage.py --data-sets 50

Each data set goes from files to cohort as in claims_synthetic, and is fitted with the quick preset.
AIPW adjusts for every variable, the proxies among them. The truth is the cohort's mean exact
effect. The average effect does not come from the final forest, which therefore has few trees.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf import EstimationWarning
from nccsf.resources import bundled_root
from nccsf.results.store import read_cohort
from nccsf.schema import read_yaml
from nccsf.study import Study
from nccsf.study.pipeline.plan import Plan
from nccsf.study.spec.config import read_config, read_preset, resolved
from nccsf.study.steps.design import design_of
from nccsf.study.steps.extract import extract_cohort
from nccsf.study.steps.fit import estimator_of
from nccsf.study.steps.load import load_database

NAME, TREES = "claims_synthetic", 16


def fits(seed: int, work: Path) -> Iterator[dict[str, Any]]:
    content = read_yaml(bundled_root() / "config" / "studies" / f"{NAME}.yaml")
    content["cohort"]["events"]["synthetic"]["seed"] = seed
    config = read_config({"trees": TREES})
    study = resolved(NAME, Study.model_validate(content), read_preset("quick"), config)
    plan = Plan(NAME, study, "quick", work, work)
    load_database(plan.load, plan.database, 1, 2000)
    extract_cohort(plan.extract, plan.database, plan.cohort, 1, 2000)
    frame, facts = read_cohort(plan.cohort)
    for job in plan.fits.values():
        [fit] = job.task.fits
        design = design_of(fit, job.task, frame, facts)
        model = estimator_of(fit, 1, design.reference).fit(**design.data)
        for arm in model.arms_[1:]:
            effect = model.contrast(arm, design.reference).average_effect()
            truth = np.mean(facts["truth"][f"incidence_fracture.{arm}"])
            yield {
                "method": fit.method,
                "arm": arm,
                "persons": len(frame),
                "truth": truth,
                "bias": effect.estimate - truth,
                "std_error": effect.std_error,
                "coverage": effect.lower <= truth <= effect.upper,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=101, help="that of the bundled study")
    options = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    rows = []
    for seed in range(options.first_seed, options.first_seed + options.data_sets):
        with tempfile.TemporaryDirectory() as work:
            rows += fits(seed, Path(work))
    groups = pd.DataFrame(rows).groupby(["method", "arm"], sort=False)
    print(groups.mean().assign(spread=groups["bias"].std()).round(4).to_string())


if __name__ == "__main__":
    main()
