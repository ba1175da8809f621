import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from nccsf.nuisance.follow_up import EXACT_GRID_LIMIT, FollowUp
from nccsf.nuisance.pseudo_outcome import augmented_outcome, continuation, pseudo_outcome
from nccsf.nuisance.survival import kaplan_meier

tied_rows = st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=2, max_size=40)
targets = st.sampled_from(["rmst", "survival"])


def unpack(rows):
    time, event = zip(*rows, strict=True)
    return np.array(time, dtype=float), np.array(event)


def mean_pseudo_outcome(time, event, horizon, target):
    follow_up = FollowUp.up_to(horizon, time, event, target)
    event_curves, censoring_curves = (
        np.tile(kaplan_meier(follow_up, ended, np.ones(len(time))), (len(time), 1))
        for ended in (follow_up.event, follow_up.censored)
    )
    return pseudo_outcome(follow_up, event_curves, censoring_curves, floor=0).mean()


@given(tied_rows, st.integers(1, 8), st.sampled_from([0, 0.05, 0.6]), st.integers(0, 999))
def test_a_constant_outcome_stays_constant_whatever_the_censoring_curve(rows, horizon, floor, seed):
    time, event = unpack(rows)
    real = FollowUp.up_to(horizon, time, event, "rmst")
    outcome = np.where(real.censored, 0, 3.5)
    follow_up = FollowUp(real.grid, real.cell, real.event, real.censored, outcome, "rmst")
    shape = (len(time), len(real.grid))
    curves = np.cumprod(np.random.default_rng(seed).uniform(0.3, 1, shape), axis=1)
    found = augmented_outcome(follow_up, np.full(shape, 3.5), curves, floor)
    np.testing.assert_allclose(found, 3.5, rtol=1e-9)


@given(tied_rows, st.sampled_from([1, 2.5, 4, 7, 8]), targets)
def test_kaplan_meier_curves_give_the_kaplan_meier_estimate(rows, horizon, target):
    time, event = unpack(rows)
    assume(horizon <= time.max())
    curve = KaplanMeierFitter().fit(time, event)
    if target == "survival":
        expected = curve.predict(horizon)
    else:
        expected = 0.5 * curve.predict(np.arange(0, horizon + 0.1, 0.5)).to_numpy()[:-1].sum()
    assert mean_pseudo_outcome(time, event, horizon, target) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("arm", "expected"), [(3, 902.6135), (1, 920.9521)])
def test_actg175_restricted_means_match_r_survival(real_data, arm, expected):
    trial = pd.read_csv(real_data("actg175/ACTG175.txt"), sep=" ").query("arms == @arm")
    found = mean_pseudo_outcome(trial.days.to_numpy(float), trial.cens.to_numpy(), 1000, "rmst")
    assert found == pytest.approx(expected, abs=5e-5)


def test_a_thinned_grid_is_bounded_and_costs_almost_no_accuracy():
    rng = np.random.default_rng(0)
    event_time, censoring_time = rng.exponential(1, 5000), rng.exponential(2, 5000)
    time, event = np.minimum(event_time, censoring_time), event_time <= censoring_time
    assert len(FollowUp.up_to(3, time, event, "rmst").grid) <= EXACT_GRID_LIMIT
    exact = restricted_mean_survival_time(KaplanMeierFitter().fit(time, event), 3)
    assert mean_pseudo_outcome(time, event, 3, "rmst") == pytest.approx(exact, rel=0.0005)


def test_the_horizon_is_neither_an_event_nor_a_censoring():
    time, event = np.array([5.0, 5, 9, 9, 4]), np.array([1, 0, 1, 0, 0])
    follow_up = FollowUp.up_to(5, time, event, "survival")
    assert follow_up.event.tolist() == [True, False, False, False, False]
    assert follow_up.censored.tolist() == [False, False, False, False, True]
    assert follow_up.outcome.tolist() == [0, 1, 1, 1, 0]


def test_continuation_of_an_exponential_curve_has_its_closed_form():
    grid = np.linspace(0, 2, 4001)
    survival = np.exp(-grid)[None, :]
    left = np.exp(grid - 2)
    np.testing.assert_allclose(continuation(survival, grid, "survival")[0], left)
    np.testing.assert_allclose(continuation(survival, grid, "rmst")[0], grid + 1 - left, atol=5e-4)
