"""Censoring and event models, and the pseudo-outcomes they give on held-out rows."""

from dataclasses import dataclass

import numpy as np

from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.follow_up import FollowUp
from nccsf.nuisance.learners import CoxModel, CurveModel, Learners
from nccsf.nuisance.pseudo_outcome import (
    augmented_outcome,
    continuation,
    expected_outcome,
    row_blocks,
    survival_before,
)
from nccsf.nuisance.sample import Sample, own_arm
from nccsf.nuisance.standardise import Standardiser


@dataclass(frozen=True)
class SurvivalModels:
    """A censoring model on (V, A), or pooled, and an event model on V in each arm."""

    standardise: Standardiser
    censoring: CurveModel
    event: tuple[CurveModel, ...]
    marginal: bool
    grid: np.ndarray
    target: str

    @classmethod
    def fit(
        cls, sample: Sample, rows: np.ndarray, learners: Learners, marginal: bool
    ) -> "SurvivalModels":
        follow_up, weight = sample.follow_up.take(rows), sample.weight[rows]
        treatment, raw = sample.treatment[rows], sample.features.take(rows).everything
        standardise = Standardiser.fit(raw, weight)
        x = standardise(raw)
        censoring = learners.censoring(_censoring_design(x, treatment, marginal), follow_up, weight)
        arms = (treatment == 0, treatment == 1)
        event = tuple(learners.event(x[arm], follow_up.take(arm), weight[arm]) for arm in arms)
        return cls(standardise, censoring, event, marginal, follow_up.grid, follow_up.target)

    def censoring_curves(self, raw: np.ndarray, treatment: np.ndarray) -> np.ndarray:
        design = _censoring_design(self.standardise(raw), treatment, self.marginal)
        return self.censoring.curves(design)

    def event_curves(self, raw: np.ndarray) -> list[np.ndarray]:
        """The curves under control and under treatment."""
        x = self.standardise(raw)
        return [model.curves(x) for model in self.event]

    def summarise(self, curves: list[np.ndarray]) -> np.ndarray:
        return np.column_stack([expected_outcome(arm, self.grid, self.target) for arm in curves])

    def expected(self, raw: np.ndarray) -> np.ndarray:
        """The columns r_0 and r_1: the expected outcome in each arm."""
        blocks = [self.summarise(self.event_curves(raw[block])) for block in row_blocks(len(raw))]
        return np.vstack(blocks)

    def weighted_outcome(self, sample: Sample, rows: np.ndarray, floor: float) -> np.ndarray:
        """G / S_C(Y−) where the outcome is known, and 0 where it is censored."""
        follow_up = sample.follow_up.take(rows)
        raw, treatment = sample.features.take(rows).everything, sample.treatment[rows]
        if isinstance(self.censoring, CoxModel):
            design = _censoring_design(self.standardise(raw), treatment, self.marginal)
            hazard = np.append(0.0, self.censoring.cumulative_hazard)[follow_up.cell]
            followed = np.exp(-hazard * np.exp(self.censoring.score(design)))
        else:
            followed = np.empty(len(rows))
            for block in row_blocks(len(rows)):
                curves = self.censoring_curves(raw[block], treatment[block])
                followed[block] = survival_before(curves, follow_up.cell[block])
        return follow_up.outcome / np.maximum(followed, max(floor, 1e-12))


def _censoring_design(x: np.ndarray, treatment: np.ndarray, marginal: bool) -> np.ndarray:
    return x[:, :0] if marginal else np.column_stack([x, 2 * treatment - 1])


@dataclass(frozen=True)
class CorrectedOutcome:
    """The outcome with censoring accounted for, every row by models fitted on other folds.

    Attributes
    ----------
    pseudo_outcome : Γ; the outcome itself where there is no censoring model.
    steadied : Γ with S_C floored higher, so leaning more on the event model and less noisy.
    censoring_survival : S_C(Y−), before the floor.
    expected : the columns r_0 and r_1, or no columns for an uncensored outcome.
    models : one a fold, or none for an uncensored outcome.
    """

    pseudo_outcome: np.ndarray
    steadied: np.ndarray
    censoring_survival: np.ndarray
    expected: np.ndarray
    models: tuple[SurvivalModels, ...]


def correct_for_censoring(
    sample: Sample,
    fold: np.ndarray,
    learners: Learners,
    marginal: bool,
    floor: float,
    steady_floor: float = 0.0,
) -> CorrectedOutcome:
    """Cross-fit the censoring and event models, and form Γ for every row."""
    n_rows = len(sample)
    if not sample.estimand.censored:
        return CorrectedOutcome(
            sample.time, sample.time, np.ones(n_rows), np.empty((n_rows, 0)), ()
        )
    pseudo, followed, expected = np.empty(n_rows), np.empty(n_rows), np.empty((n_rows, 2))
    steadied = np.empty(n_rows) if steady_floor > floor else pseudo
    raw, fitted = sample.features.everything, []
    for training, held_out in fold_rows(fold, sample.weight):
        models = SurvivalModels.fit(sample, training, learners, marginal)
        fitted.append(models)
        for block in row_blocks(len(held_out)):
            rows = held_out[block]
            follow_up, treatment = sample.follow_up.take(rows), sample.treatment[rows]
            censoring = models.censoring_curves(raw[rows], treatment)
            arms = models.event_curves(raw[rows])
            own = own_arm(treatment, (arms[0], arms[1]))
            ahead = continuation(own, follow_up.grid, follow_up.target)
            pseudo[rows] = augmented_outcome(follow_up, ahead, censoring, floor)
            if steady_floor > floor:
                steadied[rows] = augmented_outcome(follow_up, ahead, censoring, steady_floor)
            followed[rows] = survival_before(censoring, follow_up.cell)
            expected[rows] = models.summarise(arms)
    return CorrectedOutcome(pseudo, steadied, followed, expected, tuple(fitted))


def kaplan_meier(follow_up: FollowUp, ended: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The pooled curve on the follow-up grid, for ``follow_up.event`` or ``.censored``."""
    nothing = np.empty((len(follow_up), 0))
    return Learners().cox(nothing, follow_up, ended, weight).curves(nothing[:1])[0]
