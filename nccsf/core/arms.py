"""Treatment arms as the statistical code sees them: codes from 0, with the reference first.

As in scikit-learn's classifiers, two arms have one column where more have one each. A propensity
is therefore the chance of arm 1, or else has the shape (patients, arms).
"""

from collections.abc import Sequence

import numpy as np

#: What two arms are called if the data do not name them.
ARM_NAMES = ("control", "treated")
MAX_ARMS = 8

# A value under each arm.
Arms = tuple[np.ndarray, ...]
# The codes of a contrast's control arm and of its treated arm.
Pair = tuple[int, int]
FIRST_PAIR = (0, 1)


class ByArm:
    """Holds a value under each arm: the reference's, the next arm's, and then any `further`."""

    control: np.ndarray
    treated: np.ndarray
    further: Arms

    @property
    def arms(self) -> Arms:
        return self.control, self.treated, *self.further


def as_fields(arms: Sequence[np.ndarray] | np.ndarray) -> tuple[np.ndarray, np.ndarray, Arms]:
    """The fields of a `ByArm`."""
    return arms[0], arms[1], tuple(arms[2:])


def count_arms(treatment: np.ndarray) -> int:
    """For rows among which every arm occurs."""
    return max(int(treatment.max()) + 1, 2)


def arm_signs(n_arms: int) -> np.ndarray:
    """One row an arm, with +1 in its own column and −1 in the others'.

    No arm is left out of three or more, so that a ridge penalty treats them all alike.
    """
    return (2 * np.eye(n_arms) - 1)[:, int(n_arms == 2) :]


def signs_of(treatment: np.ndarray, n_arms: int) -> np.ndarray:
    return arm_signs(n_arms)[treatment.astype(np.intp)]


def indicators_of(treatment: np.ndarray, n_arms: int) -> np.ndarray:
    return (signs_of(treatment, n_arms) + 1) / 2


def chances_of(propensity: np.ndarray) -> np.ndarray:
    """Each arm's chance, one row an arm."""
    return np.array([1 - propensity, propensity]) if propensity.ndim == 1 else propensity.T


def as_columns(values: Sequence[np.ndarray]) -> np.ndarray:
    """One column for each contrast with the reference; no second axis if there is one only."""
    return np.column_stack(values) if len(values) > 1 else values[0]


def as_propensity(columns: np.ndarray) -> np.ndarray:
    """From predictions of the arms' indicators, which need not add up to 1."""
    return columns[:, 0] if columns.shape[1] == 1 else columns / columns.sum(axis=1)[:, None]


def within_pair(propensity: np.ndarray, pair: Pair) -> np.ndarray:
    """The chance of the pair's treated arm, given that it is one of the two."""
    control, treated = np.maximum(chances_of(propensity)[list(pair)], 1e-300)
    return treated / (control + treated)


def own_arm(treatment: np.ndarray, arms: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Each row's value under the treatment it had, from its value under each arm."""
    codes, found = treatment.reshape(-1, *[1] * (arms[0].ndim - 1)), arms[0]
    for code in range(1, len(arms)):
        found = np.where(codes == code, arms[code], found)
    return found
