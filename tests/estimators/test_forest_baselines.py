"""The causal survival forest and the survival forest learners."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

from benchmarks.grf_agreement import actg175_agreement, setting_agreement
from nccsf import (
    CausalSurvivalForest,
    EstimationWarning,
    InputError,
    SurvivalForestSLearner,
    SurvivalForestTLearner,
)
from tests.estimators.trials import HORIZON, exponential_study, inputs

LEARNERS = [SurvivalForestSLearner, SurvivalForestTLearner]
ALL = [CausalSurvivalForest, *LEARNERS]
TARGETS = ["rmst", "survival", "mean"]


def model(kind, target="rmst", **settings):
    horizon = None if target == "mean" else HORIZON
    cheap = {"horizon": horizon, "n_estimators": 60, "random_state": 0, "n_jobs": 1}
    return kind(target, **cheap | settings)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("target", TARGETS)
def test_a_known_effect_is_recovered(kind, target):
    data, truth = exponential_study(3000, target)
    new, new_truth = exponential_study(300, target, seed=1)
    fitted = model(kind, target, n_estimators=100).fit(**data)
    for effect, true in [(fitted.oob_effect_, truth), (fitted.effect(**inputs(new)), new_truth)]:
        assert np.sqrt(np.mean((effect - true) ** 2)) < 0.5 * true.std()
        assert effect.mean() == pytest.approx(true.mean(), abs=0.05)


@pytest.mark.parametrize("target", TARGETS)
def test_csf_averages_intervals_and_nuisances(target):
    data, truth = exponential_study(3000, target, seed=2)
    fitted = model(CausalSurvivalForest, target, n_estimators=400).fit(**data)
    x = data["X"]
    for subset in (x.x0 > 0, x.x0 <= 0):
        average = fitted.average_effect(subset)
        assert abs(average.estimate - truth[subset].mean()) < 3 * average.std_error < 0.12
    rate = 0.7 * np.exp(0.4 * x.x1)
    survival = np.exp(-rate * HORIZON)
    control = survival if target == "survival" else (1 - survival) / rate
    assert fitted.scores_.control.mean() == pytest.approx(control.mean(), abs=0.04)
    lower, upper = fitted.effect_interval(**inputs(data))
    assert np.mean((lower < truth) & (truth < upper)) > 0.85
    assert np.median(upper - lower) < 0.5
    assert fitted.feature_importances_.argmax() == 0
    assert np.abs(fitted.propensity_ - 1 / (1 + np.exp(-0.7 * x.x1))).mean() < 0.05
    followed = np.exp(-np.minimum(data["time"], HORIZON) / (3 * np.exp(0.4 * x.x1)))
    expected = 1 if target == "mean" else followed
    assert np.abs(fitted.censoring_survival_ - expected).mean() < 0.04


@pytest.mark.parametrize("target", ["rmst", "survival"])
def test_censoring_at_the_horizon_is_complete_follow_up(target):
    data, _ = exponential_study(400, "mean")
    event = data["time"] < HORIZON
    fitted = model(CausalSurvivalForest, target).fit(**data, event=event)
    assert fitted.pseudo_outcome_ == pytest.approx(
        data["time"] if target == "rmst" else 1.0 - event
    )
    assert (fitted.censoring_survival_ == 1).all()


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.parametrize("target", ["rmst", "survival"])
def test_learners_give_the_kaplan_meier_difference_when_only_treatment_varies(kind, target):
    from lifelines import KaplanMeierFitter
    from lifelines.utils import restricted_mean_survival_time

    data, _ = exponential_study(1500)
    time, event, treated = np.ceil(data["time"] * 4) / 4, data["event"], data["treatment"] == 1
    expected = []
    for arm in (~treated, treated):
        curve = KaplanMeierFitter().fit(time[arm], event[arm])
        area = restricted_mean_survival_time(curve, HORIZON)
        expected.append(area if target == "rmst" else curve.predict(HORIZON))
    # One odd row, too few for a leaf, because a fit needs a column that varies.
    x = (np.arange(1500) == 0)[:, None]
    fitted = model(kind, target, n_estimators=200, max_features=2)
    fitted.fit(x, time, treatment=treated, event=event)
    assert fitted.effect(x[:1]) == pytest.approx(expected[1] - expected[0], abs=0.005)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("target", TARGETS)
def test_bits_do_not_depend_on_threads_or_pickling(kind, target):
    data, _ = exponential_study(400, target)
    data["X"].iloc[::7, 1] = np.nan
    data |= {"clusters": np.arange(400) // 2, "sample_weight": np.arange(400) % 3}
    fitted = model(kind, target).fit(**data)
    threaded = pickle.loads(pickle.dumps(clone(fitted).set_params(n_jobs=3).fit(**data)))
    assert np.isfinite(fitted.oob_effect_).all()
    assert np.array_equal(fitted.oob_effect_, threaded.oob_effect_)
    assert np.array_equal(fitted.effect(**inputs(data)), threaded.effect(**inputs(data)))


@pytest.mark.parametrize("kind", ALL)
def test_units_of_time_do_not_matter_and_swapped_arms_flip_the_sign(kind):
    data, _ = exponential_study(800)
    effect = model(kind, n_estimators=300).fit(**data).oob_effect_
    scaled = model(kind, n_estimators=300, horizon=HORIZON * 1e-9)
    assert scaled.fit(**data | {"time": data["time"] * 1e-9}).oob_effect_ * 1e9 == pytest.approx(
        effect
    )
    swapped = model(kind, n_estimators=300).fit(**data | {"treatment": 1 - data["treatment"]})
    assert np.abs(swapped.oob_effect_ + effect).mean() < 0.2 * effect.std()


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_cluster_in_both_arms_has_no_say_in_its_own_effects(kind):
    data, _ = exponential_study(400, "mean")
    clusters = np.arange(400) % 40
    own = clusters == 3
    before, after = (
        model(kind, "mean").fit(**data | {"time": data["time"] + shift}, clusters=clusters)
        for shift in (0, 100 * own * data["treatment"])
    )
    assert after.oob_effect_[own] == pytest.approx(before.oob_effect_[own])
    assert after.oob_effect_[~own].mean() > before.oob_effect_[~own].mean() + 1


@pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("target", ["rmst", "survival"])
@pytest.mark.parametrize("n", [14, 200])
def test_awkward_data_give_finite_effects(kind, target, n):
    """Times of zero, heavy ties, no events in one arm, and an empty column."""
    treated = np.arange(n) % 2
    x = np.column_stack([np.arange(n), np.full(n, np.nan), np.ones(n)])
    time = np.arange(n) // 2 % 3
    fitted = model(kind, target, n_estimators=1).fit(x, time, treatment=treated, event=1 - treated)
    assert np.isfinite([fitted.oob_effect_, fitted.effect(x)]).all()


def test_csf_warns_of_poor_overlap_and_keeps_its_scores_finite():
    data, _ = exponential_study(400)
    with pytest.warns(EstimationWarning, match="Poor overlap"):
        fitted = model(CausalSurvivalForest).fit(**data | {"treatment": data["X"].x0.values > 0})
    assert np.isfinite([fitted.scores_.effect, fitted.oob_effect_]).all()


def test_what_the_learners_cannot_do_is_refused():
    data, _ = exponential_study(200)
    with pytest.raises(InputError, match="no doubly robust average"):
        model(SurvivalForestSLearner).fit(**data).average_effect()
    with pytest.raises(InputError, match="honest must be True or False"):
        model(SurvivalForestSLearner, honest="no").fit(**data)
    with pytest.raises(InputError, match="control rows in two or more clusters"):
        model(SurvivalForestTLearner).fit(**data, clusters=data["treatment"] * np.arange(1, 201))


@pytest.fixture(scope="module")
def reference(real_data):
    return real_data("../reference/csf_settings").parent


def test_csf_agrees_with_grf_on_actg175(real_data, reference):
    result = actg175_agreement(real_data("actg175/ACTG175.txt"), reference, 10_000, seed=0)
    assert result["correlation"] >= 0.95
    assert result["mean"] == pytest.approx(result["grf_mean"], abs=1.5)
    assert result["levels_off_at"] == pytest.approx(result["grf_peak_age"], abs=3)


def test_csf_is_as_accurate_as_grf_on_its_settings(reference):
    cases = [(1, "rmst"), (2, "survival"), (3, "rmst"), (4, "survival")]
    ratios = [setting_agreement(reference, *case, n_trees=2000)["ratio"] for case in cases]
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)
