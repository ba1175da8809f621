"""What is left of the proxies given X and A, and the directions in which they track each other."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from nccsf.bridges.moment.missing_proxies import Availability
from nccsf.bridges.moment.thresholds import HEAVY_KURTOSIS, RARE
from nccsf.bridges.sieve import Sieve
from nccsf.core.arms import Arms, count_arms, own_arm
from nccsf.core.sample import Features, Sample
from nccsf.preprocess.standardise import Standardiser, continuous_columns, ranks, whitening
from nccsf.sharing import shared


@dataclass(frozen=True)
class ProxyColumns:
    """One kind of proxy, column by column, for those that vary.

    Attributes
    ----------
    source : each column's position among the proxies of its kind.
    residual : the proxy less its held-out mean given (X, A), in its own unit; 0 without the kind.
    gap : that mean under treatment less that under control.
    mixtures : turns the whitened residuals back into one column each.
    further : `gap` for a third arm, a fourth, and so on.
    """

    source: np.ndarray
    residual: np.ndarray
    gap: np.ndarray
    mixtures: np.ndarray
    further: Arms = ()

    @property
    def gaps(self) -> np.ndarray:
        """The mean under each arm less that under the reference."""
        return np.array([0 * self.gap, self.gap, *self.further])


@dataclass(frozen=True)
class ProxyResiduals:
    """The proxies less their held-out means given (X, A), whitened.

    Attributes
    ----------
    outcome : W − E[W | X, A = a], for each arm a; 0 for a patient who has no W.
    treatment : Z − E[Z | X, A], under the patient's own arm; 0 unless they have both kinds.
    columns : W and Z before they were whitened.
    """

    outcome: Arms
    treatment: np.ndarray
    columns: tuple[ProxyColumns, ...] = ()

    @classmethod
    def fit(
        cls, sample: Sample, sieve: Sieve, has: Availability, given: Features | None = None
    ) -> "ProxyResiduals":
        """From a sample whose proxies have been completed, and those proxies as `given`."""
        features, given = sample.features, given or sample.features
        sides = features.outcome_proxies, given.outcome_proxies
        outcome, w = _whitened(*sides, sieve, has.outcome, has.outcome)
        sides = features.treatment_proxies, given.treatment_proxies
        treatment, z = _whitened(*sides, sieve, has.both, has.treatment)
        return cls(outcome, own_arm(sample.treatment, treatment), (w, z))


@shared
def _whitened(
    completed: np.ndarray, given: np.ndarray, sieve: Sieve, used: np.ndarray, present: np.ndarray
) -> tuple[Arms, ProxyColumns]:
    """The bridges are solved on the patients who are `used`; all who are `present` have a value."""
    original = Standardiser.fit(given, sieve.weight)
    source = original.source[~original.is_flag]
    if not used.all():
        sieve = sieve.among(used)
    weight, scaler = sieve.weight, Standardiser.fit(completed, sieve.weight)
    proxies = scaler(completed)
    if not proxies.shape[1]:
        arms = (proxies,) * count_arms(sieve.treatment)
        return arms, ProxyColumns(source[:0], proxies, proxies, np.empty((0, 0)), arms[2:])
    residuals = _residuals(proxies, sieve)
    own = own_arm(sieve.treatment, residuals)
    white = whitening(own, weight / weight.sum(), RARE / weight.sum())
    arms = tuple(used[:, None] * (arm @ white) for arm in residuals)
    # Completing has winsorised the columns already, and dropped the constant ones.
    is_whole = completed is given
    values = (original.winsorise(given) if is_whole else completed)[:, scaler.source]
    values = values - np.average(values, axis=0, weights=weight)
    means = sieve.given_arm(values)
    residual = present[:, None] * (values - own_arm(sieve.treatment, means))
    source = scaler.source if is_whole else source[scaler.source]
    gap, *further = (mean - means[0] for mean in means[1:])
    return arms, ProxyColumns(source, residual, gap, np.linalg.pinv(white), tuple(further))


def _residuals(proxies: np.ndarray, sieve: Sieve) -> Arms:
    """Any function of a proxy is a proxy, so one with wild tails gives way to its normal scores."""

    def centred(values: np.ndarray) -> Arms:
        return tuple(values - mean for mean in sieve.given_arm(values))

    def kurtosis(residuals: Arms) -> np.ndarray:
        squares = own_arm(sieve.treatment, residuals) ** 2
        second, fourth = (np.average(squares**k, axis=0, weights=sieve.weight) for k in (1, 2))
        return fourth / np.maximum(second**2, np.finfo(float).tiny)

    found = centred(proxies)
    continuous = continuous_columns(proxies, sieve.weight)
    heavy = continuous[kurtosis(found)[continuous] > HEAVY_KURTOSIS]
    if len(heavy):
        scores = np.column_stack([special.ndtri(ranks(proxies[:, j], sieve.weight)) for j in heavy])
        of_scores = centred(scores)
        better = kurtosis(of_scores) < kurtosis(found)[heavy]
        for arm, scored in zip(found, of_scores, strict=True):
            arm[:, heavy[better]] = scored[:, better]
    return found


@dataclass(frozen=True)
class Directions:
    """Orthonormal directions in one kind of proxy, the best predicted by the other kind first.

    With many proxies for one confounder, all but the first are noise. A direction chosen on the
    rows it is then used on would look stronger than it is, so each fold has its own.
    """

    whole: np.ndarray
    by_fold: tuple[np.ndarray, ...]
    fold: np.ndarray

    @classmethod
    def fit(
        cls,
        proxies: np.ndarray,
        others: np.ndarray,
        extra: np.ndarray,
        weight: np.ndarray,
        fold: np.ndarray,
    ) -> "Directions":
        """`extra` holds each patient's share in further covariances with the proxies."""
        parts = []
        for held_out in range(fold.max() + 1):
            rows = fold == held_out
            cross = proxies[rows].T @ (weight[rows, None] * others[rows])
            parts.append(np.column_stack([cross, np.tensordot(weight[rows], extra[rows], 1)]))
        total = np.sum(parts, axis=0)
        by_fold = tuple(np.linalg.svd(total - part)[0] for part in parts)
        return cls(np.linalg.svd(total)[0], by_fold, fold)

    def leading(self, proxies: np.ndarray, count: int) -> np.ndarray:
        """Each patient's place on the first `count` directions, turned to agree across folds."""
        variates = np.empty((len(proxies), count))
        for held_out, directions in enumerate(self.by_fold):
            turn = linalg.orthogonal_procrustes(directions[:, :count], self.whole[:, :count])[0]
            rows = self.fold == held_out
            variates[rows] = proxies[rows] @ (directions[:, :count] @ turn)
        return variates
