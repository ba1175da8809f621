"""Checks of delayed entry: its times, the risk sets that they leave, and who can take it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from nccsf.core.arms import ARM_NAMES
from nccsf.core.errors import InputError, warn
from nccsf.core.risk_sets import hazards, never_at_risk, number_beyond
from nccsf.core.sample import Sample, scaled_weights
from nccsf.estimators.registry import cannot_take_entry

#: A risk set with fewer patients than this is thin.
THIN = 10
# Without an event in it, a thin start matters only if it lasts this share of the time estimated.
_LONG = 0.05
_OPTION = "event_free_at={0:g} (on the command line, --event-free-at {0:g})"


def with_entry(sample: Sample, entry: np.ndarray, event_free_at: Any) -> Sample:
    """The sample with its entries, unless all are 0, and with only those event-free by then."""
    if sample.horizon is None:
        raise InputError("target='mean' has no time scale, so it takes no entry or event_free_at.")
    weight = sample.weight
    if (entry < 0).any():
        raise InputError(
            f"entry is negative in {np.sum(entry < 0)} rows, first at position "
            f"{np.argmax(entry < 0)}. Give 0 to those who were observed from time zero."
        )
    if (never := never_at_risk(entry, sample.time) & (weight > 0)).any():
        raise InputError(
            f"time is no later than entry in {never.sum()} of {len(never)} rows, first at position "
            f"{never.argmax()}, so they were never at risk. Both count from time zero: time is not "
            "the time since entry. If they are right, leave those rows out, or give them a "
            "sample_weight of 0."
        )
    if event_free_at is not None:
        at = event_free_at
        if isinstance(at, bool) or not isinstance(at, Real) or not 0 < float(at) < sample.horizon:
            raise InputError(f"event_free_at must lie between 0 and the horizon; got {at!r}.")
        entry, weight = np.maximum(entry, float(at)), weight * (sample.time > float(at))
        if not weight.any():
            raise InputError(f"Nobody is followed beyond event_free_at={float(at):g}.")
    if not entry[weight > 0].any():
        return sample
    entry, origin = np.minimum(entry, sample.time), float(event_free_at or 0)
    return replace(sample, entry=entry, origin=origin, weight=scaled_weights(weight))


def check_takes_entry(estimator: Any) -> None:
    if not estimator.delayed_entry:
        raise InputError(cannot_take_entry(type(estimator).__name__))
    for name in ("event_model", "censoring_model"):
        if getattr(estimator, name, None) is not None:
            raise InputError(f"A scikit-survival {name} knows no delayed entry. Leave it out.")


def check_risk_sets(sample: Sample) -> None:
    if sample.entry is None or sample.horizon is None:
        return
    used = sample.weight > 0
    rows = (each[used] for each in (sample.entry, sample.time, sample.event, sample.treatment))
    if message := thin_risk_sets(
        *rows, origin=sample.origin, horizon=sample.horizon, names=sample.arms
    ):
        warn(message, "thin_risk_sets")


def thin_risk_sets(
    entry: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    treatment: np.ndarray,
    *,
    origin: float,
    horizon: float,
    names: Sequence[str] = ARM_NAMES,
) -> str:
    """What to say of risk sets that are thin between `origin` and the horizon; "" if none is.

    It is an error if an arm's curve falls to zero before others enter that arm.
    """
    arms = {name: treatment == code for code, name in enumerate(names)}
    filled = {name: _filled(entry[arm], time[arm], origin, horizon) for name, arm in arms.items()}
    later = _rounded_up(max(filled.values()), horizon)
    cure = (
        f"To estimate for those who are event-free at {later:g}, give {_OPTION.format(later)}."
        if later < horizon
        else "No later start would fill it: choose another horizon, or another time scale."
    )
    thin = []
    for name, arm in arms.items():
        steps, (hazard,) = hazards(time[arm], event[arm], entry=entry[arm])
        if np.any((hazard == 1) & (steps < horizon) & (steps <= entry[arm].max())):
            raise InputError(
                f"The risk set of the {name} arm empties: everyone in it has the event before "
                f"others enter, so its survival would be zero from then on. {cure}"
            )
        early = event[arm] & (time[arm] <= filled[name])
        if early.any() or filled[name] - origin > _LONG * (horizon - origin):
            thin.append(name)
    return bool(thin) * (
        f"Thin risk sets: the {' and the '.join(thin)} arm {'have' if thin[1:] else 'has'} fewer "
        f"than {THIN} patients at risk, or none, at times before {min(later, horizon):g}. An event "
        "there moves the whole curve, and where nobody is at risk none is counted, which the "
        f"limits cannot show. {cure}"
    )


def _filled(entry: np.ndarray, time: np.ndarray, origin: float, horizon: float) -> float:
    """From when the risk set is not thin before its peak, nor empty before the last entry."""
    changes = np.unique(np.r_[origin, entry, time])
    changes = changes[(changes >= origin) & (changes < horizon)]
    count = number_beyond(time, changes, entry)
    if not count.any():
        return horizon
    rising = np.arange(len(count)) < count.argmax()
    last_entry = entry[entry < horizon].max()
    short = np.flatnonzero((rising & (count < THIN)) | ((count == 0) & (changes < last_entry)))
    if not len(short):
        return origin
    enough = (np.arange(len(count)) > short[-1]) & (count >= min(THIN, count.max()))
    return float(changes[enough.argmax()]) if enough.any() else horizon


def _rounded_up(value: float, horizon: float) -> float:
    """To about a hundredth of the horizon, so that it is nobody's own time."""
    step = 10.0 ** (math.floor(math.log10(horizon)) - 1)
    step /= 10 if horizon / step < 20 else 1
    return float(f"{math.ceil(value / step) * step:.12g}")
