"""How alike the arms are, before and after weighting by the propensity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.means import arm_weights
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.summaries import scores_of, stacked


def balance(model: EffectEstimator, population: str = "all") -> pd.DataFrame:
    """Standardised mean differences, treated less control, of every covariate and proxy.

    ``after`` uses the weights that the doubly robust average gives each arm for `population`.
    Both columns divide by the root of the arms' mean variance before weighting. A column with
    gaps is compared where it was measured, and gets a second row for the share that is missing.
    With more than two arms, each is compared with the reference, and ``treated`` names it.
    """
    check_is_fitted(model)
    if not model.is_contrast:
        tables = [balance(view, population) for view in model.against_reference]
        return stacked(model, tables)
    weight, sample = model.subset_weight(None, population), model.sample_
    adjusted = weight * propensity_weights(model, population)
    sides = [sample.treatment == arm for arm in sample.pair]
    rows = []
    for name, values in _columns(model):
        arms = [arm & ~np.isnan(values) & (weight > 0) for arm in sides]
        if not all(arm.any() for arm in arms):
            rows.append((name, np.nan, np.nan))
            continue
        before, after = (
            [np.average(values[arm], weights=each[arm]) for arm in arms]
            for each in (weight, adjusted)
        )
        variances = [
            np.average((values[arm] - mean) ** 2, weights=weight[arm])
            for arm, mean in zip(arms, before, strict=True)
        ]
        # A column that is constant in each arm has no scale: it is balanced, or parts the arms.
        if not any(np.ptp(values[arm]) for arm in arms):
            gap = values[arms[1]][0] - values[arms[0]][0]
            gap = np.copysign(np.inf, gap) if gap else 0.0
            rows.append((name, gap, gap))
            continue
        spread = np.sqrt(np.mean(variances))
        rows.append((name, (before[1] - before[0]) / spread, (after[1] - after[0]) / spread))
    return pd.DataFrame(rows, columns=["variable", "before", "after"])


def has_weights(model: EffectEstimator) -> bool:
    """A method that cannot be weighted to a population has no propensity to weight by."""
    return model.scores_ is not None and len(model.populations) > 1


def propensity_weights(model: EffectEstimator, population: str = "all") -> np.ndarray:
    """Each row's weight in its arm: for the whole cohort, one over the chance of that arm."""
    view = model.against_reference[0]
    scores_of(view)
    propensity = np.mean([scores_of(fit).parts.propensity for fit in view.fits_], axis=0)
    return arm_weights(view.sample_, population, propensity, view.clip_)[1]


def _columns(model: EffectEstimator) -> Iterator[tuple[str, np.ndarray]]:
    """Each encoded column, the first level of a text one with over two, and flags for gaps."""
    encoded = (values for _, values in model.sample_.features.given_columns())
    for encoder in model.layout_.encoders:
        for name, levels in zip(encoder.labels, encoder.levels, strict=True):
            if levels is None:
                block = [(name, next(encoded))]
            else:
                block = [(f"{name}={level}", next(encoded)) for level in levels[1:]]
                if len(block) > 1:
                    block.insert(
                        0, (f"{name}={levels[0]}", 1 - np.sum([each for _, each in block], axis=0))
                    )
            if block and np.isnan(block[0][1]).any():
                block.append((f"{name} (missing)", 1.0 * np.isnan(block[0][1])))
            yield from block
