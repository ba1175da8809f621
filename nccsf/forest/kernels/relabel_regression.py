"""Regression trees split on the outcome's deviation from the node's mean."""

import math

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import ROUNDING, Labels, Rules, pack


@part
def relabel_regression(data: np.ndarray, rows: np.ndarray, rules: Rules, labels: Labels) -> int:
    """Label `rows` of (weight, outcome). Return the least tallies of a child, or 0 for a leaf."""
    score, mass, tally = labels.score, labels.mass, labels.tally
    weight = outcome = 0.0
    for i in range(len(rows)):
        mass[i], score[i] = data[rows[i], 0], data[rows[i], 1]
        weight += mass[i]
        outcome += mass[i] * score[i]
    mean, score_size = outcome / weight, 0.0
    for i in range(len(rows)):
        score[i] = mass[i] * (score[i] - mean)
        score_size += abs(score[i])
        tally[i] = 1
    if score_size <= ROUNDING * abs(outcome):
        return 0
    pack(labels, len(rows), score_size, weight)
    return max(rules.min_samples_leaf, math.ceil(rules.min_share * len(rows)))
