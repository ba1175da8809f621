"""Made-up results for the report's tests. No model is fitted."""

import numpy as np
import pandas as pd

from nccsf.report.folder import write_study
from nccsf.results import privacy
from nccsf.results.folder import read_results
from nccsf.results.schema import StudyDescription
from nccsf.study.tables import describe

RMST = {"target": "rmst", "horizon": 30.0}
MAIN = {"split": "main", "method": "nccsf"}


def description(**changes):
    splits = [
        {"name": "main", "outcome_proxies": ["urea"], "treatment_proxies": ["ward"]},
        {"name": "other", "covariates": ["age"]},
    ]
    defaults = {
        "name": "trial",
        "treated": "drug A",
        "control": "usual care",
        "event": "relapse",
        "higher_is_better": True,
        "targets": [RMST],
        "splits": splits,
        "methods": ["nccsf", "nccsf_moment", "csf"],
        "main_method": "nccsf",
        "time_unit": "days",
        "labels": {"age": "Age (years)"},
    }
    return StudyDescription(**defaults | changes)


def effect(estimate, lower, upper, **changes):
    row = {"study": "trial", **MAIN, **RMST, "subgroup": "all", "summary": "doubly_robust"}
    row |= {"n": 600, "estimate": estimate, "std_error": 1.0, "lower": lower, "upper": upper}
    return row | {"interval": "wald"} | changes


def results(folder, tables, **changes):
    """Write tables given as frames or as lists of rows, and read them back."""
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    write_study(folder, description(**changes), frames)
    return read_results(folder)


def adjusted(fit, risk=False, horizon=30.0):
    """Curves of two exponential arms, with each arm's value at the horizon, and balance."""
    time = np.linspace(0, horizon, 31)
    curves = pd.DataFrame({"time": time, **fit})
    margin = 0.04 * np.sqrt(time / horizon)
    for arm, rate, crude, size in ("control", 0.8, 0.7, 360), ("treated", 0.55, 0.62, 240):
        free, observed = np.exp(-np.outer([rate, crude], time / horizon))
        curves[arm], curves[f"unadjusted_{arm}"] = (
            (1 - free, 1 - observed) if risk else (free, observed)
        )
        curves[f"{arm}_lower"], curves[f"{arm}_upper"] = curves[arm] - margin, curves[arm] + margin
        curves[f"at_risk_{arm}"] = np.round(size * observed**1.5)
    curves["effect"] = curves["treated"] - curves["control"]
    for prefix, width in ("", 1.4 * margin), ("band_", 2 * margin):
        curves[f"{prefix}lower"] = curves["effect"] - width
        curves[f"{prefix}upper"] = curves["effect"] + width
    values = {
        "control": (20.6, 19.7, 21.5),
        "treated": (22.6, 21.4, 23.8),
        "ratio": (1.1, 1.02, 1.18),
    }
    if risk:
        values = {"control": (0.55, 0.51, 0.59), "treated": (0.42, 0.38, 0.46)}
        values |= {"ratio": (0.76, 0.67, 0.86), "nnt": (7.7, 5.3, 14.3)}
    limits = ("estimate", "lower", "upper")
    return {
        "curves": curves,
        "absolute_effects": [
            fit | {"subgroup": "all", "quantity": name} | dict(zip(limits, three, strict=True))
            for name, three in values.items()
        ],
        "populations": [
            fit | {"population": name, "estimate": value, "lower": value - 2, "upper": value + 2}
            for name, value in [("all", 2.0), ("overlap", 2.7)]
        ],
        "balance": [
            {"split": fit["split"], "method": fit["method"], "population": "all", "variable": name}
            | {"before": before, "after": after}
            for name, before, after in [("age", 0.31, 0.02), ("ward", -0.45, -0.12)]
        ],
    }


def every_table(min_count=0, variable="age", subgroup="liver"):
    rng = np.random.default_rng(0)
    treated = rng.random(600) < 0.4
    time, censoring = rng.exponential(40, 600), rng.uniform(0, 90, 600)
    variables = pd.DataFrame(
        {variable: rng.normal(60, 9, 600), "ward": rng.choice(["a", "b", subgroup], 600)}
    )
    tables = describe.describe_cohort(
        variables, treated, np.minimum(time, censoring), time < censoring, 30, min_count
    )
    tables["overlap"] = describe.overlap(rng.beta(4, 6, 600), treated, min_count).assign(**MAIN)
    spread = describe.effect_distribution(rng.normal(2, 1, 600), min_count)
    tables["effect_distribution"] = spread.assign(**MAIN, **RMST)
    curves = [
        {**RMST, "split": split, "method": method, "variable": variable, "value": age}
        | {"estimate": age / slope, "lower": age / slope - 2, "upper": age / slope + 2}
        for split, method, slope in [
            ("main", "nccsf", 20),
            ("main", "csf", 30),
            ("other", "nccsf", 15),
        ]
        for age in range(40, 81, 10)
    ]
    fit = MAIN | RMST
    rows = {
        "cohort_flow": [
            {"step": step, "n": n}
            for step, n in [("Admissions", 900), (f"Without {subgroup}", 607), ("Followed", 600)]
        ],
        "effects": [
            effect(2.0, 0.5, 3.5),
            effect(1.5, 0.7, 2.2, summary="mean_prediction", interval="bootstrap_percentile"),
            effect(3.0, -np.inf, np.inf, method="nccsf_moment", interval="anderson_rubin"),
            effect(1.0, -1.0, 3.0, method="csf"),
            effect(2.4, 0.2, 4.6, split="other"),
            effect(900.0, -4e4, 5e4, split="other", method="nccsf_moment"),
            effect(4.0, 1.0, 7.0, subgroup=subgroup, n=150),
            effect(1.3, -0.4, 3.0, subgroup=f"no {subgroup}", n=450),
            effect(7.777, 1.0, 14.0, subgroup="rare", n=7),
        ],
        "contrasts": [
            fit
            | {"subgroup": subgroup, "reference": "all", "summary": "doubly_robust"}
            | {"estimate": 2.0, "lower": 0.1, "upper": 3.9}
        ],
        "profiles": curves,
        "profile_differences": [row | {"reference": "csf"} for row in curves[:5]],
        "toc": [
            fit | {"fraction": q, "estimate": 1 - q, "lower": q - 1, "upper": 3 - 3 * q}
            for q in (0.25, 0.5, 0.75, 1)
        ],
        "heterogeneity": [
            fit | {"test": "autoc", "term": "", "estimate": 0.4, "p_value": 0.3},
            fit | {"test": "linear_projection", "term": variable, "estimate": 0.1, "p_value": 0.2},
        ],
        "diagnostics": [
            {"split": "main", "check": "overlap", "variable": variable, "value": 0.2}
            | {"status": "warning", "message": f"{variable} separates the arms."}
        ],
        "importance": [fit | {"variable": variable, "importance": 1.0}],
        "bootstrap": [fit | {"replicates": 20, "failed": 2, "reasons": "One arm only."}],
        "published": [
            {
                "label": f"Earlier {subgroup} trial",
                "source": "Doe 2020",
                "estimate": 2.5,
                "std_error": 1.0,
            },
            fit | {"label": "At 50", "variable": variable, "value": 50, "estimate": 2.0},
        ],
    }
    rows |= adjusted(fit)
    tables |= {name: pd.DataFrame(table) for name, table in rows.items()}
    return privacy.suppress(tables, min_count)
