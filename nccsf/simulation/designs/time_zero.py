"""Designs in which treatment starts after time zero, or patients enter late."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, softmax

from nccsf.cohorts.landmarks import landmark_trials
from nccsf.core.errors import InputError
from nccsf.simulation.designs.draw import Draw, Patients, stream
from nccsf.simulation.designs.laws import even_nodes, weibull_outcome
from nccsf.simulation.designs.records import HORIZON, RecordsPopulation

LANDMARKS = (0.5, 1.0, 1.5, 2.0)
# Enough patients are drawn for n to be seen, unless under one in so many is.
_DRAWN = 6
# The rate of censoring where treatment starts late.
_LOSS = 1 / 15


def late_start_design(
    *,
    effect: bool = True,
    landmarks: tuple[float, ...] = LANDMARKS,
    seed: int = 0,
    n: int = 2000,
    n_test: int = 2000,
) -> Draw:
    """The landmark trials of `n` patients whose treatment starts sooner if they are ill.

    With X₁, X₂ and the hidden U standard normal, and constant rates::

        log rate of starting = −1.2 + 0.3 X₁ + 0.6 U
        log hazard = −1.9 + 0.4 X₁ + 0.3 X₂ + 0.7 U − 0.4 once started (if `effect`)

    W and Z are U plus 0.3 of a covariate plus unit noise. A row is one patient in one trial, with
    the landmark as its last covariate. The true effect is that of having started, against not yet,
    and the horizon is 3.
    """
    return Draw(LateStartPopulation(-0.4 * effect, tuple(sorted(landmarks))), n, n_test, seed, 3, 3)


def late_entry_design(*, seed: int = 0, n: int = 2000, n_test: int = 2000) -> Draw:
    """``records_design("complete")``, of whom `n` are seen because they last until their entry.

    A fifth enter at 0, and the rest after an exponential wait with a mean of
    exp(−0.3 + 0.9 A + 0.3 severity). Test patients and true effects are those of everybody.
    """
    return Draw(LateEntryPopulation(), n, n_test, seed, HORIZON, HORIZON)


def wang_design(*, seed: int = 0, n: int = 1000, n_test: int = 2000) -> Draw:
    """The design of Wang, Ying and Xu for delayed entry. Nothing is hidden; the horizon is 3.

    With X₁ and X₂ uniform from −1 to 1::

        logit P(A = 1) = X₁ − X₂
        log H(t) = 1.5 log(t − 1) − 2 + 0.4 A + 0.2 X₁ + 0.3 X₂,   for t > 1
        log P(entry < q) = log(q / 5) exp(−0.6 + 0.6 A + 0.4 X₁ + 0.2 X₂),   for q < 5

    Censoring comes an exponential time after entry.
    """
    return Draw(WangPopulation(), n, n_test, seed, 3, 3)


TIME_ZERO: dict[str, Callable[..., Draw]] = {
    "late_start": late_start_design,
    "late_start_no_effect": partial(late_start_design, effect=False),
    "late_entry": late_entry_design,
    "wang": wang_design,
}


@dataclass(frozen=True)
class LateStartPopulation:
    log_hazard_ratio: float
    landmarks: tuple[float, ...]

    def records(self, n: int, seed: int, part: str) -> tuple[Patients, np.ndarray]:
        """One row a patient, with ``treatment`` for ever; and the starts, NaN for never."""
        rng = stream(seed, part)
        x, u = rng.standard_normal((n, 2)), rng.standard_normal((n, 1))
        untreated, treated, starting = self._rates(x[:, 0], x[:, 1], u[:, 0])
        start, time, later, lost = rng.exponential(size=(4, n))
        start, time, lost = start / starting, time / untreated, lost / _LOSS
        time = np.where(time < start, time, start + later / treated)
        w, z = np.hsplit(u + 0.3 * x + rng.standard_normal((n, 2)), 2)
        end = np.minimum(time, lost)
        patients = Patients(x, w, z, u, (start < end).astype(int), end, (time <= lost).astype(int))
        return patients, np.where(start < end, start, np.nan)

    def patients(self, n: int, seed: int, part: str) -> Patients:
        each, start = self.records(n, seed, part)
        trials = landmark_trials(each.time, each.event, start, self.landmarks)
        row, landmark, treated, time, _ = (trials[name].to_numpy() for name in trials)
        rows = each.take(row)
        x = np.column_stack([rows.covariates, landmark])
        return replace(rows, covariates=x, treatment=treated, time=time, patient=row)

    def effect(self, patients: Patients, target: str, horizon: float, given: str) -> np.ndarray:
        first, second, landmark = patients.covariates.T[:, :, None]
        if given == "hidden":
            return self._contrast(first, second, patients.hidden, target, horizon)[:, 0]
        nodes, weights = even_nodes(0.25)
        evidence = np.log(weights * self._in_trial(first, second, nodes, landmark) + 1e-300)
        if given == "observed":
            for proxy, x in (patients.outcome_proxies, first), (patients.treatment_proxies, second):
                evidence -= (proxy - 0.3 * x - nodes) ** 2 / 2
        contrast = self._contrast(first, second, nodes, target, horizon)
        return np.sum(softmax(evidence, axis=1) * contrast, axis=1)

    def average_effect(self, target: str, horizon: float) -> float:
        nodes, weights = even_nodes(0.5)
        grid = np.meshgrid(nodes, nodes, nodes, indexing="ij")
        rows = sum(self._in_trial(grid[0], grid[1], grid[2], np.array(at)) for at in self.landmarks)
        rows = rows * np.einsum("i,j,k->ijk", weights, weights, weights)
        contrast = self._contrast(grid[0], grid[1], grid[2], target, horizon)
        return float(np.average(contrast, weights=rows))

    def _rates(self, first: np.ndarray, second: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
        """The hazard before and after the start, and the rate of starting."""
        hazard = np.exp(-1.9 + 0.4 * first + 0.3 * second + 0.7 * u)
        return [
            hazard,
            hazard * np.exp(self.log_hazard_ratio),
            np.exp(-1.2 + 0.3 * first + 0.6 * u),
        ]

    def _waiting(self, rates: list[np.ndarray], outcome: Callable) -> np.ndarray:
        """The `outcome` of one who is untreated now, whose survival mixes two exponentials."""
        untreated, treated, starting = rates
        share = starting / (untreated + starting - treated)
        return share * outcome(treated) + (1 - share) * outcome(untreated + starting)

    def _contrast(
        self, first: np.ndarray, second: np.ndarray, u: np.ndarray, target: str, horizon: float
    ) -> np.ndarray:
        def outcome(rate: np.ndarray) -> np.ndarray:
            return weibull_outcome(np.log(rate), 1.0, target, horizon)

        rates = self._rates(first, second, u)
        return outcome(rates[1]) - self._waiting(rates, outcome)

    def _in_trial(
        self, first: np.ndarray, second: np.ndarray, u: np.ndarray, landmark: np.ndarray
    ) -> np.ndarray:
        """The chance of being untreated at the landmark before, and followed beyond this one."""
        rates = self._rates(first, second, u)
        opened = np.array([0.0, *self.landmarks])[np.searchsorted(self.landmarks, landmark)]
        lasts = self._waiting(rates, lambda rate: np.exp(-rate * (landmark - opened)))
        return np.exp(-(rates[0] + rates[2]) * opened - _LOSS * landmark) * lasts


def _registry_entry(patients: Patients, rng: np.random.Generator) -> np.ndarray:
    mean = np.exp(-0.3 + 0.9 * patients.treatment + 0.3 * patients.covariates[:, 1])
    return (rng.random(len(patients)) > 0.2) * rng.exponential(mean)


@dataclass(frozen=True)
class LateEntryPopulation(RecordsPopulation):
    """`entry` draws the times of entry, and nobody is followed for more than `window` after it."""

    entry: Callable[[Patients, np.random.Generator], np.ndarray] = _registry_entry
    window: float = np.inf

    def patients(self, n: int, seed: int, part: str) -> Patients:
        if part == "test":
            return super().patients(n, seed, part)
        everybody, rng = super().patients(_DRAWN * n, seed, part), stream(seed, part, "entry")
        entry = self.entry(everybody, rng)
        return _seen(everybody, entry, np.minimum(rng.exponential(12, len(entry)), self.window), n)

    def _loss_rate(self, chart: object, treatment: np.ndarray) -> np.ndarray:
        """Nobody can be lost before they enter."""
        return np.full(len(treatment), 1e-12)


def _seen(everybody: Patients, entry: np.ndarray, stay: np.ndarray, n: int) -> Patients:
    """The first `n` who last until their entry, censored when their `stay` ends."""
    rows, end = np.flatnonzero(entry < everybody.time)[:n], entry + stay
    if len(rows) < n:
        raise InputError(f"Fewer than n={n} patients were seen; ask for more, or for another seed.")
    time, event = np.minimum(everybody.time, end), everybody.event * (everybody.time <= end)
    return replace(everybody, time=time, event=event, entry=entry).take(rows)


@dataclass(frozen=True)
class WangPopulation:
    def patients(self, n: int, seed: int, part: str) -> Patients:
        rng, size = stream(seed, part), n if part == "test" else _DRAWN * n
        x, nothing = rng.uniform(-1, 1, (size, 2)), np.empty((size, 0))
        arm = (rng.random(size) < expit(x[:, 0] - x[:, 1])).astype(int)
        time = 1 + rng.weibull(1.5, size) * np.exp(-_wang_log_rate(x, arm) / 1.5)
        everybody = Patients(x, nothing, nothing, nothing, arm, time, np.ones(size, dtype=int))
        if part == "test":
            return everybody
        entry = 5 * rng.power(np.exp(-0.6 + 0.6 * arm + 0.4 * x[:, 0] + 0.2 * x[:, 1]))
        stay = rng.exponential(np.exp(1.5 - 0.3 * arm - 0.1 * x[:, 0] - 0.2 * x[:, 1]))
        return _seen(everybody, entry, stay, n)

    def effect(self, patients: Patients, target: str, horizon: float, given: str) -> np.ndarray:
        return _wang_contrast(patients.covariates, target, horizon)

    def average_effect(self, target: str, horizon: float) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(12)
        x = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
        return float(np.outer(weights, weights).ravel() @ _wang_contrast(x, target, horizon) / 4)


def _wang_log_rate(x: np.ndarray, arm: np.ndarray | int) -> np.ndarray:
    return -2 + 0.4 * arm + 0.2 * x[:, 0] + 0.3 * x[:, 1]


def _wang_contrast(x: np.ndarray, target: str, horizon: float) -> np.ndarray:
    """Nobody has the event before time 1, which adds the same to both arms."""
    if horizon <= 1:
        return np.zeros(len(x))
    control, treated = (
        weibull_outcome(_wang_log_rate(x, arm), 1.5, target, horizon - 1) for arm in (0, 1)
    )
    return treated - control
