"""The mean outcome under each arm in a population, for one outcome or a whole curve of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from nccsf.bridges.scores import Scores, augmented
from nccsf.core.arms import Arms, ByArm, as_fields, chances_of, own_arm
from nccsf.core.clusters import cluster_sizes, effective_clusters, leverage_factors
from nccsf.core.sample import Sample

EFFECT, CONTROL, TREATED = range(3)


@dataclass(frozen=True)
class Outcomes(ByArm):
    """Pseudo-outcomes and their held-out regressions in each arm; one column an outcome."""

    pseudo_outcome: np.ndarray
    control: np.ndarray
    treated: np.ndarray
    further: Arms = ()

    def take(self, columns: slice) -> "Outcomes":
        arms = [arm[:, columns] for arm in self.arms]
        return Outcomes(self.pseudo_outcome[:, columns], *as_fields(arms))


@dataclass(frozen=True)
class Means:
    """The effect and the mean under control and under treatment (the rows) of k outcomes.

    Attributes
    ----------
    estimate : with shape (3, k).
    influence : with shape (3, patients, k); an estimate's error is about its sum over patients.
    weight : positive for the patients who are averaged over.
    weak : where Wald limits would not hold, gives a row's lower and upper limits at a critical
        value.
    """

    estimate: np.ndarray
    influence: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    weak: Callable[[int, float], tuple[np.ndarray, np.ndarray]] | None = None

    @classmethod
    def of(
        cls,
        numerators: np.ndarray,
        denominator: np.ndarray,
        weight: np.ndarray,
        cluster: np.ndarray,
    ) -> Self:
        """The weighted means of `numerators`, with shape (3, patients, k), over `denominator`'s."""
        share = weight / (weight @ denominator)
        estimate = share @ numerators
        influence = share[:, None] * (numerators - denominator[:, None] * estimate[:, None])
        return cls(estimate, influence, weight, cluster)

    @classmethod
    def of_scores(cls, scores: Scores, weight: np.ndarray) -> Self:
        rows = np.array([scores.effect, scores.control, scores.control + scores.effect])
        return cls.of(rows[..., None], np.ones(len(weight)), weight, scores.cluster)

    @property
    def n_clusters(self) -> float:
        return effective_clusters(self.weight, self.cluster)

    def errors(self, row: int) -> np.ndarray:
        """Each cluster's share of the error; ``errors.T @ errors`` is the covariance."""
        totals = [np.bincount(self.cluster, column) for column in self.influence[row].T]
        factors = leverage_factors(cluster_sizes(self.weight, self.cluster))
        return np.column_stack(totals) * factors[:, None]


class CurveMeans(Means):
    """Means at many times, whose `influence` is only a root of their covariance.

    The arms' roots are diagonal, since the effect alone has a band.
    """

    @classmethod
    def joined(cls, parts: Iterable[Means]) -> Self:
        """From those of a few times each, of which one is in memory at once."""
        estimates, errors, of_arms, weak = [], [], [], []
        for part in parts:
            estimates.append(part.estimate)
            errors.append(part.errors(EFFECT))
            of_arms.append([np.linalg.norm(part.errors(row), axis=0) for row in (CONTROL, TREATED)])
            weak.append(part.weak)
            weight, cluster = part.weight, part.cluster
            del part
        arms = [np.diag(spread) for spread in np.hstack(of_arms)]
        # Rows of zeros keep the root square where there are fewer clusters than times.
        root = np.linalg.qr(np.vstack([np.hstack(errors), 0 * arms[0]]), mode="r")

        def limits(row: int, critical: float) -> tuple[np.ndarray, np.ndarray]:
            lower, upper = np.hstack([each(row, critical) for each in weak if each])
            return lower, upper

        return cls(
            np.hstack(estimates), np.array([root, *arms]), weight, cluster, weak[0] and limits
        )

    def errors(self, row: int) -> np.ndarray:
        return self.influence[row]


def arm_weights(
    sample: Sample, population: str, propensity: np.ndarray, clip: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each patient's g and ω / e_A, for the tilt ω(e) that defines a population.

    ω is 1 for everyone, the treated arm's chance for the treated, and 1 / Σ_a (1 / e_a) for the
    overlap, which is e (1 − e) with two arms. g = ω + Σ_a (1{A = a} − e_a) ∂ω/∂e_a
    carries the error of the propensity into the population. A chance is clipped only where it could
    make a weight large.
    """
    chances, treated = chances_of(propensity), sample.side == 1
    own = own_arm(sample.treatment, chances)
    if population == "overlap":
        weight = 1 / np.sum(np.maximum(own, 1e-100) / np.maximum(chances, 1e-100), axis=0)
        return weight**2, weight
    if population == "treated":
        return 1.0 * treated, np.where(treated, 1, chances[sample.pair[1]] / np.maximum(own, clip))
    return np.ones(len(own)), 1 / np.clip(own, clip, 1 - clip)


def tilted_means(
    sample: Sample,
    weight: np.ndarray,
    population: str,
    propensity: np.ndarray,
    clip: float,
    outcomes: Outcomes,
) -> Means:
    """E[ω(e) Y(a)] / E[ω(e)], by the efficient score g f_a + 1{A = a} ω (Γ − f_a) / e_a."""
    member, inverse = arm_weights(sample, population, propensity, clip)
    control, treated = (
        augmented(
            outcomes.pseudo_outcome,
            outcomes.arms[arm],
            ((sample.treatment == arm) * inverse)[:, None],
            member[:, None],
        )
        for arm in sample.pair
    )
    return Means.of(np.array([treated - control, control, treated]), member, weight, sample.cluster)


def score_means(
    sample: Sample, scores: Scores, weight: np.ndarray, population: str, outcomes: Outcomes | None
) -> Means:
    """`tilted_means` with the nuisances behind `scores`, of their own outcome by default."""
    if outcomes is None and population == "all":
        return Means.of_scores(scores, weight)
    parts = scores.parts
    if outcomes is None:
        outcomes = Outcomes(parts.outcome[:, None], *as_fields(np.array(parts.arms)[..., None]))
    return tilted_means(sample, weight, population, parts.propensity, parts.clip, outcomes)
