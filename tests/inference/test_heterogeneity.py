import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from nccsf import NCCSF, InputError, inference
from nccsf.inference import ranking, targeting
from tests.estimators.trials import exponential_study, small_settings
from tests.inference.given_scores import with_scores

N = 300
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 3)), columns=["age", "bmi", "ph"])
CLUSTER = RNG.integers(90, size=N)
WEIGHT = RNG.uniform(0.2, 3, N)
Y = (1 + X.age + RNG.normal(size=N) + RNG.normal(size=90)[CLUSTER]).to_numpy()
OLD = (X.age > 0.3).to_numpy()


@pytest.fixture(scope="module")
def clustered():
    return with_scores(X, Y, clusters=CLUSTER, sample_weight=WEIGHT)


def test_subgroups_and_their_differences_match_a_clustered_regression(clustered):
    fit = sm.WLS(Y, sm.add_constant(1.0 * OLD), WEIGHT).fit(
        cov_type="cluster", cov_kwds={"groups": CLUSTER}
    )
    effects = inference.subgroup_effects(clustered, {"old": OLD}).set_index("subgroup")
    assert list(effects.n) == [N, OLD.sum()]
    assert effects.estimate["old"] == pytest.approx(fit.params.sum())
    found = inference.subgroup_differences(clustered, {"old": OLD}).set_index("reference")
    assert found.estimate["rest"] == pytest.approx(fit.params[1])
    assert found.std_error["rest"] == pytest.approx(fit.bse[1], rel=0.02)
    assert found.estimate["all"] == pytest.approx(effects.estimate.diff().iloc[1])


def test_the_difference_from_the_cohort_allows_for_their_shared_patients():
    large, rng = np.arange(N) < 270, np.random.default_rng(1)
    found = pd.concat(
        inference.subgroup_differences(with_scores(X, rng.normal(size=N)), {"a": large})[:1]
        for _ in range(20)
    )
    assert found.std_error.mean() == pytest.approx(np.sqrt(1 / 270 - 1 / N), rel=0.07)


def test_the_projection_matches_statsmodels():
    found = inference.best_linear_projection(with_scores(X, Y, sample_weight=WEIGHT))
    centred = X - np.average(X, axis=0, weights=WEIGHT)
    fit = sm.WLS(Y, sm.add_constant(centred), WEIGHT).fit(cov_type="HC3")
    assert list(found.term) == ["intercept", *X]
    np.testing.assert_allclose(found.estimate, fit.params)
    np.testing.assert_allclose(found.std_error[1:], fit.bse[1:])
    np.testing.assert_allclose(found.p_value[1:], fit.pvalues[1:], atol=0.005)


def test_the_clustered_projection_is_the_jackknife(clustered):
    def slopes(kept):
        return sm.WLS(Y[kept], sm.add_constant(X[kept]), WEIGHT[kept]).fit().params[1:]

    shifts = np.array([slopes(label != CLUSTER) - slopes(CLUSTER >= 0) for label in set(CLUSTER)])
    found = inference.best_linear_projection(clustered)
    np.testing.assert_allclose(found.std_error[1:], np.sqrt(np.sum(shifts**2, axis=0)))


def test_the_projection_takes_awkward_columns():
    table = X.assign(twin=2 * X.age, site=np.where(X.ph > 0, "a", "b"), lone=np.arange(N) == 0)
    model = with_scores(table.assign(bmi=X.bmi.mask(X.bmi > 1)), Y)
    found = inference.best_linear_projection(model).set_index("term")
    assert np.isnan(found.estimate["twin"])
    assert (found.std_error["lone"], found.p_value["lone"]) == (np.inf, 1)
    assert np.isfinite(found.std_error[["age", "bmi (missing)", "site=b"]]).all()
    by_name = inference.best_linear_projection(model, ["site", "age"])
    pd.testing.assert_frame_equal(
        by_name, inference.best_linear_projection(model, table[["site", "age"]])
    )
    with pytest.raises(InputError, match=r"no column 'agee'.*age"):
        inference.best_linear_projection(model, "agee")


def test_calibration_of_given_predictions_matches_statsmodels():
    predictions = 1.2 + 0.5 * X.age
    found = inference.calibration_test(with_scores(X, Y), predictions)
    design = np.column_stack([np.full(N, predictions.mean()), predictions - predictions.mean()])
    fit = sm.OLS(Y, design).fit(cov_type="HC3")
    np.testing.assert_allclose(found.estimate, fit.params)
    assert found.std_error[1] == pytest.approx(fit.bse[1])


@pytest.mark.parametrize("priority", [X.age, X.age.round()], ids=["distinct", "tied"])
def test_the_toc_and_its_areas_match_brute_force(priority):
    copies = np.arange(N) % 3 + 1
    found = inference.rank_weighted_effect(with_scores(X, Y, sample_weight=copies), priority)
    rows = pd.DataFrame({"y": Y, "priority": priority}).loc[np.repeat(np.arange(N), 50 * copies)]
    ranked = rows.sort_values("priority", ascending=False).groupby("priority").y.transform("mean")
    fraction = np.arange(1, len(rows) + 1) / len(rows)
    toc = ranked.expanding().mean().to_numpy() - rows.y.mean()
    np.testing.assert_allclose(found.toc.estimate, toc[1499::1500], atol=1e-9)
    np.testing.assert_allclose(found.tests.estimate, [toc.mean(), fraction @ toc / len(toc)], 1e-3)


@pytest.mark.parametrize("tied", [False, True])
def test_rank_standard_errors_match_the_spread_over_clustered_studies(tied, monkeypatch):
    monkeypatch.setattr(targeting, "_RESAMPLES", 20)
    rng, cluster, found = np.random.default_rng(2), np.arange(400) // 2, []
    for _ in range(120):
        x = rng.normal(size=200)[cluster]
        x = x.round() if tied else x
        y = x + rng.normal(size=200)[cluster] + 0.3 * rng.normal(size=400)
        result = inference.rank_weighted_effect(with_scores(x, y, clusters=cluster), x)
        found.append(pd.concat([result.tests, result.toc[4::8]])[["estimate", "std_error"]])
    estimates, errors = np.transpose(found)
    np.testing.assert_allclose(errors.mean(axis=1), estimates.std(axis=1), rtol=0.2)


def test_a_ranking_never_sees_its_own_or_later_scores():
    model = with_scores(X, Y, clusters=CLUSTER)
    before = inference.held_out_ranking(model)
    later = np.isin(np.arange(N), np.concatenate(before.groups[1:]))
    after = inference.held_out_ranking(with_scores(X, np.where(later, -Y, Y), clusters=CLUSTER))
    same = [np.array_equal(before.priority[rows], after.priority[rows]) for rows in before.groups]
    assert same == [True, True, False, False]
    assert not set(CLUSTER[later]) & set(CLUSTER[~later])


def test_the_tests_hold_their_size(monkeypatch):
    monkeypatch.setattr(targeting, "_RESAMPLES", 2)
    monkeypatch.setattr(ranking, "_TREES", 10)
    rng, p_values = np.random.default_rng(3), []
    for seed in range(200):
        x = rng.normal(size=(300, 2))
        found = inference.heterogeneity(
            with_scores(x, 1 + np.exp(0.3 * x[:, 0]) * rng.standard_t(5, 300), seed)
        )
        p_values.append([found.calibration.p_value[1], *found.rank_tests.p_value])
    np.testing.assert_allclose(np.mean(np.less(p_values, 0.05), axis=0), 0.05, atol=0.035)
    np.testing.assert_allclose(np.mean(p_values, axis=0), 0.5, atol=0.06)


@pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
@pytest.mark.parametrize("bridge", ["regression", "moment"])
def test_real_heterogeneity_is_found_with_either_bridge(bridge):
    data, _ = exponential_study(1500)
    model = NCCSF(**small_settings(bridge=bridge, n_estimators=20)).fit(**data)
    found = inference.heterogeneity(model)
    assert max(found.calibration.p_value[1], *found.rank_tests.p_value) < 1e-4
    assert 0.6 < found.calibration.estimate[1] < 1.6
    projection = inference.best_linear_projection(model).set_index("term")
    assert projection.lower["x0"] > 0
    with pytest.raises(InputError, match="'w' is a proxy"):
        inference.best_linear_projection(model, ["w"])
    threaded = inference.heterogeneity(model.set_params(n_jobs=2))
    pd.testing.assert_frame_equal(found.toc, threaded.toc, check_exact=True)


def test_nothing_to_rank_by_is_no_evidence():
    found = inference.heterogeneity(with_scores(np.ones(N), Y))
    assert [found.calibration.p_value[1], *found.rank_tests.p_value] == [1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: inference.subgroup_effects(m, OLD), "map names"),
        (lambda m: inference.subgroup_effects(m, {"a": X.age}), "'a' must be a boolean mask"),
        (lambda m: inference.subgroup_effects(m, {"a": OLD[1:]}), "length 299"),
        (lambda m: inference.subgroup_effects(m, {"a": np.arange(N) % 2}), "'a'.*no control"),
        (lambda m: inference.subgroup_effects(m, {"all": OLD}), "whole cohort"),
        (lambda m: inference.subgroup_differences(m, {"a": OLD}, [("a", "b")]), "no subgroup 'b'"),
        (lambda m: inference.rank_weighted_effect(m, X.age.mask(OLD)), "priorities is missing"),
        (lambda m: inference.heterogeneity(m, level=95), "level"),
        (lambda _: inference.heterogeneity(with_scores(X[:20], Y[:20])), "at least 25"),
    ],
)
def test_bad_requests_are_named(clustered, call, message):
    with pytest.raises(InputError, match=message):
        call(clustered)
