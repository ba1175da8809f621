"""How fast the search for a policy tree is, and how good and how honest treatment rules are.

    python benchmarks/rules.py --search FILE
    python benchmarks/rules.py --design half --n 20000 --draws 10 --bridges moment regression
    python benchmarks/rules.py --design everyone --n 2000 --draws 200

FILE is a table with a column ``gain``. The designs are synthetic. With five covariates X, the
hidden severity U and the proxies' errors all standard normal, W = U + error, Z = U + error,

    logit P(A = 1) = 1.2 U + 0.3 X₁,   hazard = 0.2 exp(0.8 U + 0.3 X₁ − A b(X₀)),

censoring is uniform on (2, 15), and the target is RMST at 5. `DESIGNS` gives b.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, roots_hermitenorm

from nccsf import NCCSF, EstimationWarning, inference

HORIZON = 5
Benefit = Callable[[np.ndarray], np.ndarray]
DESIGNS: dict[str, Benefit] = {
    # Half benefit and half are harmed, by less than severity hides even given both proxies.
    "half": lambda x: 0.25 * np.sign(x),
    # Treating everyone is best, but only just: half gain nothing, so many rules all but tie.
    "everyone": lambda x: 0.25 * (x > 0),
    # A gain that a small study can find.
    "strong": lambda x: 0.8 * np.sign(x),
}


def hazard(x: np.ndarray, severity: Any, treated: Any, benefit: Benefit) -> np.ndarray:
    return 0.2 * np.exp(0.8 * severity + 0.3 * x[:, 1] - treated * benefit(x[:, 0]))


def draw(benefit: Benefit, n: int, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    x, severity = rng.normal(size=(n, 5)), rng.normal(size=n)
    treated = rng.random(n) < expit(1.2 * severity + 0.3 * x[:, 1])
    death, lost = rng.exponential(1 / hazard(x, severity, treated, benefit)), rng.uniform(2, 15, n)
    return {
        "X": x,
        "time": np.minimum(death, lost),
        "event": death <= lost,
        "treatment": treated,
        "outcome_proxies": severity + rng.normal(size=n),
        "treatment_proxies": severity + rng.normal(size=n),
    }


def true_effect(x: np.ndarray, benefit: Benefit) -> np.ndarray:
    """Given the covariates, with severity integrated out."""
    effect = np.zeros(len(x))
    for severity, weight in zip(*roots_hermitenorm(20), strict=True):
        for treated, sign in (0, -1), (1, 1):
            rate = hazard(x, severity, treated, benefit)
            effect -= sign * weight * np.expm1(-rate * HORIZON) / rate
    return effect / np.sqrt(2 * np.pi)


def judged(model: NCCSF, x: np.ndarray, effect: np.ndarray) -> dict[str, float]:
    """The model's rule against the true `effect` of new patients."""
    rule = inference.treatment_rule(model)
    treat, differs = rule.predict(x), effect != 0
    found = {
        "better_arm": np.mean((treat == (effect > 0))[differs]),
        "better_arm_recommended": np.mean((rule.recommend(x) == (effect > 0))[differs]),
        "beats_blanket": rule.beats_blanket,
        "gain_over_all_claimed": rule.gain_over_all.lower > 0,
    }
    for name, gain, moved in (
        ("all", rule.gain_over_all, treat - 1),
        ("none", rule.gain_over_none, treat),
    ):
        truth = np.mean(moved * effect)
        # A rule that is the blanket choice gains exactly nothing, which is no test of the limits.
        found[f"covers_gain_over_{name}"] = (
            gain.lower <= truth <= gain.upper if moved.any() else np.nan
        )
    side = model.sample_.features.covariates[:, 0] > 0
    return found | {"effect_where_it_helps": model.average_effect(side).estimate}


def simulate(design: str, n: int, seeds: range, bridge: str, trees: int) -> pd.DataFrame:
    benefit, x = DESIGNS[design], np.random.default_rng(0).normal(size=(50_000, 5))
    effect, rows = true_effect(x, benefit), []
    for seed in seeds:
        model = NCCSF("rmst", HORIZON, bridge=bridge, n_estimators=trees, random_state=seed)
        rows.append(judged(model.set_params(n_jobs=1).fit(**draw(benefit, n, seed)), x, effect))
    print(f"{design}, {bridge}, n = {n:,}; true effect where it helps: ", end="")
    print(f"{effect[effect > 0].mean():.3f}")
    return pd.DataFrame(rows).astype(float).agg(["mean", "min", "max", "count"]).T


def search(table: pd.DataFrame) -> None:
    X, gain = table.drop(columns="gain"), table["gain"]
    inference.policy_tree(X[:50], gain[:50])
    for depth in 1, 2:
        start = time.process_time()
        total = inference.policy_tree(X, gain, depth).total_gain
        print(f"depth {depth}: total gain {total:.3f} in {time.process_time() - start:.3f} CPU-s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--search", metavar="FILE")
    parser.add_argument("--design", choices=DESIGNS, default="half")
    parser.add_argument("--n", type=int, default=2000)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000, help="that of the first draw")
    parser.add_argument("--bridges", nargs="+", default=["moment"])
    parser.add_argument("--trees", type=int, default=20, help="the scores do not depend on them")
    given = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    if given.search:
        search(pd.read_csv(given.search))
    for bridge in () if given.search else given.bridges:
        seeds = range(given.seed, given.seed + given.draws)
        print(simulate(given.design, given.n, seeds, bridge, given.trees).round(3), end="\n\n")
