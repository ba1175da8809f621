"""The tables of "Who benefits?": a treatment rule, what it gains, and which variables matter."""

from collections.abc import Collection
from typing import Any

from nccsf import inference
from nccsf.estimators.base import EffectEstimator
from nccsf.results.csv_files import rows_of
from nccsf.results.schema import Row

TABLES = ("rule", "rule_gains", "qini", "variable_importance")


def study_rule(
    model: EffectEstimator,
    higher_is_better: bool | None,
    post_treatment: Collection[str],
    **options: Any,
) -> inference.TreatmentRule | None:
    """None if nobody has said which way is better, or if there is nothing to learn a rule from.

    `higher_is_better` speaks of time free of the event, as a study does, even where the target
    counts the event itself. What is measured after treatment began cannot decide it.
    """
    if higher_is_better is None or model.scores_ is None:
        return None
    known = [name for name in model.layout_.encoders[0].columns if name not in post_treatment]
    if not known:
        return None
    positive = _is_positive(model, higher_is_better)
    return inference.treatment_rule(model, variables=known, higher_is_better=positive, **options)


def _is_positive(model: EffectEstimator, higher_is_better: bool | None) -> bool:
    return higher_is_better != (model.sample_.estimand.benefit < 0)


def rule_rows(
    rule: inference.TreatmentRule, judged: Any, most_rows: int = 1
) -> dict[str, list[Row]]:
    """`judged` is the rule itself, or its validation. One patient had at most `most_rows`."""
    gains = judged.gains.assign(least=rule.min_samples_leaf // most_rows)
    nodes = judged.nodes.astype({"n": float})
    return {"rule": nodes.to_dict("records"), "rule_gains": gains.to_dict("records")}


def allocation(
    model: EffectEstimator, higher_is_better: bool | None, post_treatment: Collection[str]
) -> dict[str, list[Row]]:
    """A fit's rule, and its gain at each budget, less the columns that name the fit."""
    if not (rule := study_rule(model, higher_is_better, post_treatment)):
        return {}
    rows = rule_rows(rule, rule, model.sample_.most_rows)
    # The ranking behind the curve cannot be kept from what was measured after treatment began.
    ranked_by = model.layout_.encoders[: 1 if model.uses_proxy_roles else None]
    if not any(name in post_treatment for each in ranked_by for name in each.columns):
        positive = _is_positive(model, higher_is_better)
        rows["qini"] = rows_of(inference.qini_curve(model, higher_is_better=positive))
    return rows
