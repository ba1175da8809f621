"""The scores that the bridges start from, and how patients without proxies borrow a correction.

A patient with no outcome proxy is adjusted for what they have. What such an adjustment leaves in
is measured on the patients who have both kinds of proxy, by scoring them both ways, and carried
over to those with the same covariates. That assumes as much hidden confounding in the one group
as in the other. The groups may differ in how ill they are and in how often they are treated.
"""

from dataclasses import dataclass

import numpy as np

from nccsf.bridges.moment.gaps import Availability
from nccsf.bridges.moment.thresholds import LARGEST_LOAN
from nccsf.bridges.scores import BridgeValues
from nccsf.nuisance.logistic import fit_logistic
from nccsf.nuisance.sample import Arms, Sample

_PENALTY = 10.0


@dataclass(frozen=True)
class Loan:
    """Patients who borrow their correction.

    Attributes
    ----------
    borrowers : who they are.
    lending : for how many of them each other patient stands.
    propensity : everybody's, had they only what the borrowers have.
    """

    borrowers: np.ndarray
    lending: np.ndarray
    propensity: np.ndarray

    @classmethod
    def fit(
        cls,
        borrowers: np.ndarray,
        lenders: np.ndarray,
        x: np.ndarray,
        weight: np.ndarray,
        propensity: np.ndarray,
    ) -> "Loan":
        rows = (borrowers | lenders) & (weight > 0)
        model = fit_logistic(x[rows], borrowers[rows].astype(float), weight[rows], _PENALTY)
        odds = lenders * np.exp(np.clip(model.score(x), -30, 30))
        odds = np.minimum(odds, LARGEST_LOAN * (weight @ odds) / (weight @ lenders))
        return cls(borrowers, odds * (weight @ borrowers) / (weight @ odds), propensity)

    def lend(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Scores for the borrowers' share of `values`, whose last axis is the patients.

        Borrowers get the lenders' mean, and lenders its error, so that it reaches the interval.
        """
        stake = weight * self.lending
        mean = (values @ stake / stake.sum())[..., None]
        return self.borrowers * mean + self.lending * (values - mean)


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
    loans: tuple[Loan, ...]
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
        values = BridgeValues(
            np.where(has.treatment, with_z, without),
            np.where(has.outcome, by_role.control, bare.control),
            np.where(has.outcome, by_role.treated, bare.treated),
        )
        groups = ((has.treatment & ~has.outcome, with_z), (has.neither, without))
        loans = tuple(
            Loan.fit(borrowers, has.both, x, sample.weight, propensity)
            for borrowers, propensity in groups
            if sample.weight @ borrowers > 0
        )
        return cls(values, bare, loans, sample.treatment, sample.weight)

    def lent(self, values: np.ndarray) -> np.ndarray:
        """A correction that only patients with outcome proxies have, extended to the others."""
        return sum((loan.lend(values, self.weight) for loan in self.loans), values)

    def scores(self, outcome: np.ndarray, loadings: Arms) -> np.ndarray:
        """Doubly robust scores for sums of the potential outcomes, with these `loadings`."""

        def adjusted(propensity: np.ndarray, values: BridgeValues) -> np.ndarray:
            control = (1 - self.treatment) * (outcome - values.control) / (1 - propensity)
            treated = self.treatment * (outcome - values.treated) / propensity
            return loadings[0] * (values.control + control) + loadings[1] * (
                values.treated + treated
            )

        own = adjusted(self.values.propensity, self.values)
        gaps = (
            loan.lend(own - adjusted(loan.propensity, self.bare), self.weight)
            for loan in self.loans
        )
        return sum(gaps, own)
