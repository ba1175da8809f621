"""Follow-up cut at the horizon and placed on a bounded grid of times."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.targets import TARGETS

EXACT_GRID_LIMIT = 512


def time_grid(time: np.ndarray, horizon: float) -> np.ndarray:
    """Every distinct time before the horizon, thinned if there are very many, then the horizon.

    A thinned grid follows both the quantiles and the clock, so that no cell holds many patients
    or spans a long time.
    """
    early = np.sort(time[time < horizon])
    distinct = np.unique(early)
    if len(distinct) > EXACT_GRID_LIMIT:
        by_count = early[np.linspace(0, len(early) - 1, 192).astype(int)]
        by_clock = early[np.searchsorted(early, np.linspace(early[0], early[-1], 64), "right") - 1]
        distinct = np.union1d(by_count, by_clock)
    return np.append(distinct, horizon)


@dataclass(frozen=True)
class FollowUp:
    """What is known of each patient by the horizon.

    Reaching the horizon is neither an event nor a censoring, and a patient censored exactly at
    the horizon has complete follow-up. Within a cell, events come before censorings.

    Attributes
    ----------
    grid : increasing times; the last is the horizon.
    cell : where each patient's follow-up ends: the next grid time, or the nearest if censored.
    event : the event happened at or before the horizon.
    censored : follow-up ended before the horizon without the event.
    outcome : min(T, horizon) or 1{T > horizon}; 0 where censored.
    """

    grid: np.ndarray
    cell: np.ndarray
    event: np.ndarray
    censored: np.ndarray
    outcome: np.ndarray
    target: str

    @classmethod
    def up_to(cls, horizon: float, time: np.ndarray, event: np.ndarray, target: str) -> "FollowUp":
        grid = time_grid(time, horizon)
        end = np.minimum(time, horizon)
        happened = event.astype(bool) & (time <= horizon)
        censored = ~happened & (time < horizon)
        outcome = np.where(censored, 0.0, TARGETS[target].outcome(end, happened))
        # On a thinned grid, rounding every censoring up would credit event-free time never seen.
        nearest = np.searchsorted((grid[:-2] + grid[1:-1]) / 2, end)
        cell = np.where(censored, nearest, np.searchsorted(grid, end))
        return cls(grid, cell, happened, censored, outcome, target)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def order(self) -> np.ndarray:
        """Integer times that put each cell's events (2k) ahead of its censorings (2k + 1)."""
        return 2 * self.cell + ~self.event

    def take(self, rows: np.ndarray | slice) -> "FollowUp":
        return replace(
            self,
            cell=self.cell[rows],
            event=self.event[rows],
            censored=self.censored[rows],
            outcome=self.outcome[rows],
        )
