"""The design of Ying, Cui and Tchetgen Tchetgen for proximal survival curves."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from nccsf.simulation.designs.draw import Draw, Patients, stream
from nccsf.simulation.designs.laws import weibull_outcome

_MEAN, _SPREAD = 1.1, 0.75
_PROXY_NOISE = 0.5


def ying_design(*, seed: int = 0, n: int = 1000, n_test: int = 2000) -> Draw:
    """One data set with additive hazards and one proxy of each kind; the horizon is 1.25.

    With X and U independent, each a normal of mean 1.1 and SD 0.75 raised to 0 where negative::

        logit P(A = 1) = 0.3 + 0.4 X − 0.6 U
        W = −0.6 + 0.4 X + 0.65 U + noise,   Z = −0.2 − 0.3 X + 0.65 U + noise   (SD 0.5)
        hazard = 0.1 + 0.6 A + 0.25 X + 0.5 U

    Censoring has the hazard 0.2, and follow-up ends at 2.
    """
    return Draw(YingPopulation(), n, n_test, seed, rmst_horizon=1.25, survival_horizon=1.25)


def _hazard(x: np.ndarray, u: np.ndarray, arm: np.ndarray | int) -> np.ndarray:
    return 0.1 + 0.6 * arm + 0.25 * x + 0.5 * u


def _proxy_means(x: np.ndarray, u: np.ndarray) -> np.ndarray:
    return np.array([-0.6 + 0.4 * x + 0.65 * u, -0.2 - 0.3 * x + 0.65 * u])


def _contrast(x: np.ndarray, u: np.ndarray, target: str, horizon: float) -> np.ndarray:
    log_rates = (np.log(_hazard(x, u, arm)) for arm in (0, 1))
    control, treated = (weibull_outcome(each, 1.0, target, horizon) for each in log_rates)
    return treated - control


@cache
def _nodes() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for X or U: the point mass at 0, and Gauss–Legendre above it."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half = (_MEAN + 7 * _SPREAD) / 2
    nodes = half * (nodes + 1)
    density = np.exp(-(((nodes - _MEAN) / _SPREAD) ** 2) / 2) / (_SPREAD * np.sqrt(2 * np.pi))
    return np.append(0, nodes), np.append(special.ndtr(-_MEAN / _SPREAD), half * weights * density)


@dataclass(frozen=True)
class YingPopulation:
    """The population of `ying_design`."""

    def patients(self, n: int, seed: int, part: str) -> Patients:
        rng = stream(seed, part)
        x, u = np.maximum(rng.normal(_MEAN, _SPREAD, (2, n)), 0)
        treatment = (rng.random(n) < special.expit(0.3 + 0.4 * x - 0.6 * u)).astype(int)
        w, z = rng.normal(_proxy_means(x, u), _PROXY_NOISE)[:, :, None]
        time = rng.exponential(1 / _hazard(x, u, treatment))
        end = np.minimum(rng.exponential(1 / 0.2, n), 2)
        event = (time <= end).astype(int)
        return Patients(x[:, None], w, z, u[:, None], treatment, np.minimum(time, end), event)

    def effect(self, patients: Patients, target: str, horizon: float, given: str) -> np.ndarray:
        x = patients.covariates
        if given == "hidden":
            return _contrast(x, patients.hidden, target, horizon)[:, 0]
        nodes, weights = _nodes()
        if given == "observed":
            values = np.array([patients.outcome_proxies, patients.treatment_proxies])
            misfit = np.sum((values - _proxy_means(x, nodes)) ** 2, axis=0) / _PROXY_NOISE**2
            weights = special.softmax(np.log(weights) - misfit / 2, axis=1)
        return np.sum(weights * _contrast(x, nodes, target, horizon), axis=1)

    def average_effect(self, target: str, horizon: float) -> float:
        nodes, weights = _nodes()
        effects = _contrast(nodes[:, None], nodes, target, horizon)
        return float(np.sum(np.outer(weights, weights) * effects))
