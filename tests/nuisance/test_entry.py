"""The parts that allow for delayed entry, against lifelines and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from lifelines import CoxTimeVaryingFitter, KaplanMeierFitter

from nccsf.core.follow_up import FollowUp
from nccsf.core.risk_sets import kaplan_meier_limits, number_beyond
from nccsf.core.targets import TARGETS
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.entry import EntryWeights, Observation
from nccsf.nuisance.survival.pseudo_outcome import (
    StateProbabilities,
    TargetFunctional,
    weighted_martingale,
)


def registry(n, seed, tied=False):
    """Those of `n` who last until their entry. A third enter at 0."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    death = rng.exponential(6 * np.exp(-0.5 * x[:, 0]))
    entry = (rng.random(n) > 1 / 3) * rng.exponential(2 * np.exp(0.4 * x[:, 1]))
    end = entry + rng.exponential(12, n)
    if tied:
        death, entry, end = np.ceil(death), np.floor(entry), np.ceil(end)
    seen = entry < death
    return x[seen], entry[seen], np.minimum(death, end)[seen], (death <= end)[seen]


def mean_pseudo_outcome(entry, time, event, horizon, target):
    """With no covariates: S is the product-limit curve, and K the share at risk over S."""
    follow_up = FollowUp.up_to(horizon, time, event, target, entry=entry)
    grid, n = follow_up.grid, len(time)
    model = Learners().cox(np.empty((n, 0)), follow_up, follow_up.event, np.ones(n))
    states = StateProbabilities.of([np.tile(np.exp(-model.cumulative_hazard), (n, 1))])
    at_risk = follow_up.at_risk(np.arange(len(grid)))
    chance = np.maximum(at_risk.mean(axis=0), 1 / n) / np.append(1, states.survival[0, :-1])
    inverse = np.column_stack([at_risk / chance, np.zeros(n)])
    functional = TargetFunctional.of(TARGETS[target], grid[-1:], (1,), grid, time[follow_up.event])
    weights = weighted_martingale(follow_up, states, inverse)
    return functional.pseudo_outcome(time, follow_up, states, weights).mean()


@pytest.mark.parametrize("tied", [False, True])
def test_curves_limits_and_numbers_at_risk_are_those_of_lifelines(tied):
    _, entry, time, event = registry(300, 0, tied)
    steps, found = kaplan_meier_limits(time, event, entry)
    fitter = KaplanMeierFitter().fit(time, event, entry=entry)
    expected = pd.concat([fitter.survival_function_, fitter.confidence_interval_], axis=1)
    np.testing.assert_allclose(found[:-1], expected.loc[steps[:-1]], atol=1e-9)
    counts = [np.sum((entry <= step) & (time > step)) for step in steps]
    assert number_beyond(time, steps, entry).tolist() == counts


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(1, 5), st.booleans()), max_size=30),
    st.sampled_from([1, 2.5, 4, 7]),
    st.sampled_from(["rmst", "survival"]),
)
def test_without_covariates_the_mean_pseudo_outcome_is_lifelines_estimate(rows, horizon, target):
    entry, stay, event = np.array([(0, 9, 0), (0, 9, 0), *rows], dtype=float).T
    time, event = entry + stay, event == 1
    assume(entry.any())
    curve = KaplanMeierFitter().fit(time, event, entry=entry)
    expected = curve.predict(horizon)
    if target == "rmst":
        expected = 0.5 * curve.predict(np.arange(0, horizon + 0.1, 0.5)).to_numpy()[:-1].sum()
    found = mean_pseudo_outcome(entry, time, event, horizon, target)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("wave", np.linspace(2, 2.05, 6))
def test_a_wave_of_entries_inside_a_cell_of_a_thinned_grid_leaves_the_curve_right(wave):
    rng = np.random.default_rng(4)
    entry, time = np.where(np.arange(20_000) < 700, 0, wave), rng.exponential(4, 20_000)
    entry, time = entry[entry < time], time[entry < time]
    entry, time = entry[(entry > 0) | (time < 2.2)], time[(entry > 0) | (time < 2.2)]
    event = np.ones(len(time), dtype=bool)
    expected = KaplanMeierFitter().fit(time, event, entry=entry).predict(5)
    found = mean_pseudo_outcome(entry, time, event, 5, "survival")
    assert found == pytest.approx(expected, rel=0.02)


def test_myeloma_has_the_figures_of_r_survival(real_data):
    rows = pd.read_csv(real_data("survival/myeloma.csv"))
    entry, time = rows["entry"].to_numpy(float), rows["futime"].to_numpy(float)
    for entered, survival, rmst in (entry, 0.215648, 896), (None, 0.289889, 1043):
        steps, curve = kaplan_meier_limits(time, rows["death"].to_numpy(), entered)
        steps, curve = steps[steps <= 1826], curve[steps <= 1826, 0]
        assert curve[-1] == pytest.approx(survival, abs=5e-7)
        assert np.diff([0, *steps, 1826]) @ [1, *curve] == pytest.approx(rmst, abs=0.5)
    for target, expected in ("survival", 0.215648), ("rmst", 896):
        found = mean_pseudo_outcome(entry, time, rows["death"].to_numpy() == 1, 1826, target)
        assert found == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize("engine", ["native", "econml"])
@pytest.mark.parametrize("tied", [False, True])
def test_cox_coefficients_are_those_of_lifelines_on_start_and_stop_rows(engine, tied):
    x, entry, time, event = registry(500, 1, tied)
    follow_up = FollowUp.up_to(time.max() + 1, time, event, "survival", entry=entry)
    # Heavy weights leave the ridge penalty no say.
    found = Learners(engine=engine).cox(x, follow_up, follow_up.event, np.full(len(x), 1e4))
    rows = pd.DataFrame(x).add_prefix("x").assign(start=entry, stop=time, event=event)
    expected = CoxTimeVaryingFitter().fit(rows, "event", "start", "stop").params_
    np.testing.assert_allclose(found.coefficients, expected, atol=0.002)


def test_the_chance_of_being_observed_is_the_share_in_a_simulation():
    rng, cells = np.random.default_rng(2), np.arange(6)
    first, stay = rng.geometric(0.4, 200_000) - 1, rng.geometric(0.2, 200_000) - 1
    found = Observation.of(0.6 ** (cells[None] + 1), 0.8 ** (cells[None] + 1)).chance[0]
    expected = [np.mean((first <= cell) & (first + stay >= cell)) for cell in cells]
    np.testing.assert_allclose(found, expected, atol=0.004)


@pytest.fixture(scope="module")
def sample(make_sample):
    def of(n):
        x, entry, time, event = registry(n, 3)
        arm = np.arange(len(x)) % 2
        return replace(make_sample(x, time, event * 1, arm, "rmst", 5.0), entry=entry)

    return of


def test_the_weights_give_back_those_who_were_never_seen(sample):
    seen = sample(8000)
    weighted, risk = EntryWeights.fit(seen, 0).weighted(seen), seen.features.everything[:, 0]
    assert risk.mean() < -0.06
    assert np.average(risk, weights=weighted.weight) == pytest.approx(0, abs=0.035)
    assert np.sum(1 / weighted.seen) == pytest.approx(8000, rel=0.02)
    np.testing.assert_allclose(weighted.as_seen().weight, 1)


def test_the_weights_own_error_is_that_of_leaving_patients_out(sample):
    seen = sample(700)
    risk = seen.features.everything[:, 0]

    def total(weight):
        fitted = EntryWeights.fit(replace(seen, weight=weight), 0)
        return np.sum(risk / fitted.weighted(seen).seen)

    weights, ones = EntryWeights.fit(seen, 0), np.ones(len(seen))
    found = weights.error((risk / weights.weighted(seen).seen)[:, None])[:25, 0]
    whole = total(ones)
    moved = [(whole - total(ones - 0.2 * (np.arange(len(seen)) == it))) / 0.2 for it in range(25)]
    assert np.corrcoef(found, moved)[0, 1] > 0.98
    assert np.polyfit(found, moved, 1)[0] == pytest.approx(1, abs=0.15)
