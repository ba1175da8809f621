"""What each arm costs each patient, in the units of the effect."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from nccsf.core.errors import InputError
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.arms import by_arm
from nccsf.estimators.checks.inputs import per_patient
from nccsf.schema import suggestion


def arm_costs(model: EffectEstimator, cost: Any) -> np.ndarray:
    """One row a training patient and one column an arm. An arm that `cost` leaves out is free."""
    sample, layout = model.sample_, model.layout_

    def column(values: Any) -> np.ndarray:
        if isinstance(values, str):
            values = _covariate(model, values)
        elif np.ndim(values) == 0 and not _is_number(values):
            raise InputError(f"cost must be a number, in the units of the effect; got {values!r}.")
        return per_patient(layout, len(sample), values, "cost")

    given = by_arm(cost, model.arms_, "cost", column)
    if given is None:
        given = dict.fromkeys(range(1, sample.n_arms), column(cost))
    return np.column_stack([given.get(arm, np.zeros(len(sample))) for arm in range(sample.n_arms)])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _covariate(model: EffectEstimator, name: str) -> np.ndarray:
    others = []
    for other, values in model.sample_.features.given_covariates():
        if other == name:
            return values
        others.append(other)
    raise InputError(
        "cost must be a number, in the units of the effect, or name a column of numbers in X; "
        f"got {name!r}.{suggestion(name, others)}"
    )


def is_portable(cost: Any) -> bool:
    """Whether `cost` holds in another cohort too, as numbers for single patients do not."""
    parts = cost.values() if isinstance(cost, Mapping) else [cost]
    return all(np.ndim(part) == 0 for part in parts)
