"""Ridge logistic regression, of two outcomes or of more."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, softmax

from nccsf.core.arms import count_arms
from nccsf.nuisance.glm.design import DesignMatrix
from nccsf.nuisance.glm.newton import (
    MANY_COLUMNS,
    Curvature,
    Information,
    Likelihood,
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
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, penalty: float | np.ndarray = 1.0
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
    found = maximise(
        hessian_free(likelihood, DesignMatrix.of(design)) if wide else derivatives, penalties
    )
    return Logistic(float(found[0]), found[1:])


@dataclass(frozen=True)
class Multinomial:
    """One column an outcome."""

    intercepts: np.ndarray
    coefficients: np.ndarray

    def predict(self, x: np.ndarray) -> np.ndarray:
        return softmax(self.intercepts + x @ self.coefficients, axis=1)


def fit_propensity(
    x: np.ndarray, treatment: np.ndarray, weight: np.ndarray, penalty: float
) -> Logistic | Multinomial:
    """A model of the arms' chances, with `penalty` on the log odds between any two."""
    if (n_arms := count_arms(treatment)) == 2:
        return fit_logistic(x, treatment, weight, penalty)
    codes = treatment.astype(np.intp)
    if not x.shape[1]:
        return Multinomial(np.log(np.bincount(codes, weight)), np.empty((0, n_arms)))
    from sklearn.linear_model import LogisticRegression

    # Log odds are the difference of two columns, each of which is penalised.
    model = LogisticRegression(C=0.5 / penalty, max_iter=2000).fit(x, codes, weight)
    return Multinomial(model.intercept_, model.coef_.T)
