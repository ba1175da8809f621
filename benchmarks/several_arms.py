"""Bias and coverage with several arms, on synthetic patients; and the cost.

    python benchmarks/several_arms.py coverage three four --draws 200
    python benchmarks/several_arms.py cost

A column with two numbers gives the least and the most over the contrasts, or over the arms.
``two`` is the same design with two arms, to compare with. The seeds start at `--seed`.
"""

import argparse
import time
import warnings
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
import pandas as pd

from nccsf import NCCSF, EstimationWarning, inference
from nccsf.simulation import SeveralArms

BUDGETS = np.array([0.1, 0.3, 0.6])
PROXIES = ("X", "outcome_proxies", "treatment_proxies")
DESIGNS = {
    "two": SeveralArms(2000, 2),
    "three": SeveralArms(),
    "four": SeveralArms(4000, 4),
    "eight": SeveralArms(6000, 8),
    "alike": SeveralArms(4000, 4, effect=False),
    "small": SeveralArms(600),
    "weak": SeveralArms(loading=0.45),
    "trial": SeveralArms(2000, 4, randomised=True),
    "competing": SeveralArms(competing=0.08),
    "entry": SeveralArms(4000),
    "weights": SeveralArms(5000),
    "clusters": SeveralArms(1500),
}


def rows_of(data: dict, rows: np.ndarray) -> dict:
    return {
        name: it.iloc[rows].reset_index(drop=True) if hasattr(it, "iloc") else it[rows]
        for name, it in data.items()
    }


def observed(name: str, design: SeveralArms) -> dict:
    data, rng = design.data, np.random.default_rng([design.seed, 1])
    if name == "trial":
        return data | {"propensity": 1 / design.n_arms}
    if name == "entry":
        wait = rng.exponential(np.where(data["treatment"] == "B", 1.5, 0.7))
        entry = (rng.random(design.n) > 0.25) * wait
        return rows_of(data | {"entry": entry}, np.flatnonzero(entry < data["time"]))
    if name == "weights":
        chance = np.where((data["X"]["marker"] == 1) | (data["X"]["age"] > 1), 0.9, 0.3)
        sampled = np.flatnonzero(rng.random(design.n) < chance)
        return rows_of(data | {"sample_weight": 1 / chance}, sampled)
    if name == "clusters":
        copies = np.repeat(np.arange(design.n), rng.integers(1, 4, design.n))
        return rows_of(data, copies) | {"clusters": copies}
    return data


def covers(table: pd.DataFrame, truth: np.ndarray, prefix: str = "") -> np.ndarray:
    return ((table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])).to_numpy()


def qini_truth(model: NCCSF, gains: np.ndarray) -> np.ndarray:
    """The true gain of the patients whom the curve treats, at a cost of 1 for any arm."""
    ranked = [inference.held_out_ranking(it).priority for it in model.against_reference]
    predicted = np.column_stack(ranked) * model.sample_.estimand.benefit
    rows = np.flatnonzero(~np.isnan(predicted[:, 0]))
    rows = rows[np.argsort(-predicted[rows].max(axis=1), kind="stable")]
    gained = gains[rows, predicted[rows].argmax(axis=1)] * (predicted[rows].max(axis=1) > 0)
    share = model.sample_.weight[rows] / model.sample_.weight[rows].sum()
    return np.interp(BUDGETS, np.cumsum(share), np.cumsum(share * gained))


def one_draw(name: str, seed: int) -> dict[str, np.ndarray]:
    warnings.simplefilter("ignore", EstimationWarning)
    design = replace(DESIGNS[name], seed=seed)
    target = {"target": "incidence", "cause": 1} if design.competing else {"target": "rmst"}
    settings = {"bridge": "moment", "n_estimators": 200, "random_state": seed, "n_jobs": 1}
    data = observed(name, design)
    model = NCCSF(**target, horizon=5, reference="A", **settings).fit(**data)
    table, means, sign = model.contrasts(), design.true_means, model.sample_.estimand.benefit
    truth = means[table["treated"]].to_numpy() - means[table["control"]].to_numpy()

    new = replace(design, n=1000, seed=seed + 10**7).data
    outcomes = design.true_outcomes(new["X"])
    effects = (outcomes.to_numpy() - outcomes[["A"]].to_numpy())[:, 1:]
    limits = model.effect_interval(**{role: new[role] for role in PROXIES})
    lower, upper = (np.reshape(it, effects.shape) for it in limits)
    between = model.contrast(*design.labels[:-3:-1]).effect_interval(**{r: new[r] for r in PROXIES})
    last = outcomes.iloc[:, -1] - outcomes.iloc[:, -2]

    rule, own = inference.treatment_rule(model), sign * design.true_outcomes(data["X"]).to_numpy()
    chosen = own[np.arange(len(own)), pd.Index(design.labels).get_indexer(rule.predict(data["X"]))]
    weight = model.sample_.weight * rule.held_out
    gains = np.average(chosen[:, None] - own, axis=0, weights=weight)[::-1]
    curve = inference.qini_curve(model, budgets=BUDGETS)
    return {
        "error": table["estimate"].to_numpy() - truth,
        "se": table["std_error"].to_numpy(),
        "contrast": covers(table, truth),
        "together": covers(table, truth, "band_").all(),
        "rejects": table["p_value"].min() < 0.05,
        "arm": covers(model.arm_means(), means.to_numpy()),
        "patient": np.mean((lower <= effects) & (effects <= upper), axis=0),
        "last_pair": np.mean((between[0] <= last) & (last <= between[1])),
        "rule_gain": covers(rule.gains, gains),
        "qini": covers(curve, qini_truth(model, own[:, 1:] - own[:, :1])),
    }


def coverage(name: str, seeds: range, workers: int) -> dict[str, str]:
    with Pool(workers) as pool:
        draws = pool.starmap(one_draw, [(name, seed) for seed in seeds])
    means = {key: np.ravel(np.mean([it[key] for it in draws], axis=0)) for key in draws[0]}
    worst = np.abs(means.pop("error") / means.pop("se")).max()
    ranges = {
        key: dict.fromkeys(f"{end:.3f}" for end in (it.min(), it.max()))
        for key, it in means.items()
    }
    return {"design": name, "bias/SE": f"{worst:.2f}"} | {k: "-".join(v) for k, v in ranges.items()}


def cost() -> None:
    """Four arms, over the same rows with the arms joined in pairs. The least of three runs."""
    for n, bridge, trees in (
        (n, bridge, trees)
        for n in (4000, 30_000)
        for bridge in ("moment", "regression")
        for trees in (8, 2000)
    ):
        four = SeveralArms(n, 4).data
        two = four | {"treatment": np.where(np.isin(four["treatment"], ["A", "C"]), "A", "B")}
        seconds = np.full(2, np.inf)
        for side, data in 3 * [*enumerate((two, four))]:
            settings = {"n_estimators": trees, "random_state": 0, "n_jobs": 1}
            model = NCCSF("rmst", 5, bridge=bridge, reference="A", **settings)
            start = time.perf_counter()
            model.fit(**data).contrasts()
            seconds[side] = min(seconds[side], time.perf_counter() - start)
        print(n, bridge, trees, f"{seconds[0]:.2f} s", f"{seconds[1] / seconds[0]:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("coverage", "cost"))
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    if options.what == "cost":
        cost()
    for each in options.designs if options.what == "coverage" else ():
        seeds = range(options.seed, options.seed + options.draws)
        print(coverage(each, seeds, options.workers), flush=True)
