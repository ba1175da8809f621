"""Leaves that hold the means of a few columns, for regression and causal forests."""

from typing import NamedTuple

import numpy as np

from nccsf.forest.kernels.compilation import kernel, part
from nccsf.forest.kernels.nodes import find_leaves, rows_to_predict


class Trees(NamedTuple):
    """Consecutive trees of a forest, with the bag that each was grown on."""

    nodes: np.ndarray
    roots: np.ndarray
    bags: np.ndarray
    halves: np.ndarray


class Query(NamedTuple):
    """Rows to predict. `cluster` is −1 for a row that trained nothing."""

    codes: np.ndarray
    cluster: np.ndarray
    out_of_bag: bool


@kernel
def leaf_means(members: np.ndarray, starts: np.ndarray, columns: np.ndarray) -> np.ndarray:
    means = np.empty((len(starts) - 1, columns.shape[1]), np.float64)
    for leaf in range(len(means)):
        rows = members[starts[leaf] : starts[leaf + 1]]
        for k in range(columns.shape[1]):
            total = 0.0
            for i in range(len(rows)):
                total += columns[rows[i], k]
            means[leaf, k] = total / len(rows)
    return means


@part
def add_to_rows(totals: np.ndarray, rows: np.ndarray, values: tuple[float, ...]) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for k in range(len(values)):
            totals[row, k] += values[k]


@kernel
def add_means(trees: Trees, query: Query, means: np.ndarray, totals: np.ndarray) -> None:
    """Add each tree's leaf, of two means or of five, to ``totals[row]``."""
    n_rows = len(query.cluster)
    rows, spare = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    pending, found = np.empty((n_rows + 1, 2), np.int64), np.empty((n_rows + 1, 3), np.int64)
    for tree in range(len(trees.roots)):
        bag = trees.bags[tree]
        size = rows_to_predict(trees.halves, bag, query.cluster, query.out_of_bag, rows)
        root = trees.roots[tree]
        n_found = find_leaves(trees.nodes, root, query.codes, rows[:size], spare, pending, found)
        for j in range(n_found):
            leaf, reached = means[found[j, 0]], rows[found[j, 1] : found[j, 2]]
            # Loops of a known length are unrolled, which more than halves their cost.
            if len(leaf) == 2:
                add_to_rows(totals, reached, (leaf[0], leaf[1]))
            else:
                add_to_rows(totals, reached, (leaf[0], leaf[1], leaf[2], leaf[3], leaf[4]))
