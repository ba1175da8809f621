"""What every forest promises, whatever it predicts."""

import pickle

import numpy as np
import pytest

from nccsf.core.errors import InputError
from nccsf.forest import CausalForest, ExtraTrees, RegressionForest, SurvivalForest, base
from nccsf.forest.binning import Bins
from nccsf.forest.reference import EconMLCausalForest

NATIVE = [ExtraTrees, RegressionForest, CausalForest, SurvivalForest]
ALL = [*NATIVE, EconMLCausalForest]


def draw(n=600, seed=0):
    rng = np.random.default_rng(seed)
    x, a = rng.normal(size=(n, 5)), rng.integers(2, size=n) - 0.5
    y = (2 + 4 * a) * (x[:, 1] > 0) + rng.normal(size=n)
    x[rng.random(n) < 0.1, 3] = np.nan
    return x, y, a


def fit(kind, x, y, a, weight=None, clusters=None, **settings):
    forest = kind(**{"n_estimators": 40, "random_state": 0} | settings)
    columns = {ExtraTrees: [y], RegressionForest: [y], SurvivalForest: [y, a > 0]}.get(kind, [y, a])
    return forest.fit(x, *columns, sample_weight=weight, clusters=clusters)


def predict(forest, x):
    if isinstance(forest, SurvivalForest):
        return forest.predict_survival(x, [1.0])[:, 0]
    return forest.predict(x)


def out_of_bag(forest, x):
    if isinstance(forest, SurvivalForest):
        return forest.predict_survival(x, [1.0], training_rows=slice(None))[:, 0]
    return forest.oob_prediction_


def everything(forest, x):
    results = [predict(forest, x), out_of_bag(forest, x), forest.feature_importances_]
    if hasattr(forest, "oob_variance"):
        results += [forest.predict_variance(x), forest.oob_variance()]
    return np.concatenate(results)


@pytest.mark.parametrize("kind", ALL)
def test_one_seed_gives_the_same_bits_on_any_threads_and_after_pickling(kind, monkeypatch):
    x, y, a = draw()
    weight = np.arange(600) % 4
    forest = fit(kind, x, y, a, weight, n_jobs=1)
    expected = everything(forest, x)
    assert np.array_equal(everything(pickle.loads(pickle.dumps(forest)), x), expected)
    monkeypatch.setattr(base, "BATCH_ROWS", 1)
    for n_jobs in (2, 5):
        assert np.array_equal(everything(fit(kind, x, y, a, weight, n_jobs=n_jobs), x), expected)
    assert not np.array_equal(everything(fit(kind, x, y, a, weight, random_state=1), x), expected)
    assert predict(forest, x[7:8]) == pytest.approx(expected[7], rel=1e-12)
    assert predict(forest, x[:0]).shape == (0,)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("clustered", [False, True])
def test_rows_of_weight_zero_train_nothing(kind, clustered):
    x, y, a = draw()
    weight = np.arange(600) % 3
    kept, clusters = weight > 0, np.arange(600) // (4 if clustered else 1)
    spoilt = np.where(kept, y, 1e6)
    forest = fit(kind, x, spoilt, a, 10.0 * weight, clusters)
    without = fit(kind, x[kept], y[kept], a[kept], weight[kept], clusters[kept])
    assert predict(forest, x) == pytest.approx(predict(without, x))
    assert out_of_bag(forest, x)[kept] == pytest.approx(out_of_bag(without, x[kept]))
    if kind is not ExtraTrees:
        assert out_of_bag(forest, x)[~kept] == pytest.approx(predict(forest, x[~kept]))


@pytest.mark.parametrize("kind", [ExtraTrees, RegressionForest, CausalForest, EconMLCausalForest])
def test_a_cluster_has_no_say_in_its_own_out_of_bag_predictions(kind):
    x, y, a = draw()
    clusters = np.array([f"patient {row % 100}" for row in range(600)])
    own = clusters == "patient 7"
    before, after = (fit(kind, x, y + shift * own * a, a, clusters=clusters) for shift in (0, 50))
    assert after.oob_prediction_[own] == pytest.approx(before.oob_prediction_[own])
    assert np.abs(after.predict(x[own]) - before.predict(x[own])).max() > 1


@pytest.mark.parametrize("clusters", [None, np.arange(600) // 5])
def test_econml_trees_never_part_a_cluster_or_a_weighted_row(clusters):
    forest = fit(EconMLCausalForest, *draw(), np.arange(600) % 4, clusters, n_estimators=8)
    unit = np.arange(600) if clusters is None else clusters
    used = np.flatnonzero(np.arange(600) % 4)
    for honest in forest.honest_trees():
        unseen = np.setdiff1d(used, [*honest.splitting, *honest.estimating])
        units = [set(unit[rows]) for rows in (honest.splitting, honest.estimating, unseen)]
        assert sum(map(len, units)) == len(set(unit[used])) == len(set.union(*units))
        assert min(map(len, units)) >= 30


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize(("n", "n_clusters"), [(600, 600), (600, 2), (600, 3), (9, 9), (4, 4)])
def test_one_tree_and_few_clusters_give_finite_predictions(kind, n, n_clusters):
    x, y, _ = draw(n)
    a, clusters = np.arange(n) % 2 - 0.5, np.arange(n) * n_clusters // n
    forest = fit(kind, x, y, a, clusters=clusters, n_estimators=1)
    assert np.isfinite([out_of_bag(forest, x), predict(forest, x)]).all()
    assert (everything(forest, x)[2 * n :] >= 0).all()


@pytest.mark.parametrize("kind", [ExtraTrees, RegressionForest, CausalForest, EconMLCausalForest])
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(kind, unit):
    x, y, a = draw()
    y = np.round(y)
    forest, scaled = fit(kind, x, y, a), fit(kind, x * unit, y * unit, a)
    # EconML breaks exact ties between splits by rounding error.
    tolerance = 0.1 if kind is EconMLCausalForest else 1e-9
    assert np.abs(scaled.predict(x * unit) / unit - forest.predict(x)).mean() < tolerance


def test_swapping_the_arms_flips_the_sign():
    x, y, a = draw()
    forest, swapped = fit(CausalForest, x, y, a), fit(CausalForest, x, y, -a)
    assert swapped.oob_prediction_ == pytest.approx(-forest.oob_prediction_)
    assert swapped.oob_variance() == pytest.approx(forest.oob_variance())


@pytest.mark.parametrize("kind", ALL)
def test_importance_finds_the_feature_that_matters(kind):
    importance = fit(kind, *draw()).feature_importances_
    assert importance.shape == (5,) and importance.sum() == pytest.approx(1)
    assert importance[1] > 2 * np.delete(importance, 1).max()


@pytest.mark.parametrize("kind", [ExtraTrees, RegressionForest])
@pytest.mark.parametrize("like", [-1, 1, 5])
def test_missing_values_go_to_the_better_side(kind, like):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.choice([-1, 1, np.nan], 600), np.full(600, np.nan), np.ones(600)])
    forest = fit(kind, x, np.nan_to_num(x[:, 0], nan=like), x[:, 2], max_features=3)
    assert forest.predict([[-1, 0, 0], [1, 0, 0], [np.nan, 0, 0]]) == pytest.approx([-1, 1, like])


@pytest.mark.parametrize("kind", [ExtraTrees, RegressionForest])
@pytest.mark.parametrize("common", [0, 1])
def test_a_first_missing_value_follows_the_majority(kind, common):
    x = np.where(np.arange(600) % 5, common, 1 - common)[:, None]
    assert fit(kind, x, x[:, 0], x[:, 0]).predict([[np.nan]]) == pytest.approx(common)


def test_rounding_error_is_not_split_on():
    x, _, a = draw()
    weight = np.linspace(0.1, 1, 600)
    for kind, y in [(RegressionForest, np.full(600, 0.1)), (CausalForest, 0.1 * a + 0.3)]:
        forest = fit(kind, x, y, a, weight)
        assert not forest.feature_importances_.any()
        assert forest.oob_prediction_ == pytest.approx(0.1)


def test_a_common_value_takes_one_bin_and_leaves_the_rest_for_the_others():
    x = np.append(np.zeros(9000), np.arange(1.0, 1001))[:, None]
    counts = np.bincount(Bins.fit(x, 63).codes(x)[:, 0])
    assert counts[0] == 0 and len(counts) <= 64
    assert counts[1] < 9010 and counts[2:].max() < 20


def test_thinned_event_times_keep_the_curve():
    rng = np.random.default_rng(0)
    time, censoring = rng.exponential(size=(2, 6000))
    forest = SurvivalForest(n_estimators=4, random_state=0)
    forest.fit(np.ones((6000, 1)), np.minimum(time, censoring), time < censoring)
    assert len(forest.times_) == 1024
    times = np.array([0.1, 0.5, 1.0])
    assert forest.predict_survival([[1]], times)[0] == pytest.approx(np.exp(-times), abs=0.025)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.full((600, 2), np.inf)}, "X holds an infinite"),
        ({"x": np.ones((600, 0))}, "at least one column"),
        ({"y": np.ones(3)}, "outcome_residual has shape"),
        ({"y": np.full(600, np.nan)}, "outcome_residual holds a missing"),
        ({"a": np.ones(600)}, "treatment_residual does not vary"),
        ({"weight": -np.ones(600)}, "sample_weight"),
        ({"clusters": np.ones(600)}, "two rows or clusters"),
        ({"clusters": np.ones(5)}, "clusters has shape"),
        ({"n_estimators": 0}, "n_estimators"),
        ({"min_samples_leaf": 0.5}, "min_samples_leaf"),
        ({"max_features": "sqrt"}, "max_features"),
        ({"min_share": 2}, "min_share"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit(CausalForest, **dict(zip("xya", draw(), strict=True)) | change)


@pytest.mark.parametrize("kind", ALL)
def test_other_columns_at_prediction_are_refused(kind):
    x, y, a = draw()
    with pytest.raises(InputError, match="1 columns, but had 5"):
        predict(fit(kind, x, y, a, n_estimators=4), x[:, :1])


@pytest.mark.parametrize("honest", [False, True])
def test_more_rows_than_a_tally_can_count_are_thinned_at_random(honest):
    """The rows are in order, so that taking the first ones would miss the last step."""
    n_rows = 2**20 * (6 if honest else 2)
    step = (4 * np.arange(n_rows) // n_rows).astype(float)
    forest = (RegressionForest if honest else ExtraTrees)(n_estimators=2, random_state=0)
    # So few clusters leave each tree its whole half-sample.
    clusters = {"clusters": np.arange(n_rows) % 1000} if honest else {}
    forest.fit(step[:, None], step**2, **clusters)
    np.testing.assert_allclose(forest.predict(np.arange(4.0)[:, None]), [0, 1, 4, 9], atol=1e-6)


def test_codes_and_centres_are_those_of_the_cuts():
    rng = np.random.default_rng(4)
    x = np.column_stack([rng.normal(size=700), rng.poisson(3, 700), np.ones(700)])
    x[rng.random(x.shape) < 0.1] = np.nan
    bins, new = Bins.fit(x, 63), np.vstack([x, 2 * x - 0.5])
    for column, cuts in enumerate(bins.cuts):
        expected = np.where(np.isnan(new[:, column]), 0, cuts.searchsorted(new[:, column]) + 1)
        np.testing.assert_array_equal(bins.codes(new)[:, column], expected)
        means = [x[expected[:700] == code, column].mean() for code in range(1, len(cuts) + 2)]
        np.testing.assert_allclose(bins.centres[column, 1 : len(cuts) + 2], means)
