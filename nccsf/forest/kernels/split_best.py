"""The best threshold of each candidate feature, from a histogram of its codes.

Flags record which bins are filled, so a node of ten rows visits ten bins and not all 256.
"""

from typing import NamedTuple

import numpy as np

from nccsf.forest.kernels.compilation import part
from nccsf.forest.kernels.labels import GUARD, Labels, gain, mass_of
from nccsf.forest.kernels.nodes import NO_SPLIT, make_rule
from nccsf.forest.kernels.randomness import next_feature
from nccsf.forest.kernels.vectors import add_pair, lowest_bit, take_flags

# Features that share one pass over the rows, so that none waits for its own last addition.
TOGETHER = 4


class Histograms(NamedTuple):
    """Work space for `TOGETHER` features, all zero between uses.

    `sums` has a (packed label, tally) pair for each code and `flags` a byte; `filled` has one
    feature's flags as bits.
    """

    sums: np.ndarray
    flags: np.ndarray
    filled: np.ndarray


@part
def fill_histograms(
    codes: np.ndarray, features: np.ndarray, rows: np.ndarray, labels: Labels, space: Histograms
) -> None:
    sums, flags = space.sums, space.flags
    if len(features) < TOGETHER:
        for k in range(len(features)):
            feature = np.uint64(features[k])
            for i in range(len(rows)):
                cell = np.uint64(256 * k + codes[rows[i], feature])
                add_pair(sums, cell + cell, labels.packed[i], labels.tally[i])
                flags[cell] = 1
        return
    columns = features[0], features[1], features[2], features[3]
    for i in range(len(rows)):
        row, packed, tally = rows[i], labels.packed[i], labels.tally[i]
        for k in range(TOGETHER):
            cell = np.uint64(256 * k + codes[row, np.uint64(columns[k])])
            add_pair(sums, cell + cell, packed, tally)
            flags[cell] = 1


@part
def scan_histogram(
    sums: np.ndarray, filled: np.ndarray, totals: tuple[int, int], least: int, keep: int
) -> int:
    """The best split as one integer: its gain's bits, 255 − its code, and its left mass / 256.

    The maximum of such integers needs no branch, and branches here could not be predicted. The
    histogram is emptied on the way if `keep` is 0, and left as it is if `keep` is −1.
    """
    one = np.uint64(1)
    best = left = 0
    left_room, right_room = GUARD - least, GUARD - least + totals[1]
    for word in range(len(filled)):
        mask = filled[word]
        while mask:
            code = np.uint64(64 * word) + lowest_bit(mask)
            mask &= mask - one
            packed, tally = sums[code + code], sums[code + code + one]
            sums[code + code], sums[code + code + one] = packed & keep, tally & keep
            left, left_room, right_room = left + packed, left_room + tally, right_room - tally
            bits = np.int64(np.float32(gain(left, totals[0])).view(np.int32))
            split = bits << 32 | (255 - np.int64(code)) << 23 | mass_of(left) >> 8
            best = max(best, split & -np.int64(left_room & right_room & GUARD == GUARD))
    return best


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
    space: Histograms,
    rows: np.ndarray,
    labels: Labels,
    totals: tuple[int, int],
    least: int,
    features: np.ndarray,
    n_candidates: int,
    state: np.ndarray,
) -> int:
    """The rule of the best split among random candidate features, or `NO_SPLIT`."""
    for position in range(n_candidates):
        next_feature(state, features, position)
    best, rule = 0, NO_SPLIT
    for position in range(n_candidates):
        feature, k = features[position], position % TOGETHER
        if k == 0:
            group = features[position : min(position + TOGETHER, n_candidates)]
            fill_histograms(codes, group, rows, labels, space)
        sums, filled = space.sums[512 * k :], space.filled[: (n_codes[feature] + 63) >> 6]
        for word in range(len(filled)):
            filled[word] = take_flags(space.flags, 256 * k + 64 * word)
        missing = np.int64(filled[0] & np.uint64(1))
        # Missing values go left on the first pass. If there are any, a second sends them right.
        for second in range(1 + missing):
            split = scan_histogram(sums, filled, totals, least, second - missing)
            if split >> 32 > best:
                best, code = split >> 32, 255 - ((split >> 23) & 255)
                # Cut an empty stretch of bins in the middle.
                threshold = (code + next_filled(filled, code) - 1) // 2 if code else 0
                heavier_right = (split & 0x7FFFFF) << 9 < mass_of(totals[0])
                rule = make_rule(feature, threshold, second == 1 if missing else heavier_right)
            sums[0] = sums[1] = 0
            filled[0] &= ~np.uint64(1)
    return rule
