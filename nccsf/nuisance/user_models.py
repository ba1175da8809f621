"""Fitting the scikit-learn estimators that users supply as nuisance models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter


def fit_copy(model: Any, x: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int) -> Any:
    """Fit a seeded clone. One that takes no weights gets rows repeated in proportion to them."""
    model = clone(model)
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    model.set_params(**dict.fromkeys(unseeded, seed))
    if np.ptp(weight) == 0:
        return model.fit(x, y)
    name, last = model.steps[-1] if isinstance(model, Pipeline) else ("", model)
    if has_fit_parameter(last, "sample_weight"):
        return model.fit(x, y, **{f"{name}__sample_weight" if name else "sample_weight": weight})
    edges = np.cumsum(weight) / weight.sum()
    rows = np.searchsorted(
        edges, (np.arange(len(y)) + np.random.default_rng(seed).random()) / len(y)
    )
    return model.fit(x[rows], y[rows])


@dataclass(frozen=True)
class Prediction:
    """A fitted regressor's predictions, or a fitted classifier's expected label."""

    model: Any

    def predict(self, x: np.ndarray) -> np.ndarray:
        if hasattr(self.model, "predict_proba"):
            return self.model.predict_proba(x) @ self.model.classes_.astype(float)
        return np.ravel(self.model.predict(x))


@dataclass(frozen=True)
class Chances:
    """A fitted classifier's chance of each label."""

    model: Any

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.model.predict_proba(x)


@dataclass(frozen=True)
class StepCurves:
    """A fitted estimator in scikit-survival's style, read at the given times."""

    model: Any
    times: np.ndarray

    def curves(self, x: np.ndarray) -> np.ndarray:
        return np.array(
            [
                np.append(1.0, step(step.x))[np.searchsorted(step.x, self.times, "right")]
                for step in self.model.predict_survival_function(x)
            ]
        )
