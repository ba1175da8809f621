import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from scipy import sparse, stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression

from nccsf import NCCSF, EstimationWarning, InputError, inference
from nccsf.estimators.factory import make_estimator
from nccsf.estimators.registry import METHODS
from nccsf.simulation import SeveralArms

pytestmark = pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
ROLES = ("X", "outcome_proxies", "treatment_proxies")
SMALL = {"n_estimators": 16, "nuisance_trees": 8, "random_state": 0, "n_jobs": 1}


def fitted(data, method="nccsf_moment", **settings):
    settings = {"target": "rmst", "horizon": 5, "reference": "A"} | SMALL | settings
    return make_estimator(method, **settings).fit(**data)


def rows_of(data, rows):
    return {k: v.iloc[rows] if hasattr(v, "iloc") else v[rows] for k, v in data.items()}


def errors(model, design):
    """Each contrast's distance from the truth, in standard errors."""
    table, means = model.contrasts(), design.true_means
    truth = means[table["treated"]].to_numpy() - means[table["control"]].to_numpy()
    return np.abs((table["estimate"] - truth) / table["std_error"])


@pytest.fixture(scope="module")
def four():
    data = SeveralArms(1200, 4).data
    return fitted(data, n_repeats=2), {role: data[role][:20] for role in ROLES}


def test_the_design_has_the_means_that_it_claims():
    design = SeveralArms(200_000, 4, randomised=True)
    data = pd.DataFrame({key: design.data[key] for key in ("time", "event", "treatment")})
    for arm, own in data.groupby("treatment"):
        curve = KaplanMeierFitter().fit(own["time"], own["event"])
        area = restricted_mean_survival_time(curve, 5)
        assert area == pytest.approx(design.true_means[arm], abs=0.03)


@pytest.mark.parametrize("method", ["nccsf_moment", "nccsf", "csf"])
def test_two_labelled_arms_give_the_numbers_of_zero_and_one(method):
    data = SeveralArms(400, 2).data
    labelled = fitted(data, method, reference="B")
    coded = fitted(data | {"treatment": data["treatment"] == "A"}, method, reference=None)
    assert (labelled.arms_, coded.arms_) == (("B", "A"), (0, 1))
    assert labelled.contrast("A").average_effect() == coded.average_effect()
    assert np.array_equal(labelled.oob_effect_, coded.oob_effect_)
    (row,) = labelled.contrasts().itertuples()
    assert (row.band_lower, row.band_upper) == (row.lower, row.upper)
    if method == "csf":
        with pytest.raises(InputError, match="the other arm as the reference"):
            labelled.contrast("B", "A")
    else:
        reverse = labelled.contrast("B", "A")
        assert reverse.average_effect().upper == pytest.approx(-row.lower)
        new = {role: data[role] for role in ROLES}
        assert reverse.effect(**new) == pytest.approx(-labelled.effect(**new))


def test_reversing_two_arms_reverses_who_is_treated():
    data = SeveralArms(4000, 2).data
    model = fitted(data)
    shares = np.mean(data["treatment"] == "B") * np.array([1, 1]) - [0, 1]
    treated = [it.average_effect(population="treated") for it in (model, model.contrast("A", "B"))]
    whole = shares @ [it.estimate for it in treated]
    assert whole == pytest.approx(model.average_effect().estimate)


def test_contrasts_add_up(four):
    model, new = four
    cb, ca, ba = (model.contrast(*pair) for pair in ("CB", "CA", "BA"))
    old = model.sample_.features.covariates[:, 0] > 0
    for value in (
        lambda it: it.average_effect().estimate,
        lambda it: it.average_effect(old).estimate,
        lambda it: it.average_effect(population="overlap").estimate,
        lambda it: it.curves([1, 3, 5])["effect"].to_numpy(),
        lambda it: it.effect(**new),
        lambda it: it.oob_effect_,
    ):
        assert value(cb) == pytest.approx(value(ca) - value(ba))
    assert model.effect(**new)[:, 1] == pytest.approx(ca.effect(**new))
    assert model.effect_interval(**new)[0][:, 0] == pytest.approx(ba.effect_interval(**new)[0])


def test_an_arm_has_one_mean_and_one_curve_in_every_contrast(four):
    model, _ = four
    means, curves = model.arm_means().set_index("arm"), model.arm_curves([1, 4]).set_index("arm")
    for treated, control in ("DB", "BC", "AD"):
        contrast = model.contrast(treated, control)
        own = contrast.absolute_effects().set_index("quantity")
        for side, arm in ("treated", treated), ("control", control):
            limits = ["estimate", "lower", "upper"]
            assert own.loc[side, limits].tolist() == pytest.approx(means.loc[arm, limits].tolist())
            found = contrast.curves([1, 4])[side].tolist()
            assert found == pytest.approx(curves.loc[arm, "estimate"].tolist())


def balanced_trial(n=4000, n_arms=4):
    rng = np.random.default_rng(1)
    arm = np.arange(n) % n_arms
    return {"X": rng.normal(size=(n, 1)), "time": rng.normal(0.06 * arm), "treatment": arm}


def test_equal_arms_get_tukeys_limits_and_test():
    data = balanced_trial()
    model = fitted(data | {"propensity": 0.25}, target="mean", horizon=None, reference=0)
    table = model.contrasts()
    assert len(table) == 6
    critical = (table["band_upper"] - table["estimate"]) / table["std_error"]
    tukey = stats.studentized_range.ppf(0.95, 4, np.inf) / np.sqrt(2)
    assert critical.to_numpy() == pytest.approx(tukey, abs=0.04)
    z = np.abs(table["estimate"] / table["std_error"]).to_numpy()
    expected = stats.studentized_range.sf(np.sqrt(2) * z, 4, np.inf)
    assert table["p_value"].to_numpy() == pytest.approx(expected, abs=0.015)
    assert model.global_test() == table["p_value"].min()
    excludes = (table["band_lower"] > 0) | (table["band_upper"] < 0)
    assert excludes.any()
    assert excludes.equals(table["p_value"] < 0.05)


@pytest.mark.parametrize("population", ["all", "overlap"])
def test_known_chances_give_the_weighted_means_by_hand(population):
    rng, n = np.random.default_rng(2), 600
    chances = pd.DataFrame(rng.dirichlet([6, 4, 3], n), columns=["z", "x", "y"])
    arm = np.array([rng.choice(chances.columns, p=row) for row in chances.to_numpy()])
    y = rng.normal(arm == "x")
    data = {"X": rng.normal(size=(n, 1)), "time": y, "treatment": arm, "propensity": chances}
    nothing = DummyRegressor(strategy="constant", constant=0.0)
    model = fitted(data, target="mean", horizon=None, reference="y", outcome_model=nothing)
    tilt = 1 / (1 / chances).sum(axis=1).to_numpy() if population == "overlap" else np.ones(n)
    weight = tilt / chances.to_numpy()[np.arange(n), chances.columns.get_indexer(arm)]
    total = np.sum(weight**2) if population == "overlap" else n
    expected = [np.sum(weight * y * (arm == label)) / total for label in "yxz"]
    assert model.arm_means(population=population)["estimate"].tolist() == pytest.approx(expected)


def test_moment_bridges_remove_the_confounding_that_adjustment_leaves():
    design = SeveralArms(16_000)
    assert errors(fitted(design.data), design).max() < 3
    assert errors(fitted(design.data, "aipw"), design).max() > 5


@pytest.mark.parametrize("method", [name for name, it in METHODS.items() if it.several_arms])
def test_each_method_that_takes_several_arms_finds_them_in_a_trial(method):
    design = SeveralArms(1500, randomised=True)
    model = fitted(design.data, method)
    assert errors(model, design).max() < 3
    assert model.oob_effect_.shape == (1500, 2)
    assert model.propensity_.sum(axis=1) == pytest.approx(1)
    weights = [it.variable for it in inference.diagnose(model) if it.check == "treatment_weights"]
    assert weights == ["A", "B", "C"]


@pytest.mark.parametrize("method", [name for name, it in METHODS.items() if not it.several_arms])
def test_the_other_methods_say_so(method):
    with pytest.raises(InputError, match=r"cannot compare more than two arms.*nccsf_moment"):
        fitted(SeveralArms(200).data, method)


def test_competing_risks():
    design = SeveralArms(5000, competing=0.1)
    model = fitted(design.data, target="incidence", cause=1)
    assert errors(model, design).max() < 3
    causes = model.contrast("C", "B").cause_effects().set_index("cause")
    assert causes.loc["1", "estimate"] == pytest.approx(model.contrasts()["estimate"].iloc[-1])


def test_delayed_entry():
    design, rng = SeveralArms(9000), np.random.default_rng(3)
    late = rng.exponential(np.where(design.data["treatment"] == "C", 3, 0.5))
    entry = late * (rng.random(design.n) > 0.25)
    seen = rows_of(design.data | {"entry": entry}, np.flatnonzero(entry < design.data["time"]))
    allowing, ignoring = fitted(seen), fitted(seen | {"entry": None})
    assert errors(allowing, design).max() < 3
    missed = [
        abs(it.arm_means()["estimate"][2] - design.true_means["C"]) for it in (allowing, ignoring)
    ]
    assert missed[0] < 0.15 < 0.25 < missed[1]


def test_weights_stand_for_those_who_were_not_sampled():
    design = SeveralArms(12_000)
    chance = np.where(design.data["X"]["marker"] == 1, 0.9, 0.15)
    sampled = np.flatnonzero(np.random.default_rng(4).random(design.n) < chance)
    data = rows_of(design.data | {"sample_weight": 1 / chance}, sampled)
    assert errors(fitted(data), design).max() < 3
    assert errors(fitted(data | {"sample_weight": None}), design).max() > 4


def test_copies_in_clusters_are_no_more_precise():
    data, copies = SeveralArms(900).data, np.repeat(np.arange(900), 4)
    once, fourfold = fitted(data), fitted(rows_of(data, copies) | {"clusters": copies})
    ratio = fourfold.contrasts()["std_error"] / once.contrasts()["std_error"]
    assert ratio.between(0.8, 1.3).all()


def test_gaps_sparse_flags_and_a_users_classifier():
    design, rng = SeveralArms(2500), np.random.default_rng(5)
    data = dict(design.data)
    data["outcome_proxies"] = data["outcome_proxies"].mask(rng.random((design.n, 1)) < 0.2)
    flags = rng.random((design.n, 90)) < 0.05
    data["X"] = sparse.csr_array(np.hstack([data["X"], flags]))
    model = fitted(data, propensity_model=LogisticRegression())
    assert "(treatment C score)" in model.sample_.features.names
    assert errors(model, design).max() < 3


@pytest.mark.parametrize("violation", ["direct", "response", "shared"])
def test_the_true_violation_brings_a_contrast_back(violation):
    """Nothing has an effect. The outcome is uncensored, so that each size is known exactly."""
    rng, n = np.random.default_rng(6), 12_000
    x, hidden, visits = rng.normal(size=(3, n))
    arm = np.argmax(np.outer(hidden, [0, 1, -1]) + rng.gumbel(size=(n, 3)), axis=1)
    w, z = hidden + visits * (violation == "shared") + 0.7 * rng.normal(size=(2, n))
    w += 0.5 * (arm == 2) * (violation == "response")
    y = x + hidden + 0.4 * z * (violation == "direct") + rng.normal(size=n)
    data = {"X": x, "time": y, "treatment": arm}
    data |= {"outcome_proxies": pd.DataFrame({"w": w}), "treatment_proxies": pd.DataFrame({"z": z})}
    contrast = fitted(data, target="mean", horizon=None, reference=0).contrast(2, 1)
    size = {"direct": {"z": 0.4}, "response": {"w": 0.5}, "shared": 0.5}[violation]
    biased, found = contrast.average_effect(), inference.proxy_sensitivity(contrast)
    assert abs(biased.estimate) > 5 * biased.std_error
    assert abs(found.effect(**{violation: size}).estimate) < 0.3 * abs(biased.estimate)


def test_inference_takes_a_contrast_whichever_way_round(four):
    model, _ = four
    forward, back = model.contrast("D", "B"), model.contrast("B", "D")
    rare = {"fracture": np.random.default_rng(7).random(1200) < 0.3}
    ratios = [inference.negative_control_outcomes(it, rare).table for it in (forward, back)]
    assert (ratios[0]["estimate"] * ratios[1]["estimate"]).tolist() == pytest.approx([1, 1, 1])
    moved = [
        inference.proxy_sensitivity(it).effect(censoring={side: 2}).estimate
        for it, side in ((forward, "treated"), (back, "control"))
    ]
    assert moved[0] == pytest.approx(-moved[1])
    assert moved[0] < forward.average_effect().estimate
    p_values = [inference.heterogeneity(it).p_value for it in (forward, back)]
    assert p_values[0] == pytest.approx(p_values[1])


def test_balance_compares_each_arm_with_the_reference(four):
    model, _ = four
    age, arm = model.sample_.features.covariates[:, 0], model.sample_.treatment
    table = inference.balance(model).query("variable == 'age'")
    assert table["treated"].tolist() == ["B", "C", "D"]
    spread = np.sqrt((age[arm == 0].var() + age[arm == 2].var()) / 2)
    assert table["before"].iloc[1] == pytest.approx(
        (age[arm == 2].mean() - age[arm == 0].mean()) / spread
    )
    assert table["after"].abs().max() < 0.1 < table["before"].abs().max()


def test_a_contrast_is_pickled_and_regrown_like_any_model(four):
    model, new = four
    contrast = pickle.loads(pickle.dumps(model.contrast("C", "B")))
    regrown = contrast.with_final_stage(n_estimators=8)
    assert astuple(regrown.average_effect()) == astuple(model.contrast("C", "B").average_effect())
    assert regrown.effect(**new).shape == (20,)
    assert "C − B" in repr(model.summary())


def test_the_whole_model_has_no_single_effect(four):
    model, _ = four
    for ask in (
        NCCSF.average_effect,
        NCCSF.curves,
        NCCSF.absolute_effects,
        inference.heterogeneity,
        inference.proxy_sensitivity,
        inference.mean_prediction,
        inference.variable_importance,
    ):
        with pytest.raises(InputError, match=r"4 arms.*model\.contrast\('B', 'A'\)"):
            ask(model)
    with pytest.raises(InputError, match="no population 'treated'"):
        model.contrast("B").average_effect(population="treated")
    with pytest.raises(InputError, match="treated must name an arm"):
        model.contrast("E")


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({"reference": None}, {}, "reference="),
        ({"reference": None}, {"treatment": np.arange(200) % 3}, "holds 2.*reference="),
        ({"reference": "Z"}, {}, r"reference must name an arm, one of \['A', 'B', 'C'\]"),
        ({"reference": 0}, {"treatment": np.arange(200) % 9}, "at most 8 arms"),
        ({}, {"treatment": np.where(np.arange(200) < 3, "C", ["A", "B"] * 100)}, "fewer than 5 C"),
        ({}, {"propensity": 0.5}, "must add up to 1"),
        ({}, {"propensity": {"A": 0.5, "B": 0.5}}, "each of the arms"),
        ({}, {"propensity": np.full(200, 1 / 3)}, "each of the arms"),
        ({"reference": "B"}, {"propensity": [0.5, 0.3, 0.2]}, "does not say which arm"),
    ],
)
def test_bad_input_is_refused(settings, changes, message):
    with pytest.raises(InputError, match=message):
        fitted(SeveralArms(200).data | changes, **settings)


def test_chances_under_the_wrong_labels_are_noticed():
    data = SeveralArms(900, randomised=True).data | {"propensity": {"A": 0.25, "B": 0.25, "C": 0.5}}
    with pytest.warns(EstimationWarning, match="averages 0.50.*had C"):
        fitted(data)


TRIALS = {
    "colon": ("survival/colon.csv", ",", "rx", "Obs", "time", "status", 1826),
    "actg175": ("actg175/ACTG175.txt", " ", "arms", 0, "days", "cens", 1000),
}


@pytest.mark.parametrize("trial", TRIALS)
def test_a_real_trials_arms_agree_with_kaplan_meier(trial, real_data):
    path, separator, arm, reference, time, event, horizon = TRIALS[trial]
    rows = pd.read_csv(real_data(path), sep=separator)
    rows = rows[rows.get("etype", pd.Series(2, rows.index)) == 2]
    X = rows.filter(["age", "sex", "nodes", "extent", "obstruct", "karnof", "cd40", "symptom"])
    data = {"X": X, "time": rows[time], "event": rows[event], "treatment": rows[arm]}
    model = fitted(data, horizon=horizon, reference=reference)
    for found in model.arm_means().itertuples():
        own = rows[rows[arm] == found.arm]
        area = restricted_mean_survival_time(
            KaplanMeierFitter().fit(own[time], own[event]), horizon
        )
        assert abs(found.estimate - area) < found.std_error
