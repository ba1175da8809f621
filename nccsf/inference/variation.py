"""The test of whether the effect varies: the largest t statistic over the covariates' trends."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy import special

from nccsf.bridges.local import LocalScores, solved_limits
from nccsf.bridges.moment.prognosis import fit_linear
from nccsf.bridges.trends import Trend, terms_of
from nccsf.core.clusters import effective_clusters
from nccsf.core.estimate import critical_value
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.ranking import effect_modifiers
from nccsf.inference.summaries import scores_of
from nccsf.preprocess.standardise import standardised

PROGNOSIS = "(prognosis)"
POWER = 0.8
# Each family's share of the test's level, which its members divide equally.
_SHARES = {"linear": 0.8, "tails": 0.1, "prognosis": 0.1}
_COLUMNS = ["variable", "contrast", "estimate", "std_error", "lower", "upper", "p_value"]
# The critical values at which limits that are not Wald's are tried.
_CRITICAL = np.linspace(0, 8, 401)


@dataclass(frozen=True)
class Variation:
    """See `Heterogeneity`."""

    p_value: float
    modifiers: pd.DataFrame
    detectable: float


@dataclass(frozen=True)
class _Contrast:
    """A difference in the effect. `margins` are those below and above it, at each of `_CRITICAL`.

    `between_halves` is the standard error that it would have between two groups of equal size.
    """

    variable: str
    kind: str
    estimate: float
    std_error: float
    margins: np.ndarray | None = None
    between_halves: float = np.nan

    @property
    def family(self) -> str:
        if self.variable == PROGNOSIS:
            return "prognosis"
        return "tails" if self.kind in ("high", "low") else "linear"

    @property
    def t(self) -> float:
        """The largest critical value at which the limits exclude no difference."""
        if self.margins is None:
            return abs(self.estimate) / self.std_error
        excludes = self.margins[int(self.estimate < 0)] < abs(self.estimate)
        return float(_CRITICAL[excludes].max(initial=0))

    def limits(self, critical: float) -> tuple[float, float]:
        below = above = critical * self.std_error
        if self.margins is not None:
            below, above = self.margins[:, _CRITICAL[:-1].searchsorted(critical)]
        return self.estimate - below, self.estimate + above


def variation_test(model: EffectEstimator, level: float) -> Variation:
    """With several draws of the folds, that of the one with the median p-value."""
    found = sorted((_test(fit, level) for fit in model.fits_), key=lambda each: each.p_value)
    return found[len(found) // 2]


def _test(fit: EffectEstimator, level: float) -> Variation:
    """Šidák's correction, with unequal shares of the level. It holds under any correlation."""
    contrasts, sample = list(_contrasts(fit)), fit.sample_
    n_clusters = effective_clusters(sample.weight, sample.cluster)
    sizes = Counter(contrast.family for contrast in contrasts)
    total = sum(_SHARES[family] for family in sizes)
    rows, missed = [], []
    for contrast in contrasts:
        share = _SHARES[contrast.family] / total / sizes[contrast.family]
        critical = critical_value(level**share, n_clusters)
        alone = min(2 * special.stdtr(n_clusters - 1, -contrast.t), 1 - 1e-16)
        found = contrast.estimate, contrast.std_error, *contrast.limits(critical)
        rows.append((contrast.variable, contrast.kind, *found, -np.expm1(np.log1p(-alone) / share)))
        if contrast.family == "linear" and contrast.margins is None:
            missed.append((critical + special.ndtri(POWER)) * contrast.between_halves)
    order = np.lexsort(([-each.t for each in contrasts], [row[-1] for row in rows]))
    table = pd.DataFrame([rows[place] for place in order], columns=_COLUMNS)
    p_value = float(table["p_value"].iloc[0]) if rows else 1.0
    is_bounded = missed and np.isfinite(table["upper"]).all()
    return Variation(p_value, table, float(np.median(missed)) if is_bounded else np.inf)


def _contrasts(fit: EffectEstimator) -> Iterator[_Contrast]:
    """Trends within the strata whose effect is bounded, and then differences between strata."""
    scores, sample, moment = scores_of(fit), fit.sample_, getattr(fit, "moment_", None)
    strata = [LocalScores(scores.effect[:, None], scores.weight, scores.cluster)]
    if moment:
        strata = moment.by_stratum(fit.setup_)
    bounded = [each for each in strata if np.isfinite(each.limits(special.ndtri(0.975))[1])]
    features = sample.features
    columns = features.given_covariates() if fit.uses_proxy_roles else features.given_columns()
    for term in terms_of(chain(columns, _prognosis(fit)), sample.weight):
        if term.variable == PROGNOSIS and term.kind != "trend":
            continue
        trends = [trend for each in bounded if (trend := Trend.along(term, each, sample.side))]
        found = [(*trend.effect_slope(), trend.spread) for trend in trends]
        if found := [each for each in found if each[1] > 1e-9 * np.abs(scores.effect).max()]:
            slopes, errors, spreads = np.transpose(found)
            slope, error = np.average(slopes, weights=errors**-2), np.sum(errors**-2) ** -0.5
            halves = 2 * np.sum((errors * spreads) ** -2) ** -0.5
            yield _Contrast(
                term.variable, term.kind, slope * term.span, error * term.span, None, halves
            )
    for cut, stratum in zip(moment.strata.cuts if moment else (), strata[1:], strict=True):
        yield _between(cut.name, stratum, strata[cut.parent], 1 if cut.above else -1)


def _between(variable: str, first: LocalScores, second: LocalScores, sign: int) -> _Contrast:
    """The stratum that is higher in `variable` less the other, by MOVER."""
    (high, *high_limits), (low, *low_limits) = (
        solved_limits(each.mean, each.covariance, _CRITICAL) for each in (first, second)[::sign]
    )
    margins = np.hypot(high_limits - high, low_limits[::-1] - low)
    std_error = margins[:, 1].mean() / _CRITICAL[1]
    return _Contrast(variable, "stratum", float(high - low), float(std_error), margins)


def _prognosis(fit: EffectEstimator) -> Iterator[tuple[str, np.ndarray]]:
    """The expected outcome as a linear function of the covariates: a trend in many at once."""
    parts, weight = scores_of(fit).made_of, fit.sample_.weight
    x = standardised(effect_modifiers(fit), weight)
    if parts and x.shape[1] > 1:
        yield PROGNOSIS, x @ fit_linear(x, np.sum(parts.arms, axis=0), weight)[1:]
