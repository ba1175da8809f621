"""Follow-up cut at the horizon and placed on a bounded grid of times."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.core.risk_sets import baseline_hazard, first_at_risk
from nccsf.core.targets import TARGETS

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
    outcome : the target's outcome, such as min(T, horizon) or 1{T > horizon}; 0 where censored.
    causes : the code of each event's cause, or None if there is only one.
    first : the first cell in which each patient is at risk, or None if all are from the start.
        For one who enters at the horizon or later, it is one past the last.
    """

    grid: np.ndarray
    cell: np.ndarray
    event: np.ndarray
    censored: np.ndarray
    outcome: np.ndarray
    target: str
    causes: np.ndarray | None = None
    first: np.ndarray | None = None

    @classmethod
    def up_to(
        cls,
        horizon: float,
        time: np.ndarray,
        event: np.ndarray,
        target: str,
        causes: np.ndarray | None = None,
        entry: np.ndarray | None = None,
    ) -> "FollowUp":
        grid = time_grid(time, horizon)
        end = np.minimum(time, horizon)
        happened = event.astype(bool) & (time <= horizon)
        censored = ~happened & (time < horizon)
        estimand = TARGETS[target]
        counted = happened if causes is None or not estimand.competing else happened & (causes == 1)
        outcome = np.where(
            censored, 0.0, estimand.outcome(np.where(counted, end, horizon), counted, horizon)
        )
        # On a thinned grid, rounding every censoring up would credit event-free time never seen.
        nearest = np.searchsorted((grid[:-2] + grid[1:-1]) / 2, end)
        cell = np.where(censored, nearest, np.searchsorted(grid, end))
        first = None
        if entry is not None:
            first = first_at_risk(entry, grid)
            if len(grid) <= len(np.unique(time[time < horizon])):
                # In a cell of a thinned grid, those who enter late in it count from the next. So
                # does their event: in its own cell it would lack the others who entered with them.
                first += entry > np.r_[np.inf, (grid[:-2] + grid[1:-1]) / 2, np.inf, np.inf][first]
                cell = np.maximum(cell, np.minimum(first, len(grid) - 1))
            first = np.where(entry < horizon, np.minimum(first, cell), first)
        return cls(grid, cell, happened, censored, outcome, target, causes, first)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def cause(self) -> np.ndarray:
        """The cause of an event by the horizon, from 1; 0 for no such event."""
        return self.event * (1 if self.causes is None else self.causes)

    @property
    def counted(self) -> np.ndarray:
        """An event of the first cause happened by the horizon."""
        return self.cause == 1

    @property
    def order(self) -> np.ndarray:
        """Integer times that put each cell's events (2k) ahead of its censorings (2k + 1)."""
        return 2 * self.cell + ~self.event

    @property
    def entry_order(self) -> np.ndarray | None:
        """`first` on the scale of `order`."""
        return None if self.first is None else 2 * self.first

    def at_risk(self, cells: np.ndarray | int) -> np.ndarray:
        """Whether each patient (the rows) is at risk of an event in each of `cells`."""
        followed = np.greater_equal.outer(self.cell, cells)
        return followed if self.first is None else followed & np.less_equal.outer(self.first, cells)

    def accrued(self, cumulative_hazard: np.ndarray, *, of_censoring: bool) -> np.ndarray:
        """The part of a cumulative hazard on the grid that each patient was open to."""
        # Censoring comes after the events of its cell, so those patients were not open to it.
        before = np.append(0.0, cumulative_hazard)
        reached = before[self.cell + 1 - (self.event & of_censoring)]
        return reached if self.first is None else reached - before[self.first]

    def take(self, rows: np.ndarray | slice) -> "FollowUp":
        return replace(
            self,
            cell=self.cell[rows],
            event=self.event[rows],
            censored=self.censored[rows],
            outcome=self.outcome[rows],
            causes=None if self.causes is None else self.causes[rows],
            first=None if self.first is None else self.first[rows],
        )

    def single_cause(self, weight: np.ndarray) -> "FollowUp":
        """Follow-up whose survival curve is one minus the incidence of the first cause.

        As in Fine and Gray's model, a patient with another event stays at risk of the first until
        they would have been censored. Those times are spread over the pooled censoring curve.
        """
        others = np.flatnonzero(self.cause > 1)
        if not len(others):
            return self
        others, size = others[np.argsort(self.cell[others], kind="stable")], 2 * len(self.grid)
        alike = np.ones(len(self))
        jumps = baseline_hazard(self.order, self.censored, weight, alike, size, self.entry_order)
        hazard = np.append(0.0, np.cumsum(jumps)[1::2])
        # Multiples of the golden ratio cover (0, 1) evenly in any stretch, and need no seed.
        waits = -np.log(np.arange(1, len(others) + 1) * (np.sqrt(5) - 1) / 2 % 1)
        lost = np.searchsorted(hazard, hazard[self.cell[others]] + waits) - 1
        cell, censored = self.cell.copy(), self.censored.copy()
        cell[others], censored[others] = np.minimum(lost, len(self.grid) - 1), lost < len(self.grid)
        return replace(self, cell=cell, event=self.counted, censored=censored, causes=None)
