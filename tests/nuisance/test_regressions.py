import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from nccsf.core.follow_up import FollowUp
from nccsf.nuisance.glm.cox import lifelines_cox, native_cox
from nccsf.nuisance.glm.logistic import fit_logistic, fit_multinomial
from nccsf.nuisance.learners import Learners
from nccsf.preprocess.standardise import Standardiser
from nccsf.preprocess.winsorising import clip_tails


def proportional_hazards(n, seed, resolution=None):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4)) * [1, 2, 0.5, 1]
    event_time = rng.exponential(np.exp(-x @ [0.7, -0.2, 0.5, 0]))
    censoring_time = rng.exponential(2, n)
    time = np.minimum(event_time, censoring_time)
    if resolution:
        time = np.floor(time / resolution) * resolution
    return x, time, event_time <= censoring_time


@pytest.mark.parametrize("resolution", [None, 0.5])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("penalty", [0.0, 10.0])
def test_cox_coefficients_match_lifelines(resolution, weighted, penalty):
    x, time, event = proportional_hazards(300, 1, resolution)
    weight = np.random.default_rng(2).uniform(0.2, 3, 300) if weighted else np.ones(300)
    arguments = (x, time, event, weight, penalty)
    np.testing.assert_allclose(native_cox(*arguments), lifelines_cox(*arguments), atol=2e-4)


def test_cox_coefficients_match_scikit_survival_with_ties():
    x, time, event = proportional_hazards(300, 3, 0.5)
    reference = CoxPHSurvivalAnalysis(alpha=10, ties="efron").fit(x, Surv.from_arrays(event, time))
    found = native_cox(x, time, event, np.ones(300), 10.0)
    np.testing.assert_allclose(found, reference.coef_, atol=1e-6)


def test_cox_curves_recover_the_true_survival():
    x, time, event = proportional_hazards(20_000, 4)
    follow_up = FollowUp.up_to(2, time, event, "rmst")
    model = Learners().event(x, follow_up, np.ones(len(x)))
    truth = np.exp(-np.outer(np.exp(x[:20] @ [0.7, -0.2, 0.5, 0]), follow_up.grid))
    np.testing.assert_allclose(model.curves(x[:20]), truth, atol=0.02)


def test_logistic_regression_matches_scikit_learn():
    rng = np.random.default_rng(5)
    x, weight = rng.normal(size=(400, 5)), rng.uniform(0.5, 2, 400)
    y = rng.random(400) < 1 / (1 + np.exp(1 - x[:, 0]))
    reference = LogisticRegression(C=0.5, tol=1e-10).fit(x, y, sample_weight=weight)
    found = fit_logistic(x, y.astype(float), weight, penalty=2.0)
    np.testing.assert_allclose(found.predict(x), reference.predict_proba(x)[:, 1], atol=1e-6)


def test_gaps_are_filled_from_the_training_rows_and_flagged():
    training = np.array([[1.0, 7], [3, 7], [np.nan, 7], [100, 8]])
    standardise = Standardiser.fit(training, np.array([1.0, 1, 1, 0]))
    gap, mean = standardise(np.array([[np.nan, 7], [2, 9]]))
    assert len(gap) == 2
    assert gap[0] == mean[0] == 0
    assert gap[1] > mean[1]


def test_weighted_clipping_equals_clipping_repeated_rows():
    rng = np.random.default_rng(6)
    values, copies = rng.normal(size=200), rng.integers(1, 4, 200)
    repeated = clip_tails(np.repeat(values, copies), np.ones(copies.sum()), 0.05)
    assert np.ptp(repeated) < np.ptp(values)
    np.testing.assert_array_equal(np.repeat(clip_tails(values, copies, 0.05), copies), repeated)


def test_solvers_without_a_hessian_find_the_same_coefficients(monkeypatch):
    rng = np.random.default_rng(5)
    x = np.hstack(
        [rng.random((400, 10)) < 0.1, rng.normal(size=(400, 3)), rng.random((400, 10)) < 0.9]
    )
    x, weight = 2 * x - 0.3, rng.integers(3, size=400).astype(float)
    time, event = np.ceil(rng.exponential(5 * np.exp(x[:, 0] - x[:, 11]))), rng.random(400) < 0.7

    def fits():
        return [
            *native_cox(x, time, event, weight, 2.0),
            *fit_logistic(x, 1.0 * (time > 3), weight).coefficients,
        ]

    expected = fits()
    for module in ("cox", "logistic"):
        monkeypatch.setattr(f"nccsf.nuisance.glm.{module}.MANY_COLUMNS", 0)
    np.testing.assert_allclose(fits(), expected, atol=2e-4)


@pytest.mark.parametrize("n_columns", [0, 5, 70])
def test_the_multinomial_model_is_scikit_learns(n_columns):
    rng, n = np.random.default_rng(0), 600
    x, weight = rng.normal(size=(n, n_columns)), rng.uniform(0.5, 2, n)
    y = np.argmax(x[:, :3].sum(axis=1)[:, None] * [0, 1, -1, 0.5] + rng.gumbel(size=(n, 4)), axis=1)
    expected = np.tile(np.bincount(y, weight) / weight.sum(), (n, 1))
    if n_columns:
        expected = (
            LogisticRegression(C=1 / 3, tol=1e-10, max_iter=5000).fit(x, y, weight).predict_proba(x)
        )
    assert fit_multinomial(x, 1.0 * y, weight, 3).predict(x) == pytest.approx(expected, abs=1e-3)
