"""The least width of limits where an arm has few events: that of Clopper and Pearson's.

A standard error is about 0 where hardly anyone had the event, though the risk may well be 3 / n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nccsf.core.estimate import Estimate
from nccsf.core.sample import Sample, count_patients

#: With more patients than this on each side of the outcome, the normal approximation stands alone.
FEW = 10
EXACT = "clopper_pearson"


@dataclass(frozen=True)
class Counts:
    """One arm's `events` among the `size` patients whose outcome is known.

    Under weights both are effective numbers, by Kish's formula. The arm's mean outcome is
    ``base + step × risk``: 1 − risk for survival, and for RMST the horizon less the time lost.
    """

    events: float
    size: float
    few: bool
    base: float = 0.0
    step: float = 1.0

    @property
    def complement(self) -> "Counts":
        """The same for one minus a probability."""
        return replace(self, base=1 - self.base, step=-self.step)

    @property
    def expected(self) -> float:
        """The mean outcome that the counts alone give."""
        return self.base + self.step * (self.events / self.size if self.size else 0.0)

    def margins(self, level: float) -> tuple[float, float]:
        """How far the exact limits of the mean outcome lie below and above it."""
        events, others, tail = self.events, self.size - self.events, (1 - level) / 2
        risk = events / self.size if self.size else 0.0
        fall = risk - special.betaincinv(events, others + 1, tail) if events > 0 else 0.0
        rise = (special.betaincinv(events + 1, others, 1 - tail) if others > 0 else 1.0) - risk
        below, above = (fall, rise) if self.step > 0 else (rise, fall)
        return float(abs(self.step) * below), float(abs(self.step) * above)

    def limits(self, mean: float, level: float) -> tuple[float, float]:
        """The margins around an adjusted `mean`.

        Adjustment can take a rare outcome to nothing, so on the side of more the margin starts
        from the observed share if that is larger.
        """
        below, above = self.margins(level)
        if not self.few:
            return mean - below, mean + above
        if above > below:
            return mean - below, max(mean, self.expected) + above
        return min(mean, self.expected) - below, mean + above

    def widened(self, mean: Estimate, level: float) -> Estimate:
        return mean.spanning(*self.limits(mean.estimate, level), EXACT)


def event_counts(
    sample: Sample,
    weight: np.ndarray,
    *,
    at: float | None = None,
    cause: int = 1,
    arms: Sequence[int] = (),
) -> tuple[Counts, ...]:
    """The control and the treated arm's counts under `weight`; none unless there are events.

    They are those of the sample's target, or of its curve `at` some time. `arms` asks for other
    arms than the sample's pair.
    """
    target, used = sample.estimand, weight > 0
    time, horizon = sample.time[used], sample.horizon if at is None else at
    if horizon is None:
        if not np.isin(time, (0, 1)).all():
            return ()
        event, known = time == 1, np.full(len(time), True)
    else:
        ended = sample.event[used] & (time <= horizon)
        event = ended if sample.causes is None else ended & (sample.causes[used] == cause)
        known = ended | (time >= horizon)
        if sample.entry is not None:
            known &= sample.entry[used] < horizon
    counts = []
    for arm in arms or sample.pair:
        rows = known & (sample.treatment[used] == arm)
        own, has = weight[used][rows], event[rows]
        size = float(own.sum() ** 2 / (own @ own)) if rows.any() else 0.0
        own_patients = None if sample.patient is None else sample.patient[used][rows]
        with_event, without = (count_patients(it, own_patients) for it in (has, ~has))
        if own_patients is not None and rows.any():
            size *= len(np.unique(own_patients)) / len(own)
        events = size * float(np.average(has, weights=own)) if has.any() else 0.0
        span, step, few = 1.0, 1.0, min(with_event, without) <= FEW
        if horizon is not None and target.is_time and at is None:
            # The next event may come at once, and so lose more time than any that was seen.
            span, few = horizon, with_event <= FEW
            step = float(np.append(horizon - time[rows][has], horizon).mean())
        base, step = (span, -step) if target.benefit > 0 else (0.0, step)
        counts.append(Counts(events, size, bool(few), base, step))
    return tuple(counts)


def effect_margins(counts: Sequence[Counts], level: float) -> tuple[float, float]:
    """The least margins below and above a difference, by MOVER; 0 unless an arm has few events."""
    if not any(arm.few for arm in counts):
        return 0.0, 0.0
    control, treated = (arm.margins(level) for arm in counts)
    return float(np.hypot(treated[0], control[1])), float(np.hypot(treated[1], control[0]))


def widened(effect: Estimate, counts: Sequence[Counts], level: float) -> Estimate:
    if not any(arm.few for arm in counts):
        return effect
    below, above = effect_margins(counts, level)
    return effect.spanning(effect.estimate - below, effect.estimate + above, EXACT)
