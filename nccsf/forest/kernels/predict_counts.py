"""Leaves that hold weighted counts in a few of many slots, for survival forests."""

import numpy as np

from nccsf.forest.kernels.compilation import kernel
from nccsf.forest.kernels.nodes import find_leaves, rows_to_predict
from nccsf.forest.kernels.predict_means import Query, Trees


@kernel
def leaf_counts(
    members: np.ndarray, starts: np.ndarray, slot: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each leaf's slots and their weights over its number of rows, and where each leaf starts.

    Rows are in order of slot, so merging neighbours keeps a large leaf short.
    """
    slots, shares = np.empty(len(members), np.uint16), np.empty(len(members), np.float64)
    first, size = np.empty(len(starts), np.uint32), 0
    for leaf in range(len(starts) - 1):
        first[leaf] = size
        for i in range(starts[leaf], starts[leaf + 1]):
            row = members[i]
            if size == first[leaf] or slots[size - 1] != slot[row]:
                slots[size], shares[size] = slot[row], 0.0
                size += 1
            shares[size - 1] += weight[row] / (starts[leaf + 1] - starts[leaf])
    first[len(starts) - 1] = size
    return slots[:size], shares[:size], first


@kernel
def add_counts(
    trees: Trees,
    query: Query,
    slots: np.ndarray,
    shares: np.ndarray,
    first: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add each tree's leaf to ``totals[row]``."""
    n_rows = len(query.cluster)
    rows, spare = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    pending, found = np.empty((n_rows + 1, 2), np.int64), np.empty((n_rows + 1, 3), np.int64)
    for tree in range(len(trees.roots)):
        bag, root = trees.bags[tree], trees.roots[tree]
        size = rows_to_predict(trees.halves, bag, query.cluster, query.out_of_bag, rows)
        n_found = find_leaves(trees.nodes, root, query.codes, rows[:size], spare, pending, found)
        for j in range(n_found):
            start, stop = np.uint64(first[found[j, 0]]), np.uint64(first[found[j, 0] + 1])
            for i in range(found[j, 1], found[j, 2]):
                row = rows[i]
                for k in range(start, stop):
                    totals[row, slots[k]] += shares[k]
