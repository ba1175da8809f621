"""Choosing the functions that the bridges are corrected in, and solving for them."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.bridges.moment.equations import Basis, Equations
from nccsf.bridges.moment.estimands import Estimands, evidence_rows
from nccsf.bridges.moment.proxies import Directions, ProxyResiduals
from nccsf.bridges.moment.slopes import Modifiers, further_pairs
from nccsf.bridges.moment.strata import UNCUT, Strata
from nccsf.bridges.moment.thresholds import SOLVABLE, STRONG, T_BETWEEN_PROXIES, T_WITH_BOTH
from nccsf.core.arms import Arms, own_arm
from nccsf.core.sample import Features


@dataclass(frozen=True)
class MomentBridges:
    """The equations for the chosen functions, in the order they are solved in.

    Attributes
    ----------
    equations : nothing solved yet. After its first `n_strong` pairs come the weak directions.
    n_directions : how many directions of the proxies are used: the hidden confounders found.
    probes : functions of the directions in use that were not solved for exactly, which test the
        bridges' form.
    strata : the groups in which the first direction is solved for apart.
    by_stratum : where its pairs stand among the `leading` ones.
    """

    equations: Equations
    n_strong: int
    n_directions: int
    probes: Basis
    strata: Strata = UNCUT
    by_stratum: tuple[int, ...] = (0,)

    @property
    def leading_places(self) -> np.ndarray:
        """Where the directions' own pairs stand: the first direction has one in each stratum."""
        count = self.n_directions + len(self.strata) - 1
        return np.r_[: count - self.n_weak, self.n_strong : self.equations.basis.size]

    @property
    def first_direction(self) -> np.ndarray:
        """Which of the `leading` pairs are the first direction's."""
        found = np.zeros(len(self.leading_places), dtype=bool)
        found[list(self.by_stratum)] = True
        return found

    @property
    def leading(self) -> Basis:
        return self.equations.basis.take(self.leading_places)

    @property
    def n_weak(self) -> int:
        return self.equations.basis.size - self.n_strong

    def mixed(self, matrix: np.ndarray) -> "MomentBridges":
        return replace(
            self, equations=self.equations.mixed(matrix), probes=self.probes.mixed(matrix)
        )

    def is_whole(self, weight: np.ndarray) -> bool:
        return np.array_equal(weight > 0, self.equations.share > 0)

    def solve_leaving(
        self, equations: Equations, penalty: float, *, whole: bool
    ) -> tuple[Equations, Basis]:
        """`equations` solved for these bridges' pairs, and the pairs that limits must doubt.

        In the `whole` cohort those are the weak ones, net of the others. In a part of it, every
        leading pair is solved again.
        """
        settled = self.n_strong if whole else 0
        partly = replace(equations.eliminate_first(settled, penalty), tilt=0.0)
        pairs = partly.basis.take(slice(self.n_weak) if whole else self.leading_places)
        return partly.eliminate_first(self.equations.basis.size - settled, penalty), pairs

    def solve(self, penalty: float, *, keep: int = 0, carry: Basis | None = None) -> Equations:
        """Solve for all but the last `keep` weak pairs, taking them out of `carry` too."""
        basis = self.equations.basis
        equations = self.equations.with_basis(basis if carry is None else basis.join(carry))
        return equations.eliminate_first(basis.size - keep, penalty)


def choose_bridges(
    start: Equations,
    estimands: Estimands,
    proxies: ProxyResiduals,
    modifiers: Modifiers,
    fold: np.ndarray,
    features: Features | None = None,
) -> MomentBridges:
    """Find the directions that carry a confounder, and let the slopes vary in the clearer ones.

    The covariates among `features` are searched for strata in which the proxies are weaker.
    """
    share, residual = start.share, start.residual
    own_w, z = own_arm(estimands.treatment, proxies.outcome), proxies.treatment
    # U is all that ties W to (Z, A), and Z to (W, Γ), so A and Γ help to find its directions.
    evidence = estimands.mixed(evidence_rows(estimands.n_arms))
    with_arm = np.moveaxis(evidence.basis(z, proxies.outcome).moment_residual, 0, 2)
    with_arm /= np.sqrt(evidence.representer**2 @ share)
    w_directions = Directions.fit(own_w, z, with_arm, share, fold)
    z_directions = Directions.fit(z, own_w, z * _unit(residual, share)[:, None], share, fold)

    def variates(count: int) -> tuple[np.ndarray, Arms]:
        arms = [w_directions.leading(side, count) for side in proxies.outcome]
        instruments = z_directions.leading(z, count)
        left, right = start.pairing(instruments, own_arm(estimands.treatment, arms))
        return instruments @ left, tuple(arm @ right for arm in arms)

    count = 1
    while count < min(own_w.shape[1], z.shape[1]):
        wider = estimands.basis(*variates(count + 1))
        if wider.size <= count or not _last_is_needed(start.with_basis(wider)):
            break
        count += 1
    instruments, regressors = variates(count)
    whole, strata = np.array([instruments, *regressors]), UNCUT
    member = np.ones((len(share), 1), dtype=bool)
    if features is not None:
        product = instruments[:, 0] * own_arm(estimands.treatment, regressors)[:, 0]
        strata = Strata.fit(features, product, modifiers.among, start.cluster)
        member = strata(features)[:, None] == np.arange(len(strata))
    basis, weak, places, count = _pairs(start, estimands, whole, member, modifiers)
    signs = estimands.basis(np.sign(instruments), tuple(np.sign(regressors)))
    equations = start.with_basis(basis.join(weak))
    return MomentBridges(equations, basis.size, count, weak.join(signs), strata, places)


def _pairs(
    start: Equations,
    estimands: Estimands,
    variates: np.ndarray,
    member: np.ndarray,
    modifiers: Modifiers,
) -> tuple[Basis, Basis, tuple[int, ...], int]:
    """The strong pairs and then the further ones; the weak ones; `by_stratum`; `n_directions`.

    The first axis of `variates` holds C, and B in each arm. `member` has a column a stratum.
    """
    first, others = variates[..., 0], variates[..., 1:]
    if member.shape[1] > 1:
        first = _centred(first, member, estimands.treatment, modifiers.among)
    split = np.dstack([first[..., None] * member, others])
    leading = estimands.basis(split[0], tuple(split[1:]))
    strength, is_first = start.strength(leading), np.arange(leading.size) < member.shape[1]
    strong = strength >= STRONG
    # Slopes vary in the strong directions, and in the first except where its proxies are blind.
    sighted = strength[is_first] >= min(SOLVABLE, strength[is_first].max())
    inside = member[:, sighted].any(axis=1)
    clear = np.dstack([first * inside, others[..., strong[~is_first]]])
    modifiers = replace(modifiers, among=modifiers.among * inside)
    given = leading.take(np.append(sighted, strong[~is_first]))
    further = further_pairs(start, estimands, clear[0], tuple(clear[1:]), modifiers, given)
    basis = leading.take(strong).join(further)
    weak = _still_needed(start, basis, leading.take(~strong), int(np.sum(is_first & ~strong)))
    places = np.flatnonzero(np.append(is_first[strong], is_first[~strong]))
    return basis, weak, tuple(places.tolist()), int(strong.sum()) + weak.size - member.shape[1] + 1


def _still_needed(start: Equations, solved: Basis, weak: Basis, least: int) -> Basis:
    """Proxies that are curved in one confounder mimic a second, which the squares now cover."""
    while weak.size > least and not _last_is_needed(start.with_basis(solved.join(weak))):
        weak = weak.take(slice(weak.size - 1))
    return weak


def _centred(
    pair: np.ndarray, member: np.ndarray, treatment: np.ndarray, among: np.ndarray
) -> np.ndarray:
    """C and each arm's B, less their means by stratum and arm.

    The arms differ less in proxies that are blind, and the rest of the cohort's difference would
    pass for a covariance between them.
    """
    cells = [member * (among * (treatment == arm))[:, None] for arm in range(len(pair) - 1)]
    by_arm = np.array([pair @ cell / (cell.sum(axis=0) + 1e-100) @ member.T for cell in cells])
    means = np.array([own_arm(treatment, by_arm[:, 0]), *np.diagonal(by_arm[:, 1:]).T])
    return pair - means * (pair != 0)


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
        *last.basis.mixed(evidence_rows(len(last.scores) // 2)).moment_residual,
    ]
    with_each_other, with_outcome, *with_arms = np.abs(last.t_statistics(np.hstack(moments)))
    return with_each_other > T_BETWEEN_PROXIES or min(with_outcome, max(with_arms)) > T_WITH_BOTH
