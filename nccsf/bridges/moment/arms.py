"""Two arms' means from solved bridges, in any population and for many outcomes at once.

The functions that the bridges are corrected in, and the treatment bridge, do not depend on the
outcome. Each further outcome needs only its own slopes, so it rides through the elimination as
one more regressor.
"""

from dataclasses import replace

import numpy as np

from nccsf.bridges.local import LocalScores
from nccsf.bridges.means import Means
from nccsf.bridges.moment.bridges import MomentBridges
from nccsf.bridges.moment.equations import Basis
from nccsf.bridges.moment.estimands import CONTROL, EFFECT, OVERLAP, OVERLAP_CONTROL, Estimands
from nccsf.bridges.moment.start import Start
from nccsf.bridges.scores import BridgeValues
from nccsf.bridges.sieve import LINEAR_SCALE, FoldRidge, Sieve
from nccsf.core.arms import arm_signs, own_arm


def start_for(start: Start, own: np.ndarray, outcomes: np.ndarray, sieve: Sieve) -> Start:
    """Regressions for `outcomes`, one row each, from those that `start` has for the fit's `own`.

    Each is a multiple of the fit's, plus smooth terms in that and in the covariates for the rest.
    The fit's own outcome therefore gets its own regression back.
    """
    weight, treatment, values = sieve.weight, start.treatment, start.values
    centred = own - np.average(own, weights=weight)
    multiple = (weight * centred) @ outcomes / (weight @ centred**2 or 1.0)
    rest = outcomes - np.outer(own, multiple)
    fitted = own_arm(treatment, values.arms)
    centre, spread = fitted.mean(), fitted.std() or 1.0
    knots = (np.quantile(fitted, (0.2, 0.5, 0.8)) - centre) / spread

    def terms(level: np.ndarray, arm: np.ndarray | int) -> np.ndarray:
        index, ones = np.clip((level - centre) / spread, -4, 4), np.ones(len(level))
        sign = arm_signs(len(values.arms))[(arm * ones).astype(np.intp)]
        hinges = np.abs(index[:, None] - knots)
        free = LINEAR_SCALE * np.column_stack([LINEAR_SCALE * ones, index, sign])
        return np.column_stack([free, sign * index[:, None], hinges])

    ridge = FoldRidge(terms(fitted, treatment), weight, sieve.fold)
    slopes = ridge.fit(rest)
    smooth = sieve.given_arm(rest - ridge.predict(slopes))

    def predicted(level: np.ndarray, arm: int) -> np.ndarray:
        found, design = np.outer(level, multiple) + smooth[arm], terms(level, arm)
        for held_out, fold_slopes in enumerate(slopes):
            found[sieve.fold == held_out] += design[sieve.fold == held_out] @ fold_slopes
        return found.T

    def moved(old: BridgeValues) -> BridgeValues:
        return old.of(old.propensity, [predicted(level, arm) for arm, level in enumerate(old.arms)])

    return replace(
        start, values=moved(values), bare=moved(start.bare) if start.transports else values
    )


def solved_means(
    bridges: MomentBridges,
    estimands: Estimands,
    outcomes: np.ndarray,
    weight: np.ndarray,
    population: str,
    penalty: float,
) -> Means:
    """`outcomes` has a column for each outcome, and the start of `estimands` a row if several."""
    start, treatment = estimands.start, 1.0 * (estimands.treatment == estimands.pair[1])
    rows = [OVERLAP, OVERLAP_CONTROL] if population == "overlap" else [EFFECT, CONTROL]
    loadings = tuple(side[rows, None] for side in estimands.loadings)
    scores = start.scores(outcomes.T, loadings).swapaxes(1, 2)
    member = loadings[estimands.pair[1]][0, 0]
    fitted = own_arm(estimands.treatment, [arm.T for arm in start.values.arms]).T
    basis = bridges.equations.basis
    basis = replace(basis, moment_residual=basis.moment_residual[rows])
    riders = Basis(outcomes[:, :0], (fitted - outcomes.T).T, scores)
    if population == "treated":
        # The treated differ in the hidden confounder too, so weights in X would not reach them.
        # With two arms, their outcome under control is everybody's, less that of the controls.
        member, without = treatment, scores[1] - (1 - treatment[:, None]) * outcomes
        riders = replace(riders, moment_residual=np.array([outcomes - scores[1], without]))
        basis = replace(
            basis, moment_residual=np.array([-basis.moment_residual[1], basis.moment_residual[1]])
        )
    equations = replace(bridges.equations, scores=bridges.equations.scores[rows])
    equations = equations.with_basis(basis.join(riders))
    solved, pairs = bridges.solve_leaving(equations, penalty, whole=bridges.is_whole(weight))
    scores = _with_treated(solved.basis.moment_residual)
    means = Means.of(scores, member, weight, equations.cluster)
    if not pairs.size:
        return means
    left, strength = _with_treated(solved.left_to(pairs)), pairs.instruments * pairs.regressors

    def limits(row: int, critical: float) -> tuple[np.ndarray, np.ndarray]:
        # A ratio's error is that of its numerator less the estimate times its denominator.
        mass, estimate = np.average(member, weights=weight), means.estimate[row]
        centred = scores[row] / mass + np.outer(1 - member / mass, estimate)
        found = []
        for score, remainder in zip(centred.T, solved.basis.regressors.T, strict=True):
            by_pair = left[row] / mass, -remainder[:, None] * pairs.instruments, strength
            local = LocalScores.of(score, by_pair, solved.share, solved.cluster)
            found.append(local.limits(critical, weight))
        lower, upper = np.transpose(found)
        # An outcome that nobody has had yet is known, however weak the proxies.
        known = np.ptp(outcomes, axis=0) == 0
        lower, upper = np.where(known, estimate, lower), np.where(known, estimate, upper)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)

    return replace(means, weak=limits)


def _with_treated(rows: np.ndarray) -> np.ndarray:
    """The effect and the mean under control, and then their sum."""
    return np.array([rows[0], rows[1], rows[0] + rows[1]])
