"""The best threshold of each candidate feature, from a histogram of its codes.

A bit mask records which bins are filled, so a node of ten rows visits ten bins and not all 256.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import GUARD, Labels, gain_terms, mass_of
from nccsf.forest.kernels.nodes import NO_SPLIT, make_rule
from nccsf.forest.kernels.randomness import next_feature


@part
def fill_histogram(
    column: np.ndarray,
    n_words: int,
    rows: np.ndarray,
    labels: Labels,
    histogram: np.ndarray,
    filled: np.ndarray,
) -> None:
    packed, tally = labels.packed, labels.tally
    one = np.uint64(1)
    if n_words == 1:
        # A mask of one word stays in a register.
        mask = np.uint64(0)
        for i in range(len(rows)):
            code = np.uint64(column[rows[i]])
            histogram[code + code] += packed[i]
            histogram[code + code + one] += tally[i]
            mask |= one << code
        filled[0] = mask
        return
    for word in range(n_words):
        filled[word] = 0
    for i in range(len(rows)):
        code = np.uint64(column[rows[i]])
        histogram[code + code] += packed[i]
        histogram[code + code + one] += tally[i]
        filled[code >> np.uint64(6)] |= one << (code & np.uint64(63))


@part
def scan_histogram(
    histogram: np.ndarray,
    filled: np.ndarray,
    n_words: int,
    totals: tuple[int, int],
    least: int,
    best: float,
    keep: int,
) -> tuple[float, int, int]:
    """The gain, last code and left sum of the best split that beats `best`; else code −1.

    The histogram is emptied on the way if `keep` is 0, and left as it is if `keep` is −1.
    """
    one = np.uint64(1)
    best_code, best_left, left = -1, 0, 0
    left_room, room = GUARD - least, 2 * (GUARD - least) + totals[1]
    for word in range(n_words):
        mask = filled[word]
        while mask:
            code = np.uint64(64 * word) + trailing_zeros(mask)
            mask &= mask - one
            left += histogram[code + code]
            left_room += histogram[code + code + one]
            histogram[code + code] &= keep
            histogram[code + code + one] &= keep
            numerator, denominator = gain_terms(left, totals[0])
            allowed = left_room & (room - left_room) & GUARD == GUARD
            # The margin lets the first of two equal splits win, however the division rounded.
            if allowed & (numerator > best * denominator):
                best = numerator / denominator * (1 + 1e-12)
                best_code, best_left = np.int64(code), left
    return best, best_code, best_left


@part
def next_filled(filled: np.ndarray, code: int) -> int:
    code += 1
    while not (filled[code >> 6] >> np.uint64(code & 63)) & np.uint64(1):
        code += 1
    return code


@part
def best_split(
    codes: np.ndarray,
    n_codes: np.ndarray,
    rows: np.ndarray,
    labels: Labels,
    totals: tuple[int, int],
    least: int,
    features: np.ndarray,
    n_candidates: int,
    state: np.ndarray,
    histogram: np.ndarray,
    filled: np.ndarray,
) -> int:
    """The rule of the best split among random candidate features, or `NO_SPLIT`."""
    best, rule = 0.0, NO_SPLIT
    for position in range(n_candidates):
        feature = next_feature(state, features, position)
        n_words = (n_codes[feature] + 63) >> 6
        fill_histogram(codes[feature], n_words, rows, labels, histogram, filled)
        missing = np.int64(filled[0] & np.uint64(1))
        # Missing values go left on the first pass. If there are any, a second sends them right.
        for second in range(1 + missing):
            keep = second - missing
            best, code, left = scan_histogram(histogram, filled, n_words, totals, least, best, keep)
            if code >= 0:
                # Cut an empty stretch of bins in the middle.
                threshold = (code + next_filled(filled, code) - 1) // 2 if code else 0
                heavier_right = 2 * mass_of(left) < mass_of(totals[0])
                rule = make_rule(feature, threshold, second == 1 if missing else heavier_right)
            histogram[0] = histogram[1] = 0
            filled[0] &= ~np.uint64(1)
    return rule
