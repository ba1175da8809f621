import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from nccsf import NCCSF, EstimationWarning, InputError, inference
from nccsf.forest import CausalForest
from nccsf.inference.resampling import resample_counts
from tests.estimators.trials import exponential_study, small_settings
from tests.inference.given_scores import GivenScores

DATA, _ = exponential_study(200)
CHEAP = small_settings(n_estimators=40, nuisance_trees=5, n_folds=2)


def test_whole_clusters_are_drawn_and_those_without_weight_never():
    cluster = np.repeat(np.arange(50), 3)
    counts = resample_counts(cluster, 1.0 * (cluster >= 10), 7, 3).reshape(50, 3)
    assert (counts == counts[:, :1]).all()
    assert counts[:, 0].sum() == 40
    assert not counts[:10].any()
    assert counts.max() > 1


def test_a_replicate_depends_on_its_seed_and_number_alone():
    whole = inference.bootstrap(NCCSF(**CHEAP), **DATA, n_replicates=3, seed=5)
    threaded = NCCSF(**CHEAP | {"n_jobs": 2})
    assert inference.bootstrap_replicate(threaded, DATA, seed=5, replicate=2) == whole.replicates[2]
    other = inference.bootstrap_replicate(threaded, DATA, seed=6, replicate=2)
    assert other.values != whole.replicates[2].values
    assert whole.draws.nunique().eq(3).all()
    assert whole.table().replicates.eq(3).all()
    assert whole.interval("doubly_robust:all").estimate == whole.model.average_effect().estimate


def test_copies_of_a_row_never_straddle_a_fold():
    seen = []

    class Spy(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            assert len(np.unique(X, axis=0)) == len(X)
            self.trained_on_ = {row.tobytes() for row in X}
            return super().fit(X, y, sample_weight)

        def predict(self, X):
            seen.append(sum(row.tobytes() in self.trained_on_ for row in X))
            return super().predict(X)

    model = NCCSF(**CHEAP, outcome_model=Spy(), final_features="observed")
    replicate = inference.bootstrap_replicate(
        model, DATA, lambda fit: {"copies": np.ptp(fit.sample_.weight)}, seed=0, replicate=0
    )
    assert replicate.values["copies"] > 1
    assert seen == [0, 0, 0, 0]


def resampled(engine):
    fits = []
    model = NCCSF(**CHEAP | {"n_estimators": 8}, engine=engine, min_samples_leaf=3)
    inference.bootstrap_replicate(
        model, DATA, lambda fit: fits.append(fit) or {"one": 1}, seed=0, replicate=0
    )
    return fits[0]


def test_copies_of_a_row_never_straddle_an_honest_split(monkeypatch):
    """Make one patient's outcome huge: a tree's splits may change, or its leaves, never both."""
    sample = resampled("native").sample_
    counts = resample_counts(np.arange(200), np.ones(200), 0, 0)
    np.testing.assert_allclose(sample.weight / sample.weight.sum(), counts / 200)
    # Two trees on opposite halves, so that each row is in exactly one.
    monkeypatch.setattr(CausalForest, "trees_per_bag", 1)

    def grown(rows, weight, huge):
        outcome, treated = sample.time[rows] + 1e9 * (rows == huge), sample.treatment[rows] - 0.5
        forest = CausalForest(n_estimators=2, min_samples_leaf=3, random_state=0, n_jobs=1)
        forest.fit(sample.features.everything[rows], outcome, treated, weight)
        ((trees, leaves),) = forest.batches_
        return forest.feature_importances_.tobytes(), len(trees.nodes), np.abs(leaves).max()

    def straddlers(rows, weight):
        *splits, _ = grown(rows, weight, -1)
        changed = [grown(rows, weight, patient) for patient in np.flatnonzero(counts > 1)]
        return sum(shape != splits and leaf > 1e6 for *shape, leaf in changed)

    assert straddlers(np.arange(200), sample.weight) == 0
    assert straddlers(np.repeat(np.arange(200), counts), None) > 0


def test_copies_of_a_row_never_straddle_an_honest_split_in_econml():
    model = resampled("econml")
    for tree in model.forest_.honest_trees():
        splitting, estimating = (
            set(DATA["X"].x0[rows]) for rows in (tree.splitting, tree.estimating)
        )
        assert splitting and estimating and not splitting & estimating
    assert len(model.sample_) == 200


def test_the_interval_of_a_clustered_weighted_mean_matches_the_sandwich():
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(100), 4)
    y = rng.normal(size=100)[cluster] + 0.3 * rng.normal(size=400)
    arguments = {"clusters": cluster, "sample_weight": rng.uniform(0.1, 2, 100)[cluster]}
    result = inference.bootstrap(
        GivenScores("mean"), rng.normal(size=400), y, treatment=cluster % 2, **arguments
    )
    found, wald = result.interval("mean_prediction:all"), result.model.average_effect()
    assert found.std_error == pytest.approx(wald.std_error, rel=0.15)
    assert [found.lower, found.upper] == pytest.approx(
        [wald.lower, wald.upper], abs=0.6 * wald.std_error
    )


def test_the_mean_prediction_is_resampled_around_itself_with_its_own_spread():
    model = NCCSF(**small_settings("mean", n_estimators=40, nuisance_trees=5, n_folds=2))
    studies = [exponential_study(400, "mean", seed)[0] for seed in range(40)]
    spread = np.std([inference.mean_prediction(model.fit(**data)) for data in studies], ddof=1)
    result = inference.bootstrap(model, **studies[0], n_replicates=40)
    found = result.interval("mean_prediction:all")
    assert 0.65 < found.std_error / spread < 1.5
    assert abs(result.draws["mean_prediction:all"].mean() - found.estimate) < 0.7 * spread


def test_failed_replicates_are_counted_with_their_reason():
    y = np.random.default_rng(0).normal(size=60)
    with pytest.warns(EstimationWarning, match="replicates failed.*fewer than 5 treated"):
        result = inference.bootstrap(
            GivenScores("mean"), y**2, y, treatment=np.arange(60) < 7, n_replicates=20
        )
    assert 0 < len(result.failures) < 20
    assert list(np.flatnonzero(result.draws.isna().all(axis=1))) == list(result.failures)
    assert result.table().replicates.eq(20 - len(result.failures)).all()
    check = inference.failure_check(each.failure for each in result.replicates)
    assert (check.status, check.value) == ("warning", len(result.failures))
    assert inference.failure_check([None] * 20).status == "ok"


def test_a_subgroup_that_loses_an_arm_costs_the_others_nothing():
    model = NCCSF(**CHEAP).fit(**DATA)
    values = inference.effect_summaries(model, {"treated": DATA["treatment"] == 1})
    assert np.isnan(values["mean_prediction:treated"])
    assert values["mean_prediction:all"] == pytest.approx(model.oob_effect_.mean())


def test_bad_data_is_an_error_and_not_a_failed_replicate():
    with pytest.raises(InputError, match="time is negative"):
        inference.bootstrap_replicate(
            NCCSF(**CHEAP), DATA | {"time": DATA["time"] - 0.1}, seed=0, replicate=0
        )
    with pytest.raises(InputError, match="n_replicates"):
        inference.bootstrap(NCCSF(**CHEAP), **DATA, n_replicates=1)


def test_percentile_limits_are_order_statistics():
    found = inference.bootstrap_interval(100, [*range(1, 200), np.nan])
    assert [found.lower, found.upper] == pytest.approx([5, 195])
    assert np.isnan(inference.bootstrap_interval(1, [1, np.nan]).lower)


def test_too_few_draws_for_percentiles_still_cover():
    draws = np.random.default_rng(0).normal(size=(2000, 9))
    found = [inference.bootstrap_interval(row[0], row[0] + row[1:]) for row in draws]
    assert {each.interval for each in found} == {"bootstrap_t"}
    assert np.mean([each.lower < 0 < each.upper for each in found]) == pytest.approx(
        0.95, abs=0.015
    )


def test_pairing_removes_what_two_methods_share():
    shared = np.random.default_rng(0).normal(size=50)
    found = inference.paired_difference(3, [*shared + 2, np.nan], 1, [*shared, 0])
    assert [found.estimate, found.lower, found.upper] == pytest.approx([2, 2, 2])
    with pytest.raises(InputError, match="same replicates"):
        inference.paired_difference(3, shared, 1, shared[1:])
