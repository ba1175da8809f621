"""The sums behind the bootstrap of little bags: two trees share each half-sample."""

import numpy as np

from nccsf.forest.kernels.compilation import kernel
from nccsf.forest.kernels.nodes import find_leaves, rows_to_predict
from nccsf.forest.kernels.predict_means import Query, Trees


@kernel
def add_spread(
    trees: Trees, query: Query, means: np.ndarray, gradient: np.ndarray, totals: np.ndarray
) -> None:
    """For each pair of trees, add (1, mean², half-difference²) of their errors to a row's totals.

    A tree's error for a row is ``gradient[row] · means[leaf]``.
    """
    n_rows = len(query.cluster)
    rows, spare = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    pending, found = np.empty((n_rows + 1, 2), np.int64), np.empty((n_rows + 1, 3), np.int64)
    earlier = np.empty(n_rows, np.float64)
    for tree in range(len(trees.roots)):
        bag, root = trees.bags[tree], trees.roots[tree]
        size = rows_to_predict(trees.halves, bag, query.cluster, query.out_of_bag, rows)
        n_found = find_leaves(trees.nodes, root, query.codes, rows[:size], spare, pending, found)
        for j in range(n_found):
            for i in range(found[j, 1], found[j, 2]):
                row, error = rows[i], 0.0
                for k in range(means.shape[1]):
                    error += gradient[row, k] * means[found[j, 0], k]
                if tree % 2:
                    mean, gap = (error + earlier[row]) / 2, (error - earlier[row]) / 2
                    totals[row, 0] += 1
                    totals[row, 1] += mean * mean
                    totals[row, 2] += gap * gap
                earlier[row] = error
