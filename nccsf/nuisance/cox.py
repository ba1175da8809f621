"""Ridge Cox regression with Efron's handling of ties, and its product-limit baseline."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse

from nccsf.nuisance.newton import maximise

CoxSolver = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


def _from_here_on(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1], axis=0)[::-1]


def native_cox(
    x: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    penalty: float,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Coefficients that maximise the weighted partial log-likelihood − penalty |β|² / 2."""
    event_times, tied = np.unique(time[event], return_counts=True)
    # A patient belongs to the risk sets of all event times up to `last`.
    last = np.searchsorted(event_times, time, "right") - 1
    x, event, weight, last = (values[last >= 0] for values in (x, event, weight, last))
    n_rows, n_times = len(x), len(event_times)
    # Efron: the l-th of d tied events sees a risk set that has lost l/d of those events.
    when = np.repeat(np.arange(n_times), tied)
    lost = (np.arange(len(when)) - (np.cumsum(tied) - tied)[when]) / tied[when]
    share = (np.bincount(last, weight * event, n_times) / tied)[when]
    observed = (weight * event) @ x
    slot, starts = last + n_times * event, np.arange(n_rows + 1)

    def per_time(values: np.ndarray) -> np.ndarray:
        return np.bincount(when, values, n_times)

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        score = x @ coefficients
        top = score.max()
        risk = weight * np.exp(np.maximum(score - top, -300))
        totals = np.bincount(slot, risk, 2 * n_times)
        sums = sparse.csc_array((risk, slot, starts), shape=(2 * n_times, n_rows)) @ x
        event_sums, set_sums = sums[n_times:], _from_here_on(sums[:n_times] + sums[n_times:])
        set_totals = _from_here_on(totals[:n_times] + totals[n_times:])
        size = set_totals[when] - lost * totals[n_times:][when]
        hazard = share / size
        exposure = np.cumsum(per_time(hazard))[last] - event * per_time(hazard * lost)[last]
        expected = risk * exposure
        a, b, c = (per_time(hazard / size * lost**power)[:, None] for power in range(3))
        means = set_sums.T @ (a * set_sums - b * event_sums)
        means += event_sums.T @ (c * event_sums - b * set_sums)
        scaled = x * np.sqrt(expected)[:, None]
        likelihood = observed @ coefficients - share @ (np.log(size) + top)
        return likelihood, observed - expected @ x, scaled.T @ scaled - means

    return maximise(derivatives, np.full(x.shape[1], penalty), start=start)


def lifelines_cox(
    x: np.ndarray, time: np.ndarray, event: np.ndarray, weight: np.ndarray, penalty: float
) -> np.ndarray:
    """The coefficients of `native_cox`, found by lifelines."""
    import pandas as pd
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    spread = x.std(axis=0, ddof=1) if len(x) > 1 else np.zeros(x.shape[1])
    varies = spread > 1e-10
    coefficients = np.zeros(x.shape[1])
    if not varies.any():
        return coefficients
    frame = pd.DataFrame(x[:, varies]).add_prefix("x").assign(time=time, event=event, weight=weight)
    # lifelines penalises standardised coefficients, and multiplies the penalty by the row count.
    fitter = CoxPHFitter(penalizer=penalty / len(x) / spread[varies] ** 2)
    with warnings.catch_warnings():
        # Its warnings are about standard errors and unpenalised fits; neither applies.
        warnings.simplefilter("ignore")
        try:
            fitter.fit(frame, "time", "event", weights_col="weight")
        except ConvergenceError:
            fitter.fit(frame, "time", "event", weights_col="weight", fit_options={"step_size": 0.1})
    coefficients[varies] = fitter.params_.to_numpy()
    return coefficients


def baseline_hazard(
    time: np.ndarray, event: np.ndarray, weight: np.ndarray, risk: np.ndarray, n_times: int
) -> np.ndarray:
    """Jumps of −log S_0 at the integer times 0 … n_times − 1.

    A jump is −(d / D) log(1 − D / R), with d the weight of the events, D their risk and R the
    risk of everyone still followed. This is Efron's estimator for finely divided ties, and it
    is exactly Kaplan–Meier when all risks are 1.
    """
    events = np.bincount(time, weight * event, n_times)
    event_risk = np.bincount(time, weight * risk * event, n_times)
    at_risk = _from_here_on(np.bincount(time, weight * risk, n_times))
    jumps = np.zeros(n_times)
    some = events > 0
    remaining = np.maximum(1 - event_risk[some] / at_risk[some], 1e-30)
    jumps[some] = -events[some] / event_risk[some] * np.log(remaining)
    return jumps
