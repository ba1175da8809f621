"""Extra-trees: one threshold a candidate feature, uniform over its range in the node."""

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import Labels, gain_terms, mass_of
from nccsf.forest.kernels.nodes import NO_SPLIT, make_rule
from nccsf.forest.kernels.randomness import next_feature, random_uniform


@part
def draw_threshold(centres: np.ndarray, low: int, high: int, state: np.ndarray) -> int:
    """The last code whose bin is centred at or below a uniform draw; it is below `high`."""
    value = centres[low] + random_uniform(state) * (centres[high] - centres[low])
    width = high - low
    while width > 1:
        step = width >> 1
        low += step * (centres[np.uint64(low + step)] <= value)
        width -= step
    return low


@part
def sum_up_to(seen: np.ndarray, packed: np.ndarray, threshold: int) -> tuple[int, int]:
    total = count = 0
    for i in range(len(seen)):
        taken = np.int64(seen[i] <= threshold)
        total += packed[i] & -taken
        count += taken
    return total, count


@part
def random_split(
    codes: np.ndarray,
    centres: np.ndarray,
    rows: np.ndarray,
    labels: Labels,
    totals: tuple[int, int],
    least: int,
    features: np.ndarray,
    n_candidates: int,
    state: np.ndarray,
    spare: np.ndarray,
) -> int:
    """The rule of the best of the random splits, or `NO_SPLIT`. Only rows are tallied."""
    best, rule, varied, seen = 0.0, NO_SPLIT, False, spare[: len(rows)]
    for position in range(len(features)):
        if position >= n_candidates and varied:
            break
        feature = next_feature(state, features, position)
        column = codes[feature]
        lowest, high = 255, 0
        for i in range(len(rows)):
            code = np.int64(column[rows[i]])
            seen[i] = code
            lowest, high = min(lowest, code), max(high, code)
        if lowest == high:
            continue
        varied, low, missing = True, lowest, (0, 0)
        if lowest == 0:
            low, missing = high, sum_up_to(seen, labels.packed, np.int64(0))
            for code in seen:
                low = min(low, code if code else high)
        threshold = draw_threshold(centres[feature], low, high, state) if low < high else 0
        left, count = sum_up_to(seen, labels.packed, threshold)
        for second in range(1 + (lowest == 0)):
            numerator, denominator = gain_terms(left, totals[0])
            if least <= count <= len(rows) - least and numerator > best * denominator:
                best = numerator / denominator * (1 + 1e-12)
                heavier_right = 2 * mass_of(left) < mass_of(totals[0])
                rule = make_rule(feature, threshold, heavier_right if lowest else second == 1)
            left, count = left - missing[0], count - missing[1]
    return rule
