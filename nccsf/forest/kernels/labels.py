"""What a relabel part hands to a split part.

Every kind of tree gives each row of a node a *score*, summing to zero, and a positive *mass*. A
split is worth (left score)² / (left mass × right mass). A row also counts towards up to three
*tallies*, and each child must reach a minimum in all three.

Score and mass share one 64-bit integer and the tallies another. Integer sums are fast and exact,
so two features that make the same children tie exactly, in whatever units the outcome comes.
"""

from typing import NamedTuple

import numpy as np

from nccsf.forest.kernels.compilation import part

REGRESSION, CAUSAL, LOG_RANK = 0, 1, 2
TALLY_LIMIT = 1 << 20
# The spare top bit of each tally, which a subtraction clears if the tally falls short.
GUARD = TALLY_LIMIT | TALLY_LIMIT << 21 | TALLY_LIMIT << 42
# Scores this small, relative to the terms that they are differences of, are rounding error.
ROUNDING = 1e-11


class Rules(NamedTuple):
    """How to grow a tree. The forests' own parameters describe the fields."""

    kind: int
    max_features: int
    vary_features: bool
    min_samples_leaf: int
    min_samples_split: int = 2
    min_share: float = 0.0
    min_arm_size: int = 0
    local_intercept: bool = True
    count_events: bool = False
    honest: bool = True
    random_splits: bool = False
    bag_share: float = 1.0


class Labels(NamedTuple):
    """Work space with one entry a row of the node."""

    score: np.ndarray
    mass: np.ndarray
    packed: np.ndarray
    tally: np.ndarray


@part
def tallies(first: int, second: int, third: int) -> int:
    return first | second << 21 | third << 42


@part
def pack(labels: Labels, size: int, score_size: float, total_mass: float) -> None:
    """Round to integers; `score_size` is the sum of the scores' absolute values."""
    score, mass, packed = labels.score, labels.mass, labels.packed
    score_unit, mass_unit = 2.0**30 / score_size, 2.0**30 / total_mass
    for i in range(size):
        whole_score = np.int64(np.rint(score[i] * score_unit))
        packed[i] = (whole_score << 32) + np.int64(np.rint(mass[i] * mass_unit)) + 1


@part
def mass_of(packed: int) -> int:
    return packed & 0xFFFFFFFF


@part
def gain(left: int, total: int) -> np.float32:
    """A split's worth, from sums of packed labels."""
    score = np.float32(left >> 32)
    return score * score / np.float32(mass_of(left) * mass_of(total - left))
