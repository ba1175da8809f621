"""Proxies with missing values, put in a form that the bridges can use.

That a value is missing says who was tested, and two tests that are ordered together agree
perfectly. So the pattern of gaps joins the covariates, and never stands in for the confounder.
"""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.bridges.moment.thresholds import LEAST_INFORMATION
from nccsf.bridges.sieve import Sieve, covariate_sieve
from nccsf.core.sample import Features, Sample
from nccsf.preprocess.standardise import Standardiser

# In patients: a covariance that rests on about this many is halved.
_FEW = 10.0
# Covariances taken over different patients can contradict each other, and are floored at this.
_LEAST_VARIANCE = 0.05


@dataclass(frozen=True)
class Availability:
    """Which patients have a usable proxy of each kind."""

    outcome: np.ndarray
    treatment: np.ndarray

    @property
    def both(self) -> np.ndarray:
        return self.outcome & self.treatment

    @property
    def neither(self) -> np.ndarray:
        return ~self.outcome & ~self.treatment


def complete_proxies(
    sample: Sample, outcome: np.ndarray | None, fold: np.ndarray
) -> tuple[Sample, Availability]:
    """The sample with its gaps flagged among the covariates and filled among the proxies.

    A gap is filled from the covariates and the patient's other proxies of the same kind, never
    from treatment, outcome or the other kind, so a completed proxy is as valid as its parts.
    """
    features, weight = sample.features, sample.weight
    sides = (features.outcome_proxies, features.treatment_proxies)
    missing = np.isnan(np.hstack(sides))
    if not missing.any():
        everyone = np.ones(len(sample), dtype=bool)
        return sample, Availability(everyone, everyone)
    (w, w_scaler), (z, z_scaler) = (_measured(side, weight) for side in sides)
    sieve = covariate_sieve(sample, outcome, fold)
    w_mean, z_mean = _means(w, sieve), _means(z, sieve)
    arm = sample.indicators - sieve.given_covariates(sample.indicators)
    loadings = _loadings(w - w_mean, np.hstack([z - z_mean, 2 * arm]), weight, fold)
    w_rest, has_w = _fill(w - w_mean, weight, loadings[fold])
    z_rest, has_z = _fill(z - z_mean, weight)
    flags = _distinct(np.column_stack([missing, ~has_w, ~has_z]))
    w_kept, z_kept = (scaler.source[~scaler.is_flag] for scaler in (w_scaler, z_scaler))
    names = (
        *features.covariate_names,
        *(f"gap {number + 1}" for number in range(flags.shape[1])),
        *(features.outcome_proxy_names[column] for column in w_kept),
        *(features.treatment_proxy_names[column] for column in z_kept),
    )
    completed = Features(
        np.hstack([features.covariates, flags]),
        w_scaler.restored(np.where(np.isnan(w), w_mean + w_rest, w)),
        z_scaler.restored(np.where(np.isnan(z), z_mean + z_rest, z)),
        names,
    )
    return replace(sample, features=completed), Availability(has_w, has_z)


def _measured(raw: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, Standardiser]:
    """The columns whose values vary, standardised and with their gaps."""
    standardise = Standardiser.fit(raw, weight)
    is_value = ~standardise.is_flag
    kept = standardise.source[is_value]
    return np.where(np.isnan(raw[:, kept]), np.nan, standardise(raw)[:, is_value]), standardise


def _distinct(flags: np.ndarray) -> np.ndarray:
    flags = flags[:, flags.any(axis=0) & ~flags.all(axis=0)]
    first = {column.tobytes(): number for number, column in enumerate(flags.T)}
    return flags[:, sorted(first.values())].astype(float)


def _means(values: np.ndarray, sieve: Sieve) -> np.ndarray:
    """E[value | X] for each column, from the patients who have it."""
    seen, means = ~np.isnan(values), np.empty_like(values)
    alike: dict[bytes, list[int]] = {}
    for number, column in enumerate(seen.T):
        alike.setdefault(column.tobytes(), []).append(number)
    for columns in alike.values():
        among = sieve.among(seen[:, columns[0]])
        means[:, columns] = among.given_covariates(np.nan_to_num(values[:, columns]))
    return means


def _pairwise(
    first: np.ndarray, second: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sums of products over the patients who have both values, and how many those are."""
    sums = (weight[:, None] * np.nan_to_num(first)).T @ np.nan_to_num(second)
    return sums, (weight[:, None] * ~np.isnan(first)).T @ ~np.isnan(second)


def _loadings(
    proxies: np.ndarray, others: np.ndarray, weight: np.ndarray, fold: np.ndarray
) -> np.ndarray:
    """How closely each proxy follows the confounder, up to scale; one row a held-out fold.

    Only the confounder ties the proxies to `others`, so their covariances have rank one.
    """
    found = np.zeros((fold.max() + 1, proxies.shape[1]))
    for held_out in range(len(found) if proxies.shape[1] else 0):
        sums, counts = _pairwise(proxies, others, weight * (fold != held_out))
        loading = np.linalg.svd(sums / np.sqrt(counts + _FEW), full_matrices=False)[0][:, 0]
        for _ in range(10):
            partner = (loading @ sums) / (loading**2 @ (counts + _FEW) + 1e-100)
            loading = (sums @ partner) / ((counts + _FEW) @ partner**2 + 1e-100)
        found[held_out] = loading / (np.linalg.norm(loading) or 1.0)
    return found


def _fill(
    values: np.ndarray, weight: np.ndarray, loadings: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Centred `values` with each gap predicted from the rest of its row; and who has any to use.

    The best prediction follows the confounder less closely than a measured value does, so every
    pattern of gaps would need an outcome bridge of its own. With each row's `loadings` it is the
    best prediction that follows the confounder just as closely, and one bridge serves them all.
    """
    seen = ~np.isnan(values)
    filled, usable = np.nan_to_num(values), seen.any(axis=1)
    partial = np.flatnonzero(usable & ~seen.all(axis=1))
    if not len(partial):
        return filled, usable
    sums, counts = _pairwise(values, values, weight)
    variances, vectors = np.linalg.eigh(sums / (counts + _FEW))
    covariance = (vectors * np.maximum(variances, _LEAST_VARIANCE)) @ vectors.T
    precision = np.linalg.inv(covariance)
    patterns, pattern = np.unique(seen[partial], axis=0, return_inverse=True)
    for number, has in enumerate(patterns):
        rows = partial[pattern.ravel() == number]
        inverse, known = np.linalg.inv(covariance[np.ix_(has, has)]), filled[np.ix_(rows, has)]
        slopes = inverse @ covariance[np.ix_(has, ~has)]
        guess = known @ slopes
        if loadings is not None:
            own = loadings[rows]
            reading = own[:, has] @ inverse
            information = np.sum(reading * own[:, has], axis=1)
            usable[rows] = information > LEAST_INFORMATION * np.sum(own @ precision * own, axis=1)
            confounder = np.sum(reading * known, axis=1) / np.where(
                usable[rows], information, np.inf
            )
            guess += confounder[:, None] * (own[:, ~has] - own[:, has] @ slopes)
        filled[np.ix_(rows, ~has)] = guess
    return filled, usable
