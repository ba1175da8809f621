"""The checks of arguments that name arms: the treatment, and numbers that are given by arm."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.arms import MAX_ARMS
from nccsf.core.errors import InputError
from nccsf.preprocess.frames import as_pandas

# Chances that were rounded to two decimals may miss a sum of 1 by this much for each arm.
_ROUNDING = 0.005


def coded_arms(treatment: pd.Series, reference: Any) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Each row's code, and the labels: the reference, then the rest sorted or by category."""
    try:
        found = _sorted(treatment)
    except TypeError:
        raise InputError("treatment mixes text and numbers; give every arm one kind.") from None
    if len(found) > MAX_ARMS:
        raise InputError(
            f"treatment holds {len(found)} values, and at most {MAX_ARMS} arms can be compared. "
            "Group them, or leave some out."
        )
    if len(found) < 2:
        raise InputError(f"treatment has one arm only: every patient has {found[0]!r}.")
    labels = (found.pop(arm_code(found, reference, "reference")), *found)
    codes = treatment.astype(object).map({label: code for code, label in enumerate(labels)})
    return codes.to_numpy(dtype=float), labels


def _sorted(treatment: pd.Series) -> list[Any]:
    found = treatment.drop_duplicates().sort_values().tolist()
    return [it.item() if isinstance(it, np.generic) else it for it in found]


def arm_code(labels: Sequence[Any], label: Any, argument: str) -> int:
    """The position of `label`. Its text will do, so that "0" names the arm 0."""
    if np.ndim(label) == 0:
        for same in ([label == it for it in labels], [str(label) == str(it) for it in labels]):
            if any(same):
                return same.index(True)
    raise InputError(f"{argument} must name an arm, one of {list(labels)}; got {label!r}.")


def by_arm(
    values: Any, labels: Sequence[Any], argument: str, column: Callable[[Any], np.ndarray]
) -> dict[int, np.ndarray] | None:
    """A value a patient for each arm that `values` names, by code; None if it is not by arm.

    `column` reads what is given for one arm.
    """
    values = as_pandas(values)
    one_each = np.shape(values)[-1:] == (len(labels),)
    # Positions are no names, unless they are the very labels.
    names = values.keys() if isinstance(values, pd.DataFrame | pd.Series) else pd.RangeIndex(0)
    named = not isinstance(names, pd.RangeIndex) or list(names) == sorted(labels, key=str)
    if isinstance(values, Mapping) or (named and 1 < len(names) <= len(labels)):
        given = {arm_code(labels, name, f"{argument}: each key"): it for name, it in values.items()}
        return {code: column(each) for code, each in given.items()}
    if not one_each:
        return None
    columns = [column(each) for each in np.asarray(values).T]
    if np.ptp(columns, axis=0).any() and list(labels) != sorted(labels):
        raise InputError(
            f"{argument} does not say which arm each of its values is for, and the arms "
            f"{list(labels)} are not in sorted order. Give a dict or a DataFrame, by label."
        )
    return dict(enumerate(columns))


def known_chances(
    values: Any, labels: Sequence[Any], column: Callable[[Any], np.ndarray]
) -> np.ndarray:
    """A known propensity: of the second of two arms, or with a column for each of more."""
    n_arms, given = len(labels), by_arm(values, labels, "propensity", column)
    if given is None and n_arms == 2:
        return column(values)
    if given is None and np.ndim(values) == 0:
        given = dict.fromkeys(range(n_arms), column(values))
    if given is None or len(given) < n_arms:
        raise InputError(
            f"propensity must give the chance of each of the arms {list(labels)}: a dict of "
            "numbers or columns by label, or one number if they are equally likely."
        )
    chances = np.column_stack([given[code] for code in range(n_arms)])
    total = chances.sum(axis=1)
    if (wrong := np.abs(total - 1) > _ROUNDING * n_arms + 1e-9).any():
        raise InputError(
            f"propensity: the chances of the {n_arms} arms must add up to 1, but add up to "
            f"{total[wrong][0]:.3g} at position {wrong.argmax()}."
        )
    chances /= total[:, None]
    return chances[:, 1] if n_arms == 2 else chances
