"""Method names, as config and tables spell them, and the estimators behind them."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from nccsf.errors import InputError
from nccsf.schema import suggestion

if TYPE_CHECKING:
    from nccsf.estimators.base import EffectEstimator


@dataclass(frozen=True)
class Method:
    """Where a method's class lives, and the parameters that its name fixes.

    The flags repeat the class's own, so that a workflow can be planned without importing it.
    `posterior` marks a method whose intervals need no bootstrap.
    """

    module: str
    class_name: str
    fixed: dict[str, Any] = field(default_factory=dict)
    per_patient: bool = True
    uses_proxy_roles: bool = False
    posterior: bool = False
    targets: tuple[str, ...] = ("rmst", "survival", "mean")


METHODS = {
    "nccsf": Method("nccsf", "NCCSF", {"bridge": "regression"}, uses_proxy_roles=True),
    "nccsf_moment": Method("nccsf", "NCCSF", {"bridge": "moment"}, uses_proxy_roles=True),
    "baseline": Method("baseline", "MatchedBaseline"),
    "csf": Method("csf", "CausalSurvivalForest"),
    "rsf_s": Method("rsf", "SurvivalForestSLearner"),
    "rsf_t": Method("rsf", "SurvivalForestTLearner"),
    "bart": Method("bart", "SurvivalBART", posterior=True),
    "aipw": Method("aipw", "AIPW", per_patient=False),
    "tmle": Method("tmle", "TMLE", per_patient=False),
    "proximal_2sls": Method(
        "proximal_2sls", "ProximalTwoStage", per_patient=False, uses_proxy_roles=True
    ),
}


def estimator_class(method: str) -> "type[EffectEstimator]":
    if method not in METHODS:
        hint = suggestion(method, METHODS) or f" The methods are {', '.join(METHODS)}."
        raise InputError(f"There is no method {method!r}.{hint}")
    entry = METHODS[method]
    return getattr(import_module(f"nccsf.estimators.{entry.module}"), entry.class_name)


def make_estimator(method: str, **settings: Any) -> "EffectEstimator":
    """An unfitted estimator with those of `settings` that it has as parameters."""
    estimator = estimator_class(method)()
    parameters = estimator.get_params(deep=False)
    accepted = {name: value for name, value in settings.items() if name in parameters}
    return estimator.set_params(**accepted | METHODS[method].fixed)
