"""The four settings of Cui et al. (2023), which have no hidden confounder and no proxies."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from nccsf.simulation.designs.draw import Draw, Patients, check_name, stream
from nccsf.simulation.designs.laws import lognormal_outcome, poisson_outcome, weibull_outcome

# The horizons for RMST and for survival.
CUI_HORIZONS = {1: (1.5, 0.8), 2: (2.0, 1.2), 3: (15.0, 10.0), 4: (3.0, 2.0)}


def cui_design(setting: int = 1, *, seed: int = 0, n: int = 2000, n_test: int = 2000) -> Draw:
    """One data set from `setting` (1 to 4), with 15 uniform covariates."""
    check_name("setting", setting, CUI_HORIZONS)
    return Draw(CuiPopulation(setting), n, n_test, seed, *CUI_HORIZONS[setting])


@dataclass(frozen=True)
class CuiPopulation:
    """Event times are log-normal in setting 1, Weibull in 2, and Poisson counts in 3 and 4."""

    setting: int

    def patients(self, n: int, seed: int, part: str) -> Patients:
        rng = stream(seed, part)
        x = rng.random((n, 15))
        treatment = (rng.random(n) < self._propensity(x)).astype(int)
        time, end = self._times(x, treatment, rng)
        none = np.empty((n, 0))
        follow_up = np.minimum(time, end).astype(float)
        return Patients(x, none, none, none, treatment, follow_up, (time <= end).astype(int))

    def effect(self, patients: Patients, target: str, horizon: float, given: str) -> np.ndarray:
        return self._effect(patients.covariates, target, horizon)

    def average_effect(self, target: str, horizon: float) -> float:
        # Gauss-Legendre on the three covariates that matter, split where the first has its kinks.
        nodes, weights = np.polynomial.legendre.leggauss(20)
        edges = np.array([0, 0.3, 0.5, 1])
        half = np.diff(edges)[:, None] / 2
        axes = [(edges[:-1, None] + half * (nodes + 1)).ravel(), (nodes + 1) / 2, (nodes + 1) / 2]
        x = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
        mass = np.einsum("i,j,k->ijk", (half * weights).ravel(), weights / 2, weights / 2)
        return float(np.sum(mass.ravel() * self._effect(x, target, horizon)))

    def _effect(self, x: np.ndarray, target: str, horizon: float) -> np.ndarray:
        parameter = np.array([self._event_parameter(x, arm) for arm in (0, 1)])
        if self.setting == 1:
            control, treated = lognormal_outcome(parameter, 1.0, target, horizon)
        elif self.setting == 2:
            control, treated = weibull_outcome(parameter, 0.5, target, horizon)
        else:
            control, treated = poisson_outcome(parameter, target, horizon)
        return treated - control

    def _propensity(self, x: np.ndarray) -> np.ndarray:
        if self.setting == 4:
            return expit(x[:, 0]) * expit(x[:, 1])
        return (1 + 20 * x[:, 0] * (1 - x[:, 0]) ** 3) / 4

    def _event_parameter(self, x: np.ndarray, arm: np.ndarray | int) -> np.ndarray:
        """The mean of log T, the log hazard, or the Poisson mean."""
        first, second, third = x[:, :3].T
        if self.setting == 1:
            low, root = first < 0.5, np.sqrt(second)
            control = -1.85 - 0.8 * low + 0.7 * root + 0.2 * third
            return control + (0.7 - 0.4 * low - 0.4 * root) * arm
        if self.setting == 2:
            return first + (second - 0.5) * arm
        if self.setting == 3:
            return second**2 + third + 6 + 2 * (np.sqrt(first) - 0.3) * arm
        return second + third + np.maximum(0, first - 0.3) * arm

    def _times(
        self, x: np.ndarray, treatment: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Event and censoring times."""
        n, parameter = len(x), self._event_parameter(x, treatment)
        if self.setting == 1:
            root = np.sqrt(x[:, 1])
            treated = 1.15 + 0.5 * (x[:, 0] < 0.5) - 0.3 * root
            risk = np.exp(-1.75 - 0.5 * root + 0.2 * x[:, 2] + treated * treatment)
            return np.exp(rng.normal(parameter)), np.sqrt(rng.exponential(size=n) / risk)
        if self.setting == 2:
            return (rng.exponential(size=n) / np.exp(parameter)) ** 2, rng.uniform(0, 3, n)
        floor = 12 if self.setting == 3 else 1
        return rng.poisson(parameter), rng.poisson(floor + np.logaddexp(0, x[:, 2]))
