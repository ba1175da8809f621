"""A design with several arms, of which the best differs between patients."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from nccsf.core.arms import MAX_ARMS
from nccsf.core.errors import InputError

HORIZON = 5.0
_LABELS = "ABCDEFGH"
# What age and the hidden confounder add to each arm's log odds.
_BY_AGE = np.array([0.0, 0.3, -0.2, 0.1, -0.3, 0.2, 0.0, -0.1])
_BY_HIDDEN = np.array([0.0, 0.8, -0.7, 0.4, -0.3, 0.6, -0.5, 0.2])
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class SeveralArms:
    """Synthetic patients of `n_arms` arms called A, B, ..., followed for up to 5 years.

    With age, severity and the hidden U standard normal, and a marker in half of the patients::

        log hazard = −1.8 + 0.35 age + 0.3 severity + 0.7 U + the arm's log hazard ratio

    That is −0.3 for B; for C, −0.7 with the marker and 0.25 without; −0.3 tanh(age) for D; and 0
    for the others. Unless `randomised`, age and U drive the choice of arm. Each proxy is `loading`
    times U, plus 0.3 of a covariate and unit noise.

    Parameters
    ----------
    effect : bool
        If False, all the arms are alike.
    competing : float
        The rate of a second cause. With it, the target is the incidence of the first, and not RMST.

    Examples
    --------
    >>> from nccsf.simulation import SeveralArms
    >>> SeveralArms(n_arms=3).true_means.round(2).to_dict()
    {'A': 3.25, 'B': 3.56, 'C': 3.44}
    """

    n: int = 3000
    n_arms: int = 3
    seed: int = 0
    effect: bool = True
    randomised: bool = False
    loading: float = 1.0
    competing: float = 0.0

    def __post_init__(self) -> None:
        if not 2 <= self.n_arms <= MAX_ARMS:
            raise InputError(f"n_arms must be from 2 to {MAX_ARMS}; got {self.n_arms!r}.")

    @property
    def labels(self) -> list[str]:
        return list(_LABELS[: self.n_arms])

    @cached_property
    def data(self) -> dict[str, Any]:
        """The arguments of ``fit``, by name."""
        rng, n = np.random.default_rng([self.seed, self.n_arms]), self.n
        age, severity, hidden = rng.normal(size=(3, n))
        X = pd.DataFrame({"age": age, "severity": severity, "marker": rng.integers(2, size=n)})
        pull = np.outer(age, _BY_AGE) + np.outer(hidden, _BY_HIDDEN)
        chances = softmax(pull[:, : self.n_arms] * (not self.randomised), axis=1)
        arm = np.sum(rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1], axis=1)
        rate = self._rates(X, hidden)[np.arange(n), arm]
        ends = rng.exponential(size=(3, n)) / [
            np.full(n, 0.1),
            rate,
            np.full(n, self.competing or 1e-99),
        ]
        lab, referral = (
            self.loading * hidden + 0.3 * np.array([severity, age]) + rng.normal(size=(2, n))
        )
        return {
            "X": X,
            "time": ends.min(axis=0),
            "event": ends.argmin(axis=0),
            "treatment": np.array(self.labels)[arm],
            "outcome_proxies": pd.DataFrame({"lab": lab}),
            "treatment_proxies": pd.DataFrame({"referral": referral}),
        }

    def true_outcomes(self, X: pd.DataFrame) -> pd.DataFrame:
        """The target at 5 years under each arm, given the covariates."""
        total = np.zeros((len(X), self.n_arms))
        for hidden, weight in zip(_NODES, _WEIGHTS, strict=True):
            rate = self._rates(X, hidden)
            free = -np.expm1(-HORIZON * (rate + self.competing)) / (rate + self.competing)
            total += weight * (rate * free if self.competing else free)
        return pd.DataFrame(total, columns=self.labels)

    @property
    def true_means(self) -> pd.Series:
        """The same over all patients."""
        grid = pd.DataFrame(product(_NODES, _NODES, (0, 1)), columns=["age", "severity", "marker"])
        weight = np.repeat(np.outer(_WEIGHTS, _WEIGHTS), 2) / 2
        return pd.Series(weight @ self.true_outcomes(grid).to_numpy(), self.labels)

    def _rates(self, X: pd.DataFrame, hidden: np.ndarray | float) -> np.ndarray:
        ratios = np.zeros((len(X), MAX_ARMS))
        ratios[:, 1], ratios[:, 2] = -0.3, np.where(X["marker"] == 1, -0.7, 0.25)
        ratios[:, 3] = -0.3 * np.tanh(X["age"])
        index = -1.8 + 0.35 * X["age"].to_numpy() + 0.3 * X["severity"].to_numpy() + 0.7 * hidden
        return np.exp(index[:, None] + self.effect * ratios[:, : self.n_arms])
