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
from nccsf.core.sample import Sample, scaled_weights
from nccsf.nuisance.condense import condense
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.pseudo_outcome import lagged
from nccsf.nuisance.survival.selection import (
    ArmModels,
    CauseSpecificData,
    linear_models,
    nonlinear_models,
)
from nccsf.preprocess.standardise import standardised

#: Nobody stands for more patients than one over this.
LEAST_SEEN = 0.05
# The floor on K is a share of the patient's greatest K, or of this if that is less.
_LEAST_PEAK = 0.2


def weighted_for_entry(sample: Sample, seed: int) -> Sample:
    """The sample standing for everybody. Its model of S runs to the last entry, for any horizon."""
    if sample.entry is None:
        return sample
    used, learners = np.flatnonzero(sample.weight), Learners()
    features = (condense(sample, 5, seed, False)[0] if sample.features.wide else sample).features
    last = float(sample.entry[used].max())
    follow_up = FollowUp.up_to(last, sample.time, sample.event, "survival", entry=sample.entry)
    x = standardised(features.everything, sample.weight)
    data = CauseSpecificData(x, sample.treatment, follow_up, follow_up.event, sample.weight)
    data, seen = data.take(used), np.ones(len(sample))
    models = nonlinear_models(data, learners, linear_models(data, learners, False))[-1]
    for arm, model in enumerate(models):
        rows = used[sample.treatment[used] == arm]
        hazard = np.append(0.0, model.cumulative_hazard)[follow_up.take(rows).first]
        seen[rows] = np.maximum(np.exp(-hazard * np.exp(model.score(x[rows]))), LEAST_SEEN)
    return replace(sample, weight=scaled_weights(sample.weight / seen), seen=seen)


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
    data = CauseSpecificData(x, sample.treatment[rows], waits, waits.event, sample.weight[rows])
    return linear_models(data, learners, False)[-1]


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
