"""The bridges' moment equations, solved one pair of basis functions at a time.

The outcome bridge is f + θ B and the treatment bridge α + κ C, where B is a function of (W, A, X)
and C one of (Z, A, X). With R = Γ − f and D = B(1) − B(0) − α B, the two must satisfy

    E[C (R − θ B)] = 0    and    E[D − κ C B] = 0,

and the doubly robust score gains θ D + κ C (R − θ B). Solving for one pair and removing it from
the others is Gaussian elimination: it ends at the joint solution, and lets each pivot E[C B] be
regularised by its own precision.

The equations identify the effect under completeness: the proxies of each kind must vary with every
hidden confounder, so that E[C B] is not singular.
"""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.bridges.local import LocalScores
from nccsf.bridges.moment.thresholds import STRONG
from nccsf.core.clusters import t_statistics
from nccsf.preprocess.standardise import whitening


def shrinkage(strength: np.ndarray | float, penalty: float) -> np.ndarray:
    """F / (F + k) for a weak pair, with k = penalty × max(1, √F / 2); 1 for a strong one.

    Both bridges shrink alike, so the estimate falls short only by the square of what each lacks.
    At the default penalty of 2 that is about 1 / F, which offsets the upward bias of a ratio.
    """
    damping = penalty * np.maximum(1, np.sqrt(strength) / 2) * (strength < STRONG)
    return strength / np.maximum(strength + damping, 1e-300)


@dataclass(frozen=True)
class Basis:
    """Functions to add to the bridges, at each patient's own values.

    Attributes
    ----------
    instruments : C, with shape (patients, functions).
    regressors : B, likewise.
    moment_residual : D, the treatment bridge's, with shape (estimands, patients, functions).
    trust : the share of each pair's solution that is taken; all of it by default.
    """

    instruments: np.ndarray
    regressors: np.ndarray
    moment_residual: np.ndarray
    trust: np.ndarray | None = None

    @property
    def trusts(self) -> np.ndarray:
        return np.ones(self.size) if self.trust is None else self.trust

    @property
    def size(self) -> int:
        return min(self.instruments.shape[1], self.regressors.shape[1])

    def take(self, columns: slice | np.ndarray) -> "Basis":
        return Basis(
            self.instruments[:, columns],
            self.regressors[:, columns],
            self.moment_residual[..., columns],
            None if self.trust is None else self.trust[columns],
        )

    def mixed(self, matrix: np.ndarray) -> "Basis":
        """For the estimands that each row of `matrix` makes of the present ones."""
        return replace(self, moment_residual=np.tensordot(matrix, self.moment_residual, 1))

    def join(self, other: "Basis") -> "Basis":
        trust = None
        if self.trust is not None or other.trust is not None:
            # `other` may have more functions of one kind; those are tested and never solved for.
            widest = max(other.instruments.shape[1], other.regressors.shape[1])
            trust = np.concatenate([self.trusts, other.trusts, np.ones(widest - other.size)])
        return Basis(
            np.hstack([self.instruments, other.instruments]),
            np.hstack([self.regressors, other.regressors]),
            np.concatenate([self.moment_residual, other.moment_residual], axis=2),
            trust,
        )


@dataclass(frozen=True)
class Equations:
    """The scores and residual so far, and the basis functions still to be solved for.

    `scores` has one row an estimand, and `share` holds weights that sum to 1. `tilt` is Σ κ C over
    the pairs solved so far, in the shape of `scores`.
    """

    scores: np.ndarray
    residual: np.ndarray
    basis: Basis
    share: np.ndarray
    cluster: np.ndarray
    tilt: np.ndarray | float = 0.0

    def with_basis(self, basis: Basis) -> "Equations":
        return replace(self, basis=basis)

    def mixed(self, matrix: np.ndarray) -> "Equations":
        """As `Basis.mixed`. Every step is linear in the estimands, so their solutions mix alike."""
        tilt = matrix @ self.tilt if isinstance(self.tilt, np.ndarray) else self.tilt
        return replace(self, scores=matrix @ self.scores, basis=self.basis.mixed(matrix), tilt=tilt)

    def pairing(
        self, instruments: np.ndarray, regressors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The maps of each side to its canonical variates, the most correlated pair first."""
        left, right = whitening(instruments, self.share), whitening(regressors, self.share)
        cross = instruments.T @ (self.share[:, None] * regressors)
        first, _, second = np.linalg.svd(left.T @ cross @ right, full_matrices=False)
        return left @ first, right @ second.T

    def t_statistics(self, values: np.ndarray) -> np.ndarray:
        return t_statistics(values, self.share, self.cluster)

    def strength(self, basis: Basis) -> np.ndarray:
        """Each pair's robust first-stage F statistic."""
        return self.t_statistics(basis.instruments * basis.regressors) ** 2

    def pivot(self, penalty: float) -> tuple[float, float, np.ndarray]:
        """The first pair's regularised 1 / E[C B], its θ, and its κ for each estimand."""
        first = self.basis.take(slice(1))
        instrument, regressor = first.instruments[:, 0], first.regressors[:, 0]
        strength = float(self.strength(first)[0])
        inverse = 0.0
        if strength > 0:
            inverse = float(shrinkage(strength, penalty)) / (self.share @ (instrument * regressor))
            inverse *= first.trusts[0]
        slope = inverse * (self.share @ (instrument * self.residual))
        return inverse, slope, inverse * (first.moment_residual[..., 0] @ self.share)

    def eliminate(self, penalty: float) -> "Equations":
        """Solve for the first pair, and take it out of the remaining functions."""
        inverse, slope, tilt = self.pivot(penalty)
        basis, rest = self.basis, self.basis.take(slice(1, None))
        instrument, regressor = basis.instruments[:, 0], basis.regressors[:, 0]
        moment_residual, reweighting = basis.moment_residual[..., 0], np.outer(tilt, instrument)
        residual = self.residual - slope * regressor
        along_regressor = inverse * ((self.share * instrument) @ rest.regressors)
        along_instrument = inverse * ((self.share * regressor) @ rest.instruments)
        regressors = rest.regressors - np.outer(regressor, along_regressor)
        remaining = Basis(
            rest.instruments - np.outer(instrument, along_instrument),
            regressors,
            rest.moment_residual
            - moment_residual[..., None] * along_regressor
            - reweighting[..., None] * regressors,
            rest.trust,
        )
        scores = self.scores + slope * moment_residual + reweighting * residual
        return Equations(
            scores, residual, remaining, self.share, self.cluster, self.tilt + reweighting
        )

    def tilt_of(self, row: int) -> np.ndarray:
        return np.broadcast_to(self.tilt, self.scores.shape)[row]

    def left_to(self, pairs: Basis) -> np.ndarray:
        """The treatment bridge's moment residual along `pairs`, after what has been solved."""
        return pairs.moment_residual - np.asarray(self.tilt)[..., None] * pairs.regressors

    def local(self, pairs: Basis, row: int) -> LocalScores:
        """One estimand's scores, with the moments that the solutions so far leave to `pairs`."""
        r, b = (pairs.instruments * other for other in (self.residual[:, None], pairs.regressors))
        by_pair = self.left_to(pairs)[row], r, b
        return LocalScores.of(self.scores[row], by_pair, self.share, self.cluster)

    def eliminate_first(self, count: int, penalty: float) -> "Equations":
        equations = self
        for _ in range(count):
            equations = equations.eliminate(penalty)
        return equations
