"""Patients whose follow-up cannot reach the horizon, and the variable that tells who they are."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from nccsf.nuisance.sample import Sample
from nccsf.nuisance.survival import CorrectedOutcome

# A patient with a smaller chance than this of being followed to the horizon cannot reach it.
OUT_OF_REACH = 0.05
_LEAST_SHARE = 0.02
# The share of the variance of "cannot reach" that one cut must explain for it to be named.
_TELLING = 0.4


@dataclass(frozen=True)
class OutOfReach:
    """Who cannot reach the horizon, and their weighted share of the sample.

    They are mostly those whose `variable` is `above` (or else below) `cut`. It is None if no one
    variable tells, and ``"treatment"`` if the arm does.
    """

    rows: np.ndarray
    share: float
    variable: str | None = None
    above: bool = True
    cut: float = np.nan

    @property
    def description(self) -> str:
        if self.variable is None:
            return "no one variable tells which"
        return f"{self.variable} {'above' if self.above else 'below'} {self.cut:.6g}"


def out_of_reach(sample: Sample, corrected: CorrectedOutcome) -> OutOfReach | None:
    """None unless the censoring model gives some patients almost no chance of full follow-up."""
    if corrected.reach is None:
        return None
    rows = corrected.reach < OUT_OF_REACH
    share = float(np.average(rows, weights=sample.weight))
    if share < _LEAST_SHARE:
        return None
    weight = sample.weight / sample.weight.sum()
    columns = chain(sample.features.given_columns(), [("treatment", sample.treatment)])
    cuts = [(*_best_cut(each, weight * (rows - share), weight), name) for name, each in columns]
    best = int(np.argmax([explained for explained, *_ in cuts]))
    explained, above, cut, name = cuts[best]
    if rows[weight > 0].all() or explained < _TELLING * share * (1 - share):
        return OutOfReach(rows, share)
    return OutOfReach(rows, share, name, above, cut)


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
