"""Cluster-robust sampling error of weighted means."""

import numpy as np

from nccsf.errors import InputError


def cluster_totals(values: np.ndarray, weight: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Each cluster's share of the error in the weighted means of the columns of `values`.

    ``totals.T @ totals`` is the cluster-robust covariance of those means.
    """
    share = weight / weight.sum()
    present = np.bincount(cluster, weight) > 0
    count = int(present.sum())
    if count < 2:
        raise InputError("A standard error needs at least two patients or clusters in the subset.")
    errors = (values - share @ values) * share[:, None]
    if np.all(cluster[1:] > cluster[:-1]):
        totals = errors[present[cluster]]
    else:
        totals = np.column_stack([np.bincount(cluster, column)[present] for column in errors.T])
    return totals * np.sqrt(count / (count - 1))


def t_statistics(values: np.ndarray, weight: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Each column's weighted mean over its standard error; 0 for a column that does not vary."""
    totals = cluster_totals(values, weight, cluster)
    error, mean = np.sqrt(np.einsum("ij,ij->j", totals, totals)), weight @ values / weight.sum()
    return np.divide(mean, error, out=np.zeros_like(mean), where=error > 0)


def design_effect(values: np.ndarray, weight: np.ndarray, cluster: np.ndarray) -> float:
    """How much weights and clusters inflate the variance of Σ weight × values; at least 1."""
    independent = weight @ values**2
    totals = np.bincount(cluster, weight * values)
    return max(float(totals @ totals / independent), 1.0) if independent > 0 else 1.0
