"""Groups of patients in whom the proxies follow the confounder less closely.

One slope for everybody would be set by the patients whose proxies are strong, and would leave the
others confounded, with nothing in the moment residuals to show it. Only the covariance of the two
kinds of proxy shows it, so the cohort is cut where that differs, and each stratum is solved apart.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from nccsf.bridges.local import FEWEST_TO_SOLVE
from nccsf.bridges.moment.thresholds import MAX_STRATA, STRATA_RATIO, STRATA_SIGNIFICANCE
from nccsf.core.clusters import design_effect
from nccsf.core.sample import Features

_CUTS = np.arange(5, 96) / 100
# Neighbouring cuts are nearly the same test, so a column counts for this many at most.
_TESTS_A_COLUMN = 30
_WIDE_TRIED = 8
# A stratum of fewer clusters has no standard error to speak of.
_FEWEST_CLUSTERS = 5


@dataclass(frozen=True)
class Cut:
    """Those of stratum `parent` whose `column` is `above` (or else at most) `value`."""

    parent: int
    column: int
    name: str
    value: float
    above: bool
    words: str

    def holds(self, values: np.ndarray) -> np.ndarray:
        """False where the value is missing."""
        return values > self.value if self.above else values <= self.value


@dataclass(frozen=True)
class Strata:
    """Stratum 0 holds everybody at first, and cut k moves some patients to stratum k + 1."""

    cuts: tuple[Cut, ...] = ()

    def __len__(self) -> int:
        return len(self.cuts) + 1

    def __call__(self, features: Features) -> np.ndarray:
        stratum = np.zeros(len(features), dtype=np.intp)
        for number, cut in enumerate(self.cuts, start=1):
            values = next(islice(features.given_columns(), cut.column, None))[1]
            stratum[(stratum == cut.parent) & cut.holds(values)] = number
        return stratum

    def describe(self, number: int) -> str:
        """Who was moved to a stratum other than the first, as in "age above 71"."""
        cut = self.cuts[number - 1]
        return f"{self.describe(cut.parent)} and {cut.words}" if cut.parent else cut.words

    @classmethod
    def fit(
        cls, features: Features, product: np.ndarray, weight: np.ndarray, cluster: np.ndarray
    ) -> "Strata":
        """`product` is C B, and `weight` is 0 for patients who lack either kind of proxy."""
        found, parent = cls(), 0
        while parent < len(found) < MAX_STRATA:
            rows = np.flatnonzero(weight * (found(features) == parent))
            if cut := _best_cut(features, parent, rows, product[rows], weight[rows], cluster[rows]):
                found = cls((*found.cuts, cut))
            else:
                parent += 1
        return found


UNCUT = Strata()


def _best_cut(
    features: Features,
    parent: int,
    rows: np.ndarray,
    product: np.ndarray,
    weight: np.ndarray,
    cluster: np.ndarray,
) -> Cut | None:
    """The cut with the largest t statistic among those that leave one side much weaker."""
    centred = product - np.average(product, weights=weight)
    inflation = design_effect(weight * centred, np.ones(len(rows)), cluster)
    terms = np.array([np.ones(len(rows)), weight, weight * product, (weight * centred) ** 2])
    idle = _idle_flags(features, rows, weight * centred)
    best, largest, tried = None, 0.0, 2 * len(idle)
    for column, (name, values) in enumerate(features.given_covariates()):
        if column in idle:
            continue
        cuts, sides = _sides(values[rows], terms)
        both = np.array([sides, terms.sum(axis=1)[:, None] - sides])
        count, mass, total, squares = both.swapaxes(0, 1)
        usable = count.min(axis=0) >= FEWEST_TO_SOLVE
        if not usable.any():
            continue
        tried += min(int(usable.sum()), _TESTS_A_COLUMN)
        mass = np.where(usable, mass, 1)
        inside, outside = total / mass
        # A quiet side must not look precise because its few products happen to be small.
        variance = inflation * np.maximum(squares / mass, terms[3].sum() / weight.sum()) / mass
        t = (outside - inside) / np.sqrt(variance.sum(axis=0) + 1e-100)
        at_most = inside - special.ndtri(STRATA_SIGNIFICANCE) * np.sqrt(variance[0])
        t *= usable & (at_most < STRATA_RATIO * outside)
        if t.max() > largest:
            side = float(cuts[t.argmax() % len(cuts)]), bool(t.argmax() >= len(cuts))
            cut = Cut(parent, column, name, *side, _in_words(name, values, *side))
            moved = cut.holds(values[rows])
            if min(len(np.unique(cluster[part])) for part in (moved, ~moved)) >= _FEWEST_CLUSTERS:
                best, largest = cut, t.max()
    return best if special.ndtr(-largest) * tried < STRATA_SIGNIFICANCE else None


def _idle_flags(features: Features, rows: np.ndarray, excess: np.ndarray) -> set[int]:
    """The places of all the wide covariates but the few that go most with the product."""
    if features.wide is None:
        return set()
    everyone, unusual = np.zeros(len(features)), features.wide.departures != 0
    everyone[rows] = excess
    evidence = (everyone @ unusual) ** 2 / (everyone**2 @ unusual + 1e-100)
    return set(features.wide.places[np.argsort(-evidence, kind="stable")[_WIDE_TRIED:]].tolist())


def _in_words(name: str, values: np.ndarray, cut: float, above: bool) -> str:
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) > 2:
        return f"{name} {'above' if above else 'at most'} {cut:.4g}"
    variable, is_level, level = name.partition("=")
    if is_level:
        return f"{variable} {'equal to' if above else 'other than'} {level}"
    return f"{name} equal to {levels[int(above)]:g}"


def _sides(values: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cuts of a column, and the sums of `terms` at or below each, and then above each."""
    seen = ~np.isnan(values)
    values, terms = (values, terms) if seen.all() else (values[seen], terms[:, seen])
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    if np.all((values == low) | (values == high)):
        cuts, below = np.array([low]), (terms @ (values == low))[:, None]
    else:
        order = np.argsort(values)
        cuts = np.unique(values[order[(_CUTS * len(values)).astype(int)]])
        below = np.cumsum(terms[:, order], axis=1)[:, values[order].searchsorted(cuts, "right") - 1]
    return cuts, np.hstack([below, terms.sum(axis=1)[:, None] - below])
