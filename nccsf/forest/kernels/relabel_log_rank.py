"""Survival trees split on the log-rank statistic, (O − E)² (1/E_left + 1/E_right).

A row's expected number of events is the node's Nelson–Aalen cumulative hazard at its time, so
O − E is a sum over rows and a split costs no more than in a regression tree. The variance is the
usual Poisson approximation to the hypergeometric one.
"""

import math

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import ROUNDING, Labels, Rules, pack, tallies


@part
def relabel_log_rank(data: np.ndarray, rows: np.ndarray, rules: Rules, labels: Labels) -> int:
    """Label `rows` of (weight, time, event), which are in order of time.

    The tallies are the rows and the events. Return their minimum for a child, or 0 for a leaf.
    """
    score, mass, tally = labels.score, labels.mass, labels.tally
    # Backwards, leaving each time's jump in the hazard with the first of its rows.
    at_risk = events = 0.0
    for i in range(len(rows) - 1, -1, -1):
        row = rows[i]
        at_risk += data[row, 0]
        events += data[row, 0] * data[row, 2]
        first = i == 0 or data[rows[i - 1], 1] != data[row, 1]
        score[i] = first * events / at_risk
        events *= 1 - first
    hazard = score_size = expected = 0.0
    for i in range(len(rows)):
        weight, event = data[rows[i], 0], data[rows[i], 2]
        hazard += score[i]
        mass[i], score[i] = weight * hazard, weight * (event - hazard)
        expected += mass[i]
        score_size += abs(score[i])
        tally[i] = tallies(1, 0, np.int64(event))
    if score_size <= ROUNDING * expected:
        return 0
    pack(labels, len(rows), score_size, expected)
    return tallies(rules.min_samples_leaf, 0, max(1, math.ceil(rules.min_share * len(rows))))
