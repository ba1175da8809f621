"""The generators against brute force: each truth is checked on patients that were really drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from sklearn.linear_model import LinearRegression

from nccsf import InputError
from nccsf.simulation import (
    CASES,
    PROXY_MAPS,
    SETTINGS,
    constant_design,
    crossing_design,
    cui_design,
    paper_design,
)
from nccsf.simulation.designs.laws import weibull_outcome

MANY = 200_000


def outcome(time, target, horizon):
    if target == "mean":
        return time
    return np.minimum(time, horizon) if target == "rmst" else (time > horizon).astype(float)


def assert_mean_zero(values, tests=None):
    """Within 4 standard errors of zero, also after multiplying by each column of `tests`."""
    tests = np.ones((len(values), 1)) if tests is None else np.c_[np.ones(len(values)), tests]
    products = values[:, None] * tests
    assert np.abs(products.mean(axis=0) / stats.sem(products, axis=0)).max() < 4


def paper_times(draw, x, u, rng):
    """Both potential event times, written out from the design's definition."""
    population, case = draw.population, draw.population.case
    index = x @ population.on_event + case.hidden_on_event * u
    if not case.linear_outcome:
        terms = np.c_[x[:, 0] ** 2, x[:, 1] ** 2, x[:, 0] * u]
        index += terms @ population.event_curvature + special.expit(u) / 2
    unit = 0.4 * rng.weibull(1.5, len(u))
    return [unit * np.exp(-(index + case.log_hazard_ratio * arm) / 1.5) for arm in (0, 1)]


@pytest.mark.parametrize("case", ["C01", "C07", "C09"])
@pytest.mark.parametrize(("target", "horizon"), [("rmst", 3), ("survival", 0.8), ("mean", None)])
def test_the_papers_true_effects_agree_with_brute_force(case, target, horizon):
    draw = paper_design(case, "S12", seed=3, n_test=50_000)
    test = draw.test
    x, u = test.covariates, test.hidden[:, 0]
    control, treated = paper_times(draw, x, u, np.random.default_rng(0))
    gain = outcome(treated, target, horizon) - outcome(control, target, horizon)
    assert_mean_zero(gain - draw.true_average(target, horizon))
    proxies = np.c_[test.outcome_proxies, test.treatment_proxies]
    for given, known in {
        "hidden": np.c_[x, u],
        "observed": np.c_[x, proxies],
        "covariates": x,
    }.items():
        truth = draw.true_effect(target, horizon, given)
        assert_mean_zero(gain - truth, np.tanh(np.c_[known, truth]))


@pytest.mark.parametrize("proxy_map", PROXY_MAPS)
def test_the_effect_given_proxies_is_the_mean_over_the_confounder_under_each_map(proxy_map):
    draw = paper_design("C05", "S03", seed=4, proxy_map=proxy_map, n_test=12_000)
    test, observed = draw.test, draw.true_effect()
    proxies = np.c_[test.outcome_proxies, test.treatment_proxies]
    gap = observed - draw.true_effect(given="covariates")
    assert gap.std() > 0.03
    assert_mean_zero(draw.true_effect(given="hidden") - observed, np.c_[gap, np.tanh(proxies)])


@pytest.mark.parametrize(
    "draw",
    [
        paper_design("C01", seed=5, n=MANY, censored=False),
        paper_design("C11", "S07", seed=5, n=MANY, censored=False),
        constant_design(seed=5, n=MANY, censored=False),
        crossing_design(seed=5, n=MANY, censored=False),
    ],
    ids=["C01", "C11", "constant", "crossing"],
)
def test_drawn_patients_follow_the_true_nuisances(draw):
    train, population = draw.train, draw.population
    known = np.tanh(np.c_[train.covariates, train.hidden])
    arm, propensity = train.treatment, population.propensity(train)
    assert_mean_zero(arm - propensity, np.c_[known, propensity])
    for target, horizon in (("rmst", 3.0), ("survival", 0.7)):
        control, treated = (population.outcome(train, a, target, horizon) for a in (0, 1))
        assert np.allclose(treated - control, draw.true_effect(target, horizon, "hidden", train))
        residual = outcome(train.time, target, horizon) - np.where(arm, treated, control)
        assert_mean_zero(residual, np.c_[known, arm, arm[:, None] * known])
        assert_mean_zero(treated - control - draw.true_average(target, horizon) + residual)
    survival = population.survival(train, train.time[:, None])[:, 0]
    assert stats.kstest(survival, "uniform").pvalue > 0.001


@pytest.mark.parametrize("draw", [paper_design("C09", n=50_000), crossing_design(n=50_000)])
def test_censoring_follows_its_true_hazard(draw):
    train = draw.train
    lost = (train.event == 0) & (train.time != 4)
    hazard = draw.population.censoring_hazard(train, train.time[:, None])[:, 0]
    assert_mean_zero(lost - hazard, np.c_[train.covariates, train.hidden, train.treatment])


def test_crossing_design_has_what_it_promises():
    draw = crossing_design(seed=6, n_test=100_000, n_outcome_proxies=2, n_treatment_proxies=2)
    test, hidden = draw.test, draw.true_effect(given="hidden")
    observed, by_covariates = draw.true_effect(), draw.true_effect(given="covariates")
    assert_mean_zero(hidden - observed, np.c_[test.outcome_proxies, observed - by_covariates])
    assert_mean_zero(hidden - by_covariates, np.c_[test.covariates, by_covariates])
    assert 0.3 < np.mean(observed < 0) < 0.7
    for proxies in test.proxies.values():
        loadings = LinearRegression().fit(np.c_[test.hidden, test.covariates], proxies).coef_[:, :2]
        assert np.linalg.svd(loadings)[1].min() > 0.8
    typical = replace(test, covariates=np.zeros((1, 5)), hidden=np.zeros((1, 2)))
    early, late = (draw.true_effect("survival", h, "hidden", typical)[0] for h in (0.4, 3))
    assert early < 0 < late


def test_constant_design_has_one_effect_and_hidden_confounding():
    draw = constant_design(seed=7, n=50_000, censored=False)
    for given in ("hidden", "observed", "covariates"):
        assert np.allclose(draw.true_effect(given=given), draw.true_average())
    train = draw.train
    adjusted = LinearRegression().fit(
        np.c_[train.treatment, train.covariates], train.time.clip(0, 3)
    )
    assert draw.true_average() > 0.15
    assert adjusted.coef_[0] < draw.true_average() - 0.05


def cui_times(setting, x, arm, rng):
    low, root = x[:, 0] < 0.5, np.sqrt(x[:, 1])
    if setting == 1:
        mean = -1.85 - 0.8 * low + 0.7 * root + 0.2 * x[:, 2] + (0.7 - 0.4 * low - 0.4 * root) * arm
        return rng.lognormal(mean)
    if setting == 2:
        return rng.exponential(np.exp(-x[:, 0] - (x[:, 1] - 0.5) * arm)) ** 2
    if setting == 3:
        return rng.poisson(x[:, 1] ** 2 + x[:, 2] + 6 + 2 * (np.sqrt(x[:, 0]) - 0.3) * arm)
    return rng.poisson(x[:, 1] + x[:, 2] + np.maximum(0, x[:, 0] - 0.3) * arm)


@pytest.mark.parametrize("setting", [1, 2, 3, 4])
def test_cuis_true_effects_agree_with_brute_force(setting):
    draw, rng = cui_design(setting, seed=8, n_test=MANY), np.random.default_rng(1)
    x = draw.test.covariates
    times = [cui_times(setting, x, arm, rng) for arm in (0, 1)]
    for target, horizon in (("rmst", draw.rmst_horizon), ("rmst", 0.5), ("survival", 2.0)):
        control, treated = (outcome(time, target, horizon) for time in times)
        truth = draw.true_effect(target, horizon)
        assert_mean_zero(treated - control - truth, np.c_[x[:, :3], truth])
        assert_mean_zero(truth - draw.true_average(target, horizon))


@pytest.mark.parametrize("log_rate", [-30, -6.1, -0.37, 1.4, 2.3, 6])
def test_the_interpolated_restricted_mean_is_the_area_under_the_curve(log_rate):
    area = integrate.quad(lambda t: np.exp(-np.exp(log_rate) * t**1.5), 0, 3, points=[0.1])[0]
    assert weibull_outcome(np.array([log_rate]), 1.5, "rmst", 3)[0] == pytest.approx(area, abs=1e-6)


@pytest.mark.parametrize(("case", "setting"), list(zip(CASES, list(SETTINGS)[10:], strict=True)))
def test_35_percent_are_censored_and_half_are_treated(case, setting):
    train = paper_design(case, setting, seed=9, n=30_000).train
    assert 1 - train.event.mean() == pytest.approx(0.35, abs=0.015)
    assert train.treatment.mean() == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize(
    ("case", "proxy_map", "expected"),
    [
        ("C01", "P0", (0.7, 0.8)),
        ("C03", "P0", (0.3, 0.2)),
        ("C01", "P2", (0.7, 0.8)),
        ("C01", "P3", (0.7 * 0.816, 0.8 * 0.816)),
    ],
)
def test_proxies_have_the_stated_correlation_with_the_confounder(case, proxy_map, expected):
    train = paper_design(case, seed=10, n=100_000, proxy_map=proxy_map).train
    proxies = np.c_[train.outcome_proxies, train.treatment_proxies]
    given_x = proxies - LinearRegression().fit(train.covariates, proxies).predict(train.covariates)
    correlation = pd.DataFrame(given_x).corrwith(pd.Series(train.hidden[:, 0]))
    assert correlation.to_numpy() == pytest.approx(expected, abs=0.015)


def test_proxy_maps_and_censoring_change_nothing_else():
    plain, coarse = paper_design(seed=11).train, paper_design(seed=11, proxy_map="P4").train
    assert np.array_equal(plain.time, coarse.time)
    assert np.array_equal(plain.outcome_proxies > 0, coarse.outcome_proxies)
    uncensored = paper_design(seed=11, censored=False).train
    assert uncensored.event.all()
    assert np.array_equal(uncensored.time == plain.time, plain.event)


def test_test_patients_are_new_and_no_effect_means_none():
    draw = paper_design("C05", "S17", seed=12, effect=False)
    assert not np.isin(draw.test.covariates, draw.train.covariates).any()
    assert draw.train.outcome_proxies.shape == (2000, 1)
    assert draw.train.treatment_proxies.shape == (2000, 10)
    assert not draw.true_effect().any()
    assert draw.true_average() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper_design("C13"), "case must be one of"),
        (lambda: paper_design(n=0), "n must be a whole number"),
        (lambda: paper_design(seed=-1), "seed must be"),
        (lambda: crossing_design(n_outcome_proxies=1), "at least 2"),
        (lambda: cui_design(5), "setting must be one of"),
        (lambda: paper_design().true_effect(given="obsreved"), "Did you mean 'observed'"),
        (lambda: paper_design().true_effect(horizon=-1), "horizon must be"),
        (lambda: paper_design().true_average("mean", 3), "takes no horizon"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
