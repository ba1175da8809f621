"""The main fit's part of Table 2: each arm as observed, and the hazard ratios."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from nccsf import inference
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.crude import crude_estimates, crude_risks
from nccsf.results.csv_files import rows_of
from nccsf.results.schema import ESTIMATE, Row
from nccsf.study.steps.tasks import Fit


def unadjusted_rows(model: EffectEstimator, fit: Fit) -> Iterator[Row]:
    """Rows of ``outcomes``, with each arm by its code."""
    sample, adverse = model.sample_, fit.target.adverse
    means, effects = ([asdict(it) for it in own] for own in crude_estimates(sample))
    risks = [row if adverse else risk_of(row) for row in means if adverse is not None]
    if sample.estimand.censored:
        risks = [asdict(it) for it in crude_risks(sample)]
    for quantity, rows in {"risk": risks, "mean": means, "effect": effects}.items():
        for arm, row in enumerate(rows, quantity == "effect"):
            note = "follow-up ends before the horizon" * bool(np.isnan(row["estimate"]))
            yield row | {"quantity": quantity, "arm": arm, "note": note}
    for row in rows_of(inference.hazard_ratios(model)) if sample.estimand.censored else ():
        yield {name: row[name] for name in ("analysis", *ESTIMATE)} | {
            "quantity": "hazard_ratio" + "_all_follow_up" * bool(np.isinf(row["until"])),
            "arm": model.arms_.index(row["treated"]),
            "method": fit.method * (row["analysis"] == "weighted"),
            "note": "not corrected for hidden confounding"
            if np.isfinite(row["estimate"])
            else "too few events",
        }


def risk_of(row: Row) -> Row:
    """From the chance of being free of the event."""
    ends = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
    return row | {name: 1 - row[other] for name, other in ends.items()}
