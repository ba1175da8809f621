"""How a tree is stored, and how rows travel down it.

A node is two integers. The first is its left child, with the right child next to it, or for a
leaf ``~leaf number``. The second is its rule. Features are bin codes, 0 for a missing value.
"""

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.sampling import in_bag

NO_SPLIT = -1


@part
def make_rule(feature: int, threshold: int, missing_right: bool) -> int:
    """Codes up to `threshold` go left."""
    return feature << 9 | missing_right << 8 | threshold


@part
def partition(codes: np.ndarray, rule: int, rows: np.ndarray, spare: np.ndarray) -> int:
    """Move the rows that go left to the front, keeping their order; return their number."""
    feature = np.uint64(rule >> 9)
    # Subtracting 1 wraps the missing code round to 255, past every threshold.
    shift = (rule >> 8) & 1
    threshold = (rule & 255) - shift
    left = right = np.uint64(0)
    for i in range(len(rows)):
        row = rows[i]
        goes_right = np.uint64((codes[row, feature] - shift) & 255 > threshold)
        rows[left] = spare[right] = row
        right += goes_right
        left += np.uint64(1) - goes_right
    tail = rows[left:]
    for i in range(len(tail)):
        tail[i] = spare[i]
    return int(np.int64(left))


@part
def rows_to_predict(
    halves: np.ndarray, bag: int, cluster: np.ndarray, out_of_bag: bool, rows: np.ndarray
) -> int:
    """List every row, or those outside a bag: bags 2k and 2k + 1 are the sides of half k."""
    if not out_of_bag:
        for row in range(len(cluster)):
            rows[row] = row
        return len(cluster)
    half, count = halves[bag >> 1], np.uint64(0)
    for row in range(len(cluster)):
        rows[count] = row
        trained = in_bag(half, bag & 1, max(cluster[row], 0)) & (cluster[row] >= 0)
        count += np.uint64(1 - trained)
    return int(np.int64(count))


@part
def find_leaves(
    nodes: np.ndarray,
    root: int,
    codes: np.ndarray,
    rows: np.ndarray,
    spare: np.ndarray,
    pending: np.ndarray,
    found: np.ndarray,
) -> int:
    """Sort `rows` by leaf, write (leaf, start, stop) to `found`, and return how many there are.

    Taking all the rows through one node at a time avoids a mispredicted branch at every step.
    """
    node, start, stop = root, 0, len(rows)
    n_pending = n_found = 0
    while True:
        child = nodes[node, 0]
        if child < 0:
            found[n_found, 0], found[n_found, 1], found[n_found, 2] = ~child, start, stop
            n_found += 1
            if not n_pending:
                return n_found
            n_pending -= 1
            node, start, stop = pending[n_pending, 0], stop, pending[n_pending, 1]
            continue
        middle = start + partition(codes, np.int64(nodes[node, 1]), rows[start:stop], spare)
        pending[n_pending, 0], pending[n_pending, 1] = child + 1, stop
        n_pending += (start < middle) & (middle < stop)
        node = child + (middle == start)
        stop = middle if middle > start else stop
