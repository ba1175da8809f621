"""The 12 cases, 22 settings and 5 proxy maps of the paper's simulation study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """How strong the hidden confounder U is, how noisy its proxies are, and the effect's size."""

    hidden_on_event: float
    hidden_on_treatment: float
    treatment_proxy_noise: float
    outcome_proxy_noise: float
    log_hazard_ratio: float
    linear_treatment: bool
    linear_outcome: bool


@dataclass(frozen=True)
class Setting:
    """The number of patients and of columns."""

    n: int
    n_covariates: int
    n_outcome_proxies: int
    n_treatment_proxies: int


# Given X, these give Z and W correlations with U of 0.8 and 0.7, or of 0.2 and 0.3.
_INFORMATIVE = (1.125, 1.53)
_WEAK = (7.35, 4.77)

CASES = {
    "C01": Case(0.8, 0.8, *_INFORMATIVE, -0.6, True, True),
    "C02": Case(0.3, 0.2, *_INFORMATIVE, -0.25, True, True),
    "C03": Case(0.9, 0.9, *_WEAK, -0.5, True, True),
    "C04": Case(0.2, 0.3, *_WEAK, -0.12, True, True),
    "C05": Case(0.8, 0.9, *_INFORMATIVE, -0.7, True, False),
    "C06": Case(0.2, 0.2, *_INFORMATIVE, -0.3, True, False),
    "C07": Case(1.1, 0.9, *_WEAK, -0.5, True, False),
    "C08": Case(0.15, 0.25, *_WEAK, -0.12, True, False),
    "C09": Case(1.0, 1.0, *_INFORMATIVE, -0.7, False, False),
    "C10": Case(0.2, 0.2, *_INFORMATIVE, -0.3, False, False),
    "C11": Case(1.1, 0.9, *_WEAK, -0.5, False, False),
    "C12": Case(0.2, 0.3, *_WEAK, -0.12, False, False),
}

_SIZES = [
    *(Setting(n, 5, 1, 1) for n in (500, 1000, 2000, 4000, 8000, 16000)),
    *(Setting(2000, columns, 1, 1) for columns in (2, 5, 10, 20, 40)),
    *(Setting(2000, 5, proxies, proxies) for proxies in (2, 3, 5, 10, 20)),
    Setting(2000, 5, 1, 10),
    Setting(2000, 5, 10, 1),
    Setting(2000, 10, 5, 5),
    Setting(2000, 20, 5, 5),
    Setting(2000, 40, 10, 10),
    Setting(4000, 20, 10, 10),
]
SETTINGS = {f"S{number:02}": setting for number, setting in enumerate(_SIZES, start=1)}

PROXY_MAPS = {
    "P0": "linear, Gaussian noise",
    "P1": "tanh",
    "P2": "t3 noise",
    "P3": "quadratic",
    "P4": "one bit",
}
