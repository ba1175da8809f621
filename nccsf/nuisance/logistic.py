"""Ridge logistic regression."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from nccsf.nuisance.newton import maximise


@dataclass(frozen=True)
class Logistic:
    intercept: float
    coefficients: np.ndarray

    def score(self, x: np.ndarray) -> np.ndarray:
        """The log odds."""
        return self.intercept + x @ self.coefficients

    def predict(self, x: np.ndarray) -> np.ndarray:
        return expit(self.score(x))


def fit_logistic(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, penalty: float | np.ndarray = 1.0
) -> Logistic:
    """Maximise the weighted log-likelihood − Σ penalty β² / 2, for `y` anywhere in [0, 1]."""
    design = np.column_stack([np.ones(len(x)), x])

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        score = design @ coefficients
        probability = expit(score)
        scaled = design * np.sqrt(weight * probability * (1 - probability))[:, None]
        likelihood = weight @ (y * score - np.logaddexp(0, score))
        return likelihood, (weight * (y - probability)) @ design, scaled.T @ scaled

    # The intercept's token penalty keeps it finite when `y` is constant.
    found = maximise(derivatives, np.append(1e-8, np.broadcast_to(penalty, x.shape[1])))
    return Logistic(float(found[0]), found[1:])
