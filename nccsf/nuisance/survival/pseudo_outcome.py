"""The doubly robust pseudo-outcome Γ, which stands in for a censored outcome.

It is the augmented inverse probability of censoring weighted (IPCW) outcome, in a form that gives
many times at once. A patient's event counts 1 / S_C(Y−). Each step of the censoring martingale,
m(s), stands for patients lost at s, and the event model spreads them over later times t as
dF(t) / S(s). Every target at every time is then a weighted sum of these observed and imputed
events.

Curves have one row a patient and one column a time of the follow-up grid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nccsf.core.follow_up import FollowUp
from nccsf.core.targets import TARGETS, Estimand

_TINY = np.finfo(float).tiny


def lagged(curves: np.ndarray, first: float) -> np.ndarray:
    """The values one grid time earlier."""
    earlier = np.empty_like(curves)
    earlier[:, 0], earlier[:, 1:] = first, curves[:, :-1]
    return earlier


@dataclass(frozen=True)
class StateProbabilities:
    """The chance of being free of every event, and of an event of each cause, at each time."""

    survival: np.ndarray
    events: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, curves: Sequence[np.ndarray]) -> "StateProbabilities":
        """From each cause's product-limit curve, for which the other causes are censorings.

        Hazards add, as in the Aalen–Johansen estimator. A curve never quite reaches zero: whoever
        outlives it is expected to have the event within a few grid times.
        """
        least = 1e-50 * np.exp(-np.arange(curves[0].shape[1]).clip(max=540))
        if len(curves) == 1:
            survival = np.maximum(curves[0], least)
            return cls(survival, (lagged(survival, 1) - survival,))
        hazards = [1 - curve / np.maximum(lagged(curve, 1), _TINY) + 1e-200 for curve in curves]
        total = np.sum(hazards, axis=0)
        survival = np.maximum(np.cumprod(np.maximum(1 - total, 0), axis=1), least)
        ending = lagged(survival, 1) - survival
        return cls(survival, tuple(ending * (hazard / total) for hazard in hazards))


@dataclass(frozen=True)
class TargetFunctional:
    """A target at each of `times`: `start`, plus what the patient's event adds if it counts.

    Attributes
    ----------
    causes : the causes that count, from 1.
    on_grid : what an event adds, with one row a grid time and one column a time of `times`.
    """

    target: Estimand
    times: np.ndarray
    causes: tuple[int, ...]
    on_grid: np.ndarray

    @classmethod
    def of(
        cls,
        target: Estimand,
        times: np.ndarray,
        causes: tuple[int, ...],
        grid: np.ndarray,
        event_times: np.ndarray,
    ) -> "TargetFunctional":
        on_grid = _added(target, times, grid)
        if not target.is_time:
            # On a thinned grid a time can fall inside a cell, and takes its share of the events.
            ordered = np.sort(event_times)
            edges = np.searchsorted(ordered, np.append(-np.inf, grid), "right")[:, None]
            passed = np.searchsorted(ordered, times, "right") - edges[:-1]
            share = np.clip(passed / np.maximum(np.diff(edges, axis=0), 1), 0, 1)
            on_grid = np.where(on_grid == 0, -target.benefit * share, on_grid)
        return cls(target, times, causes, on_grid)

    @property
    def start(self) -> np.ndarray:
        """The outcome of a patient with no event that counts."""
        return (self.times if self.target.is_time else 1.0) * np.full(
            len(self.times), not self.target.competing
        )

    def counted(self, states: StateProbabilities) -> np.ndarray:
        first, *others = (states.events[cause - 1] for cause in self.causes)
        return sum(others, first)

    def expected(self, states: StateProbabilities) -> np.ndarray:
        most = self.times if self.target.is_time else 1.0
        return np.clip(self.start + self.counted(states) @ self.on_grid, 0, most)

    def pseudo_outcome(
        self,
        time: np.ndarray,
        follow_up: FollowUp,
        states: StateProbabilities,
        weights: tuple[np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """Γ at each time, from the patients' own follow-up times and `redistribute`'s weights."""
        own, spread = weights
        own = own * np.isin(follow_up.cause, self.causes)
        observed = own[:, None] * _added(self.target, self.times, time)
        return self.start + observed + (self.counted(states) * spread) @ self.on_grid


def _added(target: Estimand, times: np.ndarray, event_time: np.ndarray) -> np.ndarray:
    left = times - event_time[:, None]
    return -target.benefit * (np.maximum(left, 0) if target.is_time else 1.0 * (left >= 0))


def redistribute(
    follow_up: FollowUp, states: StateProbabilities, censoring_survival: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each patient's own event, and Σ_{s < t} m(s) / S(s), that of dF(t).

    The floor is applied to the whole curve before the differences are taken, so the weights still
    sum to one.
    """
    inverse = np.ones((len(follow_up), len(follow_up.grid) + 1))
    np.divide(1, np.maximum(censoring_survival, max(floor, 1e-12)), out=inverse[:, 1:])
    return weighted_martingale(follow_up, states, inverse)


def weighted_martingale(
    follow_up: FollowUp, states: StateProbabilities, inverse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`redistribute`'s weights, for Γ = E[G] + Σ_t H(t) (G(t) − E[G | T > t]) dM(t).

    G(t) is the outcome of an event at t, and M the event's martingale. `inverse`, which is
    overwritten, holds H in each cell (0 before entry) and one more column.
    """
    rows, cell = np.arange(len(follow_up)), follow_up.cell
    own = inverse[rows, cell]
    steps = inverse[:, :-1] - inverse[:, 1:]
    steps *= np.greater_equal.outer(cell, np.arange(len(follow_up.grid)))
    steps[rows, cell] = own * follow_up.censored
    steps /= states.survival
    inverse[:, 0] = 1 - inverse[:, 0]
    steps[:, 0] += inverse[:, 0]
    np.cumsum(steps, axis=1, out=inverse[:, 1:])
    return own, inverse[:, :-1]


def row_blocks(n_rows: int, size: int = 256) -> Iterator[slice]:
    """Consecutive slices, small enough for a block of curves to stay in the processor's cache."""
    return (slice(start, start + size) for start in range(0, n_rows, size))


def expected_outcome(
    survival: np.ndarray,
    grid: np.ndarray,
    target: str,
    competing_survival: np.ndarray | None = None,
) -> np.ndarray:
    """The expected outcome of each curve.

    With competing risks, `survival` is the product-limit curve of the cause asked for, and
    `competing_survival` that of all other causes; each takes the other's events as censorings.
    """
    if competing_survival is not None:
        survival = 1 - np.cumsum(
            StateProbabilities.of([survival, competing_survival]).events[0], axis=1
        )
    return TARGETS[target].expected(survival, grid)


def survival_before(survival: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Each patient's curve just before their own cell: S(Y−)."""
    return np.where(cell > 0, survival[np.arange(len(cell)), cell - 1], 1.0)
