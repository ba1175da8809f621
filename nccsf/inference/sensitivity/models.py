"""The one kind of model whose equations can be solved again."""

from nccsf.bridges.moment.averages import MomentFit
from nccsf.core.errors import InputError
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.nccsf import NCCSF


def moment_model(model: EffectEstimator, purpose: str) -> NCCSF:
    model.require_contrast()
    if not (isinstance(model, NCCSF) and model.moment_):
        raise InputError(
            f'{purpose} needs NCCSF(bridge="moment"), whose estimate solves the equations that '
            "the proxies must satisfy. Fit that to the same data."
        )
    return model


def moment_of(fit: EffectEstimator) -> MomentFit:
    """Of one repeat of such a model."""
    assert isinstance(fit, NCCSF) and fit.moment_
    return fit.moment_.current(fit.setup_)
