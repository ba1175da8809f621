"""Positivity of censoring: who cannot be followed to the horizon, and which variable tells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nccsf.core.sample import Sample
from nccsf.nuisance.survival.cross_fitting import CorrectedOutcome, kaplan_meier

# A patient with a smaller chance than this of being followed to the horizon cannot reach it.
OUT_OF_REACH = 0.05
_LEAST_SHARE = 0.02
# The share of the variance of "cannot reach" that one cut must explain for it to be named.
_TELLING = 0.4
# That nobody in a group reached the horizon is no chance if so many were expected to.
_EXPECTED = 10


@dataclass(frozen=True)
class OutOfReach:
    """Who cannot reach the horizon, and their weighted share of the sample.

    They are mostly those whose `variable` is `above` (or else below) `cut`, or is one of `levels`.
    It is None if no one variable tells, and ``"treatment"`` if the arm does.
    """

    rows: np.ndarray
    share: float
    variable: str | None = None
    above: bool = True
    cut: float = np.nan
    levels: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        if self.variable is None:
            return "no one variable tells which"
        if self.levels:
            more = f" or one of {len(self.levels) - 5} more" * (len(self.levels) > 5)
            return f"{self.variable} {' or '.join(self.levels[:5])}{more}"
        return f"{self.variable} {'above' if self.above else 'below'} {self.cut:.6g}"


def out_of_reach(sample: Sample, corrected: CorrectedOutcome) -> OutOfReach | None:
    """None unless some patients had almost no chance of full follow-up.

    The censoring model says so, or else the data: a penalised Cox model cannot reach zero, as it
    should when everyone who entered in one year is censored on one day.
    """
    if corrected.reach is None:
        return None
    groups = list(_cut_short(sample))
    rows = np.any([corrected.reach < OUT_OF_REACH, *(group for _, group in groups)], axis=0)
    share = float(np.average(rows, weights=sample.weight))
    if share < _LEAST_SHARE:
        return None
    weight = sample.weight / sample.weight.sum()
    if rows[weight > 0].all():
        return OutOfReach(rows, share)
    excess, found = weight * (rows - share), []
    for name, values in _columns(sample):
        explained, above, cut = _best_cut(values, excess, weight)
        found.append((explained, OutOfReach(rows, share, name, above, cut)))
    levels = [(*name.partition("=")[::2], group) for name, group in groups if "=" in name]
    for variable in dict.fromkeys(name for name, *_ in levels):
        own = {level: group for name, level, group in levels if name == variable}
        explained = _best_cut(1.0 * np.any(list(own.values()), axis=0), excess, weight)[0]
        found.insert(0, (explained, OutOfReach(rows, share, variable, levels=tuple(own))))
    explained, best = max(found, key=lambda pair: pair[0])
    return best if explained >= _TELLING * share * (1 - share) else OutOfReach(rows, share)


def _columns(sample: Sample) -> Iterator[tuple[str, np.ndarray]]:
    yield from sample.features.given_columns()
    names = ["treatment"] if sample.n_arms == 2 else [f"treatment={arm}" for arm in sample.arms]
    yield from zip(names, sample.indicators.T, strict=True)


def _cut_short(sample: Sample) -> Iterator[tuple[str, np.ndarray]]:
    """By column, those who lie beyond everyone who reached the horizon, if censoring is why."""
    follow_up, used = sample.follow_up, sample.weight > 0
    reached = np.flatnonzero(used & (sample.time >= follow_up.grid[-1]))
    usual = kaplan_meier(follow_up, follow_up.censored, sample.weight)[-1]
    for name, values in _columns(sample) if usual < 1 else ():
        # The first few settle it for a flag, of which there may be thousands.
        first = values[reached[:2000]]
        if len(first) and first.min() == values.min() and first.max() == values.max():
            continue
        seen = values[reached]
        if np.isnan(seen).all():
            continue
        # The level of a category can only lie above.
        for group in (values > np.nanmax(seen), (values < np.nanmin(seen)) & ("=" not in name)):
            rows = np.flatnonzero(group & used)
            if usual * len(rows) < _EXPECTED:
                continue
            own, weight = follow_up.take(rows), sample.weight[rows]
            alive, followed = (kaplan_meier(own, e, weight)[-1] for e in (own.event, own.censored))
            if followed < OUT_OF_REACH and usual * alive * len(rows) >= _EXPECTED:
                yield name, group


def _best_cut(
    values: np.ndarray, excess: np.ndarray, weight: np.ndarray
) -> tuple[float, bool, float]:
    """The variance that the best cut explains, whether the excess lies above it, and the cut."""
    seen = ~np.isnan(values) & (weight > 0)
    levels, level = np.unique(values[seen], return_inverse=True)
    if len(levels) < 2:
        return 0.0, True, np.nan
    mass, total = (np.cumsum(np.bincount(level, part[seen])) for part in (weight, excess))
    lower = total[:-1] - mass[:-1] * total[-1] / mass[-1]
    explained = lower**2 * mass[-1] / np.maximum(mass[:-1] * (mass[-1] - mass[:-1]), 1e-300)
    best = int(explained.argmax())
    return float(explained[best]), bool(lower[best] < 0), float(levels[best : best + 2].mean())
