"""Causal trees split on each row's influence on the node's residual-on-residual slope."""

import math

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import ROUNDING, Labels, Rules, pack, tallies


@part
def relabel_causal(data: np.ndarray, rows: np.ndarray, rules: Rules, labels: Labels) -> int:
    """Label `rows` of (weight, outcome residual y, treatment residual a, event) with a (y − τ a).

    The tallies are the rows below the node's mean of a, those above it, and the events. Return
    their minimum for a child, or 0 for a leaf.
    """
    score, mass, tally = labels.score, labels.mass, labels.tally
    weight = sum_y = sum_a = sum_ya = sum_aa = 0.0
    for row in rows:
        w, y, a = data[row, 0], data[row, 1], data[row, 2]
        weight += w
        sum_y += w * y
        sum_a += w * a
        sum_ya += w * a * y
        sum_aa += w * a * a
    mean_a = sum_a / weight
    centre_y, centre_a = (sum_y / weight, mean_a) if rules.local_intercept else (0.0, 0.0)
    information = sum_aa - sum_a * centre_a
    if information <= ROUNDING * sum_aa:
        return 0
    effect = (sum_ya - sum_a * centre_y) / information
    score_size = term_size = 0.0
    for i in range(len(rows)):
        w, y, a = data[rows[i], 0], data[rows[i], 1], data[rows[i], 2]
        mass[i] = w
        score[i] = w * (a - centre_a) * (y - centre_y - effect * (a - centre_a))
        score_size += abs(score[i])
        term_size += abs(w * a * y)
        tally[i] = tallies(np.int64(a < mean_a), np.int64(a > mean_a), np.int64(data[rows[i], 3]))
    if score_size <= ROUNDING * term_size:
        return 0
    pack(labels, len(rows), score_size, weight)
    events = 1 if rules.count_events else rules.min_samples_leaf
    events = max(events, math.ceil(rules.min_share * len(rows)))
    return tallies(rules.min_arm_size, rules.min_arm_size, events)
