"""Cox models that bend where the data asks for it, chosen among straight ones on held-out loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nccsf.nuisance.bends import Bend, Misfit, find_bends, with_bends
from nccsf.nuisance.follow_up import FollowUp
from nccsf.nuisance.learners import COX_PENALTY, CoxModel, Learners

# A model for the controls and one for the treated, each on the standardised columns alone.
ArmModels = tuple[CoxModel, ...]
_ROUNDS = 2
_PERIODS = 8


@dataclass(frozen=True)
class Endings:
    """Patients whose follow-up may have `ended` in one way: by one cause, or by censoring."""

    x: np.ndarray
    treatment: np.ndarray
    follow_up: FollowUp
    ended: np.ndarray
    weight: np.ndarray

    def take(self, rows: np.ndarray) -> "Endings":
        return Endings(
            self.x[rows],
            self.treatment[rows],
            self.follow_up.take(rows),
            self.ended[rows],
            self.weight[rows],
        )

    @cached_property
    def arms(self) -> list["Endings"]:
        return [self.take(np.flatnonzero(self.treatment == arm)) for arm in (0, 1)]

    def expected(self, model: CoxModel) -> np.ndarray:
        """Each patient's cumulative hazard, capped so that one surprise cannot decide a choice."""
        # Censoring comes after the events of its cell, so those patients were not open to it.
        cell = self.follow_up.cell
        if not (self.ended & self.follow_up.event).any():
            cell = cell - self.follow_up.event
        hazard = np.append(0.0, model.cumulative_hazard)[cell + 1]
        return np.minimum(hazard * np.exp(model.score(self.x)), 10)


def straight_models(
    data: Endings, learners: Learners, pooled: bool, near: Sequence[ArmModels] = ()
) -> list[ArmModels]:
    """If `pooled`, a model of both arms with treatment as a column; then one fitted in each arm.

    The first is the published one. The search starts from those that are `near`, of other rows.
    """
    if near and len(near[0][0].coefficients) != data.x.shape[1]:
        near = ()
    found = [_pooled(data, learners, (), near[0] if near else None)] if pooled else []
    start = near[-1] if near else found[0] if pooled else None
    return [*found, _by_arm(data.arms, learners, (), start)]


def wanted_bends(data: Endings, by_arm: ArmModels) -> list[Bend]:
    """The further bends that the residuals of these models ask for."""
    if not (data.x.shape[1] and data.ended.any()):
        return []
    misfits = [
        Misfit(arm.x, arm.ended, arm.expected(model), arm.weight)
        for arm, model in zip(data.arms, by_arm, strict=True)
    ]
    return find_bends(misfits, by_arm[0].bends, COX_PENALTY)


def bent_models(data: Endings, learners: Learners, straight: list[ArmModels]) -> list[ArmModels]:
    """Each of the `straight` models with bends, or as it is if none is found."""
    by_arm = straight[-1]
    for _ in range(_ROUNDS):
        if not (found := wanted_bends(data, by_arm)):
            break
        by_arm = _by_arm(data.arms, learners, (*by_arm[0].bends, *found), by_arm)
    if not by_arm[0].bends:
        return straight
    return [*(_pooled(data, learners, by_arm[0].bends, by_arm) for _ in straight[1:]), by_arm]


def _padded(coefficients: np.ndarray, size: int) -> np.ndarray:
    return np.append(coefficients, np.zeros(size - len(coefficients)))


def _by_arm(
    arms: Sequence[Endings], learners: Learners, bends: tuple[Bend, ...], near: ArmModels | None
) -> ArmModels:
    models = []
    for number, arm in enumerate(arms):
        design = with_bends(arm.x, bends)
        start = _padded(near[number].coefficients, design.shape[1]) if near else None
        model = learners.cox(design, arm.follow_up, arm.ended, arm.weight, start)
        models.append(replace(model, bends=bends))
    return tuple(models)


def _pooled(
    data: Endings, learners: Learners, bends: tuple[Bend, ...], near: ArmModels | None
) -> ArmModels:
    design = np.column_stack([with_bends(data.x, bends), 2 * data.treatment - 1])
    start = None
    if near:
        control, treated = (model.cumulative_hazard[-1] + 1e-9 for model in near)
        slopes = (near[0].coefficients + near[1].coefficients) / 2
        start = np.append(slopes, np.clip(np.log(treated / control) / 2, -2, 2))
    model = learners.cox(design, data.follow_up, data.ended, data.weight, start)
    return tuple(replace(model.given_last(sign), bends=bends) for sign in (-1, 1))


def held_out_loss(models: ArmModels, data: Endings, periods: np.ndarray) -> float:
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
    """The last cells of a few periods that share out the endings in `cell` evenly."""
    if not len(cell):
        return cell
    return np.unique(np.sort(cell)[(np.arange(1, _PERIODS + 1) * len(cell) - 1) // _PERIODS])
