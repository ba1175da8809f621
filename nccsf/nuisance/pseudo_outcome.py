"""The doubly robust pseudo-outcome Γ, which stands in for a censored outcome.

Curves are matrices with one row a patient and one column a time of the follow-up grid, holding
P(time > t). Callers pass a block of rows at a time (`row_blocks`), so memory stays bounded.
"""

from collections.abc import Iterator

import numpy as np

from nccsf.nuisance.follow_up import FollowUp
from nccsf.nuisance.redistribution import Course, lagged
from nccsf.targets import TARGETS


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
        survival = 1 - np.cumsum(Course.of([survival, competing_survival]).events[0], axis=1)
    return TARGETS[target].expected(survival, grid)


def continuation(survival: np.ndarray, grid: np.ndarray, target: str) -> np.ndarray:
    return TARGETS[target].continuation(survival, grid)


def survival_before(survival: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Each patient's curve just before their own cell: S(Y−)."""
    return np.where(cell > 0, survival[np.arange(len(cell)), cell - 1], 1.0)


def augmented_outcome(
    follow_up: FollowUp, expected: np.ndarray, censoring_survival: np.ndarray, floor: float
) -> np.ndarray:
    """Γ = G / S_C(Y−) − Σ_{s < Y} ρ(s) [1/S_C(s) − 1/S_C(s−)], with ρ given as `expected`.

    G is the outcome, or ρ(Y) for a censored patient, whose own jump at Y cancels. The floor is
    applied to the whole curve before the differences are taken, so the weights still sum to one.
    """
    rows = np.arange(len(follow_up))
    inverse = 1 / np.maximum(censoring_survival, max(floor, 1e-12))
    jumps = np.diff(inverse, axis=1, prepend=1.0)
    jumps *= np.arange(len(follow_up.grid)) < follow_up.cell[:, None]
    value = np.where(follow_up.censored, expected[rows, follow_up.cell], follow_up.outcome)
    return value * survival_before(inverse, follow_up.cell) - np.einsum("ij,ij->i", expected, jumps)


def pseudo_outcome(
    follow_up: FollowUp,
    event_survival: np.ndarray,
    censoring_survival: np.ndarray,
    floor: float,
    competing_survival: np.ndarray | None = None,
) -> np.ndarray:
    """Γ for a block of patients, from their event and censoring curves under their own arm.

    `competing_survival` is as in `expected_outcome`.
    """
    grid = follow_up.grid
    if competing_survival is None:
        expected = continuation(event_survival, grid, follow_up.target)
    else:
        course = Course.of([event_survival, competing_survival])
        gains = course.events[0] * (grid[-1] - grid if TARGETS[follow_up.target].is_time else 1)
        expected = lagged(np.cumsum(gains[:, ::-1], axis=1), 0)[:, ::-1] / course.survival
    return augmented_outcome(follow_up, expected, censoring_survival, floor)
