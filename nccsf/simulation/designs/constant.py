"""Hidden confounding with one and the same effect for everybody, to size heterogeneity tests."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nccsf.simulation.designs.draw import Draw
from nccsf.simulation.designs.paper import EVENT_SHAPE, WeibullPopulation, paper_design

RESPONDER_SHARE = 0.3
_RESPONDER_LOG_RATE = 1.4
_RESPONDER_LOG_HAZARD_RATIO = -1.6


def constant_design(case: str = "C01", setting: str = "S03", **options: Any) -> Draw:
    """The paper's design, changed so that the effect is constant and not zero.

    A constant hazard ratio is not a constant effect on RMST or survival. Here a random 30% of
    patients respond to treatment, with event times that depend on nothing else; the others follow
    the paper's design without an effect. The effect is then the same for every X and U, for every
    target and horizon. `options` are those of `paper_design`, except ``effect``.
    """
    draw = paper_design(case, setting, effect=False, **options)
    parts = {part.name: getattr(draw.population, part.name) for part in fields(WeibullPopulation)}
    return replace(draw, population=ResponderPopulation(**parts))


def _responder_log_rate(arm: np.ndarray | int) -> np.ndarray:
    return np.asarray(_RESPONDER_LOG_RATE + _RESPONDER_LOG_HAZARD_RATIO * arm)


@dataclass(frozen=True)
class ResponderPopulation(WeibullPopulation):
    """S_a(t | X, U) = 0.7 S(t | X, U) + 0.3 R_a(t), with R_a a Weibull curve."""

    def average_effect(self, target: str, horizon: float) -> float:
        return float(self._contrast(np.zeros(1), target, horizon)[0])

    def _survival(self, log_rate: np.ndarray, arm: np.ndarray, times: np.ndarray) -> np.ndarray:
        responders = np.exp(-np.exp(_responder_log_rate(arm)) * times**EVENT_SHAPE)
        others = super()._survival(log_rate, arm, times)
        return RESPONDER_SHARE * responders + (1 - RESPONDER_SHARE) * others

    def _outcome(self, log_rate: np.ndarray, arm: int, target: str, horizon: float) -> np.ndarray:
        responders = super()._outcome(_responder_log_rate(arm), arm, target, horizon)
        others = super()._outcome(log_rate, arm, target, horizon)
        return RESPONDER_SHARE * responders + (1 - RESPONDER_SHARE) * others

    def _event_time(
        self, log_rate: np.ndarray, treatment: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        responds = rng.random(len(log_rate)) < RESPONDER_SHARE
        log_rate = np.where(responds, _responder_log_rate(treatment), log_rate)
        return super()._event_time(log_rate, treatment, rng)
