"""The event model's own sampling error, as a term in the pseudo-outcome.

Where the censoring model is right and clear of its floor, the mean of Γ does not move with the
event model, whose error can be ignored. Otherwise it does move: most of all when some patients
cannot reach the horizon, so that the model extrapolates to them from those who can. So the mean's
derivative in the model's log baseline hazards and slopes is multiplied by each patient's influence
on them, and added to Γ. The term is a weighted sum of the patient's martingale residuals, with
mean zero if the event model is right, and its weights go to zero if nothing is extrapolated.
"""

import numpy as np
from scipy import linalg

from nccsf.core.follow_up import FollowUp
from nccsf.nuisance.glm.nonlinear_terms import with_terms
from nccsf.nuisance.learners import COX_PENALTY, CoxModel
from nccsf.nuisance.survival.pseudo_outcome import (
    StateProbabilities,
    TargetFunctional,
    lagged,
    row_blocks,
)
from nccsf.nuisance.survival.selection import CauseSpecificData


class CoxInfluence:
    """Each patient's share in the error that one Cox model gives to some totals.

    `by_cell` and `by_column` gather the totals' derivatives in the log baseline hazards and the
    slopes. `observe` every block of patients, `solve`, then ask for their `share`.
    """

    def __init__(self, n_cells: int, n_columns: int, n_totals: int) -> None:
        self.by_cell, self.by_column = (
            np.zeros((n_cells, n_totals)),
            np.zeros((n_columns, n_totals)),
        )
        self.exposure, self.cross = np.zeros(n_cells), np.zeros((n_cells, n_columns))
        self.information = COX_PENALTY * np.eye(n_columns)

    def observe(self, x: np.ndarray, expected: np.ndarray, weight: np.ndarray) -> None:
        """`expected` holds each patient's hazard in the cells in which they are at risk."""
        self.exposure += weight @ expected
        self.cross += expected.T @ (weight[:, None] * x)
        self.information += x.T @ ((weight * expected.sum(axis=1))[:, None] * x)

    def solve(self) -> None:
        """Multiply the derivatives by the inverse information, eliminating the baseline first."""
        inverse = np.divide(
            1, self.exposure, out=np.zeros_like(self.exposure), where=self.exposure > 1e-9
        )[:, None]
        means = self.cross * inverse
        self.slopes = self.by_column - means.T @ self.by_cell
        if len(self.slopes):
            information = self.information - self.cross.T @ means
            self.slopes = linalg.solve(information, self.slopes, assume_a="sym")
        self.levels = self.by_cell * inverse - means @ self.slopes

    def share(
        self, x: np.ndarray, expected: np.ndarray, cell: np.ndarray, ended: np.ndarray
    ) -> np.ndarray:
        """For a unit of weight, from the martingale residuals."""
        residual = -expected
        residual[np.arange(len(x)), cell] += ended
        return residual @ self.levels + residual.sum(axis=1)[:, None] * (x @ self.slopes)

    def of_model(self, model: CoxModel, data: CauseSpecificData) -> np.ndarray:
        """All three steps, for a `model` of the very `data` that it was fitted to."""
        x, risk = with_terms(data.x, model.terms), np.exp(model.score(data.x))
        jumps, blocks = np.diff(model.cumulative_hazard, prepend=0.0), list(row_blocks(len(x)))

        def expected(rows: slice) -> np.ndarray:
            at_risk = data.follow_up.take(rows).at_risk(np.arange(len(jumps)))
            return -np.expm1(-np.outer(risk[rows], jumps)) * at_risk

        for rows in blocks:
            self.observe(x[rows], expected(rows), data.weight[rows])
        self.solve()
        cell, ended = data.follow_up.cell, data.ended
        return np.vstack([self.share(x[it], expected(it), cell[it], ended[it]) for it in blocks])


class EventModelInfluence(CoxInfluence):
    """One arm and one cause. `add` every block of patients, `solve`, then ask for `influence`."""

    def __init__(self, functional: TargetFunctional, cause: int, n_columns: int) -> None:
        n_cells, n_times = functional.on_grid.shape
        super().__init__(n_cells, n_columns, n_times)
        self.functional, self.cause = functional, cause

    def _expected_events(self, follow_up: FollowUp, states: StateProbabilities) -> np.ndarray:
        hazard = states.events[self.cause - 1] / lagged(states.survival, 1)
        hazard *= follow_up.at_risk(np.arange(len(follow_up.grid)))
        return hazard

    def add(
        self,
        x: np.ndarray,
        follow_up: FollowUp,
        states: StateProbabilities,
        spread: np.ndarray,
        weight: np.ndarray,
        represents: np.ndarray,
    ) -> None:
        """`spread` is from `redistribute`. Averages weight a patient `represents` times more."""
        on_grid, counted = self.functional.on_grid, self.functional.counted(states)
        imputed = states.events[self.cause - 1] * spread * (weight * represents)[:, None]
        # A higher hazard adds events now, and takes them from the survivors' later ones.
        survivors = imputed / states.survival
        if on_grid.shape[1] == 1:
            # The same sums in another order, which is cheaper when there is one time.
            survivors[:, :-1] *= np.cumsum((counted * on_grid.T)[:, :0:-1], axis=1)[:, ::-1]
            survivors[:, -1] = 0
            by_cell, by_row = -survivors.sum(axis=0)[:, None], -survivors.sum(axis=1)[:, None]
        else:
            by_cell = -np.triu(survivors.T @ counted, 1) @ on_grid
            by_row = -(counted * lagged(np.cumsum(survivors, axis=1), 0)) @ on_grid
        if self.cause in self.functional.causes:
            by_cell += imputed.sum(axis=0)[:, None] * on_grid
            by_row += imputed @ on_grid
        self.by_cell += by_cell
        self.by_column += x.T @ by_row
        self.observe(x, self._expected_events(follow_up, states), weight)

    def influence(
        self, x: np.ndarray, follow_up: FollowUp, states: StateProbabilities
    ) -> np.ndarray:
        """Each patient's share in the error of the arm's total, at each time."""
        expected = self._expected_events(follow_up, states)
        return self.share(x, expected, follow_up.cell, follow_up.cause == self.cause)
