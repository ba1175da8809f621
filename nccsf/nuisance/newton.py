"""Newton's method for the ridge-penalised concave likelihoods of this package."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from nccsf.nuisance.design import Design

# Beyond this many columns, conjugate gradients are cheaper than forming the Hessian.
MANY_COLUMNS = 200


@dataclass(frozen=True)
class Curvature:
    """Minus a Hessian that is never formed: its product with a vector, and roughly its diagonal."""

    times: Callable[[np.ndarray], np.ndarray]
    diagonal: np.ndarray


# Minus a Hessian. A function stands for one that is formed only if it is needed.
Information = np.ndarray | Callable[[], np.ndarray] | Curvature
Derivatives = Callable[[np.ndarray], tuple[float, np.ndarray, Information]]
# The same as a function of each row's linear predictor, and not of the coefficients.
Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray, Curvature]]


def hessian_free(likelihood: Likelihood, design: Design) -> Derivatives:
    """The derivatives in the coefficients of `design`, by the chain rule."""

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        value, residual, by_row = likelihood(design.times(coefficients))
        curvature = Curvature(
            lambda vector: design.totals(by_row.times(design.times(vector))),
            design.squares(by_row.diagonal),
        )
        return value, design.totals(residual), curvature

    return derivatives


def _solver(information: Information, penalty: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From a slope to its Newton step."""
    if isinstance(information, Curvature):
        return partial(_conjugate_gradients, information, penalty)
    matrix = information() if callable(information) else information
    factor, failed = lapack.dpotrf(matrix + np.diag(penalty + 1e-10 * (1 + matrix.diagonal())))
    if failed or not np.isfinite(factor.trace()):
        raise np.linalg.LinAlgError("The information matrix is not positive definite.")
    return lambda slope: lapack.dpotrs(factor, slope)[0] if len(slope) else slope


def _conjugate_gradients(
    information: Curvature, penalty: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    # On a unit diagonal, which conditions the system and makes its tolerance free of units.
    unit = 1 / np.sqrt(information.diagonal + penalty + 1e-10)

    def product(vector: np.ndarray) -> np.ndarray:
        return unit * (information.times(unit * vector) + penalty * unit * vector)

    operator = LinearOperator((len(slope), len(slope)), product, dtype=float)
    return unit * cg(operator, unit * slope, rtol=0.02, maxiter=200)[0]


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
    solve = None
    for _ in range(100):
        slope = gradient - penalty * coefficients
        # This near the maximum, the last Hessian is as good as a new one.
        if solve and callable(information) and slope @ (step := solve(slope)) < tolerance / 100:
            return coefficients + step
        solve = _solver(information, penalty)
        step = solve(slope)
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
