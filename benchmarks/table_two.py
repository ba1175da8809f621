"""Coverage of the 95% limits in Table 2, and the size of its test, on synthetic patients.

    python benchmarks/table_two.py --draws 400

Age and a hidden frailty, which two proxies reflect, raise both the chance of treatment and the
hazard. A crude value is judged against the same value without censoring, a median against that of
the counterfactual times, and a rate or a hazard ratio against its value in 200,000 patients.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nccsf import NCCSF, inference
from nccsf.core.errors import EstimationWarning
from nccsf.inference.crude import crude_estimates, crude_risks, event_rate
from nccsf.results.grids import curve_times
from nccsf.study.tables.outcomes import median_of

N, HUGE, HORIZON = 800, 200_000, 1.0
DESIGNS = ("plain", "ties", "clusters", "entry", "competing", "few events", "no effect")


def cohort(design: str, n: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, DESIGNS.index(design)])
    age, hidden = rng.normal(size=(2, n))
    cluster = np.arange(n) // (16 if design == "clusters" else 1)
    leaning, frailty = (design == "clusters") * 0.5 * rng.normal(size=(2, n))[:, cluster]
    arm = rng.random(n) < special.expit(0.5 * age + 0.5 * hidden + leaning)
    hazard = (0.03 if design == "few events" else 1.7) * np.exp(0.4 * age + 0.2 * hidden + frailty)
    ratio = 1.0 if design == "no effect" else 0.7
    own = rng.exponential(size=n) / (hazard * [[1.0], [ratio]])
    other = rng.exponential(5 if design == "competing" else np.inf, n)
    lost = np.minimum(rng.exponential(4, n), 1.5)
    if design == "ties":
        own, lost = np.ceil(20 * own) / 20, np.ceil(20 * lost) / 20
    entry = (design == "entry") * rng.uniform(0, 0.6, n) * (rng.random(n) < 0.5)
    rows = pd.DataFrame({"age": age, "arm": arm, "cluster": cluster, "entry": entry})
    rows["event_time"] = np.where(arm, own[1], own[0])
    rows["first"] = np.minimum(rows["event_time"], other)
    rows["time"] = np.minimum(rows["first"], entry + lost)
    rows["status"] = (rows["first"] <= entry + lost) * np.where(other < rows["event_time"], 2, 1)
    rows["w"], rows["z"] = hidden + 0.7 * rng.normal(size=(2, n))
    return {"rows": rows, "counterfactual": np.where(own < other, own, np.inf)}


def estimates(design: str, rows: pd.DataFrame, seed: int) -> Iterator[tuple[str, Any]]:
    rows, competing = rows[rows["time"] > rows["entry"]], design == "competing"
    target = {"target": "time_lost", "cause": 1} if competing else {"target": "rmst"}
    model = NCCSF(
        **target, horizon=HORIZON, bridge="moment", n_estimators=16, n_jobs=1, random_state=seed
    )
    model.fit(
        rows[["age"]],
        rows["time"],
        treatment=rows["arm"],
        event=rows["status"],
        outcome_proxies=rows[["w"]],
        treatment_proxies=rows[["z"]],
        clusters=rows["cluster"],
        entry=rows["entry"] if design == "entry" else None,
    )
    own = rows[rows["arm"]]
    events = ((own["status"] == 1) & (own["time"] <= HORIZON)).to_numpy()
    time = (own["time"].clip(upper=HORIZON) - own["entry"]).to_numpy()
    yield "rate", vars(event_rate(events, time, own["cluster"].to_numpy()))
    for row in inference.hazard_ratios(model).to_dict("records"):
        yield f"{row['analysis']} ratio, until {row['until']:g}", row
    if len(rows) > N:
        return
    means, effects = crude_estimates(model.sample_)
    yield "crude risk", vars(crude_risks(model.sample_)[1])
    yield "crude mean", vars(means[1])
    yield "crude effect", vars(effects[0])
    curves = model.curves(curve_times(HORIZON), p_values=True)
    yield "median", median_of(curves, "treated", competing)
    yield "test rejects", curves["p_value"].min()


def truths(design: str) -> dict[str, float]:
    drawn = cohort(design, HUGE, 10**6)
    found = {name: it["estimate"] for name, it in estimates(design, drawn["rows"], 0)}
    drawn = cohort(design, 10 * HUGE, 10**6 + 1)
    rows = drawn["rows"]
    had = (rows["event_time"] == rows["first"]) & (rows["first"] <= HORIZON)
    lost = (had * (HORIZON - rows["first"])).groupby(rows["arm"]).mean()
    means = lost if design == "competing" else HORIZON - lost
    median = np.sort(drawn["counterfactual"][1])[len(rows) // 2]
    return found | {
        "crude risk": had[rows["arm"]].mean(),
        "crude mean": means[True],
        "crude effect": means[True] - means[False],
        "median": median if median <= HORIZON else np.nan,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=400)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", EstimationWarning)
    found = []
    for design in DESIGNS:
        truth = truths(design)
        for seed in range(draws):
            for name, row in estimates(design, cohort(design, N, seed)["rows"], seed):
                if name == "test rejects":
                    found.append((name, design, row < 0.05))
                elif not np.isnan(truth[name] + row["estimate"]):
                    found.append((name, design, row["lower"] <= truth[name] <= row["upper"]))
    table = pd.DataFrame(found, columns=["quantity", "design", "share"])
    print(table.pivot_table("share", "quantity", "design", sort=False).round(3).to_string())


if __name__ == "__main__":
    main()
