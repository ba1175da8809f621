"""Whether the checks of the bridges warn on one simulated fit."""

from nccsf.estimators.base import EffectEstimator
from nccsf.inference.diagnostics.moment import moment_checks

# The share of patients without proxies is a fact about the data, and no verdict on the bridges.
_OF_THE_DATA = ("missing_proxies",)


def warned(model: EffectEstimator) -> dict[str, float]:
    checks = [check for check in moment_checks(model) if check.check not in _OF_THE_DATA]
    return {"warned": float(any(check.status == "warning" for check in checks))}
