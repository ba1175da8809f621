"""The forests against other libraries, and their variances against repeated sampling."""

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from nccsf.forest import CausalForest, ExtraTrees, SurvivalForest, base
from nccsf.forest.reference import EconMLCausalForest


def distance(first, second):
    return np.sqrt(np.mean((first - second) ** 2))


def assert_within_monte_carlo_error(ours, theirs):
    """Each holds predictions from two seeds. The libraries differ little more than the seeds."""
    between = np.mean([distance(first, second) for first in ours for second in theirs])
    assert between < 1.5 * max(distance(*ours), distance(*theirs))
    assert between < 0.2 * np.std(theirs[0])


@pytest.fixture(scope="module")
def x():
    return np.random.default_rng(0).normal(size=(1000, 4))


def test_extra_trees_agree_with_scikit_learn(x):
    rng = np.random.default_rng(1)
    y, weight = np.sin(2 * x[:, 0]) + x[:, 1] + rng.normal(size=1000), rng.integers(1, 4, 1000)
    settings = {"n_estimators": 150, "min_samples_leaf": 10, "max_features": 3}
    assert_within_monte_carlo_error(
        *(
            [kind(random_state=seed, **settings).fit(x, y, weight).predict(x) for seed in (0, 1)]
            for kind in (ExtraTrees, ExtraTreesRegressor)
        )
    )


@pytest.mark.parametrize("clusters", [None, np.arange(1000) // 2])
def test_causal_forest_agrees_with_econml(x, clusters):
    rng = np.random.default_rng(2)
    a, weight = rng.integers(2, size=1000) - 0.5, rng.integers(1, 4, 1000)
    y = 2 * a * np.tanh(2 * x[:, 0]) + x[:, 1] + rng.normal(size=1000)
    settings = {"n_estimators": 200, "min_samples_leaf": 20, "max_features": 4}
    ours, theirs = (
        [kind(random_state=seed, **settings).fit(x, y, a, weight, clusters) for seed in (0, 1)]
        for kind in (CausalForest, EconMLCausalForest)
    )
    for result in (lambda forest: forest.predict(x), lambda forest: forest.oob_prediction_):
        assert_within_monte_carlo_error(*([result(f) for f in pair] for pair in (ours, theirs)))
    variances = [np.median([f.predict_variance(x) for f in pair]) for pair in (ours, theirs)]
    assert variances[0] == pytest.approx(variances[1], rel=0.35)


def test_survival_forest_agrees_with_scikit_survival(x):
    rng = np.random.default_rng(3)
    x, times = x[:600], np.array([3, 8, 15])
    death, censoring = np.ceil(rng.exponential([10 * np.exp(x[:, 0]), np.full(600, 25)]))
    time, event = np.minimum(death, censoring), death <= censoring
    settings = {"n_estimators": 60, "min_samples_leaf": 15, "max_features": 2}
    ours, theirs = [], []
    for seed in (0, 1):
        forest = SurvivalForest(honest=False, product_limit=True, random_state=seed, **settings)
        ours.append(forest.fit(x, time, event).predict_survival(x, times))
        other = RandomSurvivalForest(max_samples=0.6, random_state=seed, **settings)
        curves = other.fit(x, Surv.from_arrays(event, time)).predict_survival_function(x, True)
        theirs.append(curves[:, np.searchsorted(other.unique_times_, times)])
    assert_within_monte_carlo_error(ours, theirs)


@pytest.mark.parametrize(("copies", "large_sample"), [(1, 400), (3, 400), (1, 200)])
def test_variances_match_the_spread_over_repeated_samples(copies, large_sample, monkeypatch):
    """Copies of a row, given as a cluster, must not pass for more information."""
    monkeypatch.setattr(base, "LARGE_SAMPLE", large_sample)
    rng = np.random.default_rng(4)
    points, effects, variances, covered = rng.uniform(size=(20, 3)), [], [], []
    for seed in range(40):
        rows = np.repeat(np.arange(400), copies)
        x, a = rng.uniform(size=(400, 3)), rng.integers(2, size=400) - 0.3
        y = 1 + 2 * a + rng.normal(size=400)
        forest = CausalForest(n_estimators=2000, min_samples_leaf=20 * copies, random_state=seed)
        forest.fit(x[rows], y[rows], a[rows], clusters=rows)
        effects.append(forest.predict(points))
        variances.append(forest.predict_variance(points))
        covered.append(np.abs(forest.oob_prediction_ - 2) < 1.96 * np.sqrt(forest.oob_variance()))
    assert np.min(variances) > 0
    assert 0.8 < np.mean(variances) / np.mean((np.array(effects) - 2) ** 2) < 1.4
    assert 0.9 < np.mean(covered) < 0.985
