"""Doubly robust scores: one for each patient under each arm, and their contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nccsf.core.arms import Arms, ByArm, Pair, as_fields, chances_of, within_pair
from nccsf.core.errors import InputError
from nccsf.core.sample import Sample


@dataclass(frozen=True)
class ScoreParts(ByArm):
    """What scores are made of: Γ, the propensity before it is clipped, and each arm's f_a."""

    outcome: np.ndarray
    propensity: np.ndarray
    control: np.ndarray
    treated: np.ndarray
    clip: float
    further: Arms = ()


@dataclass(frozen=True)
class Scores:
    """One doubly robust score a row.

    Over any group defined by the covariates, the weighted mean of `effect` estimates the average
    effect, and that of `control` the mean outcome had nobody been treated. `further` holds the
    scores of the mean outcome under a third arm, a fourth, and so on.
    """

    effect: np.ndarray
    control: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    made_of: ScoreParts | None = None
    further: Arms = ()

    @property
    def parts(self) -> ScoreParts:
        if self.made_of is None:
            raise InputError(
                "This model keeps no nuisance estimates to do that with. If an earlier version "
                "saved it, fit it again."
            )
        return self.made_of

    @property
    def arms(self) -> np.ndarray:
        """The scores of each arm's mean outcome, one row an arm."""
        return np.array([self.control, self.control + self.effect, *self.further])

    def with_arms(self, arms: Sequence[np.ndarray] | np.ndarray) -> "Scores":
        control, treated, further = as_fields(arms)
        return replace(self, effect=treated - control, control=control, further=further)

    def between(self, pair: Pair) -> "Scores":
        return self.with_arms(self.arms[list(pair)])


@dataclass(frozen=True)
class BridgeValues(ByArm):
    """The treatment bridge q, before clipping, and each arm's outcome bridge f_a."""

    propensity: np.ndarray
    control: np.ndarray
    treated: np.ndarray
    further: Arms = ()

    @classmethod
    def of(cls, propensity: np.ndarray, arms: Sequence[np.ndarray] | np.ndarray) -> "BridgeValues":
        return cls(propensity, *as_fields(arms))

    def between(self, pair: Pair) -> "BridgeValues":
        """As if the two were the only arms."""
        return self.of(within_pair(self.propensity, pair), [self.arms[arm] for arm in pair])

    def mixture(self, propensity: np.ndarray) -> np.ndarray:
        """m = q f_1 + (1 − q) f_0, of two arms."""
        return propensity * self.treated + (1 - propensity) * self.control

    def scores(self, sample: Sample, outcome: np.ndarray, clip: float) -> Scores:
        first = self.control, self.treated
        return aipw_scores(sample, outcome, self.propensity, *first, clip, self.further)


def empty_propensity(sample: Sample) -> np.ndarray:
    """Room for held-out predictions of it."""
    return np.empty(len(sample) if sample.n_arms == 2 else (len(sample), sample.n_arms))


def augmented(
    outcome: np.ndarray, fitted: np.ndarray, weight: np.ndarray, member: np.ndarray | float = 1.0
) -> np.ndarray:
    """One arm's augmented inverse probability weighted (AIPW) score, g f_a + α (Γ − f_a).

    `weight` is α, 0 in the other arm, and `member` is g. Over the whole cohort, g = 1 and
    α = 1{A = a} / P(A = a).
    """
    return member * fitted + weight * (outcome - fitted)


def arm_scores(treatment: np.ndarray, outcome: np.ndarray, values: BridgeValues) -> Arms:
    """The AIPW scores of every arm over the whole cohort. The propensity is taken as it is."""
    chances = chances_of(values.propensity)
    return tuple(
        augmented(outcome, fitted, (treatment == arm) / chances[arm])
        for arm, fitted in enumerate(values.arms)
    )


def aipw_scores(
    sample: Sample,
    outcome: np.ndarray,
    propensity: np.ndarray,
    control: np.ndarray,
    treated: np.ndarray,
    clip: float = 0.0,
    further: Arms = (),
) -> Scores:
    """The scores of every arm, from f_0 `control`, f_1 `treated` and any `further` f_a."""
    parts = ScoreParts(outcome, propensity, control, treated, clip, further)
    values = BridgeValues.of(np.clip(propensity, clip, 1 - clip), parts.arms)
    control, treated, further = as_fields(arm_scores(sample.treatment, outcome, values))
    return Scores(treated - control, control, sample.weight, sample.cluster, parts, further)
