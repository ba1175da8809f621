"""The scores that the bridges start from, and their transport to patients without proxies.

A patient with no outcome proxy is adjusted for what they have. The bias of that adjustment is
measured on the patients who have both kinds of proxy, by scoring them both ways, and transported
by odds weights in the covariates. That assumes as much hidden confounding in the one group as in
the other. The groups may differ in how ill they are and in how often they are treated.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from nccsf.bridges.moment.missing_proxies import Availability
from nccsf.bridges.moment.thresholds import MAX_TRANSPORT_WEIGHT
from nccsf.bridges.scores import BridgeValues, arm_scores
from nccsf.core.arms import Arms
from nccsf.core.sample import Sample
from nccsf.nuisance.glm.logistic import fit_logistic

_PENALTY = 10.0


@dataclass(frozen=True)
class Transport:
    """Transport weights, from the patients with both kinds of proxy to a group without.

    Attributes
    ----------
    without_proxies : who is in that group.
    odds : for how many of them each other patient stands.
    propensity : everybody's, had they only the variables that the group has.
    """

    without_proxies: np.ndarray
    odds: np.ndarray
    propensity: np.ndarray

    @classmethod
    def fit(
        cls,
        without_proxies: np.ndarray,
        with_proxies: np.ndarray,
        x: np.ndarray,
        weight: np.ndarray,
        propensity: np.ndarray,
    ) -> "Transport":
        rows = (without_proxies | with_proxies) & (weight > 0)
        model = fit_logistic(x[rows], without_proxies[rows].astype(float), weight[rows], _PENALTY)
        odds = with_proxies * np.exp(np.clip(model.score(x), -30, 30))
        odds = np.minimum(odds, MAX_TRANSPORT_WEIGHT * (weight @ odds) / (weight @ with_proxies))
        return cls(without_proxies, odds * (weight @ without_proxies) / (weight @ odds), propensity)

    def carry(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Scores for the group's share of `values`, whose last axis is the patients.

        The group gets the others' weighted mean, and the others its error, so that this reaches
        the interval.
        """
        stake = weight * self.odds
        mean = (values @ stake / stake.sum())[..., None]
        return self.without_proxies * mean + self.odds * (values - mean)


@dataclass(frozen=True)
class Start:
    """Each patient's regressions on the proxies that they have.

    Attributes
    ----------
    values : the propensity, clipped, and the outcome under each arm.
    bare : the same without any proxy.
    """

    values: BridgeValues
    bare: BridgeValues
    transports: tuple[Transport, ...]
    treatment: np.ndarray
    weight: np.ndarray

    @classmethod
    def fit(
        cls,
        sample: Sample,
        has: Availability,
        by_role: BridgeValues,
        bare: BridgeValues,
        x: np.ndarray,
        clip: float,
    ) -> "Start":
        """`x` holds the standardised covariates, without the flags of the gaps."""
        with_z, without = (np.clip(v.propensity, clip, 1 - clip) for v in (by_role, bare))
        values = BridgeValues.of(
            np.where(has.treatment, with_z.T, without.T).T,
            np.where(has.outcome, by_role.arms, bare.arms),
        )
        groups = ((has.treatment & ~has.outcome, with_z), (has.neither, without))
        transports = tuple(
            Transport.fit(without_proxies, has.both, x, sample.weight, propensity)
            for without_proxies, propensity in groups
            if sample.weight @ without_proxies > 0
        )
        return cls(values, bare, transports, sample.treatment, sample.weight)

    def transported(self, values: np.ndarray) -> np.ndarray:
        """A correction that only patients with outcome proxies have, extended to the others."""
        return sum((transport.carry(values, self.weight) for transport in self.transports), values)

    def carried(self, values: np.ndarray) -> np.ndarray:
        """The part of `values` that `transported` added to a correction."""
        spread, odds = np.zeros_like(values), np.zeros(len(self.weight))
        for each in self.transports:
            mean = np.average(values, axis=-1, weights=self.weight * each.without_proxies)
            spread += mean[..., None] * (each.without_proxies - each.odds)
            odds += each.odds
        return values - (values - spread) / (1 + odds)

    def scores(self, outcome: np.ndarray, loadings: Arms) -> np.ndarray:
        """Doubly robust scores for sums of the potential outcomes, with these `loadings`."""

        def adjusted(propensity: np.ndarray, values: BridgeValues) -> np.ndarray:
            arms = arm_scores(self.treatment, outcome, replace(values, propensity=propensity))
            return reduce(np.add, (load * arm for load, arm in zip(loadings, arms, strict=True)))

        own = adjusted(self.values.propensity, self.values)
        gaps = (
            transport.carry(own - adjusted(transport.propensity, self.bare), self.weight)
            for transport in self.transports
        )
        return sum(gaps, own)
