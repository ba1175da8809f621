"""The confounding that is left when the proxies are adjusted for as covariates."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.bridges.moment.bridges import MomentBridges
from nccsf.bridges.moment.estimands import EFFECT, OVERLAP, Estimands
from nccsf.bridges.moment.prognosis import noise_variance
from nccsf.bridges.moment.thresholds import CORRECTION_VARIANCE_FLOOR
from nccsf.bridges.scores import BridgeValues
from nccsf.core.arms import own_arm


@dataclass(frozen=True)
class Correction:
    """What must be added to the adjusted effect to give the true one.

    Attributes
    ----------
    gap : a score for it, given X.
    weight : favours the patients about whom the data say most; averages 1.
    """

    gap: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls,
        bridges: MomentBridges,
        estimands: Estimands,
        outcome: np.ndarray,
        adjusted: BridgeValues,
        prognosis: np.ndarray,
        penalty: float,
    ) -> "Correction":
        """The bridges' scores for `outcome`, less those of the regressions that are `adjusted`.

        The second are weighted as the final stage weights its residuals. Their noise then cancels
        that stage's, which inverse propensities would not.
        """
        treatment, start = estimands.treatment, estimands.start.values
        share, overlap, pair = bridges.equations.share, estimands.overlap, estimands.pair
        compared = adjusted.between(pair)
        contrast = np.isin(treatment, pair) * ((treatment == pair[1]) - compared.propensity)
        variance = np.maximum(overlap * (share @ contrast**2) / (share @ overlap), 1e-9)
        left, residual = (outcome - own_arm(treatment, each.arms) for each in (adjusted, start))
        gap = estimands.scores(outcome)[EFFECT]
        gap -= compared.treated - compared.control + contrast * left / variance
        bridges = replace(bridges, equations=replace(bridges.equations, residual=residual))
        return cls.fit(bridges, gap, overlap, prognosis, penalty)

    @classmethod
    def fit(
        cls,
        bridges: MomentBridges,
        start: np.ndarray,
        overlap: np.ndarray,
        prognosis: np.ndarray,
        penalty: float,
    ) -> "Correction":
        """Solve the equations for scores that begin as `start`, with less weight on noisy patients.

        The weights depend on X alone, so the equations still hold under them. They go as one over
        the noise's standard deviation, because the correction grows with it too.
        """
        equations = bridges.equations
        n_rows = np.count_nonzero(equations.share)
        x = np.column_stack([prognosis, prognosis**2])
        noise = noise_variance(
            equations.residual, x, n_rows * equations.share, CORRECTION_VARIANCE_FLOOR
        )
        share = equations.share / np.sqrt(noise)
        share /= share.sum()
        equations = equations.mixed(np.eye(len(equations.scores))[[OVERLAP]])
        equations = replace(equations, scores=(overlap * start)[None], share=share)
        solved = replace(bridges, equations=equations).solve(penalty).scores[0]
        typical = share @ overlap
        return cls(solved / overlap, n_rows * share * overlap / typical)
