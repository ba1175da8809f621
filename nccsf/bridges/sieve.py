"""Smooth functions of the covariates, and cross-fitted ridge regression on them."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, count

import numpy as np
from scipy import linalg
from scipy.special import expit, logit

from nccsf.core.arms import Arms, arm_signs, as_propensity, count_arms, signs_of
from nccsf.core.sample import Features, Sample
from nccsf.nuisance.survival.pseudo_outcome import row_blocks
from nccsf.preprocess.standardise import Standardiser, continuous_columns, standardised, whitening
from nccsf.sharing import shared

# A ridge penalty holds a column back by the square of this, so linear terms come almost free.
LINEAR_SCALE = 30.0
# The most non-linear terms and interacting columns: the cost grows with their square.
MAX_CURVED_TERMS, MAX_INTERACTING = 100, 12
_KNOTS = (0.1, 0.3, 0.45, 0.55, 0.7, 0.9)
_BLOCK_ROWS = 1024
_PENALTIES = 10.0 ** np.arange(-3, 4.5, 0.5)


@dataclass(frozen=True)
class Quadratic:
    """Standardised columns, then a square for each continuous one, scaled down to be held back."""

    standardise: Standardiser
    curved: np.ndarray

    @classmethod
    def fit(cls, raw: np.ndarray, weight: np.ndarray) -> "Quadratic":
        standardise = Standardiser.fit(raw, weight)
        return cls(standardise, continuous_columns(standardise(raw), weight))

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        x = self.standardise(raw)
        # Past three standard deviations a square would rest on a handful of patients.
        return np.hstack([x, 0.15 * (np.minimum(x[:, self.curved] ** 2, 9) - 1)])


def covariate_shapes(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each column, and for a continuous one a step at each quartile; all of variance about 1."""
    steps = [
        x[:, [column]] > np.quantile(x[weight > 0, column], (0.25, 0.5, 0.75))
        for column in continuous_columns(x, weight)
    ]
    return standardised(np.hstack([np.clip(x, -3, 3), *steps]), weight)


def covariate_basis(x: np.ndarray, targets: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """An intercept, the standardised columns `x`, their linear splines and pairwise products.

    Each curved term is scaled by the evidence that some column of `targets` depends on it, so
    that one ridge penalty frees the few that matter and holds back the many that do not.
    """
    share = weight / weight.sum()
    linear = np.column_stack([np.ones(len(x)), x])
    gram = linear.T @ (share[:, None] * linear) + 1e-6 * np.eye(linear.shape[1])

    def beyond_lines(values: np.ndarray) -> np.ndarray:
        return values - linear @ np.linalg.solve(gram, linear.T @ (share[:, None] * values))

    def unit(values: np.ndarray) -> np.ndarray:
        return values / (np.sqrt(share @ values**2) + 1e-100)

    relevance = np.linalg.norm((share[:, None] * x).T @ unit(targets - share @ targets), axis=1)
    # Columns of `evidence` turn a term of variance 1 into its z statistic for each target.
    evidence = share[:, None] * unit(beyond_lines(targets)) / np.linalg.norm(share)
    by_chance = 2 * np.log(targets.shape[1]) + 2
    curves, edges = _curved_terms(x, np.argsort(-relevance, kind="stable"), weight)
    slopes = np.linalg.solve(gram, (curves @ (share[:, None] * linear)).T).T
    for rows in row_blocks(len(x), _BLOCK_ROWS):
        curves[:, rows] -= slopes @ linear[rows].T
    scaled = []
    for block in np.vsplit(curves, edges):
        # The ridge keeps a term that is almost a straight line from being blown up.
        white = whitening(block.T, share, 1e-3).T
        chi_squared = np.sum((white @ (block @ evidence)) ** 2, axis=0).max()
        excess = (chi_squared - by_chance) / max(len(white), 1) - 1
        block[: len(white)] = np.sqrt(np.clip(excess, 0.05, LINEAR_SCALE**2)) * white @ block
        scaled.append((chi_squared, block[: len(white)]))
    scaled.sort(key=lambda item: -item[0])
    kept = [term for _, block in scaled for term in block][:MAX_CURVED_TERMS]
    linear *= LINEAR_SCALE
    linear[:, 0] *= LINEAR_SCALE
    return np.array([*linear.T, *kept]).T


def _curved_terms(
    x: np.ndarray, order: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """A row for each term, and the rows at which one spline or product gives way to the next."""
    bounded, continuous = np.clip(x.T, -3, 3, order="C"), continuous_columns(x, weight)
    pairs, n_splines = list(combinations(order[:MAX_INTERACTING], 2)), len(continuous) * len(_KNOTS)
    curves = np.empty((n_splines + len(pairs), len(x)))
    splines = curves[:n_splines].reshape(-1, len(_KNOTS), len(x))
    for spline, values in zip(splines, (bounded[column] for column in continuous), strict=True):
        np.abs(values - np.quantile(values[weight > 0], _KNOTS)[:, None], out=spline)
    for product, (first, second) in zip(curves[n_splines:], pairs, strict=True):
        np.multiply(bounded[first], bounded[second], out=product)
    return curves, [*range(0, n_splines, len(_KNOTS)), *range(n_splines, len(curves))][1:]


class FoldRidge:
    """Cross-fitted ridge regression on one design, whose Gram matrices serve every outcome.

    Any `further` columns stand after those of `design`.
    """

    def __init__(
        self, design: np.ndarray, weight: np.ndarray, fold: np.ndarray, *further: np.ndarray
    ) -> None:
        self.rows = [np.flatnonzero(fold == held_out) for held_out in range(fold.max() + 1)]
        # A row for each term, in the patients of one fold.
        terms = [np.ascontiguousarray(columns.T) for columns in (design, *further)]
        self.parts = [np.vstack([it.take(rows, axis=1) for it in terms]) for rows in self.rows]
        self._weigh(weight)

    def _weigh(self, weight: np.ndarray) -> None:
        self.share = weight / weight.sum()
        scaled = (part * np.sqrt(self.share[rows]) for part, rows in self._by_fold())
        self.grams = [part @ part.T for part in scaled]

    def _by_fold(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return zip(self.parts, self.rows, strict=True)

    def leading(self, size: int) -> "FoldRidge":
        """The regression on the first `size` columns alone."""
        other = self._copy()
        other.parts = [part[:size] for part in self.parts]
        other.grams = [gram[:size, :size] for gram in self.grams]
        return other

    def reweighted(self, weight: np.ndarray) -> "FoldRidge":
        other = self._copy()
        other._weigh(weight)
        return other

    def _copy(self) -> "FoldRidge":
        other = copy.copy(self)
        vars(other).pop("spectra", None)
        return other

    @cached_property
    def spectra(self) -> list[tuple[np.ndarray, np.ndarray]]:
        whole = np.sum(self.grams, axis=0)
        return [linalg.eigh(whole - gram, driver="evd") for gram in self.grams]

    def fit(self, y: np.ndarray) -> np.ndarray:
        """Each fold's coefficients, at the penalty with each column's least held-out error."""
        moments = [part @ (self.share[rows, None] * y[rows]) for part, rows in self._by_fold()]
        all_moments, paths = np.sum(moments, axis=0), []
        loss = np.zeros((len(_PENALTIES), y.shape[1]))
        for gram, moment, (values, vectors) in zip(self.grams, moments, self.spectra, strict=True):
            shrunk = np.add.outer(np.maximum(values, 0), _PENALTIES)[..., None]
            path = np.tensordot(vectors, (vectors.T @ (all_moments - moment))[:, None] / shrunk, 1)
            loss += np.sum(path * (np.tensordot(gram, path, 1) - 2 * moment[:, None]), axis=0)
            paths.append(path)
        return np.array(paths)[:, :, loss.argmin(axis=0), np.arange(y.shape[1])]

    def predict(self, coefficients: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Held-out predictions for the training rows, from those `columns` of the design."""
        predicted = np.empty((len(self.share), coefficients.shape[2]))
        for slopes, (part, rows) in zip(coefficients, self._by_fold(), strict=True):
            predicted[rows] = part[columns].T @ slopes[columns]
        return predicted


class Sieve:
    """Cross-fitted regression on the covariates, with or without the arm."""

    def __init__(
        self,
        x: np.ndarray,
        basis: np.ndarray,
        treatment: np.ndarray,
        weight: np.ndarray,
        fold: np.ndarray,
    ) -> None:
        self.x, self.treatment, self.weight, self.fold = x, treatment, weight, fold
        self._signs, self._size = signs_of(treatment, count_arms(treatment)), basis.shape[1]
        by_arm = np.column_stack([np.full(len(x), LINEAR_SCALE), np.clip(x, -3, 3)])
        terms = [np.multiply(sign[:, None], by_arm, order="F") for sign in self._signs.T]
        self._by_arm = FoldRidge(basis, weight, fold, *terms)
        self._pooled = self._by_arm.leading(self._size)

    @cached_property
    def shapes(self) -> np.ndarray:
        return covariate_shapes(self.x, self.weight)

    def among(self, rows: np.ndarray) -> "Sieve":
        """Fitted to the rows of a mask alone."""
        other = copy.copy(self)
        other.weight = self.weight * rows
        vars(other).pop("shapes", None)
        other._by_arm = self._by_arm.reweighted(other.weight)
        other._pooled = other._by_arm.leading(self._size)
        return other

    def given_covariates(self, y: np.ndarray) -> np.ndarray:
        """E[y | X] for each column of `y`."""
        return self._pooled.predict(self._pooled.fit(y))

    def refined_propensity(self, propensity: np.ndarray) -> np.ndarray:
        """After one Newton step on each column's log odds, along the sieve's terms."""
        e = np.clip(propensity, 1e-9, 1 - 1e-9).reshape(len(propensity), -1)
        information = np.maximum(np.average(e * (1 - e), axis=0, weights=self.weight), 0.02)
        step = self.given_covariates((self._signs + 1) / 2 - e) / information
        if self._signs.shape[1] == 1:
            return expit(logit(e) + step).reshape(propensity.shape)
        return as_propensity(expit(logit(e) + step))

    def given_arm(self, y: np.ndarray) -> Arms:
        """E[y | X, A = a] for each arm."""
        slopes, size, width = self._by_arm.fit(y), self._size, self.x.shape[1] + 1
        common = self._by_arm.predict(slopes, slice(size))
        half_gaps = [
            sign[:, None] * self._by_arm.predict(slopes, slice(start, start + width))
            for sign, start in zip(self._signs.T, count(size, width))
        ]
        return tuple(common + np.tensordot(arm_signs(count_arms(self.treatment)), half_gaps, 1))


def covariate_sieve(sample: Sample, outcome: np.ndarray | None, fold: np.ndarray) -> Sieve:
    """Without an `outcome`, its terms are those that matter to the arms and the proxies.

    No other term can confound, so such a sieve serves any outcome, with a little more noise.
    """
    given = replace(sample.features, wide=None), sample.treatment, sample.weight, fold
    return (
        _sieve_for_any(*given, sample.indicators)
        if outcome is None
        else _sieve(*given, outcome, sample.indicators)
    )


def _sieve(
    features: Features,
    treatment: np.ndarray,
    weight: np.ndarray,
    fold: np.ndarray,
    *targets: np.ndarray,
) -> Sieve:
    x = standardised(features.covariates, weight)
    proxies = standardised(
        np.hstack([features.outcome_proxies, features.treatment_proxies]), weight
    )
    basis = covariate_basis(x, np.column_stack([*targets, proxies]), weight)
    return Sieve(x, basis, treatment, weight, fold)


# One that serves a single outcome is too large to keep.
_sieve_for_any = shared(_sieve)
