"""The compiled search for the first split of the best tree of depth 2.

Columns arrive as ranks, and a cut t sends the ranks up to t to the left. A group of patients with
total gain S, whose left parts have gains P(t), is worth max(0, S, max P, S − min P): treat nobody,
everybody, a left part or a right part. Rows join a side of the first split one at a time, and a
segment tree keeps the extremes of P, so that all trees on two columns take O(n log n).
That is for two arms. Of more, the two leaves of a side hold some pair, and each pair is tried.

Numba notices an edit only in a kernel's own file, so all compiled code of the search stays here.
"""

import numpy as np

from nccsf.forest.kernels.compilation import kernel, part

_SUM, _MOST, _LEAST = range(3)


@part
def _refresh(tree: np.ndarray, node: int, allowed: bool) -> None:
    """Carry a leaf's sum to the root. A cut that is not `allowed` offers no extreme."""
    total = tree[node, _SUM]
    tree[node, _MOST] = total if allowed else -np.inf
    tree[node, _LEAST] = total if allowed else np.inf
    while node > 1:
        node >>= 1
        left, right = 2 * node, 2 * node + 1
        before = tree[left, _SUM]
        tree[node, _SUM] = before + tree[right, _SUM]
        tree[node, _MOST] = max(tree[left, _MOST], before + tree[right, _MOST])
        tree[node, _LEAST] = min(tree[left, _LEAST], before + tree[right, _LEAST])


@part
def _sweep(
    rows: np.ndarray,
    ends: np.ndarray,
    rank: np.ndarray,
    size: int,
    gain: np.ndarray,
    least: int,
    tree: np.ndarray,
    count: np.ndarray,
    worth: np.ndarray,
) -> None:
    """Raise ``worth[b]`` to what ``rows[:ends[b]]`` are worth with one cut of `rank`."""
    width, height = 1, 1
    while width < size:
        width, height = 2 * width, height + 1
    for node in range(2 * width):
        tree[node, _SUM], tree[node, _MOST], tree[node, _LEAST] = 0.0, -np.inf, np.inf
        count[node] = 0
    # With few distinct values, reading every cut at each stop costs less than the tree's upkeep.
    scan = len(ends) * size < 2 * len(rows) * height
    # The cuts from `low` to `high` leave `least` rows on both sides. That range only ever grows.
    low, high, below, above, start, total = size, -1, 0, 0, 0, 0.0
    for stop in range(len(ends)):
        for position in range(start, ends[stop]):
            own = rank[rows[position]]
            tree[width + own, _SUM] += gain[position]
            total += gain[position]
            count[own] += 1
            below += own < low
            above += own > high + 1
            if not scan:
                _refresh(tree, width + own, low <= own <= high)
        start = ends[stop]
        while below >= least:
            low -= 1
            below -= count[low]
            if not scan:
                _refresh(tree, width + low, low <= high)
        while above >= least:
            high += 1
            above -= count[high + 1]
            if not scan:
                _refresh(tree, width + high, low <= high)
        most, fewest, running = tree[1, _MOST], tree[1, _LEAST], 0.0
        for cut in range(high + 1 if scan else 0):
            running += tree[width + cut, _SUM]
            if cut >= low:
                most, fewest = max(most, running), min(fewest, running)
        worth[stop] = max(max(worth[stop], total), max(most, total - fewest))


@kernel
def raise_worth(
    rows: np.ndarray,
    ends: np.ndarray,
    ranks: np.ndarray,
    sizes: np.ndarray,
    gain: np.ndarray,
    least: int,
    tree: np.ndarray,
    count: np.ndarray,
    worth: np.ndarray,
) -> None:
    """`_sweep` over every column. `gain` is in the order of `rows`; `tree` and `count` are room."""
    for column in range(len(sizes)):
        _sweep(rows, ends, ranks[column], sizes[column], gain, least, tree, count, worth)
