"""How the effect, or a model's error in it, changes along one covariate at a time, unshrunk.

Each column of the scores' `moments` is regressed on one function h of one covariate. That gives
the means that `solved_limits` needs at any value of h. The intervals for single patients and the
test of heterogeneity both rest on it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nccsf.bridges.local import LocalScores, solved_limits
from nccsf.core.clusters import effective_clusters
from nccsf.core.estimate import critical_value
from nccsf.preprocess.standardise import ranks

NamedColumns = Iterable[tuple[str, np.ndarray]]
# A flag is a term only if each of its levels holds this many patients of each arm.
LEAST_AN_ARM = 10
# Intervals allow for the flags that this share of patients has. Every patient has some rare code.
LEAST_SHARE = 0.03
# Normal scores stop here, so that no slope rests on a handful of patients.
_EDGE = 2.5
_DECILE = float(special.ndtri(0.9))
_NODES = 9


@dataclass(frozen=True)
class Term:
    """A function of `variable`, for the training rows and then for any new ones.

    `kind` is ``"flag"``; ``"trend"``, the variable's normal score; or ``"high"`` or ``"low"``, the
    part of that score between the median and the top or bottom decile.
    """

    variable: str
    kind: str
    values: np.ndarray

    @property
    def span(self) -> float:
        """The change that a contrast stands for: a flag's two levels, or about the 16th to the 84th
        percentile, or the median to the decile."""
        return {"flag": 1.0, "trend": 2.0}.get(self.kind, _DECILE)


def terms_of(columns: NamedColumns, weight: np.ndarray) -> Iterator[Term]:
    """A column may run on past the training rows, which `weight` belongs to."""
    for name, values in columns:
        gap = np.isnan(values)
        used = np.flatnonzero(~gap[: len(weight)] & (weight > 0))
        if not len(used):
            continue
        seen = values[used]
        if gap.any():
            yield Term(f"{name} (missing)", "flag", 1.0 * gap)
        low, high = seen.min(), seen.max()
        if np.all((seen == low) | (seen == high)):
            flag = 1.0 * (values > (low + high) / 2)
            yield Term(
                name, "flag", np.where(gap, np.average(flag[used], weights=weight[used]), flag)
            )
            continue
        levels, first = np.unique(seen, return_index=True)
        scores = special.ndtri(ranks(seen, weight[used])[first]).clip(-_EDGE, _EDGE)
        score = np.where(gap, 0, np.interp(values, levels, scores))
        yield Term(name, "trend", score)
        yield Term(name, "high", np.clip(score, 0, _DECILE))
        yield Term(name, "low", np.clip(-score, 0, _DECILE))


@dataclass(frozen=True)
class Trend:
    """The moments at h: `mean` + h `slope`, where h is a term less `centre`, over `spread`.

    `errors` holds each cluster's share of the error in those two. The proxies' strength b is taken
    as constant, because the strata are cut where it is not.
    """

    mean: np.ndarray
    slope: np.ndarray
    errors: tuple[np.ndarray, np.ndarray]
    centre: float
    spread: float
    skewness: float
    reach: tuple[float, float]

    @classmethod
    def along(
        cls, term: Term, scores: LocalScores, treatment: np.ndarray, least_share: float = 0.0
    ) -> "Trend | None":
        """None if too few patients differ from the rest. `treatment` is a sample's ``side``."""
        share, values = scores.share, term.values[: len(treatment)]
        centre = float(share @ values)
        cell = (2 * (values > centre) + treatment)[(share > 0) & (treatment >= 0)]
        cells = np.bincount(cell.astype(int), minlength=4)
        rarer = min(cells[:2].sum(), cells[2:].sum()) / max(cells.sum(), 1)
        if cells.min() < LEAST_AN_ARM or rarer < least_share:
            return None
        spread = float(np.sqrt(share @ (values - centre) ** 2))
        h = (values - centre) / spread
        slope, errors = (share * h) @ scores.moments, scores.errors(h)
        slope[3::3] = errors[:, 3::3] = 0
        both = scores.mean_errors, errors
        return cls(
            scores.mean, slope, both, centre, spread, float(share @ h**3), (h.min(), h.max())
        )

    def limits(self, values: np.ndarray, critical: float) -> tuple[np.ndarray, np.ndarray]:
        """Limits for the effect at these values of the term."""
        h = (values - self.centre) / self.spread
        nodes = np.linspace(*self.reach, _NODES)
        level, slope = self.errors
        shared, at = level.T @ slope, nodes[:, None, None]
        covariance = level.T @ level + at * (shared + shared.T) + at**2 * (slope.T @ slope)
        _, lower, upper = solved_limits(self.mean + at[:, 0] * self.slope, covariance, critical, 65)
        return np.interp(h, nodes, lower), np.interp(h, nodes, upper)

    def effect_slope(self) -> tuple[float, float]:
        """The effect's slope for one unit of the term, and its standard error.

        The product d r / b is quadratic in h, and h² projects on h with the skewness as its slope.
        """
        (d, r, b), (by_d, by_r, _) = (
            (values[1::3], values[2::3], values[3::3]) for values in (self.mean, self.slope)
        )
        on_mean, on_slope = np.zeros((2, len(self.mean)))
        on_mean[1::3], on_mean[2::3] = by_r / b, by_d / b
        on_slope[0] = 1
        on_slope[1::3], on_slope[2::3] = (
            (r + self.skewness * by_r) / b,
            (d + self.skewness * by_d) / b,
        )
        slope = self.slope[0] + np.sum((d * by_r + by_d * r + self.skewness * by_d * by_r) / b)
        error = np.linalg.norm(self.errors[0] @ on_mean + self.errors[1] @ on_slope)
        return float(slope / self.spread), float(error / self.spread)


def error_limits(
    strata: list[LocalScores],
    predicted: np.ndarray,
    treatment: np.ndarray,
    columns: NamedColumns,
    stratum: np.ndarray,
    level: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Limits for the true effect less the predicted one, for new rows in each `stratum`.

    The error is estimated along each term in turn, and the limits span them all. So they hold
    whichever one covariate the model has missed or shrunk. They span 0 too, so an error can be
    missed on its far side only, and a term's limits need only be one-sided.

    `predicted` is for the training rows, and each of `columns` holds those rows and then the new.
    """
    weight = np.sum([each.weight for each in strata], axis=0)
    n_clusters = effective_clusters(weight, strata[0].cluster)
    one_sided = float(special.stdtrit(n_clusters - 1, max(level, 0.5)))
    lower, upper = np.zeros((2, len(stratum)))
    bounded = []
    for number, scores in enumerate(strata):
        rows = np.flatnonzero(stratum == number)
        moments = np.column_stack([scores.moments[:, 0] - predicted, scores.moments[:, 1:]])
        scores = replace(scores, moments=moments)
        lower[rows], upper[rows] = scores.limits(critical_value(level, n_clusters))
        if np.isfinite(upper[rows]).any():
            bounded.append((rows, scores))
    for term in terms_of(columns, weight):
        for rows, scores in bounded:
            if trend := Trend.along(term, scores, treatment, LEAST_SHARE):
                low, high = trend.limits(term.values[len(treatment) + rows], one_sided)
                lower[rows], upper[rows] = (
                    np.minimum(lower[rows], low),
                    np.maximum(upper[rows], high),
                )
    return np.minimum(lower, 0), np.maximum(upper, 0)
