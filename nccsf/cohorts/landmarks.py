"""Landmark trials, for a treatment that starts after time zero: start now, or not yet?"""

from typing import TYPE_CHECKING, Any

import numpy as np

from nccsf.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_STARTS_A_TRIAL = 100
_MOST_SUGGESTED = 4


def landmark_trials(
    time: Any, event: Any, treatment_time: Any, landmarks: Any = None, *, entry: Any = None
) -> "pd.DataFrame":
    """One row for each patient in each landmark's trial.

    A trial holds those who are followed beyond its landmark and were untreated at the one before.
    The ``treated`` have started since, by the landmark itself; the others may start later. ``row``
    is the patient's position, ``time`` counts from the ``landmark``, and ``event`` is as given.
    Fit them with the landmark as a covariate, and with ``patients=trials["row"]``.

    Parameters
    ----------
    time, event : array
        Follow-up from time zero, one row a patient.
    treatment_time : array
        When treatment started, on the same scale; missing if it never did.
    landmarks : number or list, optional
        By default those of `suggested_landmarks`.
    entry : array, optional
        When observation began. A patient joins the trials whose previous landmark came no sooner,
        and the first trial only with an entry of 0.

    Examples
    --------
    >>> landmark_trials([100, 50, 20], [1, 0, 1], [45, None, 5], [30, 60])
       row  landmark  treated  time  event
    0    0      30.0        0  70.0      1
    1    1      30.0        0  20.0      0
    2    0      60.0        1  40.0      1
    """
    import pandas as pd

    time = _times(time, "time")
    start, ended = _times(treatment_time, "treatment_time", gaps=True), pd.Series(event)
    entry = np.zeros(len(time)) if entry is None else _times(entry, "entry")
    for name, values in ("event", ended), ("treatment_time", start), ("entry", entry):
        if len(values) != len(time):
            raise InputError(f"{name} has length {len(values)}, but time has {len(time)}.")
    if ended.isna().any():
        raise InputError(f"event is missing, first at position {ended.isna().argmax()}.")
    marks = _checked(suggested_landmarks(time, start) if landmarks is None else landmarks)
    before = np.append(-np.inf, marks[:-1])[:, None]
    trial, row = np.nonzero(
        (time > marks[:, None]) & ~(start <= before) & (entry <= np.maximum(before, 0))
    )
    return pd.DataFrame(
        {
            "row": row,
            "landmark": marks[trial],
            "treated": (start[row] <= marks[trial]).astype("int64"),
            "time": time[row] - marks[trial],
            "event": ended.to_numpy()[row],
        }
    )


def suggested_landmarks(time: Any, treatment_time: Any) -> list[float]:
    """Evenly spaced quantiles of the starts after time zero, to two digits.

    There is one for every 100 starts, from 1 to 4. They do not look at the effect.
    """
    start = _times(treatment_time, "treatment_time", gaps=True)
    late = start[(start > 0) & (start < _times(time, "time"))]
    if not len(late):
        raise InputError(
            "Nobody starts treatment after time zero and during follow-up, so there is no landmark "
            "to suggest. If the arms were settled at time zero, name the treatment alone."
        )
    count = int(np.clip(len(late) // _STARTS_A_TRIAL, 1, _MOST_SUGGESTED))
    quantiles = np.quantile(late, np.arange(1, count + 1) / (count + 1), method="higher")
    steps = 10.0 ** (np.floor(np.log10(quantiles)) - 1)
    return sorted({float(f"{it:.2g}") for it in np.ceil(quantiles / steps - 1e-9) * steps})


def _times(values: Any, name: str, gaps: bool = False) -> np.ndarray:
    import pandas as pd

    try:
        column = pd.Series(values).infer_objects()
        if column.dtype.kind in "mM":
            raise TypeError
        times = pd.to_numeric(column).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one column of numbers, counted from time zero.") from None
    for faulty, fault in (times < 0, "negative"), (~np.isfinite(times) & (not gaps), "missing"):
        if faulty.any():
            raise InputError(
                f"{name} is {fault} in {faulty.sum()} rows, first at position {faulty.argmax()}."
            )
    return times


def _checked(landmarks: Any) -> np.ndarray:
    marks = np.sort(_times(landmarks, "landmarks"))
    if not len(marks) or not np.diff(marks).all():
        raise InputError(f"landmarks must be one or more different times; got {landmarks!r}.")
    return marks
