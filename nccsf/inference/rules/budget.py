"""The gain from treating as a function of the budget: a Qini curve for two arms or more.

The best use of a budget is a knapsack problem (Sverdrup, Wu, Athey and Wager 2023). Each patient
can be moved to ever dearer arms, by steps that buy less and less predicted benefit for their cost,
and the steps of all patients are taken in that order until the money is spent.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.errors import InputError
from nccsf.core.estimate import critical_value, mean_estimate
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.ranking import held_out_ranking
from nccsf.inference.rules.costs import arm_costs
from nccsf.inference.rules.rule import direction
from nccsf.inference.summaries import effect_scores, training_column
from nccsf.inference.targeting import FRACTIONS


@dataclass(frozen=True)
class _Steps:
    """Moves of a `patient` from one arm to a dearer one, and the predicted benefit per cost."""

    patient: np.ndarray
    start: np.ndarray
    end: np.ndarray
    ratio: np.ndarray

    @classmethod
    def of(cls, benefit: np.ndarray, costs: np.ndarray) -> "_Steps":
        """Along the upper convex hull of each patient's costs and benefits."""
        rows, arm = np.arange(len(costs)), np.zeros(len(costs), dtype=np.intp)
        found, last = [], np.full(len(costs), np.inf)
        for _ in range(costs.shape[1] - 1):
            more, dearer = (each[rows] - each[rows, arm, None] for each in (benefit, costs))
            ratios = np.divide(more, dearer, out=np.zeros(more.shape), where=dearer > 0)
            worth = ratios.max(axis=1) > 0
            # Round-off must not put a patient's later step ahead of an earlier one.
            last = np.minimum(ratios.max(axis=1), last)[worth]
            found.append((rows[worth], arm[worth], ratios.argmax(axis=1)[worth], last))
            rows, _, arm, _ = found[-1]
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    def change(self, values: np.ndarray) -> np.ndarray:
        return values[self.patient, self.end] - values[self.patient, self.start]


def qini_curve(
    model: EffectEstimator,
    cost: Any = 1.0,
    budgets: Any = None,
    *,
    effects: Any = None,
    higher_is_better: bool | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """What is gained over giving everyone the reference, if only so much can be spent.

    The money goes where it buys most predicted benefit, and nobody gets an arm that is predicted
    to do no good. One row a ``budget``, with what is ``spent`` of it and the gain's pointwise
    limits; all are means over the patients, treated or not. The limits take the bridges to hold in
    every part of the cohort, and are infinite if an average effect's are.

    Parameters
    ----------
    cost : number, array, column name, or a dict of those by arm
        As in `treatment_rule`, but in any unit. Every arm must cost more than the reference. With
        the default, a budget is the share of patients who can be treated.
    budgets : array, optional
        By default 20 even steps up to the cost of the dearest arm for everyone.
    effects : array, optional
        Each training row's predicted effect against the reference, one column an arm, chosen
        without these patients' outcomes. By default they come from `held_out_ranking`, whose first
        fifth of the patients only trains.
    higher_is_better : bool, optional
        As in `treatment_rule`.
    """
    contrasts, sample = model.between_all(), model.sample_
    critical_value(level, 2)
    sign, costs = direction(model, higher_is_better)[0], arm_costs(model, cost)
    costs -= costs[:, :1]
    if costs[sample.weight > 0, 1:].min() <= 0:
        raise InputError("For a budget, every arm must cost every patient more than the reference.")
    scores = sign * effect_scores(model)
    predicted = sign * np.column_stack([0 * sample.weight, *_predictions(contrasts, effects)])
    weight = sample.weight * ~np.isnan(predicted[:, 1])
    steps = _Steps.of(np.where(weight[:, None] > 0, predicted, 0), costs)
    spend, gain = steps.change(costs), steps.change(scores)
    # Steps that buy equally much are taken together, in part if need be.
    prices, place = np.unique(-steps.ratio, return_inverse=True)
    needs = np.bincount(place, spend * weight[steps.patient]) / weight.sum()
    rows = []
    for budget in _budgets(budgets, np.average(costs.max(axis=1), weights=weight)):
        taken = np.clip((budget - np.cumsum(needs)) / needs + 1, 0, 1)
        # With the budget fixed, what one patient spends costs the others its price at the margin.
        price, spent = -prices[taken < 1].min(initial=0), float(taken @ needs)
        net = np.bincount(steps.patient, taken[place] * (gain - price * spend), len(sample))
        found = mean_estimate(net + price * spent, weight, sample.cluster, level)
        rows.append({"budget": budget, "spent": spent} | asdict(found))
    table = pd.DataFrame(rows)
    if any(np.isinf(each.average_effect(level=level).upper) for each in contrasts):
        table = table.assign(lower=-np.inf, upper=np.inf, interval="none")
    return table


def _predictions(contrasts: list[EffectEstimator], effects: Any) -> list[np.ndarray]:
    if effects is None:
        return [held_out_ranking(each).priority for each in contrasts]
    columns = np.reshape(contrasts[0].layout_.aligned(effects, "effects"), (len(effects), -1)).T
    if len(columns) != len(contrasts):
        raise InputError(f"effects needs a column for each of {list(contrasts[0].arms_[1:])}.")
    return [training_column(contrasts[0], each, "effects") for each in np.asarray(columns)]


def _budgets(budgets: Any, most: float) -> np.ndarray:
    if budgets is None:
        return most * FRACTIONS
    found = np.atleast_1d(budgets)
    if found.ndim > 1 or not found.size or found.dtype.kind not in "iuf" or not (found >= 0).all():
        raise InputError(f"budgets must be numbers of 0 or more; got {budgets!r}.")
    return found.astype(float)
