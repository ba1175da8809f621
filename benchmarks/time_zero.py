"""Bias and coverage with landmark trials and delayed entry, on synthetic patients; and the cost.

    python benchmarks/time_zero.py coverage late_start late_entry --draws 200
    python benchmarks/time_zero.py cost

``ignored`` is the coverage of the same estimator with "ever treated" as the treatment, or without
the entry. The seeds start at `--seed`; the estimator was developed on those below 10,000.
"""

import argparse
import time
import warnings
from dataclasses import fields, replace
from functools import cache, partial
from multiprocessing import Pool

import numpy as np
import pandas as pd

from nccsf import EstimationWarning
from nccsf.core.errors import estimation_warnings
from nccsf.estimators.factory import make_estimator
from nccsf.inference.diagnostics.entry import entry_checks
from nccsf.simulation import Draw, Patients, late_entry_design, late_start_design, wang_design
from nccsf.simulation.designs.crossing import CrossingPopulation, crossing_design
from nccsf.simulation.designs.draw import stream
from nccsf.simulation.designs.records import Chart
from nccsf.simulation.designs.time_zero import LateEntryPopulation, LateStartPopulation


def by_proxies(patients: Patients, rng: np.random.Generator) -> np.ndarray:
    both = patients.outcome_proxies[:, 0] + patients.treatment_proxies[:, 0]
    return (rng.random(len(both)) > 0.2) * rng.exponential(np.exp(0.25 * both - 0.2))


def dependent(patients: Patients, rng: np.random.Generator) -> np.ndarray:
    """This breaks the assumption: the treated come under observation as they near the event."""
    entry = (rng.random(len(patients)) > 0.2) * rng.exponential(1.3, len(patients))
    referred = (patients.treatment == 1) & (rng.random(len(entry)) < 0.3)
    return np.where(referred, np.minimum(rng.uniform(0.3, 1, len(entry)) * patients.time, 6), entry)


def at_any_age(patients: Patients, rng: np.random.Generator) -> np.ndarray:
    return np.maximum(rng.uniform(-1, 6, len(patients)), 0)


def in_waves(patients: Patients, rng: np.random.Generator) -> np.ndarray:
    return rng.binomial(3, 0.25 + 0.2 * patients.treatment).astype(float)


def entering(seed: int, **changes: object) -> Draw:
    return replace(late_entry_design(seed=seed, n=3000), population=LateEntryPopulation(**changes))


class LogNormalRegistry(CrossingPopulation):
    """No Cox model fits these patients. They are censored as in that design, even before entry."""

    def patients(self, n: int, seed: int, part: str) -> Patients:
        if part == "test":
            return super().patients(n, seed, part)
        everybody, rng = super().patients(3 * n, seed, part), stream(seed, part, "entry")
        mean = np.exp(-1 + 0.7 * everybody.treatment + 0.3 * everybody.covariates[:, 1])
        entry = (rng.random(3 * n) > 0.2) * rng.exponential(mean)
        return replace(everybody, entry=entry).take(np.flatnonzero(entry < everybody.time)[:n])


def crossing(seed: int) -> Draw:
    draw = crossing_design(seed=seed, n=3000)
    own = {field.name: getattr(draw.population, field.name) for field in fields(draw.population)}
    return replace(draw, population=LogNormalRegistry(**own))


DESIGNS = {
    "late_start": partial(late_start_design, n=3000),
    "late_start_no_effect": partial(late_start_design, n=3000, effect=False),
    "one_landmark": partial(late_start_design, n=3000, landmarks=(1.0,)),
    "late_entry": entering,
    "by_proxies": partial(entering, entry=by_proxies),
    "dependent": partial(entering, entry=dependent),
    "short_stays": partial(entering, entry=at_any_age, window=1.5),
    "waves": partial(entering, entry=in_waves),
    "competing": partial(entering, cause=1),
    "crossing": crossing,
    "wang": wang_design,
}


def unfitted(design: str, method: str, draw: Draw, trees: int) -> object:
    target = {"wang": "survival", "competing": "incidence"}.get(design, "rmst")
    settings = {"target": target, "horizon": draw.horizon(target), "random_state": draw.seed}
    return make_estimator(method, **settings, n_estimators=trees, n_jobs=1)


def ignoring(draw: Draw) -> Draw:
    naive = replace(draw)
    vars(naive)["train"] = replace(draw.train, entry=None)
    if isinstance(draw.population, LateStartPopulation):
        vars(naive)["train"] = draw.population.records(draw.n, draw.seed, "train")[0]
    return naive


def coverage(design: str, method: str, seed: int) -> dict[str, float]:
    draw = DESIGNS[design](seed=seed)
    estimator = unfitted(design, method, draw, 200)
    with estimation_warnings() as raised:
        model = draw.fit(estimator)
    with estimation_warnings():
        naive = ignoring(draw).fit(unfitted(design, method, draw, 8)).average_effect()
    found, truth = model.average_effect(), draw.true_average(model.target)
    curve = model.curves(np.linspace(0, model.horizon, 11)[1:])
    true_curve = [draw.true_average(model.sample_.estimand.curve, at) for at in curve["time"]]
    row = {
        "bias": found.estimate - truth,
        "std_error": found.std_error,
        "coverage": found.lower <= truth <= found.upper,
        "ignored": naive.lower <= truth <= naive.upper,
        "band": pd.Series(true_curve).between(curve["band_lower"], curve["band_upper"]).all(),
        "warned": bool(raised),
    }
    if checks := entry_checks(model.sample_):
        row["dependent_entry"] = checks[0].status == "warning"
    if model.per_patient:
        lower, upper = model.effect_interval(draw.test.covariates, **draw.test.proxies)
        own = draw.true_effect(model.target, given="covariates")
        row["patient"] = np.mean((lower <= own) & (own <= upper))
    return row | arms(draw, model) | groups(draw, model)


@cache
def true_control(population: LateEntryPopulation, target: str, horizon: float) -> float:
    """The mean of a million patients' exact values."""
    everybody = population.patients(1_000_000, 0, "test")
    chart = Chart(*everybody.covariates.T[:4])
    return population._outcome(chart, everybody.hidden[:, 0], 0, target, horizon).mean()


def arms(draw: Draw, model: object) -> dict[str, float]:
    population = draw.population
    if not isinstance(population, LateEntryPopulation):
        return {}
    table = model.absolute_effects().set_index("quantity")
    control = true_control(population, model.target, model.horizon)
    truths = {"control": control, "treated": control + draw.true_average(model.target)}
    return {arm: table["lower"][arm] <= it <= table["upper"][arm] for arm, it in truths.items()}


def groups(draw: Draw, model: object) -> dict[str, float]:
    """Each landmark's trial; or else the older half."""
    x, is_trial = draw.train.covariates, draw.train.patient is not None
    masks = {"older": x[:, 0] > 0}
    if is_trial:
        masks = {f"at_{at:g}": x[:, -1] == at for at in np.unique(x[:, -1])}
    own = draw.true_effect(model.target, given="covariates", patients=draw.train)
    weight, found = model.sample_.weight, {}
    for name, rows in masks.items():
        average = model.average_effect(rows)
        found[name] = average.lower <= np.average(own, weights=weight * rows) <= average.upper
    return found


def event_free(method: str, seed: int) -> dict[str, float]:
    """`wang`, for those who are event-free at 2."""
    draw = wang_design(seed=seed)
    with estimation_warnings():
        model = draw.fit(unfitted("wang", method, draw, 8).set_params(event_free_at=2))
    everybody = draw.population.patients(200_000, 0, "test")
    first, second = everybody.covariates[everybody.time > 2].T
    control = np.exp(-(2**1.5 - 1) * np.exp(-2 + 0.2 * first + 0.3 * second))
    found, truth = model.average_effect(), np.mean(control ** np.exp(0.4) - control)
    covered = found.lower <= truth <= found.upper
    return {"bias": found.estimate - truth, "std_error": found.std_error, "coverage": covered}


def cost() -> None:
    """The median ratio of processor time, on the same rows with and without their entries."""
    warnings.simplefilter("ignore", EstimationWarning)
    for design in ("late_entry", "wang"):
        for method in ("nccsf_moment", "nccsf", "baseline", "csf", "aipw"):
            ratios = {}
            for trees in (8, 2000):
                seconds = np.empty((6, 2))
                for seed, side in np.ndindex(seconds.shape):
                    draw = DESIGNS[design](seed=seed)
                    draw, began = (draw, ignoring(draw))[side], time.process_time()
                    draw.fit(unfitted(design, method, draw, trees))
                    seconds[seed, side] = time.process_time() - began
                ratios[trees] = np.median(seconds[1:, 0] / seconds[1:, 1])
            print(design, method, *(f"{trees} trees: {it:.2f}" for trees, it in ratios.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["coverage", "cost"])
    parser.add_argument("designs", nargs="*", default=[*DESIGNS, "event_free"])
    parser.add_argument("--method", default="nccsf_moment")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    if options.measure == "cost":
        cost()
        return
    seeds = range(options.seed, options.seed + options.draws)
    with Pool(options.cores) as pool:
        for design in options.designs:
            measure = event_free if design == "event_free" else partial(coverage, design)
            rows = pool.map(partial(measure, options.method), seeds)
            found = pd.DataFrame(rows, dtype=float).mean()
            print(design, *(f"{name}={value:.3f}" for name, value in found.items()), flush=True)


if __name__ == "__main__":
    main()
