"""Landmark trials against plain loops, and on patients whose treatment does nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nccsf import NCCSF, InputError
from nccsf.cohorts import landmark_trials, suggested_landmarks

times = st.integers(0, 8)


@given(
    st.lists(st.tuples(times, st.booleans(), st.none() | times, st.integers(0, 3)), min_size=1),
    st.sets(times, min_size=1, max_size=4),
)
def test_the_rows_are_those_of_a_loop_over_patients(patients, landmarks):
    expected, before = [], None
    for mark in sorted(landmarks):
        for row, (time, event, start, entry) in enumerate(patients):
            waiting = start is None or before is None or start > before
            if time > mark and waiting and entry <= (before or 0):
                expected.append(
                    (row, mark, start is not None and start <= mark, time - mark, event)
                )
        before = mark
    time, event, start, entry = map(list, zip(*patients, strict=True))
    found = landmark_trials(time, event, start, list(landmarks), entry=entry)
    assert list(found.itertuples(index=False, name=None)) == expected


def test_suggestions_are_round_quantiles_of_the_starts():
    start, time = np.arange(1.0, 401), np.full(400, 500)
    assert suggested_landmarks(time, start) == [81, 170, 250, 330]
    assert suggested_landmarks(time[:99], start[:99]) == [50]
    with pytest.raises(InputError, match="Nobody starts treatment after time zero"):
        suggested_landmarks(time, 0 * start)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treatment_time": [-1, None]}, "treatment_time is negative"),
        ({"treatment_time": pd.to_datetime(["2020-01-01", None])}, "counted from time zero"),
        ({"time": [5, None]}, "time is missing"),
        ({"event": [1]}, "event has length 1"),
        ({"event": [1, None]}, "event is missing"),
        ({"landmarks": [2, 2]}, "different times"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"time": [5, 6], "event": [1, 0], "treatment_time": [1, None], "landmarks": 2}
    with pytest.raises(InputError, match=message):
        landmark_trials(**good | change)


@pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
def test_trials_find_no_effect_where_ever_treated_finds_a_large_one():
    rng, n = np.random.default_rng(0), 2000
    hidden, age = rng.normal(size=(2, n))
    death, end = rng.exponential(6 * np.exp(-0.6 * hidden - 0.3 * age)), rng.uniform(4, 12, n)
    time, start = np.minimum(death, end), rng.exponential(3 * np.exp(-0.6 * hidden))
    lab, referral = rng.normal(hidden, 1, (2, n))[..., None]

    def effect(X, rows, **outcome):
        model = NCCSF("rmst", 3, bridge="moment", n_estimators=8, random_state=0, n_jobs=1)
        proxies = {"outcome_proxies": lab[rows], "treatment_proxies": referral[rows]}
        return model.fit(X, **outcome, **proxies).average_effect()

    ever = effect(age[:, None], ..., time=time, event=death <= end, treatment=start < time)
    trials = landmark_trials(time, death <= end, start, [1, 2])
    X = pd.DataFrame({"age": age[trials["row"]], "landmark": trials["landmark"].astype(str)})
    outcome = trials[["time", "event"]].assign(treatment=trials["treated"], patients=trials["row"])
    found = effect(X, trials["row"], **outcome)
    assert ever.lower > 0.4
    assert abs(found.estimate) < 3 * found.std_error < 0.2
