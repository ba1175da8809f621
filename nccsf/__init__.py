"""Negative Control Causal Survival Forests."""

from importlib import import_module
from typing import Any

from nccsf import _compat
from nccsf.errors import EstimationWarning, InputError

__version__ = "0.1.0"

_compat.install()

# Loaded on first use: every workflow job imports this package, and most fit nothing.
_ESTIMATORS = {
    "NCCSF": "nccsf",
    "MatchedBaseline": "baseline",
    "CausalSurvivalForest": "csf",
    "SurvivalForestSLearner": "rsf",
    "SurvivalForestTLearner": "rsf",
    "SurvivalBART": "bart",
    "AIPW": "aipw",
    "TMLE": "tmle",
    "ProximalTwoStage": "proximal_2sls",
    "Estimate": "scores",
}

__all__ = ["EstimationWarning", "InputError"]
__all__ += list(_ESTIMATORS)


def __getattr__(name: str) -> Any:
    if name in _ESTIMATORS:
        return getattr(import_module(f"nccsf.estimators.{_ESTIMATORS[name]}"), name)
    if name in ("inference", "simulation"):
        return import_module(f"nccsf.{name}")
    raise AttributeError(f"module 'nccsf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
