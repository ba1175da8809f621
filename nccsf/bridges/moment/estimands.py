"""The averages that the bridges are solved for."""

from dataclasses import dataclass

import numpy as np

from nccsf.bridges.moment.equations import Basis
from nccsf.bridges.moment.start import Start
from nccsf.core.arms import Arms, Pair, arm_signs, chances_of, own_arm

# The average effect and the mean under control, and the same two weighted to where the arms
# overlap. The third is the most precise, so its moment residual is taken as evidence. Each further
# arm adds two rows: its effect against the reference, and that effect where the arms overlap.
EFFECT, CONTROL, OVERLAP, OVERLAP_CONTROL = range(4)


def arm_rows(n_arms: int) -> np.ndarray:
    """Each arm's mean as a mixture of the estimands: over everybody, and then in the overlap."""
    rows = np.eye(2 * n_arms)
    plain = rows[CONTROL] + np.array([0 * rows[0], rows[EFFECT], *rows[4::2]])
    weighted = rows[OVERLAP_CONTROL] + np.array([0 * rows[0], rows[OVERLAP], *rows[5::2]])
    return np.array([plain, weighted])


def pair_rows(n_arms: int, pair: Pair) -> np.ndarray:
    """The first four estimands as they would be if `pair` were the first two arms."""
    control, treated = (arm_rows(n_arms)[:, arm] for arm in pair)
    return np.stack([treated - control, control], axis=1).reshape(4, -1)


def evidence_rows(n_arms: int) -> np.ndarray:
    """Each arm less the mean of the others, in the overlap. For two arms that is `OVERLAP`."""
    signs = arm_signs(n_arms).T
    return np.where(signs > 0, 1, signs / (n_arms - 1)) @ arm_rows(n_arms)[1]


@dataclass(frozen=True)
class Estimands:
    """Weighted sums of the potential outcomes, with one row an estimand.

    Attributes
    ----------
    loadings : the weights of each arm's Y(a), as functions of X.
    representer : the starting treatment bridge α of each estimand.
    """

    loadings: Arms
    representer: np.ndarray
    start: Start

    @classmethod
    def of(cls, start: Start, overlap: np.ndarray) -> "Estimands":
        chances = chances_of(start.values.propensity)
        # The inverse gives each estimand as a mixture of the arms' means.
        mixtures = np.linalg.inv(np.concatenate(arm_rows(len(chances)))).round().T
        plain, weighted = mixtures.reshape(2, len(chances), -1, 1)
        loadings = plain + weighted * overlap
        own = own_arm(start.treatment, loadings.swapaxes(1, 2)).T
        return cls(tuple(loadings), own / own_arm(start.treatment, chances), start)

    @property
    def n_arms(self) -> int:
        return len(self.loadings)

    @property
    def pair(self) -> Pair:
        """The two arms that `EFFECT` compares."""
        loadings = [arm[EFFECT, 0] for arm in self.loadings]
        return int(np.argmin(loadings)), int(np.argmax(loadings))

    @property
    def overlap(self) -> np.ndarray:
        return np.max([arm[OVERLAP] for arm in self.loadings], axis=0)

    @property
    def treatment(self) -> np.ndarray:
        return self.start.treatment

    def only(self, row: int) -> "Estimands":
        return self.mixed(np.eye(len(self.representer))[[row]])

    def mixed(self, matrix: np.ndarray) -> "Estimands":
        loadings = tuple(matrix @ arm for arm in self.loadings)
        return Estimands(loadings, matrix @ self.representer, self.start)

    def scores(self, outcome: np.ndarray) -> np.ndarray:
        """The starting scores of every estimand."""
        return self.start.scores(outcome, self.loadings)

    def basis(self, instruments: np.ndarray, regressors: Arms) -> Basis:
        """From C, and from B under each arm."""
        own = own_arm(self.treatment, regressors)
        moment_residual = -self.representer[..., None] * own
        for loading, regressor in zip(self.loadings, regressors, strict=True):
            moment_residual += loading[..., None] * regressor
        return Basis(
            instruments, own, self.start.transported(moment_residual.swapaxes(1, 2)).swapaxes(1, 2)
        )
