"""Newton's method for the ridge-penalised concave likelihoods of this package."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from nccsf.nuisance.glm.design import DesignMatrix

# Beyond this many columns, conjugate gradients are cheaper than forming the Hessian.
MANY_COLUMNS = 200
# From this many columns, a Hessian costs more than the extra steps that updating an old one takes.
_COSTLY_HESSIAN = 30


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
# From a slope to its Newton step.
Solver = Callable[[np.ndarray], np.ndarray]


@dataclass
class WarmStart:
    """Where `maximise` last ended, and its last Hessian: a start for the same model on other rows.

    It shortens the search, and does not move the maximum.
    """

    coefficients: np.ndarray | None = None
    solve: Solver | None = None


def hessian_free(likelihood: Likelihood, design: DesignMatrix) -> Derivatives:
    """The derivatives in the coefficients of `design`, by the chain rule."""

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        value, residual, by_row = likelihood(design.times(coefficients))
        curvature = Curvature(
            lambda vector: design.totals(by_row.times(design.times(vector))),
            design.squares(by_row.diagonal),
        )
        return value, design.totals(residual), curvature

    return derivatives


def _solver(information: Information, penalty: np.ndarray) -> Solver:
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


def _updated(solve: Solver, step: np.ndarray, fall: np.ndarray) -> Solver:
    """`solve` after the BFGS update for a `step` along which the slope had this `fall`."""
    curvature = step @ fall

    def solved(slope: np.ndarray) -> np.ndarray:
        along = step @ slope / curvature
        rest = solve(slope - along * fall)
        return rest + step * (along - fall @ rest / curvature)

    return solved if curvature > 0 else solve


def maximise(
    derivatives: Derivatives,
    penalty: np.ndarray,
    tolerance: float = 1e-4,
    start: np.ndarray | WarmStart | None = None,
) -> np.ndarray:
    """The β that maximises ℓ(β) − Σ penalty β² / 2.

    `derivatives` returns ℓ, its gradient and minus its Hessian. A positive penalty makes the
    maximum exist under collinearity and separation; steps are halved until they improve. The
    last step is taken when it would gain less than `tolerance`, and leaves about its square.
    """
    warm = start if isinstance(start, WarmStart) else WarmStart(start)
    if warm.coefficients is None or len(warm.coefficients) != len(penalty):
        warm.coefficients, warm.solve = np.zeros(len(penalty)), None
    warm.coefficients = _search(derivatives, penalty, tolerance, warm.coefficients, warm)
    return warm.coefficients


def _search(
    derivatives: Derivatives,
    penalty: np.ndarray,
    tolerance: float,
    coefficients: np.ndarray,
    warm: WarmStart,
) -> np.ndarray:
    value, gradient, information = derivatives(coefficients)
    value -= penalty @ coefficients**2 / 2
    costly = callable(information) and len(penalty) >= _COSTLY_HESSIAN
    solve, gain, slope = warm.solve if costly else None, np.inf, gradient - penalty * coefficients
    for _ in range(100):
        old = solve(slope) if solve is not None and callable(information) else None
        # This near the maximum, the last Hessian is as good as a new one.
        if old is not None and slope @ old < tolerance / (1e4 if costly else 100):
            return coefficients + old
        if costly and old is not None and slope @ old < gain / 8:
            step = old
        else:
            solve = _solver(information, penalty)
            warm.solve = solve if costly else None
            step = solve(slope)
            if slope @ step < tolerance:
                return coefficients + step
        gain = slope @ step
        for _ in range(40):
            trial = coefficients + step
            likelihood, gradient, information = derivatives(trial)
            trial_value = likelihood - penalty @ trial**2 / 2
            if trial_value >= value or gain < tolerance:
                break
            step /= 2
        else:
            break
        coefficients, value, before = trial, trial_value, slope
        slope = gradient - penalty * coefficients
        if costly and solve is not None:
            solve = _updated(solve, step, before - slope)
    return coefficients
