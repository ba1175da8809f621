"""The averages of a fitted model that tables report and the bootstrap repeats."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.scores import Scores
from nccsf.core.errors import InputError
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.inputs import checked_numbers
from nccsf.preprocess.frames import as_pandas

COHORT = "all"


def scores_of(model: EffectEstimator) -> Scores:
    model.require_contrast()
    if model.scores_ is None:
        raise InputError(
            f"{type(model).__name__} has no doubly robust scores. Use a method that has them, "
            "such as NCCSF or CausalSurvivalForest."
        )
    return model.scores_


def effect_scores(model: EffectEstimator) -> np.ndarray:
    """The scores of each arm's effect against the reference, whose own column is 0."""
    effects = [scores_of(contrast).effect for contrast in model.between_all()]
    return np.column_stack([np.zeros(len(model.sample_)), *effects])


def stacked(model: EffectEstimator, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from one for each arm against the reference; ``treated`` tells several apart."""
    if model.is_contrast:
        return tables[0]
    named = (it.assign(treated=arm) for arm, it in zip(model.arms_[1:], tables, strict=True))
    return pd.concat(named, ignore_index=True)[["treated", *tables[0]]]


def training_column(model: EffectEstimator, values: Any, argument: str) -> np.ndarray:
    """One number a training row, refused if its index shows the rows in another order."""
    return checked_numbers(model.layout_.aligned(values, argument), argument, len(model.sample_))


def named_masks(model: EffectEstimator, subgroups: Any) -> dict[str, np.ndarray]:
    """The whole cohort and then each subgroup, as boolean masks of the training rows."""
    model.require_contrast()
    n_rows = len(model.sample_)
    masks, subgroups = {COHORT: np.ones(n_rows, dtype=bool)}, as_pandas(subgroups)
    if subgroups is not None and not isinstance(subgroups, Mapping) and np.ndim(subgroups) != 2:
        raise InputError("subgroups must map names to boolean masks, as in {'old': age > 65}.")
    for name, mask in () if subgroups is None else subgroups.items():
        values = training_column(model, mask, f"Subgroup {name!r}")
        if not np.isin(values, (0, 1)).all():
            raise InputError(f"Subgroup {name!r} must be a boolean mask of the training rows.")
        if name == COHORT and not values.all():
            raise InputError(f"{COHORT!r} names the whole cohort; give the subgroup another name.")
        masks[str(name)] = values == 1
    return masks


def mean_prediction(model: EffectEstimator, subset: Any = None) -> float:
    """The weighted mean of the out-of-bag effects. It is not doubly robust."""
    check_is_fitted(model)
    return float(np.average(model.oob_effect_, weights=model.subset_weight(subset)))


def effect_summaries(model: EffectEstimator, subgroups: Any = None) -> dict[str, float]:
    """The averages of the cohort and each subgroup, under keys such as ``"doubly_robust:all"``.

    They are ``mean_prediction`` and, for a model with scores, ``doubly_robust`` and ``control``
    (the mean outcome had nobody been treated). A subgroup too small for one of them gets NaN.
    """
    found: dict[str, float] = {}
    for name, mask in named_masks(model, subgroups).items():
        values = {"mean_prediction": np.nan}
        if model.scores_ is not None:
            values |= {"doubly_robust": np.nan, "control": np.nan}
        try:
            values["mean_prediction"] = mean_prediction(model, mask)
            if model.scores_ is not None:
                values["doubly_robust"] = model.average_effect(mask).estimate
                weight = model.sample_.weight * mask
                values["control"] = float(np.average(model.scores_.control, weights=weight))
        except InputError:
            # One small subgroup losing an arm in a resample must not cost the others their draw.
            if name == COHORT:
                raise
        found |= {f"{summary}:{name}": value for summary, value in values.items()}
    return found
