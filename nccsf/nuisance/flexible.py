"""Cox models that bend where the data asks for it, chosen among straight ones on held-out loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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


def rival_models(data: Endings, learners: Learners, pooled: bool) -> list[ArmModels]:
    """Straight models, then the same with bends. The first is the published one.

    Each kind is fitted in each arm, and if `pooled` also to both arms, with treatment as a column.
    """
    arms = data.arms()
    straight = [_pooled(data, learners, (), None)] if pooled else []
    by_arm = _by_arm(arms, learners, (), straight[0] if pooled else None)
    straight.append(by_arm)
    bends: tuple[Bend, ...] = ()
    for _ in range(_ROUNDS if data.x.shape[1] and data.ended.any() else 0):
        misfits = [
            Misfit(arm.x, arm.ended, arm.expected(model), arm.weight)
            for arm, model in zip(arms, by_arm, strict=True)
        ]
        found = find_bends(misfits, bends, COX_PENALTY)
        if not found:
            break
        bends = (*bends, *found)
        by_arm = _by_arm(arms, learners, bends, by_arm)
    if not bends:
        return straight * 2
    return [*straight, *([_pooled(data, learners, bends, by_arm)] if pooled else []), by_arm]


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
    start = np.append((near[0].coefficients + near[1].coefficients) / 2, 0) if near else None
    model = learners.cox(design, data.follow_up, data.ended, data.weight, start)
    return tuple(replace(model.given_last(sign), bends=bends) for sign in (-1, 1))


def held_out_loss(models: ArmModels, data: Endings, periods: np.ndarray) -> float:
    """Minus the log-likelihood, up to a constant, with the baseline smoothed over `periods`.

    The partial likelihood would not do, as it cannot see that the arms' baselines differ.
    """
    loss = 0.0
    for model, arm in zip(models, data.arms(), strict=True):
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
