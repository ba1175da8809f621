"""Small synthetic studies whose effects have closed forms."""

import numpy as np
import pandas as pd

HORIZON = 1.5


def exponential_study(n, target="rmst", seed=0):
    """Treatment helps where x0 > 0 and harms elsewhere; x1 confounds and drives censoring.

    Returns the arguments of ``fit`` and each row's true effect.
    """
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x0", "x1", "x2"])
    treatment = rng.random(n) < 1 / (1 + np.exp(-0.7 * X.x1.to_numpy()))
    control_rate = 0.7 * np.exp(0.4 * X.x1.to_numpy())
    treated_rate = control_rate * np.where(X.x0 > 0, 0.25, 1.6)
    time = rng.exponential(1 / np.where(treatment, treated_rate, control_rate))
    # The proxies share a hidden variable that confounds nothing.
    shared = X.x1 + 1.5 * rng.normal(size=n)
    data = {
        "X": X,
        "treatment": treatment.astype(int),
        "outcome_proxies": pd.DataFrame({"w": shared + rng.normal(size=n)}),
        "treatment_proxies": pd.DataFrame({"z": shared + rng.normal(size=n)}),
    }

    def expected(rate):
        survival = np.exp(-rate * HORIZON)
        return survival if target == "survival" else (1 - survival) / rate

    truth = expected(treated_rate) - expected(control_rate)
    if target == "mean":
        return {**data, "time": np.minimum(time, HORIZON)}, truth
    censoring = rng.exponential(3 * np.exp(0.4 * X.x1.to_numpy()))
    return {**data, "time": np.minimum(time, censoring), "event": time <= censoring}, truth


def small_settings(target="rmst", **settings):
    horizon = None if target == "mean" else HORIZON
    cheap = {"n_estimators": 100, "nuisance_trees": 20, "random_state": 1, "n_jobs": 1}
    return {"target": target, "horizon": horizon} | cheap | settings


def inputs(data):
    """The arguments of ``effect`` among those of ``fit``."""
    return {key: data[key] for key in ("X", "outcome_proxies", "treatment_proxies") if key in data}
