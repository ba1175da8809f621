"""Forests on one compiled tree trainer. They know nothing of censoring weights or proxies."""

import numpy as np

from nccsf.forest.causal import CausalForest
from nccsf.forest.regression import ExtraTrees, RegressionForest
from nccsf.forest.survival import SurvivalForest

__all__ = ["CausalForest", "ExtraTrees", "RegressionForest", "SurvivalForest", "compile_kernels"]


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache, so that later fits start at once."""
    y = np.arange(8.0)
    x = y[:, None]
    CausalForest(n_estimators=4).fit(x, y, y % 2).predict_variance(x)
    SurvivalForest(n_estimators=2).fit(x, y, y % 2).predict_survival(x)
