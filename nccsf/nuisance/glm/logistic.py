"""Ridge logistic regression, of two outcomes or of more."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg
from scipy.special import expit, log_softmax, softmax

from nccsf.core.arms import count_arms
from nccsf.nuisance.glm.design import DesignMatrix
from nccsf.nuisance.glm.newton import (
    MANY_COLUMNS,
    Curvature,
    Information,
    Likelihood,
    WarmStart,
    hessian_free,
    maximise,
)


@dataclass(frozen=True)
class Logistic:
    intercept: float
    coefficients: np.ndarray

    def score(self, x: np.ndarray) -> np.ndarray:
        """The log odds."""
        return self.intercept + x @ self.coefficients

    def predict(self, x: np.ndarray) -> np.ndarray:
        return expit(self.score(x))


def logistic_likelihood(y: np.ndarray, weight: np.ndarray) -> Likelihood:
    """The weighted log-likelihood of each row's log odds."""

    def likelihood(score: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        probability = expit(score)
        spread = weight * probability * (1 - probability)
        value = weight @ (y * score - np.maximum(score, 0) - np.log1p(np.exp(-np.abs(score))))
        return value, weight * (y - probability), Curvature(spread.__mul__, spread)

    return likelihood


def fit_logistic(
    x: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    penalty: float | np.ndarray = 1.0,
    start: WarmStart | None = None,
) -> Logistic:
    """Maximise the weighted log-likelihood − Σ penalty β² / 2, for `y` anywhere in [0, 1]."""
    design, likelihood = np.column_stack([np.ones(len(x)), x]), logistic_likelihood(y, weight)

    def information(spread: np.ndarray) -> np.ndarray:
        scaled = design * np.sqrt(spread)[:, None]
        return scaled.T @ scaled

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, Information]:
        value, residual, curvature = likelihood(design @ coefficients)
        return value, residual @ design, partial(information, curvature.diagonal)

    # The intercept's token penalty keeps it finite when `y` is constant.
    penalties = np.append(1e-8, np.broadcast_to(penalty, x.shape[1]))
    wide = x.shape[1] > MANY_COLUMNS
    chosen = hessian_free(likelihood, DesignMatrix.of(design)) if wide else derivatives
    found = maximise(chosen, penalties, start=start)
    return Logistic(float(found[0]), found[1:])


@dataclass(frozen=True)
class Multinomial:
    """One column an outcome."""

    intercepts: np.ndarray
    coefficients: np.ndarray

    def predict(self, x: np.ndarray) -> np.ndarray:
        return softmax(self.intercepts + x @ self.coefficients, axis=1)


def fit_multinomial(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, penalty: float, start: WarmStart | None = None
) -> Multinomial:
    """As `fit_logistic`, for codes from 0, with `penalty` on every outcome's own slopes.

    scikit-learn's solvers take several times as long at a cohort's size.
    """
    design = np.vstack([np.ones(len(x)), x.T])
    had = np.arange(count_arms(y))[:, None] == y

    def information(chances: np.ndarray) -> np.ndarray:
        scaled = (np.sqrt(weight) * chances)[:, None] * design
        blocks = linalg.block_diag(*(scaled @ (np.sqrt(weight) * design).T))
        scaled = scaled.reshape(len(blocks), -1)
        return blocks - scaled @ scaled.T

    def times(chances: np.ndarray, vector: np.ndarray) -> np.ndarray:
        move = chances * (vector.reshape(len(had), -1) @ design)
        return np.ravel(weight * (move - chances * move.sum(axis=0)) @ design.T)

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, Information]:
        logs = log_softmax(coefficients.reshape(len(had), -1) @ design, axis=0)
        chances = np.exp(logs)
        value, slope = np.sum(had * logs @ weight), np.ravel(weight * (had - chances) @ design.T)
        if len(coefficients) <= MANY_COLUMNS:
            return value, slope, partial(information, chances)
        diagonal = np.ravel(weight * chances * (1 - chances) @ design.T**2)
        return value, slope, Curvature(partial(times, chances), diagonal)

    # Only the differences between the intercepts are identified; the token penalty fixes their sum.
    penalties = np.tile(np.append(1e-6, np.full(x.shape[1], penalty)), len(had))
    found = maximise(derivatives, penalties, start=start).reshape(len(had), -1)
    return Multinomial(found[:, 0], found[:, 1:].T)


def fit_propensity(
    x: np.ndarray,
    treatment: np.ndarray,
    weight: np.ndarray,
    penalty: float,
    start: WarmStart | None = None,
) -> Logistic | Multinomial:
    """A model of the arms' chances, with `penalty` on the log odds between any two."""
    if count_arms(treatment) == 2:
        return fit_logistic(x, treatment, weight, penalty, start)
    # Log odds are the difference of two outcomes' slopes, each of which is penalised.
    return fit_multinomial(x, treatment, weight, 2 * penalty, start)
