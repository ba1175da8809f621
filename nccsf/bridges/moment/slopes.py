"""Letting the bridges' slopes vary with the arm, the covariates and the proxies themselves.

A slope that wrongly stays constant biases the estimate by the product of the two bridges'
moment residuals, and a needless term adds noise. Both fall alike as the proxies get stronger, so a
term's weight follows the t statistics of the simple bridges' residuals along it, at any strength.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from nccsf.bridges.moment.equations import Basis, Equations
from nccsf.bridges.moment.estimands import Estimands, evidence_rows
from nccsf.bridges.moment.thresholds import (
    ARM_ODDS,
    LEAST_TRUST,
    MAX_FUNCTIONS,
    SOLVABLE,
    STRONG,
    TYPICAL_RESIDUAL,
)
from nccsf.core.arms import Arms, own_arm
from nccsf.core.clusters import cluster_totals


@dataclass(frozen=True)
class Modifiers:
    """Functions by which a slope may vary, each of variance about 1 or less.

    Attributes
    ----------
    usual : functions of the arm, under each arm.
    covariates : many of X, of which few if any matter.
    among : the weights of the patients whose proxies fix the slopes.
    """

    usual: Arms
    covariates: np.ndarray
    among: np.ndarray


def further_pairs(
    start: Equations,
    estimands: Estimands,
    instruments: np.ndarray,
    regressors: Arms,
    modifiers: Modifiers,
    given: Basis | None = None,
) -> Basis:
    """Pairs to solve for beside the leading ones, each with the share of its solution to take.

    They are functions of `instruments` and `regressors`, judged once the pairs `given` are solved
    for; by default those are the same.
    """
    rows = evidence_rows(estimands.n_arms)
    evidence = estimands.mixed(rows)
    leading = evidence.basis(instruments, regressors)
    given = given.mixed(rows) if given else leading
    start = replace(start, scores=rows @ start.scores)
    variates, among = np.array([instruments, *regressors]), modifiers.among
    solved = start.with_basis(given).eliminate_first(given.size, 1.0)
    chosen = _likeliest(solved, leading, modifiers)
    families = [
        _scaled(estimands, variates, modifiers.usual, among),
        _squares(estimands, variates, among),
        _scaled(estimands, variates, (chosen,) * estimands.n_arms, among),
    ]
    sizes = [family.shape[2] for family in families]
    searched = max(modifiers.covariates.shape[1] * leading.size, 1)
    # The treatment bridge differs between unequal arms whatever the outcome does, so there the two
    # equations fail independently. A curved proxy, or uneven confounding, makes both fail.
    odds = np.repeat([(ARM_ODDS**2, ARM_ODDS), (1 / sizes[1], 0), (1 / searched, 0)], sizes, axis=0)
    offered = np.concatenate(families, axis=2)
    del families, chosen  # A fit's memory peaks in the next lines.
    basis = evidence.basis(offered[0], tuple(offered[1:]))
    left = start.with_basis(given.join(basis)).eliminate_first(given.size, 1.0)
    if estimands.n_arms > 2:
        # Each arm is then unequal to the rest. One whose proxies are strong keeps its own slope,
        # since to choose would add an error that the limits do not count.
        odds[np.flatnonzero(left.strength(left.basis.take(slice(sizes[0]))) >= STRONG)] = np.inf, 0
    # What is left of a term that repeats a leading pair is round-off.
    is_new = left.share @ left.basis.regressors**2 > 1e-6 * (left.share @ basis.regressors**2)
    first_look = is_new * _trust(left, left.basis, odds)
    order = np.argsort(-first_look, kind="stable")[:MAX_FUNCTIONS]
    order = order[first_look[order] > LEAST_TRUST]
    trust = _in_turn(left.with_basis(left.basis.take(order)), odds[order])
    kept = offered[..., order[trust > LEAST_TRUST]]
    return replace(estimands.basis(kept[0], tuple(kept[1:])), trust=trust[trust > LEAST_TRUST])


def _in_turn(equations: Equations, odds: np.ndarray) -> np.ndarray:
    """Terms overlap, so each is judged again on what the ones before it have left."""
    trust = np.zeros(len(odds))
    for number, own in enumerate(odds):
        trust[number] = _trust(equations, equations.basis.take(slice(1)), own)[0]
        equations = equations.with_basis(replace(equations.basis, trust=trust[number:]))
        equations = equations.eliminate(1.0)
    return trust


def _trust(equations: Equations, basis: Basis, odds: np.ndarray) -> np.ndarray:
    """The posterior probability that a pair's outcome equation fails, held back if it is weak.

    `odds` holds the prior odds of both equations failing, and of either alone. A t statistic is
    standard normal where its equation holds, and otherwise spread by `TYPICAL_RESIDUAL` more. With
    weak proxies the two share most of their noise, which must not count twice. Of several arms, the
    one whose treatment bridge needs the pair most decides.
    """
    outcome = basis.instruments * equations.residual[:, None]
    needed = [_needed(equations, (outcome, each), odds) for each in basis.moment_residual]
    strength = equations.strength(basis)
    return np.max(needed, axis=0) * strength**2 / (strength**2 + SOLVABLE**2)


def _needed(equations: Equations, residuals: Arms, odds: np.ndarray) -> np.ndarray:
    totals = np.array([cluster_totals(v, equations.share, equations.cluster) for v in residuals])
    errors = np.linalg.norm(totals, axis=1) + 1e-100
    first, second = equations.share @ np.array(residuals) / errors
    correlation = np.clip(np.sum(totals[0] * totals[1], axis=0) / errors.prod(axis=0), -0.99, 0.99)

    def log_density(one: float, other: float) -> np.ndarray:
        determinant = one * other - correlation**2
        distance = other * first**2 + one * second**2 - 2 * correlation * first * second
        return -(distance / determinant + np.log(determinant)) / 2

    spread = 1 + TYPICAL_RESIDUAL**2
    with np.errstate(divide="ignore"):
        both, alone = np.log(odds).T
    fails = np.logaddexp(both + log_density(spread, spread), alone + log_density(spread, 1))
    return expit(fails - np.logaddexp(log_density(1, 1), alone + log_density(1, spread)))


def _likeliest(solved: Equations, leading: Basis, modifiers: Modifiers) -> np.ndarray:
    """The covariates along which the simple bridges' moment residuals are largest."""
    centre = modifiers.among @ modifiers.covariates / modifiers.among.sum()
    x = modifiers.covariates - centre
    residuals = np.hstack(
        [leading.instruments * solved.residual[:, None], *leading.moment_residual]
    )
    residuals = solved.share[:, None] * (residuals - solved.share @ residuals)
    scores = residuals.T @ x
    evidence = np.sum(scores**2 / (residuals.T**2 @ np.square(x, out=x) + 1e-100), axis=0)
    chosen = np.argsort(-evidence, kind="stable")[: MAX_FUNCTIONS // 2]
    return modifiers.covariates[:, chosen] - centre[chosen]


def _scaled(estimands: Estimands, variates: np.ndarray, by: Arms, among: np.ndarray) -> np.ndarray:
    """Each pair times each function, centred so that leaving it out keeps the average slope.

    The first axis of `variates` holds C, and B under each arm.
    """
    own = own_arm(estimands.treatment, by)
    factors = np.array([own, *by]) - np.average(own, axis=0, weights=among)
    return (factors[..., None] * variates[..., None, :]).reshape(len(variates), len(own), -1)


def _squares(estimands: Estimands, variates: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Products of the directions, centred, and 0 for patients whom a direction leaves out."""
    first, second = np.triu_indices(variates.shape[2])
    products = np.clip(variates[..., first] * variates[..., second], -9, 9)
    own = own_arm(estimands.treatment, products[1:])
    centres = np.average([products[0], *[own] * estimands.n_arms], axis=1, weights=among)
    return products - centres[:, None] * (variates[..., first] != 0)
