"""Smooth functions of the covariates, and cross-fitted ridge regression on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, count

import numpy as np
from scipy import linalg
from scipy.special import expit, logit

from nccsf.core.arms import Arms, arm_signs, as_propensity, count_arms, signs_of
from nccsf.core.sample import Sample
from nccsf.preprocess.standardise import Standardiser, continuous_columns, standardised, whitening

# A ridge penalty holds a column back by the square of this, so linear terms come almost free.
LINEAR_SCALE = 30.0
# The most non-linear terms and interacting columns: the cost grows with their square.
MAX_CURVED_TERMS, MAX_INTERACTING = 100, 12
_KNOTS = (0.1, 0.3, 0.45, 0.55, 0.7, 0.9)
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
    order = np.argsort(-relevance, kind="stable")
    bounded = np.clip(x, -3, 3)
    blocks = [
        np.abs(bounded[:, [column]] - np.quantile(bounded[weight > 0, column], _KNOTS))
        for column in continuous_columns(x, weight)
    ]
    blocks += [
        bounded[:, [first]] * bounded[:, [second]]
        for first, second in combinations(order[:MAX_INTERACTING], 2)
    ]
    # Columns of `evidence` turn a term of variance 1 into its z statistic for each target.
    evidence = share[:, None] * unit(beyond_lines(targets)) / np.linalg.norm(share)
    by_chance = 2 * np.log(targets.shape[1]) + 2
    scaled = []
    edges = np.cumsum([block.shape[1] for block in blocks[:-1]], dtype=int)
    for block in np.hsplit(beyond_lines(np.hstack([x[:, :0], *blocks])), edges):
        # The ridge keeps a term that is almost a straight line from being blown up.
        block = block @ whitening(block, share, 1e-3)
        chi_squared = np.sum((block.T @ evidence) ** 2, axis=0).max()
        excess = (chi_squared - by_chance) / max(block.shape[1], 1) - 1
        scaled.append((chi_squared, block * np.sqrt(np.clip(excess, 0.05, LINEAR_SCALE**2))))
    scaled.sort(key=lambda item: -item[0])
    curves = np.hstack([block for _, block in scaled])[:, :MAX_CURVED_TERMS]
    return np.hstack([LINEAR_SCALE**2 * linear[:, :1], LINEAR_SCALE * x, curves])


class FoldRidge:
    """Cross-fitted ridge regression on one design, whose Gram matrices serve every outcome."""

    def __init__(self, design: np.ndarray, weight: np.ndarray, fold: np.ndarray) -> None:
        self.design, self.fold = design, fold
        self.rows = [(fold == held_out) & (weight > 0) for held_out in range(fold.max() + 1)]
        self.roots = [np.sqrt(weight[rows] / weight.sum())[:, None] for rows in self.rows]
        self.grams = [scaled.T @ scaled for scaled in self._by_fold(design)]
        whole = np.sum(self.grams, axis=0)
        self.spectra = [linalg.eigh(whole - gram, driver="evd") for gram in self.grams]

    def _by_fold(self, values: np.ndarray) -> Iterator[np.ndarray]:
        return (root * values[rows] for root, rows in zip(self.roots, self.rows, strict=True))

    def fit(self, y: np.ndarray) -> np.ndarray:
        """Each fold's coefficients, at the penalty with each column's least held-out error."""
        moments = [
            x.T @ part for x, part in zip(*map(self._by_fold, (self.design, y)), strict=True)
        ]
        all_moments, paths = np.sum(moments, axis=0), []
        loss = np.zeros((len(_PENALTIES), y.shape[1]))
        for gram, moment, (values, vectors) in zip(self.grams, moments, self.spectra, strict=True):
            shrunk = np.maximum(values, 0)[:, None] + _PENALTIES[:, None, None]
            path = vectors @ (vectors.T @ (all_moments - moment) / shrunk)
            loss += np.sum(path * (gram @ path - 2 * moment), axis=1)
            paths.append(path)
        chosen = loss.argmin(axis=0)[None, None, None, :]
        return np.take_along_axis(np.array(paths), chosen, axis=1)[:, 0]

    def predict(self, coefficients: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Held-out predictions for the training rows, from those `columns` of the design."""
        predicted = np.empty((len(self.fold), coefficients.shape[2]))
        for held_out, slopes in enumerate(coefficients):
            rows = self.fold == held_out
            predicted[rows] = self.design[rows, columns] @ slopes[columns]
        return predicted


@dataclass(frozen=True)
class Sieve:
    """Cross-fitted regression on the covariates, with or without the arm."""

    x: np.ndarray
    basis: np.ndarray
    treatment: np.ndarray
    weight: np.ndarray
    fold: np.ndarray

    @cached_property
    def _pooled(self) -> FoldRidge:
        return FoldRidge(self.basis, self.weight, self.fold)

    @cached_property
    def _by_arm(self) -> FoldRidge:
        by_arm = np.column_stack([np.full(len(self.x), LINEAR_SCALE), np.clip(self.x, -3, 3)])
        terms = [sign[:, None] * by_arm for sign in self._signs.T]
        return FoldRidge(np.hstack([self.basis, *terms]), self.weight, self.fold)

    @cached_property
    def _signs(self) -> np.ndarray:
        return signs_of(self.treatment, count_arms(self.treatment))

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
        slopes, size, width = self._by_arm.fit(y), self.basis.shape[1], self.x.shape[1] + 1
        shared = self._by_arm.predict(slopes, slice(size))
        half_gaps = [
            sign[:, None] * self._by_arm.predict(slopes, slice(start, start + width))
            for sign, start in zip(self._signs.T, count(size, width))
        ]
        return tuple(shared + np.tensordot(arm_signs(count_arms(self.treatment)), half_gaps, 1))


def covariate_sieve(sample: Sample, outcome: np.ndarray, fold: np.ndarray) -> Sieve:
    features, weight = sample.features, sample.weight
    x = standardised(features.covariates, weight)
    proxies = standardised(features.everything[:, features.covariates.shape[1] :], weight)
    targets = np.column_stack([outcome, sample.indicators, proxies])
    return Sieve(x, covariate_basis(x, targets, weight), sample.treatment, weight, fold)
