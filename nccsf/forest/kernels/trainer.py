"""The one tree trainer."""

import numpy as np

from nccsf.forest.kernels.compilation import kernel, part
from nccsf.forest.kernels.labels import CAUSAL, GUARD, REGRESSION, TALLY_LIMIT, Rules
from nccsf.forest.kernels.nodes import NO_SPLIT, partition
from nccsf.forest.kernels.randomness import random_poisson
from nccsf.forest.kernels.relabel_causal import relabel_causal
from nccsf.forest.kernels.relabel_log_rank import relabel_log_rank
from nccsf.forest.kernels.relabel_regression import relabel_regression
from nccsf.forest.kernels.sampling import (
    ESTIMATING,
    SPLITTING,
    assign_roles,
    rows_with_role,
    thinned,
)
from nccsf.forest.kernels.split_best import best_split
from nccsf.forest.kernels.split_random import random_split
from nccsf.forest.kernels.workspace import Scratch, Training, copy_rows, restore_rows

IMPORTANCE_DEPTH = 4
# A node's rows are copied together again once they are this sparse in a stretch this long.
SPARSE, LONG_STRETCH = 6, 10_000


@part
def choose_split(training: Training, rows: np.ndarray, rules: Rules, scratch: Scratch) -> int:
    codes, data, _, _, labels, features, state, histograms, columns = scratch
    if len(rows) < max(rules.min_samples_split, 2 * rules.min_samples_leaf):
        return NO_SPLIT
    if rules.kind == REGRESSION:
        least = relabel_regression(data, rows, rules, labels)
    elif rules.kind == CAUSAL:
        least = relabel_causal(data, rows, rules, labels)
    else:
        least = relabel_log_rank(data, rows, rules, labels)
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
    node = rows, labels, (total, tally), least, features, tried, state
    if rules.random_splits:
        return random_split(codes, training.centres, columns, *node)
    return best_split(codes, training.n_codes, histograms, *node)


@part
def grow_tree(
    training: Training,
    rules: Rules,
    scratch: Scratch,
    splitting: np.ndarray,
    members: np.ndarray,
    pending: np.ndarray,
    nodes: np.ndarray,
    root: int,
    leaf_sizes: np.ndarray,
    first_leaf: int,
    split_counts: np.ndarray,
) -> int:
    """Write a tree from ``nodes[root]``, sort `members` by leaf, and return the number of leaves.

    A tree that is not honest is given the same array as `splitting` and as `members`.
    """
    copy_rows(training, scratch, splitting, np.int64(0))
    if rules.honest:
        copy_rows(training, scratch, members, len(splitting))
    # The node has splitting[start:stop] and members[first:last]. Their copies lie among the last
    # `stretch` rows before `top`; waiting nodes have theirs there too, or earlier.
    top = stretch = len(splitting) + rules.honest * len(members)
    node, start, stop, first, last = root, 0, len(splitting), 0, len(members)
    n_nodes, n_leaves, n_pending, depth = root + 1, 0, 0, 0
    while True:
        rows, filling = splitting[start:stop], members[first:last]
        size = len(rows) + rules.honest * len(filling)
        if stretch > max(LONG_STRETCH, SPARSE * size):
            restore_rows(scratch, rows)
            copy_rows(training, scratch, rows, top)
            if rules.honest:
                restore_rows(scratch, filling)
                copy_rows(training, scratch, filling, top + len(rows))
            top, stretch = top + size, size
        rule = choose_split(training, rows, rules, scratch) if len(filling) > 1 else NO_SPLIT
        if rule == NO_SPLIT:
            restore_rows(scratch, filling)
            nodes[node, 0], nodes[node, 1] = ~(first_leaf + n_leaves), 0
            leaf_sizes[first_leaf + n_leaves] = len(filling)
            n_leaves += 1
            if not n_pending:
                return n_leaves
            n_pending -= 1
            waiting, first = pending[n_pending], last
            node, start, stop = waiting[0], waiting[1], waiting[2]
            last, depth, top, stretch = waiting[3], waiting[4], waiting[5], waiting[6]
            continue
        middle = divide = start + partition(scratch.codes, rule, rows, scratch.spare)
        if rules.honest:
            divide = first + partition(scratch.codes, rule, filling, scratch.spare)
        # A child without members is pruned before it is grown: its sibling takes this node.
        if divide == first:
            start = middle
        elif divide == last:
            stop = middle
        else:
            nodes[node, 0], nodes[node, 1] = n_nodes, rule
            if depth < IMPORTANCE_DEPTH:
                split_counts[depth, rule >> 9] += 1
            waiting, depth = pending[n_pending], depth + 1
            waiting[0], waiting[1], waiting[2] = n_nodes + 1, middle, stop
            waiting[3], waiting[4], waiting[5], waiting[6] = last, depth, top, stretch
            n_pending += 1
            node, stop, last = n_nodes, middle, divide
            n_nodes += 2


@kernel
def grow_trees(
    training: Training,
    rules: Rules,
    halves: np.ndarray,
    bags: np.ndarray,
    seeds: np.ndarray,
    scratch: Scratch,
) -> tuple[np.ndarray, ...]:
    """Grow one tree for each bag and seed.

    Returns
    -------
    nodes, roots : the trees, one after another.
    members, leaf_sizes : the rows that fill each leaf in turn, and their number.
    split_counts : by depth and feature.
    """
    cluster, n_rows = training.cluster, len(training.cluster)
    capacity = len(seeds) * n_rows
    nodes, roots = np.empty((2 * capacity, 2), np.int32), np.empty(len(seeds), np.int64)
    members, leaf_sizes = np.empty(capacity, np.uint32), np.empty(capacity, np.int64)
    split_counts = np.zeros((IMPORTANCE_DEPTH, len(scratch.features)), np.int64)
    role, chosen = np.empty(training.n_clusters, np.uint8), np.empty(n_rows, np.uint32)
    pending = np.empty((n_rows, 7), np.int64)
    n_nodes = n_leaves = n_members = np.int64(0)
    for tree in range(len(seeds)):
        scratch.state[0], roots[tree] = seeds[tree], n_nodes
        for feature in range(len(scratch.features)):
            scratch.features[feature] = feature
        assign_roles(halves[bags[tree] >> 1], bags[tree] & 1, rules, scratch.state, role)
        filling = members[n_members:]
        splitting = filling = filling[
            : rows_with_role(role, cluster, np.int64(ESTIMATING), filling)
        ]
        if rules.honest:
            splitting = chosen[: rows_with_role(role, cluster, np.int64(SPLITTING), chosen)]
        # A tally can count no more.
        splitting = splitting[: thinned(splitting, np.int64(TALLY_LIMIT - 1), scratch.state)]
        filling = filling if rules.honest else splitting
        output = nodes, n_nodes, leaf_sizes, n_leaves, split_counts
        grown = grow_tree(training, rules, scratch, splitting, filling, pending, *output)
        n_nodes, n_leaves = n_nodes + 2 * grown - 1, n_leaves + grown
        n_members += len(filling)
    return nodes[:n_nodes], roots, members[:n_members], leaf_sizes[:n_leaves], split_counts
