"""Choosing the functions that the bridges are corrected in, and solving for them."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from nccsf.bridges.moment.equations import Basis, Equations
from nccsf.bridges.moment.proxies import Directions, ProxyResiduals
from nccsf.bridges.moment.thresholds import (
    MAX_FUNCTIONS,
    STRONG,
    T_BETWEEN_PROXIES,
    T_WITH_BOTH,
    USEFUL,
)
from nccsf.nuisance.sample import Arms, own_arm

# The estimands: the average effect, the mean under control, and the effect weighted to where the
# arms overlap. The last is the most precise, so its imbalance is what is taken as evidence.
EFFECT, CONTROL, OVERLAP = range(3)


@dataclass(frozen=True)
class Estimands:
    """Weighted sums of the two potential outcomes, with one row an estimand.

    Attributes
    ----------
    loadings : the weights of Y(0) and of Y(1), as functions of X.
    representer : the starting treatment bridge α of each estimand.
    """

    loadings: Arms
    representer: np.ndarray
    treatment: np.ndarray

    @classmethod
    def of(cls, treatment: np.ndarray, propensity: np.ndarray, overlap: np.ndarray) -> "Estimands":
        ones = np.ones(len(treatment))
        control, treated = np.array([-ones, ones, -overlap]), np.array([ones, 0 * ones, overlap])
        representer = np.where(treatment == 1, treated / propensity, control / (1 - propensity))
        return cls((control, treated), representer, treatment)

    def basis(self, instruments: np.ndarray, regressors: Arms) -> Basis:
        """From C, and from B under control and under treatment."""
        own = own_arm(self.treatment, regressors)
        imbalance = -self.representer[..., None] * own
        for loading, regressor in zip(self.loadings, regressors, strict=True):
            imbalance += loading[..., None] * regressor
        return Basis(instruments, own, imbalance)


@dataclass(frozen=True)
class MomentBridges:
    """The equations for the chosen functions, in the order they are solved in.

    Attributes
    ----------
    equations : nothing solved yet. Its first `n_strong` pairs are strong, and the rest weak.
    n_directions : how many directions of the proxies are used: the hidden confounders found.
    unused : the other directions of the proxies, which test that number.
    probes : functions of the directions in use that were not solved for exactly, which test the
        bridges' form.
    """

    equations: Equations
    n_strong: int
    n_directions: int
    unused: Basis
    probes: Basis

    @property
    def n_weak(self) -> int:
        return self.equations.basis.size - self.n_strong

    def solve(self, penalty: float, *, keep: int = 0, carry: Basis | None = None) -> Equations:
        """Solve for all but the last `keep` weak pairs, taking them out of `carry` too."""
        basis = self.equations.basis
        equations = self.equations.with_basis(basis if carry is None else basis.join(carry))
        return equations.eliminate_first(basis.size - keep, penalty)


def choose_bridges(
    start: Equations,
    estimands: Estimands,
    proxies: ProxyResiduals,
    modifiers: tuple[Arms, np.ndarray],
    fold: np.ndarray,
) -> MomentBridges:
    """Find the directions that carry a confounder, and enrich the strong ones.

    `modifiers` are functions by which a bridge's slope may vary: those of (A, X) that are always
    tried first, and the covariates.
    """
    share, residual = start.share, start.residual
    own_w, z = own_arm(estimands.treatment, proxies.outcome), proxies.treatment
    # U is all that ties W to (Z, A), and Z to (W, Γ), so A and Γ help to find its directions.
    with_arm = estimands.basis(z, proxies.outcome).imbalance[OVERLAP]
    with_arm /= np.sqrt(share @ estimands.representer[OVERLAP] ** 2)
    w_directions = Directions.fit(own_w, z, with_arm, share, fold)
    z_directions = Directions.fit(z, own_w, z * _unit(residual, share)[:, None], share, fold)

    def variates(count: int) -> tuple[np.ndarray, Arms]:
        control, treated = (w_directions.leading(side, count) for side in proxies.outcome)
        instruments = z_directions.leading(z, count)
        left, right = start.pairing(instruments, own_arm(estimands.treatment, (control, treated)))
        return instruments @ left, (control @ right, treated @ right)

    count = 1
    while count < min(own_w.shape[1], z.shape[1]):
        wider = estimands.basis(*variates(count + 1))
        if wider.size <= count or not _last_is_needed(start.with_basis(wider)):
            break
        count += 1
    instruments, regressors = variates(count)
    leading = estimands.basis(instruments, regressors)
    strength = start.strength(leading)
    strong = strength >= STRONG
    basis, weak = leading.take(strong), leading.take(~strong)
    if strong.any():
        room = min(MAX_FUNCTIONS, int(strength.max() / USEFUL))
        parts = instruments[:, strong], (regressors[0][:, strong], regressors[1][:, strong])
        basis = basis.join(_enrich(start, estimands, *parts, modifiers, room))
        # Proxies that are curved in one confounder mimic a second, which curvature now covers.
        while weak.size and not _last_is_needed(start.with_basis(basis.join(weak))):
            weak = weak.take(slice(weak.size - 1))
    count = int(strong.sum()) + weak.size
    other_w = w_directions.whole[:, count:]
    unused = estimands.basis(
        z @ z_directions.whole[:, count:],
        (proxies.outcome[0] @ other_w, proxies.outcome[1] @ other_w),
    )
    signs = estimands.basis(np.sign(instruments), (np.sign(regressors[0]), np.sign(regressors[1])))
    equations = start.with_basis(basis.join(weak))
    return MomentBridges(equations, basis.size, count, unused, weak.join(signs))


def _unit(values: np.ndarray, share: np.ndarray) -> np.ndarray:
    return values / (np.sqrt(share @ values**2) or 1.0)


def _last_is_needed(equations: Equations) -> bool:
    """The last pair is clearly correlated, or tracks both the treatment and the outcome.

    The second case keeps a confounder that the proxies can detect but barely correct for, so that
    the interval shows the doubt.
    """
    last = equations.eliminate_first(equations.basis.size - 1, 1.0)
    instrument, regressor = last.basis.instruments, last.basis.regressors
    moments = [
        instrument * regressor,
        instrument * last.residual[:, None],
        last.basis.imbalance[OVERLAP],
    ]
    with_each_other, with_outcome, with_treatment = np.abs(last.t_statistics(np.hstack(moments)))
    return with_each_other > T_BETWEEN_PROXIES or min(with_outcome, with_treatment) > T_WITH_BOTH


def _enrich(
    start: Equations,
    estimands: Estimands,
    instruments: np.ndarray,
    regressors: Arms,
    modifiers: tuple[Arms, np.ndarray],
    room: int,
) -> Basis:
    """Up to `room` further pairs: slopes that vary with arm and covariates, and curvature."""
    treatment, share = estimands.treatment, start.share
    count, (preferred, covariates) = instruments.shape[1], modifiers
    own_w = own_arm(treatment, regressors)

    def scaled(by: Arms) -> Basis:
        def product(factor: np.ndarray, variates: np.ndarray) -> np.ndarray:
            return (factor[:, :, None] * variates[:, None, :]).reshape(len(variates), -1)

        control, treated = map(product, by, regressors)
        return estimands.basis(product(own_arm(treatment, by), instruments), (control, treated))

    def curved(variates: np.ndarray, own: np.ndarray) -> np.ndarray:
        first, second = np.array(list(combinations_with_replacement(range(count), 2))).T
        centre = share @ np.clip(own[:, first] * own[:, second], -9, 9)
        return np.clip(variates[:, first] * variates[:, second], -9, 9) - centre

    squares = estimands.basis(
        curved(instruments, instruments),
        (curved(regressors[0], own_w), curved(regressors[1], own_w)),
    )
    leading = estimands.basis(instruments, regressors)
    solved = start.with_basis(leading).eliminate_first(count, 0)
    # Covariates along which the simple bridges miss their equations most come first.
    missed = [instruments[:, 0] * solved.residual, leading.imbalance[OVERLAP, :, 0]]
    evidence = sum(((share * _unit(row - share @ row, share)) @ covariates) ** 2 for row in missed)
    chosen = covariates[:, np.argsort(-evidence, kind="stable")[:room]]
    offered = scaled(preferred).join(squares).join(scaled((chosen, chosen))).take(slice(room))
    remainder = start.with_basis(leading.join(offered)).eliminate_first(count, 0).basis
    left, right = start.pairing(remainder.instruments, remainder.regressors)
    useful = start.strength(remainder.rotate(left, right)) >= USEFUL
    return offered.rotate(left[:, useful], right[:, useful])
