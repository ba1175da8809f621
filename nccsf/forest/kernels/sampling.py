"""Which rows choose a tree's splits, which fill its leaves, and which it never sees."""

import math

import numpy as np

from nccsf.forest.kernels.compilation import kernel, part
from nccsf.forest.kernels.labels import Rules
from nccsf.forest.kernels.randomness import random_below

SPLITTING, ESTIMATING = 1, 2


@kernel
def draw_halves(seeds: np.ndarray, n_clusters: int) -> np.ndarray:
    """For each seed, a random half of the clusters, as bits packed eight to a byte."""
    halves = np.zeros((len(seeds), n_clusters // 8 + 1), np.uint8)
    state = np.empty(1, np.uint64)
    for draw in range(len(seeds)):
        state[0], wanted = seeds[draw], n_clusters // 2
        for cluster in range(n_clusters):
            taken = random_below(state, n_clusters - cluster) < wanted
            halves[draw, cluster >> 3] |= taken << (cluster & 7)
            wanted -= taken
    return halves


@part
def in_bag(half: np.ndarray, other_half: int, cluster: int) -> int:
    """1 if the cluster is in `half`, or where `other_half` is 1, if it is not."""
    return ((half[np.uint64(cluster >> 3)] >> (cluster & 7)) & 1) ^ other_half


@part
def assign_roles(
    half: np.ndarray, other_half: int, rules: Rules, state: np.ndarray, role: np.ndarray
) -> None:
    """Draw a tree's share of the clusters in its bag. If it is honest, half of them split."""
    remaining = 0
    for cluster in range(len(role)):
        inside = in_bag(half, other_half, cluster)
        role[cluster] = inside * ESTIMATING
        remaining += inside
    if rules.bag_share == 1 and not rules.honest:
        return
    to_use = math.ceil(rules.bag_share * remaining)
    to_split = rules.honest * to_use // 2
    for cluster in range(len(role)):
        present, draw = role[cluster] == ESTIMATING, random_below(state, remaining)
        used, splitting = present & (draw < to_use), present & (draw < to_split)
        role[cluster] = used * ESTIMATING + splitting * (SPLITTING - ESTIMATING)
        to_use, to_split, remaining = to_use - used, to_split - splitting, remaining - present


@part
def thinned(rows: np.ndarray, most: int, state: np.ndarray) -> int:
    """Move at most `most` rows, drawn at random, to the front in order; return their number."""
    if len(rows) <= most:
        return len(rows)
    count = 0
    for i in range(len(rows)):
        rows[count] = rows[i]
        count += random_below(state, len(rows) - i) < most - count
    return most


@part
def rows_with_role(role: np.ndarray, cluster: np.ndarray, wanted: int, rows: np.ndarray) -> int:
    """Write those rows to `rows`, in order, and return their number."""
    count = np.uint64(0)
    for row in range(len(cluster)):
        rows[count] = row
        count += np.uint64(role[cluster[row]] & wanted != 0)
    return int(np.int64(count))
