"""The published algorithm's bridges: plain regressions on (X, Z) and on (X, W)."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.nuisance.clipping import clip_tails
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.learners import Learners, Predictor
from nccsf.nuisance.sample import Features, Sample
from nccsf.nuisance.standardise import Standardiser
from nccsf.nuisance.survival import CorrectedOutcome, SurvivalModels


@dataclass(frozen=True)
class BridgeValues:
    """The treatment bridge q, before clipping, and the outcome bridges f_0 and f_1."""

    propensity: np.ndarray
    control: np.ndarray
    treated: np.ndarray

    def mixture(self, propensity: np.ndarray) -> np.ndarray:
        """m = q f_1 + (1 − q) f_0."""
        return propensity * self.treated + (1 - propensity) * self.control


def treatment_side(features: Features) -> np.ndarray:
    return np.hstack([features.covariates, features.treatment_proxies])


def outcome_side(features: Features) -> np.ndarray:
    return np.hstack([features.covariates, features.outcome_proxies])


@dataclass(frozen=True)
class RegressionBridges:
    standardise_treatment_side: Standardiser
    standardise_outcome_side: Standardiser
    propensity: Predictor
    outcome: tuple[Predictor, ...]

    @classmethod
    def fit(
        cls,
        sample: Sample,
        rows: np.ndarray,
        survival: SurvivalModels | None,
        learners: Learners,
        floor: float,
        tail: float,
    ) -> "RegressionBridges":
        features, weight = sample.features.take(rows), sample.weight[rows]
        treatment = sample.treatment[rows]
        outcome = survival.weighted_outcome(sample, rows, floor) if survival else sample.time[rows]
        outcome = clip_tails(outcome, weight, tail)
        with_z, with_w = treatment_side(features), outcome_side(features)
        scale_z, scale_w = Standardiser.fit(with_z, weight), Standardiser.fit(with_w, weight)
        x = scale_w(with_w)
        arms = (treatment == 0, treatment == 1)
        return cls(
            scale_z,
            scale_w,
            learners.propensity(scale_z(with_z), treatment, weight),
            tuple(learners.outcome(x[arm], outcome[arm], weight[arm]) for arm in arms),
        )

    def predict(self, features: Features) -> BridgeValues:
        x = self.standardise_outcome_side(outcome_side(features))
        return BridgeValues(
            self.propensity.predict(self.standardise_treatment_side(treatment_side(features))),
            *(model.predict(x) for model in self.outcome),
        )


def cross_fit_bridges(
    sample: Sample,
    fold: np.ndarray,
    corrected: CorrectedOutcome,
    learners: Learners,
    floor: float,
    tail: float,
) -> BridgeValues:
    """Every row's bridges, from models fitted on the other folds."""
    values = np.empty((3, len(sample)))
    for number, (training, held_out) in enumerate(fold_rows(fold, sample.weight)):
        survival = corrected.models[number] if corrected.models else None
        seeded = replace(learners, seed=learners.seed + number + 1)
        bridges = RegressionBridges.fit(sample, training, survival, seeded, floor, tail)
        found = bridges.predict(sample.features.take(held_out))
        values[:, held_out] = found.propensity, found.control, found.treated
    return BridgeValues(*values)
