"""Estimators given ``entry``, on synthetic patients whose truth is known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from nccsf import EstimationWarning, InputError, inference
from nccsf.core.errors import estimation_warnings
from nccsf.estimators.factory import make_estimator
from nccsf.inference.diagnostics.entry import entry_checks

pytestmark = pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")

RATES = (0.2, 0.12)


def registry(n, seed=0):
    """Those of `n` who last until their entry, which is later for the treated.

    A patient's hazard is their arm's rate, and three times that if they are ill. A third of the
    events are of cause 2.
    """
    rng = np.random.default_rng(seed)
    ill, noise = rng.random(n) < 0.5, rng.normal(size=n)
    treated = rng.random(n) < 0.4 + 0.2 * ill
    death = rng.exponential(1 / (np.where(treated, *RATES[::-1]) * (1 + 2 * ill)))
    entry = (rng.random(n) > 0.25) * rng.exponential(0.4 + 2 * treated)
    end, use = entry + rng.exponential(12, n), rng.normal(size=n)
    rows = {
        "X": pd.DataFrame({"ill": ill * 1, "noise": noise}),
        "time": np.minimum(death, end),
        "event": (death <= end) * (1 + (rng.random(n) < 1 / 3)),
        "treatment": treated,
        "entry": entry,
        "outcome_proxies": rng.normal(use, 0.5)[:, None],
        "treatment_proxies": rng.normal(use, 0.5)[:, None],
    }
    return {name: values[entry < death] for name, values in rows.items()}


def any_event(data):
    return data | {"event": data["event"] > 0}


def truth(target, horizon=4, ill=(0, 1), since=0):
    """Each arm's value, in those who are event-free at `since`."""
    rate = np.outer(RATES, 1 + 2 * np.array(ill))
    risk = -np.expm1(-rate * (horizon - since))
    values = {
        "survival": 1 - risk,
        "rmst": since + risk / rate,
        "incidence": 2 / 3 * risk,
        "time_lost": 2 / 3 * (horizon - since - risk / rate),
    }
    treated = 0.4 + 0.2 * np.array(ill)
    lasting = np.sum([1 - treated, treated] * np.exp(-rate * since), axis=0)
    return np.average(values[target], axis=1, weights=lasting)


def model(method="nccsf_moment", target="rmst", **settings):
    small = {"n_estimators": 16, "nuisance_trees": 20, "random_state": 0, "n_jobs": 1}
    cause = {"cause": 1} if target in ("incidence", "time_lost") else {}
    return make_estimator(method, target=target, horizon=4, **small | cause | settings)


def agrees(found, expected):
    return abs(found.estimate - expected) < 3 * found.std_error


def arms(fitted):
    return fitted.absolute_effects().set_index("quantity").loc[["control", "treated"]]


@pytest.fixture(scope="module")
def data():
    return any_event(registry(4000))


@pytest.fixture(scope="module")
def fitted(data):
    return model().fit(**data)


@pytest.mark.parametrize("method", ["nccsf_moment", "nccsf", "baseline", "csf", "aipw"])
def test_each_method_finds_the_effect_in_everybody_and_misses_it_without_entry(method, data):
    (effect,) = np.diff(truth("rmst"))
    assert agrees(model(method).fit(**data).average_effect(), effect)
    if method == "aipw":
        assert not agrees(model(method).fit(**data | {"entry": None}).average_effect(), effect)


@pytest.mark.parametrize("target", ["survival", "incidence", "time_lost"])
def test_each_target_has_both_arms_right(target, data):
    table = arms(model(target=target).fit(**data if target == "survival" else registry(4000)))
    assert all(map(agrees, table.itertuples(), truth(target)))


def test_curves_and_subgroups_are_those_of_everybody(fitted, data):
    assert all(map(agrees, arms(fitted).itertuples(), truth("rmst")))
    curves = fitted.curves([1, 2, 3])
    expected = [truth("survival", at) for at in (1, 2, 3)]
    np.testing.assert_allclose(curves[["control", "treated"]], expected, atol=0.04)
    found = fitted.average_effect(data["X"]["ill"] == 1)
    assert agrees(found, np.diff(truth("rmst", ill=[1]))[0])


def test_a_later_origin_is_for_those_event_free_then(data):
    later = model(event_free_at=2).fit(**data)
    assert all(map(agrees, arms(later).itertuples(), truth("rmst", since=2)))
    assert later.curves().loc[0, ["time", "control", "treated"]].tolist() == pytest.approx(
        [2, 1, 1]
    )


@pytest.mark.parametrize("method", ["nccsf_moment", "nccsf", "csf", "tmle"])
def test_entries_of_zero_change_nothing(method):
    data = any_event(registry(400))
    with_zeros, without = (
        model(method).fit(**data | {"entry": entry}) for entry in (0 * data["entry"], None)
    )
    assert with_zeros.average_effect() == without.average_effect()
    np.testing.assert_array_equal(with_zeros.oob_effect_, without.oob_effect_)


def test_the_bootstrap_and_a_pickle_keep_the_entries(fitted, data):
    found = fitted.average_effect()
    assert pickle.loads(pickle.dumps(fitted)).average_effect() == found
    again = inference.bootstrap(fitted, **data, n_replicates=4, seed=0)
    assert agrees(found, again.draws["doubly_robust:all"].mean())


def test_sensitivity_starts_from_the_estimate_and_a_rule_gains_what_treatment_does(fitted):
    found, (effect,) = fitted.average_effect(), np.diff(truth("rmst"))
    assert inference.proxy_sensitivity(fitted).effect().estimate == pytest.approx(found.estimate)
    gains = inference.treatment_rule(fitted).gains
    assert gains["estimate"].max() == pytest.approx(effect, abs=3 * found.std_error)


def test_a_negative_control_outcome_is_judged_in_those_who_were_seen(fitted, data):
    unrelated = np.random.default_rng(1).random(len(data["time"])) < 0.2 + 0.3 * data["X"]["ill"]
    panel = inference.negative_control_outcomes(fitted, {"cataract": unrelated})
    assert panel.check.status != "warning"
    assert panel.table["estimate"].iloc[-1] == pytest.approx(1, abs=0.15)


def test_many_columns_are_condensed_with_the_entries(data):
    flags = np.random.default_rng(0).random((len(data["time"]), 150)) < 0.05
    wide = model().fit(**data | {"X": np.column_stack([data["X"], flags])})
    assert wide.condenser_ and agrees(wide.average_effect(), np.diff(truth("rmst"))[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: {"entry": it["entry"] - 1}, "entry is negative"),
        (lambda it: {"entry": it["entry"][1:]}, "entry"),
        (lambda it: {"entry": np.where(it["entry"] > 2, np.nan, it["entry"])}, "entry"),
        (lambda it: {"time": it["time"] - it["entry"]}, "not the time since entry"),
    ],
)
def test_bad_entries_are_named(change, message, data):
    with pytest.raises(InputError, match=message):
        model().fit(**data | change(data))


@pytest.mark.parametrize("method", ["tmle", "rsf_s", "rsf_t", "bart"])
def test_a_method_without_delayed_entry_says_so(method, data):
    with pytest.raises(InputError, match="delayed entry"):
        model(method).fit(**data)


@pytest.mark.parametrize(("error", "warned"), [(0, False), (-0.08, True)])
def test_a_known_propensity_is_checked_against_everybody(error, warned, data):
    with estimation_warnings() as raised:
        model("aipw").fit(**data, propensity=0.4 + 0.2 * data["X"]["ill"] + error)
    assert ("known_propensity" in raised.values()) == warned


def test_a_thin_start_is_a_warning_whose_cure_works():
    data = any_event(registry(1500))
    late = (data["entry"] > 0.8) | ~data["treatment"]
    data = {name: values[late] for name, values in data.items()}
    with pytest.warns(EstimationWarning, match=r"the treated arm has fewer.*event_free_at=0.9"):
        model("aipw").fit(**data)
    with estimation_warnings() as raised:
        model("aipw", event_free_at=0.9).fit(**data)
    assert "thin_risk_sets" not in raised.values()


def test_the_men_of_channing_house_get_a_message_and_not_a_curve_of_zeros(real_data):
    rows = pd.read_csv(real_data("survival/channing.csv"))

    def fit(rows, **settings):
        noise = np.random.default_rng(0).normal(size=(len(rows), 1))
        roles = {"event": rows["cens"], "treatment": rows["sex"] == "Male", "entry": rows["entry"]}
        estimator = make_estimator("aipw", target="survival", horizon=1020, **settings)
        return estimator.set_params(random_state=0).fit(noise, rows["exit"], **roles)

    with pytest.raises(InputError, match="in 5 of 462 rows"):
        fit(rows)
    rows = rows.query("exit > entry")
    with pytest.raises(InputError, match=r"treated arm empties.*event_free_at=840"):
        fit(rows)
    men = rows.query("sex == 'Male' and exit > 840")
    expected = KaplanMeierFitter().fit(men["exit"], men["cens"], entry=men["entry"]).predict(1020)
    assert arms(fit(rows, event_free_at=840))["estimate"]["treated"] == pytest.approx(
        expected, abs=0.03
    )


def test_entry_that_tells_of_the_event_is_flagged(fitted):
    assert entry_checks(fitted.sample_)[0].status != "warning"
    sample, rng = fitted.sample_.as_seen(), np.random.default_rng(1)
    referred = (sample.treatment == 1) & sample.event & (rng.random(len(sample)) < 0.3)
    entry = np.where(referred, 0.9 * sample.time, sample.entry)
    (check,) = entry_checks(replace(sample, entry=entry))
    assert check.status == "warning" and check.value > 1.1
