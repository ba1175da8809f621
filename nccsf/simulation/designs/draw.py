"""What every design hands out: training patients, test patients and the truth about both."""

import copy
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from nccsf.core.errors import InputError, check_count
from nccsf.core.targets import TARGETS
from nccsf.schema import suggestion

if TYPE_CHECKING:
    from nccsf.estimators.base import EffectEstimator

Estimator = TypeVar("Estimator", bound="EffectEstimator")

TRUTHS = {"observed": "X, W, Z", "hidden": "X, U", "covariates": "X"}


@dataclass(frozen=True)
class Patients:
    """Synthetic patients. `hidden` is U, which only the oracle may see.

    Every table has one row a patient; one that the design lacks has no columns. `entry` is for
    delayed entry, and `patient` says whose each row is where a patient has several.
    """

    covariates: np.ndarray
    outcome_proxies: np.ndarray
    treatment_proxies: np.ndarray
    hidden: np.ndarray
    treatment: np.ndarray
    time: np.ndarray
    event: np.ndarray
    entry: np.ndarray | None = None
    patient: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: np.ndarray) -> "Patients":
        return replace(self, **{k: v[rows] for k, v in vars(self).items() if v is not None})

    @property
    def proxies(self) -> dict[str, np.ndarray]:
        """The proxy arguments of ``fit`` and ``effect``."""
        tables = {
            "outcome_proxies": self.outcome_proxies,
            "treatment_proxies": self.treatment_proxies,
        }
        return {name: table for name, table in tables.items() if table.shape[1]}


class Population(Protocol):
    """A design with its coefficients fixed."""

    def patients(self, n: int, seed: int, part: str) -> Patients:
        """Independent patients; each `part` of a seed is a separate sample."""

    def effect(self, patients: Patients, target: str, horizon: float, given: str) -> np.ndarray:
        """E[G(1) − G(0) | given] for each patient."""

    def average_effect(self, target: str, horizon: float) -> float:
        """E[G(1) − G(0)]."""


@dataclass(frozen=True)
class Draw:
    """One synthetic data set and an independent test set, each made when first asked for.

    Without `survival_horizon`, survival is judged at the 90th percentile of follow-up.
    """

    population: Population
    n: int
    n_test: int
    seed: int
    rmst_horizon: float
    survival_horizon: float | None = None

    def __post_init__(self) -> None:
        check_count("n", self.n, 1)
        check_count("n_test", self.n_test, 1)
        check_count("seed", self.seed, 0)

    @cached_property
    def train(self) -> Patients:
        return self.population.patients(self.n, self.seed, "train")

    @cached_property
    def test(self) -> Patients:
        return self.population.patients(self.n_test, self.seed, "test")

    @property
    def cause(self) -> int | None:
        """The cause that ``"incidence"`` and ``"time_lost"`` count; None if there is only one."""
        return getattr(self.population, "cause", None)

    def horizon(self, target: str) -> float | None:
        """The design's own horizon for `target`."""
        self._check_target(target)
        if TARGETS[target].is_probability:
            return self.survival_horizon or float(np.quantile(self.train.time, 0.9))
        return self.rmst_horizon if TARGETS[target].censored else None

    def true_effect(
        self,
        target: str = "rmst",
        horizon: float | None = None,
        given: str = "observed",
        patients: Patients | None = None,
    ) -> np.ndarray:
        """The exact effect for each test patient, or for each of `patients`.

        `given` is ``"observed"`` (X, W, Z), ``"hidden"`` (X, U) or ``"covariates"`` (X).
        """
        check_name("given", given, TRUTHS)
        patients = self.test if patients is None else patients
        return self.population.effect(patients, target, self._limit(target, horizon), given)

    def true_average(self, target: str = "rmst", horizon: float | None = None) -> float:
        """The exact average effect in the population."""
        return self.population.average_effect(target, self._limit(target, horizon))

    def fit(self, model: Estimator) -> Estimator:
        """A copy of `model`, fitted to the training patients.

        The paper's RMST horizon often lies past all follow-up, where no method can see. The copy
        is then fitted up to the longest follow-up. The true effects keep the full horizon, so
        what is lost counts as error.
        """
        self._check_target(model.target)
        train, target = self.train, TARGETS[model.target]
        if not target.censored and not train.event.all():
            raise InputError(
                "target='mean' needs uncensored times; pass censored=False to a design that has it."
            )
        model = copy.copy(model)
        if target.is_time and model.horizon is not None:
            model.horizon = min(model.horizon, float(train.time.max()))
        event = np.minimum(train.event, 1) if target.censored else None
        if target.competing:
            if model.cause not in (None, self.cause, str(self.cause)):
                raise InputError(
                    f"This draw's true effects are for cause {self.cause}, and the model's cause "
                    f"is {model.cause!r}; give the design the same cause."
                )
            model.cause, event = self.cause, train.event
        x, proxies = _visible(train, model)
        given = proxies | {"entry": train.entry, "patients": train.patient}
        return model.fit(x, train.time, treatment=train.treatment, event=event, **given)

    def predict(self, model: "EffectEstimator") -> np.ndarray:
        """A fitted model's effect for each test patient."""
        x, proxies = _visible(self.test, model)
        return model.effect(x, **proxies)

    def _check_target(self, target: str) -> None:
        check_name("target", target, TARGETS)
        if TARGETS[target].competing and self.cause is None:
            raise InputError(
                f"This design has one cause only, and so no true effect for target={target!r}; "
                "use competing_design, or the target 'survival' or 'rmst'."
            )

    def _limit(self, target: str, horizon: float | None) -> float:
        own = self.horizon(target)
        if own is None:
            if horizon is not None:
                raise InputError("target='mean' takes no horizon.")
            return np.inf
        if horizon is not None and not 0 < horizon < np.inf:
            raise InputError(f"horizon must be a positive number; got {horizon!r}.")
        return own if horizon is None else float(horizon)


def _visible(patients: Patients, model: object) -> tuple[np.ndarray, dict[str, Any]]:
    """The X and the proxies that `model` may see."""
    if getattr(model, "sees_hidden", False):
        return np.column_stack([patients.covariates, patients.hidden]), {}
    return patients.covariates, patients.proxies


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers for one purpose, so that changing one part of a design moves no other."""
    check_count("seed", seed, 0)
    return np.random.default_rng([seed, *(zlib.crc32(word.encode()) for word in purpose)])


def check_name(argument: str, name: object, known: Collection[object]) -> None:
    if name not in known:
        choices = ", ".join(map(str, known))
        hint = suggestion(name, known)
        raise InputError(f"{argument} must be one of {choices}; got {name!r}.{hint}")
