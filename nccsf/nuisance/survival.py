"""The pseudo-outcomes that the censoring and event models give on held-out rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nccsf.errors import InputError
from nccsf.nuisance.bends import with_bends
from nccsf.nuisance.borrowing import Borrowing
from nccsf.nuisance.follow_up import FollowUp
from nccsf.nuisance.learners import LOGISTIC_PENALTY, Learners
from nccsf.nuisance.logistic import fit_logistic
from nccsf.nuisance.pseudo_outcome import row_blocks, survival_before
from nccsf.nuisance.redistribution import Payoff, redistribute
from nccsf.nuisance.sample import Sample
from nccsf.nuisance.survival_models import SurvivalModels, cross_fit_models
from nccsf.targets import TARGETS

_LEAST_PROPENSITY = 0.02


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
    reach : S_C(h−), the chance of being followed to the horizon; None for an uncensored outcome.
    borrowed : the term of `pseudo_outcome` that carries the event model's error. It is None with
        the published models, and `steadied` never has it.
    """

    pseudo_outcome: np.ndarray
    steadied: np.ndarray
    censoring_survival: np.ndarray
    expected: np.ndarray
    models: tuple[SurvivalModels, ...]
    reach: np.ndarray | None = None
    borrowed: np.ndarray | None = None


@dataclass(frozen=True)
class PseudoCurves:
    """Γ, and the event model's held-out prediction under each arm; one column a time."""

    pseudo_outcome: np.ndarray
    control: np.ndarray
    treated: np.ndarray


def correct_for_censoring(
    sample: Sample,
    fold: np.ndarray,
    learners: Learners,
    marginal: bool,
    floor: float,
    steady_floor: float = 0.0,
    *,
    flexible: bool = False,
) -> CorrectedOutcome:
    """Cross-fit the censoring and event models, and form Γ for every row.

    If `flexible`, the models may bend, and Γ carries the event model's error.
    """
    n_rows = len(sample)
    if not sample.estimand.censored:
        return CorrectedOutcome(
            sample.time, sample.time, np.ones(n_rows), np.empty((n_rows, 0)), ()
        )
    models = cross_fit_models(sample, fold, learners, marginal, flexible)
    payoff = payoff_at(sample, sample.follow_up.grid[-1:])
    floors = (floor, steady_floor) if steady_floor > floor else (floor,)
    found = _Pass(sample, fold, models, payoff, floors, flexible)
    plain, borrowed = found.pseudo[..., 0], found.borrowed[:, 0]
    return CorrectedOutcome(
        plain[0] + borrowed,
        plain[-1],
        found.followed,
        found.expected[..., 0].T.copy(),
        models,
        found.reach,
        borrowed if flexible else None,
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
    payoff = payoff_at(sample, times, target, cause)
    found = _Pass(sample, fold, corrected.models, payoff, (floor,), corrected.borrowed is not None)
    return PseudoCurves(found.pseudo[0] + found.borrowed, *found.expected)


def payoff_at(
    sample: Sample, times: Sequence[float] | np.ndarray, target: str | None = None, cause: int = 1
) -> Payoff:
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
    return Payoff.of(estimand, times, causes, follow_up.grid, event_times)


class _Pass:
    """One pass over the held-out rows, a block of one fold and one arm at a time."""

    def __init__(
        self,
        sample: Sample,
        fold: np.ndarray,
        models: Sequence[SurvivalModels],
        payoff: Payoff,
        floors: Sequence[float],
        borrow: bool,
    ) -> None:
        self.sample, self.fold, self.models, self.payoff = sample, fold, models, payoff
        self.raw, shape = sample.features.everything, (len(sample), len(payoff.times))
        self.pseudo, self.expected = np.empty((len(floors), *shape)), np.empty((2, *shape))
        self.followed, self.reach = np.empty((2, len(sample)))
        self.borrowed = np.zeros(shape)
        borrow = borrow and bool(sample.follow_up.censored.any())
        if borrow:
            self._prepare_borrowing()
        for arm in (0, 1):
            designs = self.designs if borrow else []
            self.terms = [
                (Borrowing(payoff, cause, design.shape[1]), design)
                for cause, design in enumerate(designs, 1)
            ]
            for block in self._blocks(arm):
                self._redistribute(arm, floors, *block)
            if borrow:
                self._borrow(arm)

    def _blocks(self, arm: int) -> Iterator[tuple[SurvivalModels, np.ndarray, np.ndarray]]:
        for number, models in enumerate(self.models):
            rows = np.flatnonzero((self.fold == number) & (self.sample.treatment == arm))
            x = models.standardise(self.raw[rows])
            for block in row_blocks(len(rows), 128):
                yield models, rows[block], x[block]

    def _prepare_borrowing(self) -> None:
        """The terms of the first fold's event models stand for those of every fold."""
        first, treatment = self.models[0], self.sample.treatment
        x = first.standardise(self.raw)
        self.designs = [
            with_bends(x, getattr(arms[0], "bends", ())) for arms in (first.event, *first.competing)
        ]
        # Averages weight each arm by its inverse propensity, of which a rough one will do here.
        chance = fit_logistic(x, treatment, self.sample.weight, 10 * LOGISTIC_PENALTY).predict(x)
        self.chance = np.maximum(np.where(treatment == 1, chance, 1 - chance), _LEAST_PROPENSITY)

    def _redistribute(
        self,
        arm: int,
        floors: Sequence[float],
        models: SurvivalModels,
        rows: np.ndarray,
        x: np.ndarray,
    ) -> None:
        payoff, follow_up = self.payoff, self.sample.follow_up.take(rows)
        course, censoring = models.course(x, arm), models.censoring_in(arm).curves(x)
        self.expected[arm, rows] = payoff.expected(course)
        self.expected[1 - arm, rows] = payoff.expected(models.course(x, 1 - arm))
        self.followed[rows] = survival_before(censoring, follow_up.cell)
        self.reach[rows] = censoring[:, -1]
        time = self.sample.time[rows]
        for number, floor in enumerate(floors):
            if number and self.reach[rows].min() >= floor:
                self.pseudo[number, rows] = self.pseudo[0, rows]
                continue
            own, spread = redistribute(follow_up, course, censoring, floor)
            self.pseudo[number, rows] = payoff.pseudo_outcome(
                time, follow_up, course, (own, spread)
            )
            for term, design in self.terms if number == 0 else ():
                weights = self.sample.weight[rows], 1 / self.chance[rows]
                term.add(design[rows], follow_up, course, spread, *weights)

    def _borrow(self, arm: int) -> None:
        for term, _ in self.terms:
            term.solve()
        for models, rows, x in self._blocks(arm):
            follow_up, course = self.sample.follow_up.take(rows), models.course(x, arm)
            for term, design in self.terms:
                influence = term.influence(design[rows], follow_up, course)
                self.borrowed[rows] += self.chance[rows, None] * influence


def kaplan_meier(follow_up: FollowUp, ended: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The pooled curve on the follow-up grid, for ``follow_up.event`` or ``.censored``."""
    nothing = np.empty((len(follow_up), 0))
    return Learners().cox(nothing, follow_up, ended, weight).curves(nothing[:1])[0]
