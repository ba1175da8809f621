"""What each violation of an assumption adds to the moments of the solved bridges.

The moments are those of `nccsf.bridges.local`: the score, and d, r and b for each leading pair.
Each violation moves them in proportion to its size, so the equations can be solved again for any
size with nothing refitted. ``docs/sensitivity.md`` derives the offsets.

An offset has the shape (2, patients, moments). Its second part is what is transported to the
patients without proxies, and its first is the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from nccsf.bridges.base import Setup
from nccsf.bridges.local import LocalScores
from nccsf.bridges.moment.averages import MomentFit
from nccsf.bridges.moment.equations import Basis
from nccsf.bridges.moment.estimands import EFFECT
from nccsf.bridges.moment.start import Start
from nccsf.bridges.scores import BridgeValues
from nccsf.core.arms import Arms, Pair, own_arm


@dataclass(frozen=True)
class OutcomeOffsets:
    """A fit's moments, and how a change in the outcome moves them. It needs no proxies.

    `tilt` is what solving has added to the treatment bridge.
    """

    local: LocalScores
    start: Start
    instruments: np.ndarray
    tilt: np.ndarray
    pair: Pair

    def _offset(self, *, score: Arms, d: np.ndarray | float = 0.0) -> np.ndarray:
        found = np.zeros((2, *self.local.moments.shape))
        found[..., 0], found[..., 1::3] = score, d
        return found

    def _start_scores(self, start: Start, outcome: np.ndarray) -> Arms:
        control, treated = np.eye(len(start.values.arms))[list(self.pair)]
        loadings = tuple(treated - control)
        own = replace(start, transports=()).scores(outcome, loadings)
        return own, start.scores(outcome, loadings) - own

    def of_outcome(self, residuals: Arms) -> np.ndarray:
        """Adding a variable to the outcome. `residuals` are it less its mean in each arm."""
        values = BridgeValues.of(self.start.values.propensity, np.negative(residuals))
        residual = own_arm(self.start.treatment, residuals)
        own, carried = self._start_scores(
            replace(self.start, values=values, bare=values), 0 * residual
        )
        found = self._offset(score=(own + self.tilt * residual, carried))
        found[0, :, 2::3] = self.instruments * residual[:, None]
        return found


@dataclass(frozen=True)
class ProxyOffsets(OutcomeOffsets):
    """Also the violations that concern the proxies. `outcome` is Γ, and `residual` is Γ − f."""

    fit: MomentFit
    pairs: Basis
    outcome: np.ndarray
    residual: np.ndarray

    def _transported(self, score: np.ndarray, d: np.ndarray) -> np.ndarray:
        found = self._offset(score=(score, 0 * score), d=np.array([d, 0 * d]))
        found[1] = self.start.transported(found[0].T).T - found[0]
        return found

    def _slopes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """`x` is centred, and 0 for the patients who do not count."""
        weighted = self.local.share[:, None] * x
        scale = np.sqrt(np.sum(weighted * x, axis=0))[:, None] + 1e-100
        return linalg.pinvh(weighted.T @ x / scale / scale.T) @ (weighted.T @ y / scale) / scale

    @cached_property
    def _outcome_slopes(self) -> np.ndarray:
        """Of f and then of each B, along each outcome proxy in its own unit."""
        along = np.column_stack([self.outcome - self.residual, self.pairs.regressors])
        return self._slopes(self.fit.solved_with.proxies.columns[0].residual, along)

    @cached_property
    def variate_slopes(self) -> Arms:
        """Of each B along each outcome proxy, and of each C along each treatment proxy."""
        solved = self.fit.solved_with
        z = solved.proxies.columns[1].residual * solved.has.both[:, None]
        return self._outcome_slopes[:, 1:], self._slopes(z, self.instruments)

    def direct(self, column: int) -> np.ndarray:
        """A unit of a treatment proxy adds 1 to the outcome, which is therefore taken off it."""
        z = self.fit.solved_with.proxies.columns[1]
        gaps = z.gaps[..., column]
        return -self.of_outcome(
            tuple(z.residual[:, column] + own_arm(self.start.treatment, gaps) - gaps)
        )

    def response(self, column: int) -> np.ndarray:
        """Treatment adds 1 to an outcome proxy, so each function of it gains its slope in D."""
        slopes = np.outer(self.fit.solved_with.has.outcome, self._outcome_slopes[column])
        return self._transported(slopes[:, 0], slopes[:, 1:])

    @cached_property
    def products(self) -> np.ndarray:
        """Terms whose mean is each pair's covariance given X alone: the arms' gaps add to C B."""
        solved, pairs = self.fit.solved_with, self.pairs
        touched = pairs.instruments != 0
        w_gap, z_gap = (
            columns.gaps @ slopes / (self.local.share @ touched / (self.local.share @ present))
            for columns, slopes, present in zip(
                solved.proxies.columns,
                self.variate_slopes,
                (solved.has.outcome, solved.has.both),
                strict=True,
            )
        )
        chances = np.asarray(self.fit.chances)[..., None]
        between = np.sum(chances * w_gap * (z_gap - np.sum(chances * z_gap, axis=0)), axis=0)
        return pairs.instruments * pairs.regressors + touched * between

    def shared(self) -> np.ndarray:
        """All of each pair's covariance given X comes from a cause that confounds nothing.

        Such a cause adds its covariance, times both slopes, to the mean of any product of a
        function of Z and a function of W.
        """
        share, c, b = self.local.share, self.instruments, self.pairs.regressors
        bridge = self.fit.solved_with.estimands.representer[EFFECT] + self.tilt
        f_slope = (share * (self.outcome - self.residual)) @ b / (share @ b**2 + 1e-100)
        variance = share @ c**2 + 1e-100
        weight_slope, ratio = (share * bridge) @ c / variance, share @ self.products / variance
        # The second term has mean 0, and carries the error of α's slope.
        d = weight_slope * self.products + ratio * c * (bridge[:, None] - weight_slope * c)
        found = self._transported(d @ f_slope, d)
        found[0, :, 2::3], found[0, :, 3::3] = f_slope * self.products, -self.products
        return found

    @cached_property
    def carried(self) -> np.ndarray:
        """The part of the moments that is transported to the patients without proxies."""
        own, carried = self._start_scores(self.start, self.outcome)
        correction = self.local.moments[:, 0] - own - carried - self.tilt * self.residual
        found = np.zeros(self.local.moments.shape)
        found[:, 0] = carried + self.start.carried(correction)
        found[:, 1::3] = self.start.carried(self.pairs.moment_residual[EFFECT].T).T
        return found


def offsets_of(fit: MomentFit, setup: Setup) -> OutcomeOffsets:
    """They are `ProxyOffsets` if the fit has bridges."""
    sample = setup.sample
    if fit.bridges is None:
        local = LocalScores(fit.scores.effect[:, None], sample.weight, sample.cluster)
        chance = np.clip(fit.values.propensity, setup.clip, 1 - setup.clip)
        values = replace(fit.values, propensity=chance)
        start = Start(values, values, (), sample.treatment, sample.weight)
        return OutcomeOffsets(local, start, local.moments[:, :0], 0 * sample.weight, sample.pair)
    # A weak pair is solved only in part, and that part must follow the offset too.
    solved, pairs = fit.bridges.solve(fit.penalty, keep=fit.bridges.n_weak), fit.bridges.leading
    local, tilt = solved.local(pairs, EFFECT), solved.tilt_of(EFFECT)
    start, outcome = fit.solved_with.estimands.start, setup.corrected.pseudo_outcome
    common = local, start, pairs.instruments, tilt, sample.pair
    return ProxyOffsets(*common, fit, pairs, outcome, solved.residual)
