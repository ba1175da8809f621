"""Doubly robust scores and averages from bridges that solve their equations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from nccsf.bridges.base import Bridge, Setup
from nccsf.bridges.local import LocalScores
from nccsf.bridges.means import Means, Outcomes, score_means
from nccsf.bridges.moment.arms import solved_means, start_for
from nccsf.bridges.moment.bridges import MomentBridges, choose_bridges
from nccsf.bridges.moment.cate.basis import CateBasis
from nccsf.bridges.moment.cate.correction import Correction
from nccsf.bridges.moment.cate.model import MomentCate
from nccsf.bridges.moment.equations import Equations
from nccsf.bridges.moment.estimands import EFFECT, OVERLAP, Estimands, arm_rows, pair_rows
from nccsf.bridges.moment.missing_proxies import Availability, complete_proxies
from nccsf.bridges.moment.prognosis import UNBOUNDED, choose_link
from nccsf.bridges.moment.proxies import ProxyResiduals
from nccsf.bridges.moment.regressions import Regressions, cross_fit_regressions
from nccsf.bridges.moment.slopes import Modifiers
from nccsf.bridges.moment.start import Start
from nccsf.bridges.moment.strata import UNCUT, Strata
from nccsf.bridges.moment.thresholds import TRUNCATION_LIMIT, TRUNCATION_SCALE
from nccsf.bridges.scores import BridgeValues
from nccsf.bridges.sieve import Sieve, covariate_sieve
from nccsf.core.arms import FIRST_PAIR, Pair, arm_signs, chances_of, own_arm
from nccsf.core.clusters import effective_clusters
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value
from nccsf.core.sample import Sample
from nccsf.preprocess.standardise import ranks, standardised
from nccsf.preprocess.winsorising import clip_tails


class SolvedWith(NamedTuple):
    """The fields that a `MomentFit` has only if it has bridges."""

    bridges: MomentBridges
    estimands: Estimands
    proxies: ProxyResiduals
    has: Availability


@dataclass(frozen=True)
class MomentFit(Bridge):
    """Everything that ``bridge="moment"`` learns before its final stage.

    `truncated` is the outcome that per-patient effects are learned from: Γ under
    `truncation_floor`, or an uncensored outcome with its residual's tails clipped.
    Without proxies of both kinds, or with a known propensity, there are no equations to solve, and
    the fields from `bridges` on are None. `prognosis` ranks the patients by X, from −1 to 1, and
    `chances` holds each arm's chance given X.
    """

    flexible: ClassVar[bool] = True

    link: str
    regressions: Regressions
    truncated: np.ndarray
    penalty: float
    bridges: MomentBridges | None = None
    estimands: Estimands | None = None
    availability: Availability | None = None
    prognosis: np.ndarray | None = None
    proxies: ProxyResiduals | None = None
    chances: np.ndarray | None = None

    @staticmethod
    def truncation_floor(sample: Sample) -> float:
        """For per-patient effects, noise costs more than a little bias."""
        return min(
            TRUNCATION_LIMIT, TRUNCATION_SCALE / float(np.sqrt(np.count_nonzero(sample.weight)))
        )

    @property
    def values(self) -> BridgeValues:
        return self.regressions.by_role

    @classmethod
    def fit(cls, setup: Setup, regressions: Regressions | None = None) -> "MomentFit":
        """The `regressions` of a fit that differed only in its clip or penalty can be reused."""
        outcome, clip, tail, weight = setup.corrected, setup.clip, setup.tail, setup.sample.weight
        guide = None if setup.uses.panel else outcome.truncated
        sample, has = complete_proxies(setup.sample, guide, setup.fold)
        features = sample.features
        sides = (features.outcome_proxies, features.treatment_proxies)
        has_proxies = all(standardised(side, weight).shape[1] for side in sides)
        if not has_proxies:
            sample = sample.without_roles()
        sieve = covariate_sieve(sample, guide, setup.fold)
        link = choose_link(sample, standardised(features.everything, weight))
        solves = has_proxies and setup.propensity is None
        bare = solves and not has.both.all()
        regressions = regressions or cross_fit_regressions(
            sample, outcome.truncated, sieve, link, setup.learners, tail, bare, setup.propensity
        )
        scores = regressions.by_role.scores(sample, outcome.pseudo_outcome, clip)
        truncated = outcome.truncated
        if link in UNBOUNDED:
            fitted = own_arm(sample.treatment, regressions.on_everything.arms)
            truncated = fitted + clip_tails(truncated - fitted, weight, tail)
        found = cls(scores, link, regressions, truncated, setup.penalty)
        return found._solved(setup, sample, has, sieve) if solves else found

    def between(self, pair: Pair) -> Self:
        found = super().between(pair)
        if self.bridges is None or (self.estimands is None and pair == FIRST_PAIR):
            return found
        if self.estimands is None:
            raise InputError("The version that saved this model cannot reverse it. Fit it again.")
        rows = pair_rows(self.estimands.n_arms, pair)
        return replace(
            found, bridges=self.bridges.mixed(rows), estimands=self.estimands.mixed(rows)
        )

    def cate_model(
        self, setup: Setup, forest: Any, final_features: str, earlier: Any = None
    ) -> MomentCate:
        sample, adjusted = setup.sample, self.regressions.on_everything.between(setup.sample.pair)
        propensity = np.clip(adjusted.propensity, setup.clip, 1 - setup.clip)
        residual = self.truncated - adjusted.mixture(propensity)
        prognosis = earlier.terms.of_all_arms if earlier else None
        terms = CateBasis.fit(sample, self.link, setup.learners, final_features, prognosis)
        compared = replace(sample, weight=sample.pair_weight)
        contrast = sample.treatment_residual(propensity)
        model = MomentCate.fit(compared, residual, contrast, terms, forest, setup.tail)
        return model.corrected(sample, self.correction) if self.correction else model

    @cached_property
    def correction(self) -> Correction | None:
        """For per-patient effects alone: no average depends on it."""
        if self.bridges is None or self.estimands is None or self.prognosis is None:
            return None
        outcome = self.truncated, self.regressions.on_everything
        return Correction.of(self.bridges, self.estimands, *outcome, self.prognosis, self.penalty)

    def _solved(self, setup: Setup, sample: Sample, has: Availability, sieve: Sieve) -> "MomentFit":
        """`sample` is that of `setup` with its proxies completed."""
        weight, regressions = sample.weight, self.regressions
        _check_enough(has, weight, setup.fold)
        x = standardised(setup.sample.features.covariates, weight)
        bare = regressions.bare or regressions.by_role
        start = Start.fit(sample, has, regressions.by_role, bare, x, setup.clip)
        chances, prognosis = _covariate_indexes(regressions.by_role, sieve)
        overlap = sample.n_arms**2 / np.sum(1 / chances, axis=0)
        estimands, nothing = Estimands.of(start, overlap), x[:, :0]
        fitted = own_arm(sample.treatment, start.values.arms)
        outcome = setup.corrected.pseudo_outcome
        truncated = Equations(
            estimands.scores(outcome),
            self.truncated - fitted,
            estimands.basis(nothing, (nothing,) * sample.n_arms),
            weight / weight.sum(),
            sample.cluster,
        )
        signs = tuple(np.tile(sign, (len(sample), 1)) for sign in arm_signs(sample.n_arms))
        modifiers = Modifiers(signs, sieve.shapes, weight * has.both)
        proxies = ProxyResiduals.fit(sample, sieve, has, setup.sample.features)
        bridges = choose_bridges(
            truncated, estimands, proxies, modifiers, sieve.fold, setup.sample.features
        )
        # Averages use Γ itself.
        equations = replace(bridges.equations, residual=outcome - fitted)
        bridges = replace(bridges, equations=equations)
        solved = bridges.solve(self.penalty).scores
        return replace(
            self,
            scores=self.scores.with_arms(arm_rows(sample.n_arms)[0] @ solved),
            bridges=bridges,
            estimands=estimands,
            availability=has,
            prognosis=prognosis,
            proxies=proxies,
            chances=chances,
        )

    def current(self, setup: Setup) -> "MomentFit":
        """This fit, solved again if an earlier version saved it without the proxies' residuals."""
        is_old = self.bridges and self.chances is None
        return self.fit(setup, self.regressions).between(setup.sample.pair) if is_old else self

    @property
    def solved_with(self) -> SolvedWith:
        if not (self.bridges and self.estimands and self.proxies and self.availability):
            raise ValueError("no bridges were solved")
        return SolvedWith(self.bridges, self.estimands, self.proxies, self.availability)

    def average(self, weight: np.ndarray, level: float = 0.95) -> Estimate:
        wald, bridges = super().average(weight, level), self.bridges
        if bridges is None or (bridges.is_whole(weight) and not bridges.n_weak):
            return wald
        if bridges.is_whole(weight):
            solved, pairs = bridges.solve_leaving(bridges.equations, self.penalty, whole=True)
            local = solved.local(pairs, EFFECT)
        else:
            local = self.local_scores[0]
        critical = critical_value(level, effective_clusters(weight, self.scores.cluster))
        lower, upper = map(float, local.limits(critical, weight))
        # The scores' mean is regularised, and is the cohort's solution, so it can lie outside.
        limits = min(lower, wald.estimate), max(upper, wald.estimate)
        return Estimate(wald.estimate, wald.std_error, *limits, "anderson_rubin")

    @cached_property
    def local_scores(self) -> tuple[LocalScores, LocalScores]:
        """Those of the effect, and of the effect weighted to where the arms overlap."""
        if (bridges := self.bridges) is None:
            raise ValueError("there are no bridges to solve again")
        solved, pairs = bridges.solve_leaving(bridges.equations, self.penalty, whole=False)
        return solved.local(pairs, EFFECT), solved.local(pairs, OVERLAP)

    def by_stratum(self, setup: Setup) -> list[LocalScores]:
        """Scores given X for each of the `strata`, with most weight where the arms overlap.

        The first release's models keep no overlap weights, and weigh everybody alike.
        """
        sample, parts = setup.sample, self.scores.made_of
        moments, overlap = self.scores.effect[:, None], np.ones(len(sample))
        if self.estimands:
            overlap = self.estimands.overlap
            moments = self.local_scores[1].moments / overlap[:, None]
        elif self.bridges:
            moments = self.local_scores[0].moments
        elif parts:
            chances = chances_of(np.clip(parts.propensity, setup.clip, 1 - setup.clip))
            overlap = 1 / np.sum(1 / chances[list(sample.pair)], axis=0)
        whole = LocalScores(moments, sample.weight * overlap, sample.cluster)
        stratum = self.strata(sample.features)
        return [whole.among(whole.weight * (stratum == at)) for at in range(len(self.strata))]

    @property
    def strata(self) -> Strata:
        return self.bridges.strata if self.bridges else UNCUT

    def means(
        self,
        setup: Setup,
        weight: np.ndarray,
        population: str = "all",
        outcomes: Outcomes | None = None,
    ) -> Means:
        if self.bridges is None or self.estimands is None:
            return score_means(setup.sample, self.scores, weight, population, outcomes)
        own, start = setup.corrected.pseudo_outcome, self.estimands.start
        if outcomes is None:
            wanted = own[:, None]
        else:
            wanted = outcomes.pseudo_outcome
            sieve = covariate_sieve(setup.sample, self.truncated, setup.fold)
            start = start_for(start, own, wanted, sieve)
        estimands = replace(self.estimands, start=start)
        return solved_means(self.bridges, estimands, wanted, weight, population, self.penalty)


def _check_enough(has: Availability, weight: np.ndarray, fold: np.ndarray) -> None:
    count = np.count_nonzero(weight * has.both)
    if count <= fold.max():
        raise InputError(
            f"Only {count} patients have both an outcome proxy and a treatment proxy, which is too "
            "few to solve the bridges. Choose proxies that were measured in the same patients."
        )


def _covariate_indexes(start: BridgeValues, sieve: Sieve) -> tuple[np.ndarray, np.ndarray]:
    """Each arm's chance, and the prognosis ranked from −1 to 1, as functions of X alone."""
    logs = np.log(chances_of(np.clip(start.propensity, 1e-3, 1 - 1e-3)))
    found = sieve.given_covariates(np.column_stack([*(logs - logs.mean(axis=0)), sum(start.arms)]))
    chances = softmax(np.clip(found[:, :-1].T, -3.5, 3.5), axis=0)
    return chances, 2 * ranks(found[:, -1], sieve.weight) - 1
