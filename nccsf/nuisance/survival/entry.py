"""Delayed entry: whom each patient stands for, and when they are likely to be under observation.

Only those whose event comes after their entry Q are seen. If Q and the event time are independent
given (V, A), a patient stands for 1 / S(Q) like them, with S the event-free survival. With that
weight, the pseudo-outcome

    Γ = E[G] + S(Q) Σ_t (G(t) − E[G | T > t]) dM(t) / K(t)

has the mean that the outcome G has in everybody. M is the event's martingale from Q on, and K(t)
the chance of having entered and not been censored before t. An error in K matters only through
its product with that of the event model. If everyone enters at 0, K is the censoring curve.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nccsf.core.follow_up import FollowUp
from nccsf.core.risk_sets import at_risk
from nccsf.core.sample import Sample, scaled_weights
from nccsf.nuisance.condense import condense
from nccsf.nuisance.glm.nonlinear_terms import with_terms
from nccsf.nuisance.learners import CoxModel, Learners
from nccsf.nuisance.survival.influence import CoxInfluence
from nccsf.nuisance.survival.pseudo_outcome import lagged
from nccsf.nuisance.survival.selection import (
    ArmModels,
    CauseSpecificData,
    flexible_models,
    linear_models,
)
from nccsf.preprocess.standardise import standardised

#: Nobody stands for more patients than one over this.
LEAST_SEEN = 0.05
# The floor on K is a share of the patient's greatest K, or of this if that is less.
_LEAST_PEAK = 0.2


@dataclass(frozen=True)
class EntryWeights:
    """Each arm's `rows`, and its Cox model of S. That runs to the last entry, for any horizon."""

    rows: tuple[np.ndarray, ...]
    arms: tuple[CauseSpecificData, ...]
    models: ArmModels

    @classmethod
    def fit(cls, sample: Sample, seed: int) -> Self | None:
        if sample.entry is None:
            return None
        last = float(sample.entry[sample.weight > 0].max())
        follow_up = FollowUp.up_to(last, sample.time, sample.event, "survival", entry=sample.entry)
        if sample.features.wide is not None:
            sample = replace(sample, features=condense(sample, 5, seed, False)[0].features)
        return cls(*event_models(sample, follow_up))

    def weighted(self, sample: Sample) -> Sample:
        """The sample standing for everybody."""
        seen = np.ones(len(sample))
        for rows, arm, model in zip(self.rows, self.arms, self.models, strict=True):
            seen[rows] = np.maximum(np.exp(-_before_entry(arm, model)), LEAST_SEEN)
        return replace(sample, weight=scaled_weights(sample.weight / seen), seen=seen)

    def error(self, influence: np.ndarray) -> np.ndarray:
        """What the weights' own error adds to each patient's `influence` on weighted means.

        That influence is also the means' derivative in the patient's log weight, −log S(Q).
        """
        added = np.zeros_like(influence)
        for rows, arm, model in zip(self.rows, self.arms, self.models, strict=True):
            x, follow_up = with_terms(arm.x, model.terms), arm.follow_up
            risk, before = np.exp(model.score(arm.x)), _before_entry(arm, model)
            jumps = np.diff(model.cumulative_hazard, prepend=0.0)
            free = influence[rows] * (before < -np.log(LEAST_SEEN))[:, None]
            term = CoxInfluence(len(jumps), x.shape[1], free.shape[1])
            entering = np.zeros((len(jumps) + 1, free.shape[1]))
            np.add.at(entering, np.asarray(follow_up.first), risk[:, None] * free)
            term.by_cell += jumps[:, None] * at_risk(entering)[1:]
            term.by_column += x.T @ (before[:, None] * free)
            added[rows] = arm.weight[:, None] * term.of_model(model, arm)
        return added


def event_models(
    sample: Sample, follow_up: FollowUp
) -> tuple[tuple[np.ndarray, ...], tuple[CauseSpecificData, ...], ArmModels]:
    """Each arm's rows, their data, and a Cox model of any event that is fitted to all of them."""
    used = np.flatnonzero(sample.weight)
    x = standardised(sample.features.everything, sample.weight)
    data = CauseSpecificData(
        x, sample.treatment, follow_up, follow_up.event, sample.weight, sample.n_arms
    )
    data = data.take(used)
    rows = tuple(used[data.treatment == arm] for arm in range(sample.n_arms))
    return rows, tuple(data.arms), flexible_models(data, Learners())


def weighted_for_entry(sample: Sample, seed: int) -> Sample:
    weights = EntryWeights.fit(sample, seed)
    return weights.weighted(sample) if weights else sample


def _before_entry(arm: CauseSpecificData, model: CoxModel) -> np.ndarray:
    """−log S(Q)."""
    return np.append(0.0, model.cumulative_hazard)[arm.follow_up.first] * np.exp(model.score(arm.x))


def entries(follow_up: FollowUp) -> FollowUp:
    """The wait for entry, as follow-up of its own on the same grid."""
    assert follow_up.first is not None
    first, size = follow_up.first, len(follow_up.grid)
    nobody = np.zeros(len(first), dtype=bool)
    cell, entered = np.minimum(first, size - 1), first < size
    return FollowUp(follow_up.grid, cell, entered, nobody, 1.0 * ~entered, "survival")


def entry_models(sample: Sample, rows: np.ndarray, x: np.ndarray, learners: Learners) -> ArmModels:
    """Each arm's Cox model of the wait in everybody, from `rows`, whose columns are `x`."""
    if sample.entry is None:
        return ()
    waits = entries(sample.follow_up.take(rows))
    data = CauseSpecificData(
        x, sample.treatment[rows], waits, waits.event, sample.weight[rows], sample.n_arms
    )
    return linear_models(data, learners)


@dataclass(frozen=True)
class Observation:
    """K, with one row a patient and one column a cell."""

    chance: np.ndarray

    @classmethod
    def of(cls, waiting: np.ndarray, censoring: np.ndarray) -> Self:
        """K(t) = Σ_{q ≤ t} P(Q = q) S_C(t−) / S_C(q−), from the curves of the two times."""
        uncensored = np.maximum(lagged(censoring, 1), 1e-200)
        return cls(uncensored * np.cumsum((lagged(waiting, 1) - waiting) / uncensored, axis=1))

    def relative(self, cell: np.ndarray | int) -> np.ndarray:
        """K in one cell of each patient, as a share of their greatest."""
        rows = np.arange(len(self.chance))
        return self.chance[rows, cell] / np.maximum(self.chance.max(axis=1), 1e-200)

    def inverse(self, follow_up: FollowUp, seen: np.ndarray, floor: float) -> np.ndarray:
        """S(Q) / K from entry on, as `weighted_martingale` takes it."""
        assert follow_up.first is not None
        n_rows, n_cells = self.chance.shape
        least = max(floor, 1e-3) * np.maximum(self.chance.max(axis=1), _LEAST_PEAK)
        inverse = np.zeros((n_rows, n_cells + 1))
        entered = np.less_equal.outer(follow_up.first, np.arange(n_cells))
        chance = np.maximum(self.chance, least[:, None])
        np.divide(seen[:, None], chance, out=inverse[:, :-1], where=entered)
        return inverse
