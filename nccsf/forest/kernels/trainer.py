"""The one tree trainer."""

from typing import NamedTuple

import numpy as np

from nccsf.forest.kernels.compilation import kernel, part
from nccsf.forest.kernels.labels import CAUSAL, GUARD, REGRESSION, Labels, Rules
from nccsf.forest.kernels.nodes import NO_SPLIT, partition
from nccsf.forest.kernels.randomness import random_poisson
from nccsf.forest.kernels.relabel_causal import relabel_causal
from nccsf.forest.kernels.relabel_log_rank import relabel_log_rank
from nccsf.forest.kernels.relabel_regression import relabel_regression
from nccsf.forest.kernels.sampling import ESTIMATING, SPLITTING, assign_roles, rows_with_role
from nccsf.forest.kernels.split_best import best_split
from nccsf.forest.kernels.split_random import random_split

IMPORTANCE_DEPTH = 4


class Training(NamedTuple):
    """The rows of positive weight.

    Attributes
    ----------
    codes : bin codes, one row a feature.
    n_codes, centres : each feature's number of codes, and the typical value of each.
    data : the columns that the relabel part reads, the weight first.
    cluster : codes from 0 to ``n_clusters − 1``.
    """

    codes: np.ndarray
    n_codes: np.ndarray
    centres: np.ndarray
    data: np.ndarray
    cluster: np.ndarray
    n_clusters: int


class Scratch(NamedTuple):
    labels: Labels
    features: np.ndarray
    state: np.ndarray
    histogram: np.ndarray
    filled: np.ndarray
    spare: np.ndarray


@part
def choose_split(training: Training, rows: np.ndarray, rules: Rules, scratch: Scratch) -> int:
    labels, features, state, histogram, filled, spare = scratch
    if len(rows) < max(rules.min_samples_split, 2 * rules.min_samples_leaf):
        return NO_SPLIT
    if rules.kind == REGRESSION:
        least = relabel_regression(training.data, rows, rules, labels)
    elif rules.kind == CAUSAL:
        least = relabel_causal(training.data, rows, rules, labels)
    else:
        least = relabel_log_rank(training.data, rows, rules, labels)
    if not least:
        return NO_SPLIT
    total = tally = 0
    for i in range(len(rows)):
        total += labels.packed[i]
        tally += labels.tally[i]
    if (GUARD + tally - 2 * least) & GUARD != GUARD:
        return NO_SPLIT
    tried = rules.max_features
    if rules.vary_features:
        tried = max(1, min(random_poisson(state, tried), len(features)))
    codes, sums = training.codes, (total, tally)
    if rules.random_splits:
        centres = training.centres
        return random_split(
            codes, centres, rows, labels, sums, least, features, tried, state, spare
        )
    n_codes = training.n_codes
    return best_split(
        codes, n_codes, rows, labels, sums, least, features, tried, state, histogram, filled
    )


@kernel
def grow_trees(
    training: Training, rules: Rules, halves: np.ndarray, bags: np.ndarray, seeds: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Grow one tree for each bag and seed.

    Returns
    -------
    nodes, roots : the trees, one after another.
    members, starts : the rows that fill leaf k are ``members[starts[k]:starts[k + 1]]``.
    split_counts : by depth and feature.
    """
    codes, cluster = training.codes, training.cluster
    n_features, n_rows = codes.shape
    capacity = len(seeds) * n_rows + 1
    nodes, roots = np.empty((2 * capacity, 2), np.int32), np.empty(len(seeds), np.int64)
    members, starts = np.empty(capacity, np.uint32), np.empty(capacity, np.int64)
    split_counts = np.zeros((IMPORTANCE_DEPTH, n_features), np.int64)
    role, splitting = np.empty(training.n_clusters, np.uint8), np.empty(n_rows, np.uint32)
    pending = np.empty((n_rows + 1, 5), np.int64)
    features, state = np.empty(n_features, np.int64), np.empty(1, np.uint64)
    histogram, spare = np.zeros(512, np.int64), np.empty(n_rows, np.uint32)
    labels = Labels(
        np.empty(n_rows, np.float64),
        np.empty(n_rows, np.float64),
        np.empty(n_rows, np.int64),
        np.empty(n_rows, np.int64),
    )
    scratch = Scratch(labels, features, state, histogram, np.empty(4, np.uint64), spare)
    n_nodes = n_leaves = starts[0] = 0
    for tree in range(len(seeds)):
        state[0] = seeds[tree]
        for feature in range(n_features):
            features[feature] = feature
        assign_roles(halves[bags[tree] >> 1], bags[tree] & 1, rules.honest, state, role)
        # The node's splitting rows are splitting[start:stop], and its members[first:last].
        start, stop = 0, rows_with_role(role, cluster, np.int64(SPLITTING), splitting)
        first = starts[n_leaves]
        last = first + rows_with_role(role, cluster, np.int64(ESTIMATING), members[first:])
        node = roots[tree] = n_nodes
        n_nodes += 1
        depth = n_pending = 0
        while True:
            rows = splitting[start:stop]
            rule = choose_split(training, rows, rules, scratch) if last - first > 1 else NO_SPLIT
            if rule == NO_SPLIT:
                nodes[node, 0], nodes[node, 1] = ~n_leaves, 0
                n_leaves += 1
                starts[n_leaves] = first = last
                if not n_pending:
                    break
                n_pending -= 1
                node, start, stop = (
                    pending[n_pending, 0],
                    pending[n_pending, 1],
                    pending[n_pending, 2],
                )
                last, depth = pending[n_pending, 3], pending[n_pending, 4]
                continue
            middle = start + partition(codes, rule, rows, spare)
            divide = first + partition(codes, rule, members[first:last], spare)
            # A child without members is pruned before it is grown: its sibling takes this node.
            if divide == first:
                start = middle
            elif divide == last:
                stop = middle
            else:
                nodes[node, 0], nodes[node, 1] = n_nodes, rule
                if depth < IMPORTANCE_DEPTH:
                    split_counts[depth, rule >> 9] += 1
                depth += 1
                pending[n_pending, 0], pending[n_pending, 1] = n_nodes + 1, middle
                pending[n_pending, 2], pending[n_pending, 3] = stop, last
                pending[n_pending, 4] = depth
                n_pending += 1
                node, stop, last = n_nodes, middle, divide
                n_nodes += 2
    return nodes[:n_nodes], roots, members[: starts[n_leaves]], starts[: n_leaves + 1], split_counts
