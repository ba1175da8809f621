"""Doubly robust scores and averages from bridges that solve their equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from nccsf.estimators.moment.anderson_rubin import robust_mean
from nccsf.estimators.moment.correction import Correction
from nccsf.estimators.scores import Estimate, Scores, aipw_scores, mean_estimate
from nccsf.nuisance.clipping import clip_tails
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.moment.bridges import CONTROL, EFFECT, Estimands, MomentBridges, choose_bridges
from nccsf.nuisance.moment.equations import Equations
from nccsf.nuisance.moment.prognosis import UNBOUNDED, choose_link
from nccsf.nuisance.moment.proxies import ProxyResiduals, covariate_sieve, ranks
from nccsf.nuisance.moment.regressions import Regressions, cross_fit_regressions
from nccsf.nuisance.moment.sieve import Sieve, covariate_shapes, own_arm
from nccsf.nuisance.regression_bridges import BridgeValues
from nccsf.nuisance.sample import Sample
from nccsf.nuisance.standardise import standardised
from nccsf.nuisance.survival import CorrectedOutcome


def steady_floor(sample: Sample) -> float:
    """A floor on S_C for per-patient effects, where noise costs more than a little bias.

    It falls with the root of the sample size, so what it borrows from the event model vanishes.
    """
    return min(0.5, 12 / float(np.sqrt(np.count_nonzero(sample.weight))))


@dataclass(frozen=True)
class MomentFit:
    """Everything that ``bridge="moment"`` learns before its final stage.

    `steadied` is the outcome that per-patient effects are learned from: Γ under `steady_floor`, or
    an uncensored outcome with its residual's tails clipped.
    Without proxies of both kinds there are no equations to solve, and `bridges` and `correction`
    are None.
    """

    link: str
    regressions: Regressions
    steadied: np.ndarray
    scores: Scores
    penalty: float
    bridges: MomentBridges | None = None
    correction: Correction | None = None

    @classmethod
    def fit(
        cls,
        sample: Sample,
        outcome: CorrectedOutcome,
        fold: np.ndarray,
        learners: Learners,
        *,
        clip: float,
        tail: float,
        penalty: float,
    ) -> "MomentFit":
        features, weight = sample.features, sample.weight
        sides = (features.outcome_proxies, features.treatment_proxies)
        has_proxies = all(standardised(side, weight).shape[1] for side in sides)
        if not has_proxies:
            sample = sample.without_roles()
        sieve = covariate_sieve(sample, outcome.steadied, fold)
        link = choose_link(sample, standardised(features.everything, weight))
        regressions = cross_fit_regressions(sample, outcome.steadied, sieve, link, learners, tail)
        scores = _scores(sample, outcome.pseudo_outcome, regressions.by_role, clip)
        steadied = outcome.steadied
        if link in UNBOUNDED:
            values = regressions.on_everything
            fitted = own_arm(sample.treatment, (values.control, values.treated))
            steadied = fitted + clip_tails(steadied - fitted, weight, tail)
        start = cls(link, regressions, steadied, scores, penalty)
        return start._solved(sample, outcome.pseudo_outcome, sieve, clip) if has_proxies else start

    def _solved(
        self, sample: Sample, outcome: np.ndarray, sieve: Sieve, clip: float
    ) -> "MomentFit":
        start, treatment, scores = self.regressions.by_role, sample.treatment, self.scores
        propensity, prognosis = _covariate_indexes(start, sieve)
        overlap = 4 * propensity * (1 - propensity)
        estimands = Estimands.of(treatment, np.clip(start.propensity, clip, 1 - clip), overlap)
        fitted, nothing = own_arm(treatment, (start.control, start.treated)), sieve.x[:, :0]
        steadied = Equations(
            np.array([scores.effect, scores.control, overlap * scores.effect]),
            self.steadied - fitted,
            estimands.basis(nothing, (nothing, nothing)),
            sample.weight / sample.weight.sum(),
            sample.cluster,
        )
        modifiers = (_modifiers(propensity, prognosis), covariate_shapes(sieve.x, sample.weight))
        proxies = ProxyResiduals.fit(sample, sieve)
        bridges = choose_bridges(steadied, estimands, proxies, modifiers, sieve.fold)
        gap = _scores(sample, self.steadied, start, clip).effect
        gap -= _adjusted(sample, self.steadied, self.regressions.on_everything, overlap)
        correction = Correction.fit(bridges, gap, overlap, prognosis, self.penalty)
        # Averages use Γ itself.
        equations = replace(bridges.equations, residual=outcome - fitted)
        bridges = replace(bridges, equations=equations)
        solved = bridges.solve(self.penalty).scores
        scores = replace(scores, effect=solved[EFFECT], control=solved[CONTROL])
        return replace(self, scores=scores, bridges=bridges, correction=correction)

    def average(self, weight: np.ndarray, level: float = 0.95) -> Estimate:
        """The average effect under `weight`."""
        if self.bridges is None:
            return mean_estimate(self.scores.effect, weight, self.scores.cluster, level)
        return robust_mean(self.bridges, EFFECT, self.scores.effect, weight, self.penalty, level)


def _scores(sample: Sample, outcome: np.ndarray, values: BridgeValues, clip: float) -> Scores:
    propensity, arms = np.clip(values.propensity, clip, 1 - clip), (values.control, values.treated)
    return aipw_scores(sample, outcome, propensity, *arms)


def _adjusted(
    sample: Sample, outcome: np.ndarray, values: BridgeValues, overlap: np.ndarray
) -> np.ndarray:
    """Scores with the proxies as covariates, weighted as the final stage weights its residuals.

    Their noise then cancels that stage's, which inverse propensities would not.
    """
    contrast = sample.treatment - values.propensity
    variance = overlap * (sample.weight @ contrast**2) / (sample.weight @ overlap)
    residual = outcome - own_arm(sample.treatment, (values.control, values.treated))
    return values.treated - values.control + contrast * residual / np.maximum(variance, 1e-9)


def _covariate_indexes(start: BridgeValues, sieve: Sieve) -> tuple[np.ndarray, np.ndarray]:
    """The propensity, and the prognosis ranked from −1 to 1, as functions of X alone."""
    log_odds = logit(np.clip(start.propensity, 1e-3, 1 - 1e-3))
    found = sieve.given_covariates(np.column_stack([log_odds, start.control + start.treated]))
    return expit(np.clip(found[:, 0], -7, 7)), 2 * ranks(found[:, 1], sieve.weight) - 1


def _modifiers(propensity: np.ndarray, prognosis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Functions of (A, X) along which the slopes of the true bridges usually vary.

    A confounder moves the outcome most at a middling prognosis, and moves the inverse propensity
    in proportion to the odds against the patient's own arm.
    """
    by_arm = np.column_stack([np.ones(len(prognosis)), 2 * propensity - 1, prognosis])
    control, treated = (
        np.column_stack([prognosis, sign * by_arm, prognosis**2]) for sign in (-1, 1)
    )
    return control, treated
