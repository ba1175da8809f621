"""Ridge Cox regression with Efron's handling of ties."""

import warnings
from functools import partial

import numpy as np
from scipy import sparse

from nccsf.core.risk_sets import at_risk
from nccsf.nuisance.glm.design import DesignMatrix
from nccsf.nuisance.glm.newton import (
    MANY_COLUMNS,
    Curvature,
    Derivatives,
    Information,
    WarmStart,
    hessian_free,
    maximise,
)


class PartialLikelihood:
    """Cox's weighted partial log-likelihood. Called, it is a `Likelihood` of the rows' scores.

    A row is at risk from `first`, if that is given, to `time`, both included.
    """

    def __init__(
        self,
        time: np.ndarray,
        event: np.ndarray,
        weight: np.ndarray,
        first: np.ndarray | None = None,
    ) -> None:
        event = event & (weight > 0)
        event_times, tied = np.unique(time[event], return_counts=True)
        # A patient belongs to the risk sets of all event times up to `last`.
        last = np.searchsorted(event_times, time, "right") - 1
        self.weight, self.last = weight * (last >= 0), np.maximum(last, 0)
        self.event, self.n_times = event, len(event_times)
        # Efron: the l-th of d tied events sees a risk set that has lost l/d of those events.
        self.when = when = np.repeat(np.arange(self.n_times), tied)
        self.lost = (np.arange(len(when)) - (np.cumsum(tied) - tied)[when]) / tied[when]
        self.observed = weight * event
        self.share = (np.bincount(self.last, self.observed, self.n_times) / tied)[when]
        self.slot = self.last + self.n_times * event
        # How many event times had passed when each row entered.
        self.missed = None if first is None else np.searchsorted(event_times, first)

    def _per_time(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.when, values, self.n_times)

    def _over_risk_sets(self, by_row: np.ndarray) -> np.ndarray:
        """For each event, the sum over its risk set."""
        others, events = np.bincount(self.slot, by_row, 2 * self.n_times).reshape(2, -1)
        sums = at_risk(others + events)
        if self.missed is not None:
            sums -= at_risk(np.bincount(self.missed, by_row, self.n_times + 1))[1:]
        return sums[self.when] - self.lost * events[self.when]

    def _over_events(self, by_event: np.ndarray) -> np.ndarray:
        """For each row, the sum over the events whose risk sets it is in."""
        whole = np.cumsum(self._per_time(by_event))
        sums = np.append(whole, whole - self._per_time(by_event * self.lost))[self.slot]
        return sums if self.missed is None else sums - np.append(0.0, whole)[self.missed]

    def _terms(self, score: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The value; each row's risk and expected events; and the size of each risk set."""
        top = score.max()
        risk = self.weight * np.exp(np.maximum(score - top, -300))
        size = self._over_risk_sets(risk)
        if self.missed is not None:
            # These sums are differences, which round-off can take below zero.
            size = np.maximum(size, 1e-14 * risk.sum())
        value = self.observed @ score - self.share @ (np.log(size) + top)
        return value, risk, risk * self._over_events(self.share / size), size

    def __call__(self, score: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        value, risk, expected, size = self._terms(score)

        def times(vector: np.ndarray) -> np.ndarray:
            means = self._over_risk_sets(risk * vector) / size
            return expected * vector - risk * self._over_events(self.share / size * means)

        return value, self.observed - expected, Curvature(times, expected)

    def with_hessian(self, x: np.ndarray) -> Derivatives:
        """The derivatives in the coefficients of a few columns `x`."""
        n_times, starts = self.n_times, np.arange(len(x) + 1)
        by_slot = sparse.csc_array((self.weight, self.slot, starts), shape=(2 * n_times, len(x)))
        if self.missed is not None:
            by_entry = sparse.csc_array((self.weight, self.missed, starts), (n_times + 1, len(x)))

        def information(risk: np.ndarray, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
            by_slot.data = risk
            sums = by_slot @ x
            event_sums, set_sums = sums[n_times:], at_risk(sums[:n_times] + sums[n_times:])
            if self.missed is not None:
                by_entry.data = risk
                set_sums = set_sums - at_risk(by_entry @ x)[1:]
            spread = self.share / size / size
            a, b, c = (self._per_time(spread * self.lost**power)[:, None] for power in range(3))
            means = set_sums.T @ (a * set_sums - b * event_sums)
            means += event_sums.T @ (c * event_sums - b * set_sums)
            scaled = x * np.sqrt(np.maximum(expected, 0))[:, None]
            return scaled.T @ scaled - means

        def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, Information]:
            value, risk, expected, size = self._terms(x @ coefficients)
            return value, (self.observed - expected) @ x, partial(information, risk, expected, size)

        return derivatives


def native_cox(
    x: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    penalty: float,
    start: np.ndarray | WarmStart | None = None,
    first: np.ndarray | None = None,
) -> np.ndarray:
    """Coefficients that maximise the weighted partial log-likelihood − penalty |β|² / 2."""
    likelihood = PartialLikelihood(time, event, weight, first)
    if not likelihood.n_times:
        return np.zeros(x.shape[1])
    wide = x.shape[1] > MANY_COLUMNS
    derivatives = (
        hessian_free(likelihood, DesignMatrix.of(x)) if wide else likelihood.with_hessian(x)
    )
    return maximise(derivatives, np.full(x.shape[1], penalty), start=start)


def lifelines_cox(
    x: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    penalty: float,
    first: np.ndarray | None = None,
) -> np.ndarray:
    """The coefficients of `native_cox`, found by lifelines. With `first`, times are integers."""
    import pandas as pd
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    if first is not None:
        x, time, event, weight, first = (
            it[first <= time] for it in (x, time, event, weight, first)
        )
    spread = x.std(axis=0, ddof=1) if len(x) > 1 else np.zeros(x.shape[1])
    varies = spread > 1e-10
    coefficients = np.zeros(x.shape[1])
    if not varies.any():
        return coefficients
    frame = pd.DataFrame(x[:, varies]).add_prefix("x").assign(time=time, event=event, weight=weight)
    columns = {"duration_col": "time", "event_col": "event", "weights_col": "weight"}
    if first is not None:
        frame, columns["entry_col"] = frame.assign(time=time + 1.0, entry=first + 0.5), "entry"
    # lifelines penalises standardised coefficients, and multiplies the penalty by the row count.
    fitter = CoxPHFitter(penalizer=penalty / len(x) / spread[varies] ** 2)
    with warnings.catch_warnings():
        # Its warnings are about standard errors and unpenalised fits; neither applies.
        warnings.simplefilter("ignore")
        try:
            fitter.fit(frame, **columns)
        except ConvergenceError:
            fitter.fit(frame, **columns, fit_options={"step_size": 0.1})
    coefficients[varies] = fitter.params_.to_numpy()
    return coefficients
