"""Newton's method for the ridge-penalised concave likelihoods of this package."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

Derivatives = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]


def maximise(
    derivatives: Derivatives,
    penalty: np.ndarray,
    tolerance: float = 1e-4,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """The β that maximises ℓ(β) − Σ penalty β² / 2.

    `derivatives` returns ℓ, its gradient and minus its Hessian. A positive penalty makes the
    maximum exist under collinearity and separation; steps are halved until they improve. The
    last step is taken when it would gain less than `tolerance`, and leaves about its square.
    """
    coefficients = np.zeros(len(penalty)) if start is None else start
    value, gradient, information = derivatives(coefficients)
    value -= penalty @ coefficients**2 / 2
    for _ in range(100):
        slope = gradient - penalty * coefficients
        curvature = information + np.diag(penalty + 1e-10 * (1 + np.diag(information)))
        step = linalg.cho_solve(linalg.cho_factor(curvature), slope, check_finite=False)
        if slope @ step < tolerance:
            return coefficients + step
        for _ in range(40):
            trial = coefficients + step
            likelihood, gradient, information = derivatives(trial)
            trial_value = likelihood - penalty @ trial**2 / 2
            if trial_value >= value:
                break
            step /= 2
        else:
            break
        coefficients, value = trial, trial_value
    return coefficients
