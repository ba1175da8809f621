"""The published algorithm's bridges: plain regressions on (X, Z) and on (X, W)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nccsf.bridges.base import Bridge, Setup
from nccsf.bridges.means import Means, Outcomes, score_means
from nccsf.bridges.scores import BridgeValues, Scores, empty_propensity
from nccsf.bridges.sieve import covariate_sieve
from nccsf.core.arms import FIRST_PAIR, Pair, own_arm, within_pair
from nccsf.core.sample import Features
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.glm.newton import WarmStart
from nccsf.nuisance.learners import Predictor
from nccsf.nuisance.survival.cross_fitting import SurvivalModels
from nccsf.preprocess.standardise import Standardiser
from nccsf.preprocess.winsorising import clip_tails


def treatment_side(features: Features) -> np.ndarray:
    return np.hstack([features.covariates, features.treatment_proxies])


def outcome_side(features: Features) -> np.ndarray:
    return np.hstack([features.covariates, features.outcome_proxies])


def _column_numbers(features: Features) -> Features:
    """One row, which holds each column's place in ``features.everything``."""
    edges = np.cumsum([features.covariates.shape[1], features.outcome_proxies.shape[1]])
    numbers = np.arange(edges[1] + features.treatment_proxies.shape[1])[None]
    return Features(numbers[:, : edges[0]], numbers[:, edges[0] : edges[1]], numbers[:, edges[1] :])


@dataclass(frozen=True)
class RegressionBridges:
    standardise_treatment_side: Standardiser
    standardise_outcome_side: Standardiser
    propensity: Predictor
    outcome: tuple[Predictor, ...]

    @classmethod
    def fit(
        cls,
        setup: Setup,
        rows: np.ndarray,
        survival: SurvivalModels | None,
        start: WarmStart | None = None,
    ) -> Self:
        sample, learners, floor = setup.sample, setup.learners, setup.floor
        features, weight = sample.features.take(rows), sample.weight[rows]
        treatment = sample.treatment[rows]
        outcome = setup.corrected.truncated[rows]
        if survival and sample.entry is None:
            outcome = survival.weighted_outcome(sample, rows, floor)
        outcome = clip_tails(outcome, weight, setup.tail)
        raw = features.everything
        # The survival models were fitted on these rows too.
        scale = survival.standardise if survival else Standardiser.fit(raw, weight)
        x, numbers = scale(raw), _column_numbers(features)
        sides = treatment_side(numbers)[0], outcome_side(numbers)[0]
        with_z, with_w = (x.compress(np.isin(scale.source, side), axis=1) for side in sides)
        arms = [treatment == arm for arm in range(sample.n_arms)]
        return cls(
            scale.of_columns(sides[0]),
            scale.of_columns(sides[1]),
            learners.propensity(with_z, treatment, weight, start),
            tuple(learners.outcome(with_w[arm], outcome[arm], weight[arm]) for arm in arms),
        )

    def predict(self, features: Features) -> BridgeValues:
        x = self.standardise_outcome_side(outcome_side(features))
        return BridgeValues.of(
            self.propensity.predict(self.standardise_treatment_side(treatment_side(features))),
            [model.predict(x) for model in self.outcome],
        )


@dataclass(frozen=True)
class ForestCate:
    """A causal forest on X, on V, or on V with summaries from nuisance models of all the rows."""

    forest: Any
    out_of_bag: np.ndarray
    final_features: str = "observed"
    clip: float = 0.0
    survival_models: SurvivalModels | None = None
    bridge_models: RegressionBridges | None = None
    pair: Pair = FIRST_PAIR

    def columns(self, features: Features) -> np.ndarray:
        if self.bridge_models is None:
            return _plain(features, self.final_features)
        expected = np.empty((len(features), 0))
        if self.survival_models:
            expected = self.survival_models.expected(features.everything)
        bridges = self.bridge_models.predict(features)
        return _summarised(features, bridges, expected, self.clip, self.pair)

    def predict(self, features: Features) -> np.ndarray:
        return self.forest.predict(self.columns(features))

    def variance(self, features: Features) -> np.ndarray:
        return self.forest.predict_variance(self.columns(features))


@dataclass(frozen=True)
class RegressionFit(Bridge):
    """Every row's bridges, from models fitted on the other folds."""

    held_out: BridgeValues

    @property
    def values(self) -> BridgeValues:
        return self.held_out

    @classmethod
    def fit(cls, setup: Setup) -> Self:
        sample, corrected, learners = setup.sample, setup.corrected, setup.learners
        propensity, arms = empty_propensity(sample), np.empty((sample.n_arms, len(sample)))
        start = WarmStart()
        for number, (training, held_out) in enumerate(fold_rows(setup.fold, sample.weight)):
            survival = corrected.models[number] if corrected.models else None
            seeded = replace(setup, learners=replace(learners, seed=learners.seed + number + 1))
            bridges = RegressionBridges.fit(seeded, training, survival, start)
            found = bridges.predict(sample.features.take(held_out))
            propensity[held_out], arms[:, held_out] = found.propensity, found.arms
        found = BridgeValues.of(propensity, arms)
        if setup.uses.scores:
            return cls(spline_scores(setup, found), found)
        return cls(found.scores(sample, corrected.pseudo_outcome, setup.clip), found)

    def means(
        self,
        setup: Setup,
        weight: np.ndarray,
        population: str = "all",
        outcomes: Outcomes | None = None,
    ) -> Means:
        return score_means(setup.sample, self.scores, weight, population, outcomes)

    def cate_model(
        self, setup: Setup, forest: Any, final_features: str, earlier: Any = None
    ) -> ForestCate:
        sample, corrected, clip, pair = setup.sample, setup.corrected, setup.clip, setup.sample.pair
        columns, survival, bridges = _plain(sample.features, final_features), None, None
        if final_features == "all":
            columns = _summarised(sample.features, self.values, corrected.expected, clip, pair)
        if earlier:
            survival, bridges = earlier.survival_models, earlier.bridge_models
        elif final_features == "all" and setup.uses.new_rows:
            rows = np.flatnonzero(sample.weight)
            if corrected.models:
                marginal = corrected.models[0].marginal
                survival = SurvivalModels.fit(sample, rows, setup.learners, marginal)
            bridges = RegressionBridges.fit(setup, rows, survival)
        values, weight = self.values.between(pair), sample.pair_weight
        propensity = np.clip(values.propensity, clip, 1 - clip)
        if setup.propensity is not None:
            propensity = within_pair(setup.propensity, pair)
        residual = corrected.pseudo_outcome - values.mixture(propensity)
        residuals = clip_tails(residual, weight, setup.tail), sample.treatment_residual(propensity)
        forest.fit(columns, *residuals, weight, sample.shared_clusters)
        models = survival, bridges
        return ForestCate(forest, forest.oob_prediction_, final_features, clip, *models, pair)


def spline_scores(setup: Setup, values: BridgeValues) -> Scores:
    """AIPW scores, from `values` plus spline and interaction terms in X for their residuals.

    The propensity's log odds are linear and the trees underfit, so the product of their errors
    would be a bias. A user's own models are left as they are.
    """
    sample, learners, outcome = setup.sample, setup.learners, setup.corrected.pseudo_outcome
    sieve, weight = covariate_sieve(sample, outcome, setup.fold), sample.weight
    propensity, arms = values.propensity, values.arms
    if setup.propensity is not None:
        propensity = setup.propensity
    elif learners.propensity_model is None:
        propensity = sieve.refined_propensity(propensity)
    if learners.outcome_model is None:
        remainder = clip_tails(outcome - own_arm(sample.treatment, arms), weight, setup.tail)
        arms = tuple(np.add(arms, np.array(sieve.given_arm(remainder[:, None]))[..., 0]))
    refined = BridgeValues.of(propensity, [sample.bounded(arm) for arm in arms])
    return refined.scores(sample, outcome, setup.clip)


def _plain(features: Features, final_features: str) -> np.ndarray:
    return features.covariates if final_features == "covariates" else features.everything


def _summarised(
    features: Features, bridges: BridgeValues, expected: np.ndarray, clip: float, pair: Pair
) -> np.ndarray:
    """(V, q, f_1, f_0, m), and (r_0, r_1, r_1 − r_0) for a censored outcome, of the `pair`."""
    bridges = bridges.between(pair)
    expected = expected[:, list(pair)] if expected.size else expected
    propensity = np.clip(bridges.propensity, clip, 1 - clip)
    summaries = [propensity, bridges.treated, bridges.control, bridges.mixture(propensity)]
    return np.column_stack([features.everything, *summaries, expected, np.diff(expected)])
