"""The pseudo-outcomes that the censoring and event models give on held-out rows."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nccsf.core.arms import Arms, ByArm, as_fields, chances_of, own_arm
from nccsf.core.errors import InputError
from nccsf.core.follow_up import FollowUp
from nccsf.core.sample import Features, Sample
from nccsf.core.targets import TARGETS
from nccsf.nuisance.glm.logistic import fit_propensity
from nccsf.nuisance.glm.nonlinear_terms import with_terms
from nccsf.nuisance.learners import LOGISTIC_PENALTY, Learners
from nccsf.nuisance.survival.entry import Observation
from nccsf.nuisance.survival.influence import EventModelInfluence
from nccsf.nuisance.survival.models import SurvivalModels, cross_fit_models
from nccsf.nuisance.survival.pseudo_outcome import (
    TargetFunctional,
    redistribute,
    row_blocks,
    survival_before,
    weighted_martingale,
)
from nccsf.sharing import shared

_LEAST_PROPENSITY = 0.02


@dataclass(frozen=True)
class CorrectedOutcome:
    """The outcome with censoring accounted for, every row by models fitted on other folds.

    Attributes
    ----------
    pseudo_outcome : Γ; the outcome itself where there is no censoring model.
    truncated : Γ with its IPCW weights truncated sooner: less noisy, and more reliant on the
        event model.
    censoring_survival : S_C(Y−), before the floor. With delayed entry, this and `reach` are the
        chance of being under observation, as a share of the patient's greatest.
    expected : a column r_a for each arm, or no columns for an uncensored outcome.
    models : one a fold, or none for an uncensored outcome.
    reach : S_C(h−), the chance of being followed to the horizon; None for an uncensored outcome.
    model_influence : the term of `pseudo_outcome` that carries the event model's error. It is
        None with the published models, and `truncated` never has it.
    """

    pseudo_outcome: np.ndarray
    truncated: np.ndarray
    censoring_survival: np.ndarray
    expected: np.ndarray
    models: tuple[SurvivalModels, ...]
    reach: np.ndarray | None = None
    model_influence: np.ndarray | None = None


@dataclass(frozen=True)
class PseudoCurves(ByArm):
    """Γ, and the event model's held-out prediction under each arm; one column a time."""

    pseudo_outcome: np.ndarray
    control: np.ndarray
    treated: np.ndarray
    further: Arms = ()


def correct_for_censoring(
    sample: Sample,
    fold: np.ndarray,
    learners: Learners,
    marginal: bool,
    floor: float,
    truncation_floor: float = 0.0,
    *,
    flexible: bool = False,
) -> CorrectedOutcome:
    """Cross-fit the censoring and event models, and form Γ for every row.

    If `flexible`, the models may have non-linear terms, and Γ carries the event model's error.
    With delayed entry, for which the published models have no place, they always do.
    """
    n_rows, flexible = len(sample), flexible or sample.entry is not None
    if not sample.estimand.censored:
        return CorrectedOutcome(
            sample.time, sample.time, np.ones(n_rows), np.empty((n_rows, 0)), ()
        )
    floors = (floor, truncation_floor) if truncation_floor > floor else (floor,)
    if learners.has_own_curves:
        return _corrected(sample, fold, learners, marginal, floors, flexible)
    # Cox models see every column alike, so fits that give them other roles can share the models.
    raw = sample.features.everything
    order = _by_content(raw[sample.weight > 0])
    alike = replace(
        sample, features=Features(raw.take(order, axis=1), raw[:, :0].copy(), raw[:, :0].copy())
    )
    del raw
    found = _corrected(alike, fold, Learners(learners.engine), marginal, floors, flexible)
    return replace(found, models=tuple(models.reordered(order) for models in found.models))


def _by_content(raw: np.ndarray) -> np.ndarray:
    """An order of the columns that depends on their values alone."""
    return np.argsort([zlib.crc32(column.tobytes()) for column in raw.T], kind="stable")


@shared
def _corrected(
    sample: Sample,
    fold: np.ndarray,
    learners: Learners,
    marginal: bool,
    floors: tuple[float, ...],
    flexible: bool,
) -> CorrectedOutcome:
    models = cross_fit_models(sample, fold, learners, marginal, flexible)
    functional = functional_at(sample, sample.follow_up.grid[-1:])
    found = _Pass(sample, fold, models, functional, floors, flexible)
    plain, model_influence = found.pseudo[..., 0], found.model_influence[:, 0]
    return CorrectedOutcome(
        plain[0] + model_influence,
        plain[-1],
        found.followed,
        found.expected[..., 0].T.copy(),
        models,
        found.reach,
        model_influence if flexible else None,
    )


def pseudo_curves(
    sample: Sample,
    fold: np.ndarray,
    corrected: CorrectedOutcome,
    times: Sequence[float] | np.ndarray,
    floor: float,
    *,
    target: str | None = None,
    cause: int = 1,
) -> PseudoCurves:
    """Γ with each of `times` as the horizon, from the models in `corrected`. Nothing is refitted.

    `target` is the sample's own unless given, and `cause` is a code of ``sample.causes``.
    """
    functional = functional_at(sample, times, target, cause)
    found = _Pass(
        sample, fold, corrected.models, functional, (floor,), corrected.model_influence is not None
    )
    return PseudoCurves(found.pseudo[0] + found.model_influence, *as_fields(found.expected))


def functional_at(
    sample: Sample, times: Sequence[float] | np.ndarray, target: str | None = None, cause: int = 1
) -> TargetFunctional:
    """What each event adds to the target at each of `times`; see `pseudo_curves`."""
    times = np.asarray(times, dtype=float)
    if sample.horizon is None:
        raise InputError("An uncensored outcome has no curve. Use a target with a horizon.")
    if times.ndim != 1 or not np.all((times >= 0) & (times <= sample.horizon)):
        raise InputError(
            f"times must be a list of times from 0 to the horizon, {sample.horizon:g}."
        )
    if not 1 <= cause <= sample.n_causes:
        raise InputError(f"cause must be a code from 1 to {sample.n_causes}; got {cause}.")
    estimand, follow_up = TARGETS[target or sample.target], sample.follow_up
    causes = (cause,) if estimand.competing else tuple(range(1, sample.n_causes + 1))
    event_times = sample.time[follow_up.event & (sample.weight > 0)]
    return TargetFunctional.of(estimand, times, causes, follow_up.grid, event_times)


class _Pass:
    """One pass over the held-out rows, a block of one fold and one arm at a time."""

    def __init__(
        self,
        sample: Sample,
        fold: np.ndarray,
        models: Sequence[SurvivalModels],
        functional: TargetFunctional,
        floors: Sequence[float],
        with_influence: bool,
    ) -> None:
        self.sample, self.fold, self.models, self.functional = sample, fold, models, functional
        self.raw, shape = sample.features.everything, (len(sample), len(functional.times))
        self.pseudo = np.empty((len(floors), *shape))
        self.expected = np.empty((sample.n_arms, *shape))
        self.followed, self.reach = np.empty((2, len(sample)))
        self.model_influence = np.zeros(shape)
        with_influence &= sample.entry is not None or bool(sample.follow_up.censored.any())
        if with_influence:
            self._prepare_influence()
        for arm in range(sample.n_arms):
            designs = self.designs if with_influence else []
            self.terms = [
                (EventModelInfluence(functional, cause, design.shape[1]), design)
                for cause, design in enumerate(designs, 1)
            ]
            for block in self._blocks(arm):
                self._redistribute(arm, floors, *block)
            if with_influence:
                self._add_influence(arm)

    def _blocks(self, arm: int) -> Iterator[tuple[SurvivalModels, np.ndarray, np.ndarray]]:
        for number, models in enumerate(self.models):
            rows = np.flatnonzero((self.fold == number) & (self.sample.treatment == arm))
            x = models.standardise(self.raw[rows])
            for block in row_blocks(len(rows), 128):
                yield models, rows[block], x[block]

    def _prepare_influence(self) -> None:
        """The terms of the first fold's event models stand for those of every fold."""
        first, treatment = self.models[0], self.sample.treatment
        x = first.standardise(self.raw)
        self.designs = [
            with_terms(x, getattr(arms[0], "terms", ())) for arms in (first.event, *first.competing)
        ]
        # Averages weight each arm by its inverse propensity, of which a rough one will do here.
        chance = fit_propensity(x, treatment, self.sample.weight, 10 * LOGISTIC_PENALTY).predict(x)
        self.chance = np.maximum(own_arm(treatment, chances_of(chance)), _LEAST_PROPENSITY)
        if (seen := self.sample.seen) is not None:
            self.chance *= seen

    def _redistribute(
        self,
        arm: int,
        floors: Sequence[float],
        models: SurvivalModels,
        rows: np.ndarray,
        x: np.ndarray,
    ) -> None:
        functional, follow_up = self.functional, self.sample.follow_up.take(rows)
        states, censoring = models.states(x, arm), models.censoring_in(arm).curves(x)
        for each, expected in enumerate(self.expected):
            expected[rows] = functional.expected(states if each == arm else models.states(x, each))
        time, seen = self.sample.time[rows], self.sample.seen
        if seen is None:
            self.followed[rows] = survival_before(censoring, follow_up.cell)
            self.reach[rows] = censoring[:, -1]
        else:
            observation = Observation.of(models.entry[arm].curves(x), censoring)
            self.followed[rows] = observation.relative(follow_up.cell)
            self.reach[rows] = observation.relative(-1)
        for number, floor in enumerate(floors):
            if seen is not None:
                inverse = observation.inverse(follow_up, seen[rows], floor)
                own, spread = weighted_martingale(follow_up, states, inverse)
            elif number and self.reach[rows].min() >= floor:
                self.pseudo[number, rows] = self.pseudo[0, rows]
                continue
            else:
                own, spread = redistribute(follow_up, states, censoring, floor)
            self.pseudo[number, rows] = functional.pseudo_outcome(
                time, follow_up, states, (own, spread)
            )
            for term, design in self.terms if number == 0 else ():
                weights = self.sample.sampling_weight[rows], 1 / self.chance[rows]
                term.add(design[rows], follow_up, states, spread, *weights)

    def _add_influence(self, arm: int) -> None:
        for term, _ in self.terms:
            term.solve()
        for models, rows, x in self._blocks(arm):
            follow_up, states = self.sample.follow_up.take(rows), models.states(x, arm)
            for term, design in self.terms:
                influence = term.influence(design[rows], follow_up, states)
                self.model_influence[rows] += self.chance[rows, None] * influence


def kaplan_meier(follow_up: FollowUp, ended: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The pooled curve on the follow-up grid, for ``follow_up.event`` or ``.censored``."""
    nothing = np.empty((len(follow_up), 0))
    return Learners().cox(nothing, follow_up, ended, weight).curves(nothing[:1])[0]
