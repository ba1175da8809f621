"""Curves, each arm's value, populations and competing risks, against closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from nccsf import NCCSF, EstimationWarning, InputError, inference
from nccsf.bridges.means import Means
from nccsf.estimators.bands import band_level, largest_z
from nccsf.estimators.factory import make_estimator
from tests.estimators.trials import exponential_study, small_settings

pytestmark = pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
N, HORIZON = 1500, 10
RNG = np.random.default_rng(4)
X = pd.DataFrame({"x": RNG.normal(size=N), "male": RNG.integers(2, size=N)})
CHANCE = special.expit(X.x.to_numpy())
TREATED = RNG.random(N) < CHANCE
# Whole days. Treatment lowers the hazard of relapse, more so at high x, and raises that of death.
BASE = 0.06 * np.exp(0.4 * X.x.to_numpy())
RELAPSE, DEATH = np.array([BASE, 0.03 + 0 * BASE]), np.array([[0.02], [0.05]])
RATES = RELAPSE + DEATH
OWN = np.where(TREATED, RATES[1], RATES[0])
ENDS, LOST = np.ceil(RNG.exponential(1 / OWN)), np.ceil(RNG.exponential(25, N))
RELAPSED = RNG.random(N) < np.where(TREATED, RELAPSE[1], RELAPSE[0]) / OWN
STATUS = np.where(ENDS <= LOST, np.where(RELAPSED, "relapse", "death"), "censored")
DATA = {"X": X, "time": np.minimum(ENDS, LOST), "treatment": TREATED}
METHODS = ["nccsf", "nccsf_moment", "baseline", "csf", "aipw", "tmle", "proximal_2sls"]


def unfitted(method, target, **settings):
    cheap = {"n_estimators": 16, "nuisance_trees": 5, "n_folds": 3, "random_state": 0, "n_jobs": 1}
    return make_estimator(method, target=target, horizon=HORIZON, **cheap | settings)


@cache
def fitted(method, target, cause=None):
    event = STATUS if cause else STATUS != "censored"
    return unfitted(method, target, cause=cause).fit(**DATA, event=event)


def survival(times):
    """With shape (arms, patients, times)."""
    return np.exp(-RATES[..., None] * np.asarray(times))


@pytest.mark.parametrize("method", METHODS)
def test_curves_find_the_truth_and_end_at_the_average_effect(method):
    model = fitted(method, "survival")
    found = model.curves(np.arange(HORIZON + 1))
    truth = survival(found.time).mean(axis=1)
    np.testing.assert_allclose(found[["control", "treated"]].T, truth, atol=0.07)  # 3 SE
    assert (
        (found.band_lower <= truth[1] - truth[0]) & (truth[1] - truth[0] <= found.band_upper)
    ).all()
    assert (found.band_lower < found.lower)[1:].all()
    assert (found[["control", "treated_lower"]].diff()[1:] <= 0).all(axis=None)
    average = model.average_effect()
    expected = [average.estimate, average.lower, average.upper]
    np.testing.assert_allclose(found[["effect", "lower", "upper"]].iloc[-1], expected, atol=2e-3)


@pytest.mark.parametrize("method", ["nccsf", "nccsf_moment", "csf"])
def test_the_area_between_the_curves_is_the_effect_on_the_restricted_mean(method):
    model, men = fitted(method, "rmst"), X.male == 1
    area = model.curves(np.arange(HORIZON), men).effect.sum()
    assert area == pytest.approx(model.average_effect(men).estimate, abs=1e-6)


def test_the_band_of_independent_errors_is_sidaks():
    influence = np.tile(np.eye(6)[None], (3, 1, 1))
    means = Means(np.zeros((3, 6)), influence, np.ones(6), np.arange(6))
    found = band_level(largest_z(means.errors(0), 0), 0.95)
    assert found == pytest.approx(0.95 ** (1 / 6), abs=0.001)


@pytest.mark.parametrize("level", [0.5, 0.8])
def test_a_p_value_is_small_where_the_band_excludes_zero(level):
    found = fitted("aipw", "survival").curves(np.arange(HORIZON + 1), level=level, p_values=True)
    apart = (found.band_lower > 0) | (found.band_upper < 0)
    assert 0 < apart.sum() < len(found)
    assert (found.p_value < 1 - level).equals(apart)


def test_copies_of_a_patient_in_one_cluster_add_nothing_to_a_curve():
    twice = np.repeat(np.arange(N), 2)
    data = {name: np.asarray(values)[twice] for name, values in DATA.items()}
    model = unfitted("aipw", "survival")
    model.fit(**data, event=STATUS[twice] != "censored", clusters=twice)
    once = fitted("aipw", "survival").curves([5, 10])
    np.testing.assert_allclose(model.curves([5, 10]).std_error, once.std_error, rtol=0.15)


def test_times_keep_their_order_and_bad_ones_are_refused():
    model = fitted("aipw", "survival")
    pd.testing.assert_frame_equal(
        model.curves([7, 2]), model.curves([2, 7])[::-1].reset_index(drop=True)
    )
    for times in ([11], [-1], [], [np.nan], "soon"):
        with pytest.raises(InputError, match="times must"):
            model.curves(times)
    with pytest.raises(InputError, match="no doubly robust scores"):
        fitted("rsf_s", "survival").curves()


@pytest.mark.parametrize("method", ["nccsf", "nccsf_moment", "csf", "aipw"])
@pytest.mark.parametrize("population", ["treated", "overlap"])
def test_a_population_gets_its_own_effect(method, population):
    effect = np.diff(survival([HORIZON])[..., 0], axis=0)[0]
    weight = CHANCE if population == "treated" else CHANCE * (1 - CHANCE)
    found = fitted(method, "survival").average_effect(population=population)
    assert abs(found.estimate - np.average(effect, weights=weight)) < 2.5 * found.std_error < 0.1


def test_the_treated_and_overlap_effects_are_the_textbook_formulas():
    model = fitted("aipw", "survival")
    e, outcome, arms = model.propensity_, model.pseudo_outcome_, model.bridges_
    odds = np.where(TREATED, 1, -e / np.maximum(1 - e, 0.02))
    on_treated = np.sum(odds * (outcome - arms.control)) / TREATED.sum()
    robinson = (TREATED - e) @ (outcome - arms.mixture(e)) / np.sum((TREATED - e) ** 2)
    assert model.average_effect(population="treated").estimate == pytest.approx(on_treated)
    assert model.average_effect(population="overlap").estimate == pytest.approx(robinson)
    with pytest.raises(InputError, match="population must be"):
        model.average_effect(population="everyone")


def test_the_ratio_has_fiellers_limits_and_the_number_needed_is_a_reciprocal():
    model = fitted("aipw", "incidence", "relapse")
    found, scores = model.absolute_effects().set_index("quantity"), model.scores_
    treated = scores.control + scores.effect
    assert found.estimate["ratio"] == pytest.approx(treated.mean() / scores.control.mean())
    for limit in found.loc["ratio", ["lower", "upper"]]:
        test = stats.ttest_1samp(treated - limit * scores.control, 0)
        assert test.pvalue == pytest.approx(0.05, rel=1e-4)
    difference = found.loc["difference", ["estimate", "lower", "upper"]].astype(float)
    np.testing.assert_allclose(found.loc["nnt", difference.index].astype(float), -1 / difference)
    assert "nnt" not in set(fitted("nccsf", "rmst").absolute_effects().quantity)
    no_effect = fitted("aipw", "survival").absolute_effects().set_index("quantity")
    assert no_effect.lower["difference"] < 0 < no_effect.upper["difference"]
    assert np.isinf(no_effect.loc["nnt", ["lower", "upper"]].astype(float)).sum() == 1


@pytest.mark.parametrize("method", ["nccsf", "nccsf_moment", "csf", "aipw"])
def test_every_cause_gets_its_incidence(method):
    model = fitted(method, "incidence", "relapse")
    found = model.cause_effects().set_index("cause")
    assert list(found.index) == ["relapse", "death"]
    for cause, rate in (("relapse", RELAPSE), ("death", DEATH)):
        truth = (rate / RATES * (1 - survival([HORIZON])[..., 0])).mean(axis=1)
        np.testing.assert_allclose(
            found.loc[cause, ["control", "treated"]].astype(float), truth, atol=0.05
        )
    assert model.curves().control.is_monotonic_increasing
    e_values = inference.model_e_values(model)
    assert e_values.risk_ratio == pytest.approx(found.treated["relapse"] / found.control["relapse"])


def test_with_one_cause_time_lost_is_the_rest_of_the_restricted_mean():
    lost = unfitted("aipw", "time_lost").fit(**DATA, event=STATUS != "censored")
    kept = fitted("aipw", "rmst").average_effect()
    assert lost.average_effect().estimate == pytest.approx(-kept.estimate, abs=0.2 * kept.std_error)


def test_causes_may_be_numbers_and_mistakes_are_named():
    codes = pd.Series(STATUS).map({"censored": 0.0, "death": 1.0, "relapse": 7.0})
    model = unfitted("aipw", "incidence", cause=7).fit(**DATA, event=codes)
    assert model.average_effect() == fitted("aipw", "incidence", "relapse").average_effect()
    for method, target, cause, message in [
        ("aipw", "incidence", None, r"one of the causes in event, \['1', '7'\]"),
        ("aipw", "incidence", 0, "one of the causes"),
        ("aipw", "survival", 7, "cause is for"),
        ("aipw", "survival", None, "For competing risks"),
        ("tmle", "incidence", 7, "target must be"),
    ]:
        with pytest.raises(InputError, match=message):
            unfitted(method, target, cause=cause).fit(**DATA, event=codes)
    with pytest.warns(EstimationWarning, match="Nobody is censored"):
        unfitted("aipw", "incidence", cause=8).fit(**DATA, event=codes + 1)


def test_weighting_balances_the_arms():
    found = inference.balance(fitted("aipw", "survival"), "overlap").set_index("variable")
    arms = X.x.groupby(TREATED)
    before = arms.mean().diff().iloc[1] / np.sqrt(arms.var(ddof=0).mean())
    assert found.before["x"] == pytest.approx(before)
    assert found.after.abs().max() < 0.05 < 0.5 < before


@pytest.mark.parametrize("subgroup", [False, True])
def test_a_few_times_at_once_give_the_same_curves(subgroup, monkeypatch):
    data = exponential_study(600)[0]
    model = NCCSF(**small_settings(n_estimators=8, bridge="moment", n_repeats=2)).fit(**data)
    arguments = np.linspace(0, 1.5, 7), data["X"].x0 > 0 if subgroup else None
    whole = model.curves(*arguments)
    monkeypatch.setattr("nccsf.estimators.averages.CURVE_CELLS", 1500)
    np.testing.assert_allclose(model.curves(*arguments), whole, atol=1e-6)
