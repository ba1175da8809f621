"""Checked, numeric data as the statistical code sees it."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nccsf.core.arms import ARM_NAMES, FIRST_PAIR, Pair, indicators_of
from nccsf.core.follow_up import FollowUp
from nccsf.core.targets import TARGETS, Estimand
from nccsf.core.wide import Wide

Rows = np.ndarray | slice


@dataclass(frozen=True)
class Features:
    """Float matrices by role, with NaN for a missing value. A role may have no columns.

    `names` labels the columns of `everything`; a text column appears as ``column=level``.
    `wide` holds further covariates, which models see only through the scores that `condense` adds
    to `covariates`; `take` and `without_roles` leave it behind.
    """

    covariates: np.ndarray
    outcome_proxies: np.ndarray
    treatment_proxies: np.ndarray
    names: tuple[str, ...] = ()
    wide: Wide | None = None

    def __len__(self) -> int:
        return len(self.covariates)

    @property
    def everything(self) -> np.ndarray:
        """V = (X, W, Z)."""
        return np.hstack([self.covariates, self.outcome_proxies, self.treatment_proxies])

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.names[: self.covariates.shape[1]]

    @property
    def outcome_proxy_names(self) -> tuple[str, ...]:
        return self.names[self.covariates.shape[1] :][: self.outcome_proxies.shape[1]]

    @property
    def treatment_proxy_names(self) -> tuple[str, ...]:
        return self.names[self.covariates.shape[1] + self.outcome_proxies.shape[1] :]

    @property
    def n_plain(self) -> int:
        """How many of `covariates` are the user's own columns. The rest are scores."""
        return self.covariates.shape[1] if self.wide is None else self.wide.n_plain

    @property
    def _labels(self) -> Sequence[str]:
        return self.names or [f"column {number}" for number in range(self.everything.shape[1])]

    def given_covariates(self) -> Iterator[tuple[str, np.ndarray]]:
        """The user's encoded covariates by name, one at a time: the wide ones too, no scores."""
        plain = zip(self._labels, self.covariates.T[: self.n_plain], strict=False)
        return plain if self.wide is None else self.wide.among(plain)

    def given_columns(self) -> Iterator[tuple[str, np.ndarray]]:
        """`given_covariates`, and then the proxies."""
        yield from self.given_covariates()
        proxies = [*self.outcome_proxies.T, *self.treatment_proxies.T]
        yield from zip(self._labels[self.covariates.shape[1] :], proxies, strict=True)

    def as_given(self) -> "Features":
        """The columns of `given_columns`, all of them dense."""
        if self.wide is None:
            return self
        covariates = np.empty((len(self), self.n_plain + np.sum(self.wide.places >= 0)), order="F")
        names = []
        for column, (name, values) in zip(covariates.T, self.given_columns(), strict=False):
            column[:] = values
            names.append(name)
        names += self.names[self.covariates.shape[1] :]
        return replace(self, covariates=covariates, names=tuple(names), wide=None)

    def take(self, rows: Rows) -> "Features":
        return Features(
            self.covariates[rows],
            self.outcome_proxies[rows],
            self.treatment_proxies[rows],
            self.names,
        )

    def without_roles(self) -> "Features":
        """The same columns, all of them as covariates."""
        nothing = np.empty((len(self), 0))
        return Features(self.everything, nothing, nothing, self.names)


@dataclass(frozen=True)
class Sample:
    """One row a patient, or one for each trial that they are in.

    Attributes
    ----------
    time : the follow-up time, or the outcome itself for the target ``"mean"``.
    event : boolean; all true for the target ``"mean"``.
    treatment : the code of the arm, as a float: 0 for control, or for the reference.
    weight : scaled to average 1 over the rows that have any. A row of weight 0 trains nothing.
    cluster : codes from 0; each row is its own cluster unless the user gave clusters.
    causes : 0 if censored, 1 for the cause asked for, and 2 upwards for those that compete with
        it; None if there is one kind of event. `event` is true for every cause.
    entry : when each patient came under observation, on the scale of `time`; None if all did at 0.
    origin : the time at which everybody whom the sample stands for is event-free.
    seen : with `entry`, once it is estimated: the chance of staying event-free until then.
        `weight` has been divided by it, so that it stands for those who were never seen too.
    patient : codes from 0, where a patient has several rows; None if each row is a patient.
    arms : the name of each code, for messages.
    pair : the two arms that an effect compares. Everybody is averaged over, whatever their arm.
    """

    features: Features
    time: np.ndarray
    event: np.ndarray
    treatment: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    target: str
    horizon: float | None
    causes: np.ndarray | None = None
    entry: np.ndarray | None = None
    origin: float = 0.0
    seen: np.ndarray | None = None
    patient: np.ndarray | None = None
    arms: tuple[str, ...] = ARM_NAMES
    pair: Pair = FIRST_PAIR

    def __len__(self) -> int:
        return len(self.time)

    @property
    def n_arms(self) -> int:
        return len(self.arms)

    @property
    def indicators(self) -> np.ndarray:
        """The arms as columns of 0 and 1."""
        return indicators_of(self.treatment, self.n_arms)

    @property
    def side(self) -> np.ndarray:
        """0 in the control arm of the `pair`, 1 in its treated arm, and −1 in any other."""
        control, treated = (self.treatment == arm for arm in self.pair)
        return control + 2.0 * treated - 1

    @property
    def pair_weight(self) -> np.ndarray:
        return self.weight * (self.side >= 0)

    def treatment_residual(self, chance: np.ndarray) -> np.ndarray:
        """A − e, where e is the `chance` of the pair's treated arm within it; 0 outside it."""
        return np.where(self.side >= 0, self.side - chance, 0.0)

    def between(self, pair: Pair) -> "Sample":
        # Unlike `replace`, a copy keeps the follow-up that has been worked out.
        other = copy.copy(self)
        object.__setattr__(other, "pair", pair)
        return other

    def count(self, rows: np.ndarray) -> int:
        """The number of patients in the rows of a mask."""
        return count_patients(rows, self.patient)

    @property
    def most_rows(self) -> int:
        """The most rows that one patient has."""
        return 1 if self.patient is None else int(np.bincount(self.patient).max())

    @property
    def estimand(self) -> Estimand:
        return TARGETS[self.target]

    @cached_property
    def follow_up(self) -> FollowUp:
        """Follow-up cut at the horizon; only for the censored targets."""
        if self.horizon is None:
            raise ValueError("an uncensored outcome has no follow-up")
        ended = self.time, self.event, self.target, self.causes
        return FollowUp.up_to(self.horizon, *ended, self.entry)

    @cached_property
    def sampling_weight(self) -> np.ndarray:
        """`weight` as it was before the division by `seen`. Models of a hazard need no more."""
        return self.weight if self.seen is None else scaled_weights(self.weight * self.seen)

    def as_seen(self) -> "Sample":
        """The sample standing for itself alone."""
        return replace(self, weight=self.sampling_weight, seen=None)

    @cached_property
    def single_cause(self) -> FollowUp:
        """`follow_up` as a model of one curve should see it; the same if no cause competes."""
        return self.follow_up.single_cause(self.weight)

    @property
    def n_causes(self) -> int:
        return 1 if self.causes is None else max(int(self.causes.max()), 1)

    def bounded(self, predictions: np.ndarray) -> np.ndarray:
        """Predictions of the outcome, held to the target's range, or else to the range seen."""
        if self.estimand.censored:
            return np.clip(predictions, *self.estimand.bounds(self.horizon))
        seen = self.time[self.weight > 0]
        return np.clip(predictions, seen.min(), seen.max())

    def bounded_effect(self, effect: np.ndarray) -> np.ndarray:
        """Effects, held to the most by which two outcomes can differ."""
        low, high = self.estimand.bounds(self.horizon)
        if not self.estimand.censored and np.isin(self.time, (0, 1)).all():
            low, high = 0, 1
        return np.clip(effect, low - high, high - low)

    @property
    def shared_clusters(self) -> np.ndarray | None:
        """`cluster`, or None where no two rows share one."""
        return self.cluster if self.cluster.max() + 1 < len(self) else None

    def without_roles(self) -> "Sample":
        return replace(self, features=self.features.without_roles())


def count_patients(rows: np.ndarray, patient: np.ndarray | None) -> int:
    return int(np.count_nonzero(rows)) if patient is None else len(np.unique(patient[rows]))


def scaled_weights(weight: np.ndarray) -> np.ndarray:
    weight = weight / weight.max()
    return weight / weight[weight > 0].mean()
