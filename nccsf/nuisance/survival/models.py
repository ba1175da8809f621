"""The censoring and event models of one fold, and the choice among candidates for them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from nccsf.core.arms import arm_signs, signs_of
from nccsf.core.follow_up import FollowUp
from nccsf.core.sample import Sample
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.glm.newton import WarmStart
from nccsf.nuisance.learners import CoxModel, CurveModel, Learners
from nccsf.nuisance.survival.entry import entry_models
from nccsf.nuisance.survival.pseudo_outcome import (
    StateProbabilities,
    expected_outcome,
    row_blocks,
    survival_before,
)
from nccsf.nuisance.survival.selection import (
    ArmModels,
    CauseSpecificData,
    further_terms,
    held_out_loss,
    linear_models,
    nonlinear_models,
    period_ends,
)
from nccsf.preprocess.standardise import Standardiser
from nccsf.sharing import shared

# Censoring is modelled as one more cause. It comes before the true ones, which count from 1.
_CENSORING = 0
ArmCurves = tuple[CurveModel, ...]
# By cause and arm.
Starts = defaultdict[tuple[int, int], WarmStart]


@dataclass(frozen=True)
class _InArm:
    """A model whose last columns are the arm, read in one arm."""

    model: CurveModel
    sign: float | np.ndarray

    def curves(self, x: np.ndarray) -> np.ndarray:
        return self.model.curves(np.hstack([x, np.tile(self.sign, (len(x), 1))]))


@dataclass(frozen=True)
class SurvivalModels:
    """A censoring model on (V, A), or pooled, and an event model on V in each arm.

    Attributes
    ----------
    censoring : one model whose last columns are the arm, or one for each arm.
    event, competing : the models of each arm for the first cause, and for each other cause.
    entry : with delayed entry, each arm's model of its time.
    """

    standardise: Standardiser
    censoring: CurveModel | ArmCurves
    event: ArmCurves
    marginal: bool
    grid: np.ndarray
    target: str
    competing: tuple[ArmCurves, ...] = ()
    entry: ArmCurves = ()

    @classmethod
    def fit(
        cls,
        sample: Sample,
        rows: np.ndarray,
        learners: Learners,
        marginal: bool,
        starts: Starts | None = None,
    ) -> "SurvivalModels":
        """The published models: log-linear Cox models, or the user's own."""
        standardise, x = _standardise(sample, rows)
        starts = defaultdict(WarmStart) if starts is None else starts
        models = [
            _published(_cause_data(sample, rows, x, cause), cause, learners, marginal, starts)
            for cause in range(sample.n_causes + 1)
        ]
        return cls._of(sample, standardise, marginal, models)

    @classmethod
    def _of(
        cls, sample: Sample, standardise: Standardiser, marginal: bool, models: list
    ) -> "SurvivalModels":
        censoring, event, *competing = models
        grid = sample.follow_up.grid
        return cls(standardise, censoring, event, marginal, grid, sample.target, tuple(competing))

    @property
    def by_cause(self) -> list[Any]:
        """The models of censoring, and then of each cause."""
        return [self.censoring, self.event, *self.competing]

    def reordered(self, source: np.ndarray) -> "SurvivalModels":
        """Cox models for a table whose columns `source` they were fitted to."""
        standardise, places = self.standardise.reordered(source)

        def moved(models: Any) -> Any:
            return (
                tuple(map(moved, models)) if isinstance(models, tuple) else models.reordered(places)
            )

        names = "censoring", "event", "competing", "entry"
        return replace(
            self, standardise=standardise, **{it: moved(getattr(self, it)) for it in names}
        )

    def censoring_in(self, arm: int) -> CurveModel:
        """The censoring model of one arm, on the standardised columns alone."""
        if isinstance(self.censoring, tuple):
            return self.censoring[arm]
        if self.marginal:
            baseline = cast(CoxModel, self.censoring).cumulative_hazard
            return CoxModel(np.zeros(len(self.standardise.kept)), baseline)
        sign = arm_signs(len(self.event))[arm]
        if isinstance(self.censoring, CoxModel):
            return self.censoring.given_last(sign)
        return _InArm(self.censoring, sign)

    def states(self, x: np.ndarray, arm: int) -> StateProbabilities:
        """The state probabilities under one treatment, at the standardised columns `x`."""
        return StateProbabilities.of(
            [models[arm].curves(x) for models in (self.event, *self.competing)]
        )

    def event_curves(self, raw: np.ndarray) -> list[np.ndarray]:
        """The chance of not having had the first cause, under each arm."""
        x, arms = self.standardise(raw), range(len(self.event))
        if self.competing:
            return [1 - np.cumsum(self.states(x, arm).events[0], axis=1) for arm in arms]
        return [model.curves(x) for model in self.event]

    def summarise(self, curves: list[np.ndarray]) -> np.ndarray:
        return np.column_stack([expected_outcome(arm, self.grid, self.target) for arm in curves])

    def expected(self, raw: np.ndarray) -> np.ndarray:
        """The columns r_0, r_1, ...: the expected outcome in each arm."""
        blocks = [self.summarise(self.event_curves(raw[block])) for block in row_blocks(len(raw))]
        return np.vstack(blocks)

    def weighted_outcome(self, sample: Sample, rows: np.ndarray, floor: float) -> np.ndarray:
        """The IPCW outcome: G / S_C(Y−) where the outcome G is known, and 0 where censored."""
        follow_up, followed = sample.follow_up.take(rows), np.empty(len(rows))
        x = self.standardise(sample.features.take(rows).everything)
        for arm in range(sample.n_arms):
            within = np.flatnonzero(sample.treatment[rows] == arm)
            followed[within] = _followed(self.censoring_in(arm), x[within], follow_up.take(within))
        return follow_up.outcome / np.maximum(followed, max(floor, 1e-12))


def _followed(model: CurveModel, x: np.ndarray, follow_up: FollowUp) -> np.ndarray:
    if isinstance(model, CoxModel):
        hazard = np.append(0.0, model.cumulative_hazard)[follow_up.cell]
        return np.exp(-hazard * np.exp(model.score(x)))
    followed = np.empty(len(x))
    for block in row_blocks(len(x)):
        followed[block] = survival_before(model.curves(x[block]), follow_up.cell[block])
    return followed


def _standardise(sample: Sample, rows: np.ndarray) -> tuple[Standardiser, np.ndarray]:
    raw = sample.features.take(rows).everything
    standardise = Standardiser.fit(raw, sample.weight[rows])
    return standardise, standardise(raw)


def _ended(follow_up: FollowUp, cause: int) -> np.ndarray:
    return follow_up.censored if cause == _CENSORING else follow_up.cause == cause


def _cause_data(sample: Sample, rows: np.ndarray, x: np.ndarray, cause: int) -> CauseSpecificData:
    follow_up, weight = sample.follow_up.take(rows), sample.sampling_weight[rows]
    ended = _ended(follow_up, cause)
    return CauseSpecificData(x, sample.treatment[rows], follow_up, ended, weight, sample.n_arms)


def _published(
    data: CauseSpecificData, cause: int, learners: Learners, marginal: bool, starts: Starts
) -> CurveModel | ArmCurves:
    if cause == _CENSORING:
        design = np.hstack([data.x, signs_of(data.treatment, data.n_arms)])
        design = design[:, :0] if marginal else design
        return learners.censoring(design, data.follow_up, data.weight, starts[cause, 0])
    return tuple(
        learners.event(arm.x, arm.follow_up, arm.weight, arm.ended, starts[cause, code])
        for code, arm in enumerate(data.arms)
    )


def cross_fit_models(
    sample: Sample, fold: np.ndarray, learners: Learners, marginal: bool, flexible: bool
) -> tuple[SurvivalModels, ...]:
    """Each fold's models, fitted on the other folds.

    If `flexible`, censoring and each cause get the candidate with the least held-out loss,
    unless the user chose its model. Delayed entry needs that.
    """
    # The models know the horizon and not the target, so targets of one horizon share them.
    data = replace(sample, target="survival"), fold, learners, marginal
    found = _selected_models(*data) if flexible else _published_models(*data)[1]
    return tuple(replace(models, target=sample.target) for models in found)


@shared
def _published_models(
    sample: Sample, fold: np.ndarray, learners: Learners, marginal: bool
) -> tuple[SurvivalModels, tuple[SurvivalModels, ...]]:
    """The Cox models of all the rows, and each fold's models."""
    starts: Starts = defaultdict(WarmStart)
    whole = SurvivalModels.fit(sample, np.flatnonzero(sample.weight), Learners(), marginal, starts)
    folds = (rows for rows, _ in fold_rows(fold, sample.weight))
    return whole, tuple(SurvivalModels.fit(sample, it, learners, marginal, starts) for it in folds)


@shared
def _selected_models(
    sample: Sample, fold: np.ndarray, learners: Learners, marginal: bool
) -> tuple[SurvivalModels, ...]:
    whole, published = _published_models(sample, fold, learners, marginal)
    raw, used = sample.features.everything, np.flatnonzero(sample.weight)
    x = whole.standardise(raw[used])
    selections = [
        _Selection(_cause_data(sample, used, x, cause), cause, learners, whole)
        for cause in range(sample.n_causes + 1)
    ]
    entries = []
    for models, (training, held_out) in zip(published, fold_rows(fold, sample.weight), strict=True):
        held_out = held_out[sample.weight[held_out] > 0]
        x, unseen = (models.standardise(raw[rows]) for rows in (training, held_out))
        for cause, selection in enumerate(selections):
            selection.add(
                models,
                _cause_data(sample, training, x, cause),
                _cause_data(sample, held_out, unseen, cause),
            )
        entries.append(entry_models(sample, training, x, learners))
    winners = zip(*(selection.winners() for selection in selections), strict=True)
    return tuple(
        replace(SurvivalModels._of(sample, it.standardise, marginal, list(models)), entry=entry)
        for it, models, entry in zip(published, winners, entries, strict=True)
    )


class _Selection:
    """The candidate models of censoring or of one cause, fold by fold.

    The folds look for non-linear terms only if the whole sample shows some, as the search is
    costly. Each finds its own, so that the held-out loss can judge them.
    """

    def __init__(
        self, whole: CauseSpecificData, cause: int, learners: Learners, published: SurvivalModels
    ) -> None:
        self.cause, self.learners = cause, learners
        self.candidates: list[list] = []
        self.loss, self.starts = np.zeros(1), [WarmStart() for _ in range(whole.n_arms)]
        own = learners.censoring_model if cause == _CENSORING else learners.event_model
        self.settled = own is not None or (published.marginal and cause == _CENSORING)
        if not self.settled:
            self.nonlinear = bool(further_terms(whole, self._linear(published, whole)[-1]))
            self.periods = period_ends(whole.follow_up.cell[whole.ended])

    def _linear(self, published: SurvivalModels, data: CauseSpecificData) -> list[ArmModels]:
        """The published model, and last of all one that is fitted in each arm."""
        if self.cause != _CENSORING:
            return [published.by_cause[self.cause]]
        pooled = cast(ArmModels, tuple(map(published.censoring_in, range(data.n_arms))))
        return [pooled, linear_models(data, self.learners, self.starts)]

    def add(
        self, published: SurvivalModels, training: CauseSpecificData, held_out: CauseSpecificData
    ) -> None:
        if self.settled:
            self.candidates.append([published.by_cause[self.cause]])
            return
        candidates = self._linear(published, training)
        if self.nonlinear:
            candidates = [*candidates, *nonlinear_models(training, self.learners, candidates)]
        if len(candidates) > 1:
            self.loss = self.loss + [
                held_out_loss(each, held_out, self.periods) for each in candidates
            ]
        self.candidates.append(candidates)

    def winners(self) -> list:
        # A near tie goes to the simpler model, which comes first.
        best = int(np.argmin(self.loss + 0.5 * np.arange(len(self.loss))))
        return [candidates[best] for candidates in self.candidates]
