"""Cross-fitting folds that keep each cluster whole."""

from collections.abc import Iterator

import numpy as np

from nccsf.core.errors import InputError
from nccsf.core.sample import Sample


def assign_folds(sample: Sample, n_folds: int, seed: int) -> np.ndarray:
    """Each row's fold: clusters are shuffled, grouped by arm and dealt out in turn."""
    total = np.bincount(sample.cluster, sample.weight)
    if np.count_nonzero(total) < n_folds:
        raise InputError(
            f"clusters: {np.count_nonzero(total)} clusters cannot fill n_folds={n_folds} folds. "
            "Use finer clusters or fewer folds."
        )
    order = np.lexsort((np.random.default_rng(seed).random(len(total)), arm_strata(sample)))
    cluster_fold = np.empty(len(total), dtype=np.intp)
    cluster_fold[order] = np.arange(len(total)) % n_folds
    fold = cluster_fold[sample.cluster]
    for training, _ in fold_rows(fold, sample.weight):
        if len(np.unique(sample.treatment[training])) < sample.n_arms:
            raise InputError(
                "treatment: one arm lies within a single cluster or fold, so no model for it can "
                "be fitted on the others. More clusters are needed in that arm."
            )
    return fold


def arm_strata(sample: Sample) -> np.ndarray:
    """A number for each cluster that tells which arms it holds; the largest if it has no weight.

    It is the reflected binary code of that set, so that neighbouring strata share most arms.
    """
    stratum, odd = np.zeros((2, sample.cluster.max() + 1), dtype=np.intp)
    for arm in reversed(range(sample.n_arms)):
        odd ^= np.bincount(sample.cluster, sample.weight * (sample.treatment == arm)) > 0
        stratum = 2 * stratum + odd
    return np.where(stratum > 0, stratum, 2**sample.n_arms)


def fold_rows(fold: np.ndarray, weight: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Row numbers to train on and to hold out, for each fold."""
    for held_out in range(fold.max() + 1):
        yield np.flatnonzero((fold != held_out) & (weight > 0)), np.flatnonzero(fold == held_out)
