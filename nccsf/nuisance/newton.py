"""Newton's method for the ridge-penalised concave likelihoods of this package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from nccsf.nuisance.design import Design

# Beyond this many columns, conjugate gradients are cheaper than forming the Hessian.
MANY_COLUMNS = 200


@dataclass(frozen=True)
class Curvature:
    """Minus a Hessian that is never formed: its product with a vector, and roughly its diagonal."""

    times: Callable[[np.ndarray], np.ndarray]
    diagonal: np.ndarray


Derivatives = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray | Curvature]]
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


def _step(
    information: np.ndarray | Curvature, penalty: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    if isinstance(information, np.ndarray):
        curvature = information + np.diag(penalty + 1e-10 * (1 + np.diag(information)))
        return linalg.cho_solve(linalg.cho_factor(curvature), slope, check_finite=False)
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
    for _ in range(100):
        slope = gradient - penalty * coefficients
        step = _step(information, penalty, slope)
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
