"""Cox models with and without spline and interaction terms, and their held-out loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from nccsf.core.arms import arm_signs, signs_of
from nccsf.core.follow_up import FollowUp
from nccsf.nuisance.glm.newton import WarmStart
from nccsf.nuisance.glm.nonlinear_terms import (
    MartingaleResiduals,
    NonlinearTerm,
    select_terms,
    with_terms,
)
from nccsf.nuisance.learners import COX_PENALTY, CoxModel, Learners

# A model for each arm, on the standardised columns alone.
ArmModels = tuple[CoxModel, ...]
_ROUNDS = 2
_PERIODS = 8


@dataclass(frozen=True)
class CauseSpecificData:
    """Patients whose follow-up may have `ended` by one cause, or by censoring."""

    x: np.ndarray
    treatment: np.ndarray
    follow_up: FollowUp
    ended: np.ndarray
    weight: np.ndarray
    n_arms: int = 2

    def take(self, rows: np.ndarray) -> "CauseSpecificData":
        return CauseSpecificData(
            self.x[rows],
            self.treatment[rows],
            self.follow_up.take(rows),
            self.ended[rows],
            self.weight[rows],
            self.n_arms,
        )

    @cached_property
    def arms(self) -> list["CauseSpecificData"]:
        return [self.take(np.flatnonzero(self.treatment == arm)) for arm in range(self.n_arms)]

    def expected(self, model: CoxModel) -> np.ndarray:
        """Each patient's cumulative hazard, capped so that one surprise cannot decide a choice."""
        of_censoring = not (self.ended & self.follow_up.event).any()
        hazard = self.follow_up.accrued(model.cumulative_hazard, of_censoring=of_censoring)
        return np.minimum(hazard * np.exp(model.score(self.x)), 10)


def linear_models(
    data: CauseSpecificData, learners: Learners, starts: Sequence[WarmStart] = ()
) -> ArmModels:
    """A model fitted in each arm."""
    return tuple(
        learners.cox(arm.x, arm.follow_up, arm.ended, arm.weight, start)
        for arm, start in zip_longest(data.arms, starts)
    )


def further_terms(data: CauseSpecificData, by_arm: ArmModels) -> list[NonlinearTerm]:
    """The terms that score tests on the martingale residuals of these models would add."""
    if not (data.x.shape[1] and data.ended.any()):
        return []
    residuals = [
        MartingaleResiduals(arm.x, arm.ended, arm.expected(model), arm.weight)
        for arm, model in zip(data.arms, by_arm, strict=True)
    ]
    return select_terms(residuals, by_arm[0].terms, COX_PENALTY)


def nonlinear_models(
    data: CauseSpecificData, learners: Learners, linear: list[ArmModels]
) -> list[ArmModels]:
    """Each of the `linear` models with non-linear terms, or as it is if none is found."""
    by_arm = linear[-1]
    for _ in range(_ROUNDS):
        if not (found := further_terms(data, by_arm)):
            break
        by_arm = _by_arm(data.arms, learners, (*by_arm[0].terms, *found), by_arm)
    if not by_arm[0].terms:
        return linear
    return [*(_pooled(data, learners, by_arm[0].terms, by_arm) for _ in linear[1:]), by_arm]


def flexible_models(data: CauseSpecificData, learners: Learners) -> ArmModels:
    """Each arm's model with the terms that the score tests find, on all of `data`."""
    return nonlinear_models(data, learners, [linear_models(data, learners)])[-1]


def _padded(coefficients: np.ndarray, size: int) -> np.ndarray:
    return np.append(coefficients, np.zeros(size - len(coefficients)))


def _by_arm(
    arms: Sequence[CauseSpecificData],
    learners: Learners,
    terms: tuple[NonlinearTerm, ...],
    near: ArmModels,
) -> ArmModels:
    models = []
    for number, arm in enumerate(arms):
        design = with_terms(arm.x, terms)
        start = _padded(near[number].coefficients, design.shape[1])
        model = learners.cox(design, arm.follow_up, arm.ended, arm.weight, start)
        models.append(replace(model, terms=terms))
    return tuple(models)


def _pooled(
    data: CauseSpecificData,
    learners: Learners,
    terms: tuple[NonlinearTerm, ...],
    near: ArmModels,
) -> ArmModels:
    design = np.hstack([with_terms(data.x, terms), signs_of(data.treatment, data.n_arms)])
    signs = arm_signs(data.n_arms)
    levels = np.log([model.cumulative_hazard[-1] + 1e-9 for model in near])
    slopes = np.mean([model.coefficients for model in near], axis=0)
    start = np.append(slopes, np.clip(np.linalg.pinv(signs) @ (levels - levels.mean()), -2, 2))
    model = learners.cox(design, data.follow_up, data.ended, data.weight, start)
    return tuple(replace(model.given_last(sign), terms=terms) for sign in signs)


def held_out_loss(models: ArmModels, data: CauseSpecificData, periods: np.ndarray) -> float:
    """Minus the log-likelihood, up to a constant, with the baseline smoothed over `periods`.

    The partial likelihood would not do, as it cannot see that the arms' baselines differ.
    """
    loss = 0.0
    for model, arm in zip(models, data.arms, strict=True):
        ended = arm.take(np.flatnonzero(arm.ended))
        baseline = np.diff(model.cumulative_hazard[periods], prepend=0.0)
        hazard = baseline[np.searchsorted(periods, ended.follow_up.cell)]
        hazard = hazard * np.exp(model.score(ended.x))
        loss += arm.weight @ arm.expected(model) - ended.weight @ np.log(hazard + 1e-4)
    return loss


def period_ends(cell: np.ndarray) -> np.ndarray:
    """The last cells of a few periods that share out the events in `cell` evenly."""
    if not len(cell):
        return cell
    return np.unique(np.sort(cell)[(np.arange(1, _PERIODS + 1) * len(cell) - 1) // _PERIODS])
