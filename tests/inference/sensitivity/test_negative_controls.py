import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from scipy import optimize, stats

from nccsf import InputError, inference
from nccsf.inference.crude import crude_scores
from tests.inference.sensitivity.cohorts import censored, fit, linear

pytestmark = pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
LIMITS = ["estimate", "lower", "upper"]


def test_the_null_gives_the_published_figures(real_data):
    """Schuemie and others' self-controlled case series of sertraline."""
    table = pd.read_csv(real_data("empirical-calibration/sccs.csv"))
    controls, drug = table.query("groundTruth == 0"), table.query("groundTruth == 1").iloc[0]
    null, main = (
        inference.empirical_null(controls.logRr, controls.seLogRr),
        (drug.logRr, drug.seLogRr),
    )
    found = [null.mean, null.sd, null.p_value(*main), *null.interval(*main)]
    assert found == pytest.approx([0.7922, 0.2834, 0.8389, -0.6335, 0.5145], abs=1e-3)


@pytest.mark.parametrize("sd", [0, 0.3])
def test_the_null_is_the_maximum_of_its_likelihood(sd):
    rng = np.random.default_rng(0)
    errors = rng.uniform(0.05, 0.5, 30)
    values = rng.normal(0.2, np.hypot(sd, errors))
    best = optimize.minimize(
        lambda p: -stats.norm.logpdf(values, p[0], np.hypot(p[1], errors)).sum(), [0, 0.5]
    ).x
    null = inference.empirical_null([*values, np.nan, 9], [*errors, 1, np.inf])
    assert [null.mean, null.sd] == pytest.approx([best[0], abs(best[1])], abs=1e-4)


@pytest.mark.parametrize("given", [([1], [1]), ([1, 2], [1]), ([1, 2], [1, 0]), (["a", 1], [1, 1])])
def test_a_null_needs_estimates_with_errors(given):
    with pytest.raises(InputError):
        inference.empirical_null(*given)


def panel(count=10, **violation):
    data, u = linear(3000, **violation)
    rng, model = np.random.default_rng(7), fit(censored(data, u)[0], "rmst", 5)
    outcomes = {f"c{at}": rng.normal(0.6 * u) > 0.7 for at in range(count)}
    return model, inference.negative_control_outcomes(model, outcomes)


def mean_log(found, analysis):
    return np.log(found.table.query("analysis == @analysis")["estimate"]).mean()


def test_valid_proxies_remove_the_bias_that_adjustment_leaves():
    _, found = panel()
    assert mean_log(found, "crude") > mean_log(found, "adjusted") + 0.2
    assert mean_log(found, "adjusted") > 0.1 > abs(mean_log(found, "proximal"))
    assert found.check.status == "ok"


def test_invalid_proxies_are_caught_and_calibration_takes_their_bias_off():
    model, found = panel(response=0.5)
    assert found.check.status == "warning"
    before, after = found.calibration.set_index("ratio")[LIMITS].to_numpy()
    arms = model.absolute_effects().set_index("quantity")["estimate"]
    assert before[0] == pytest.approx((5 - arms["treated"]) / (5 - arms["control"]))
    assert after[0] == pytest.approx(before[0] / np.exp(found.null.mean))
    assert before[2] < 1
    assert after[1] < 1 < after[2]


def test_nine_controls_do_not_calibrate():
    _, found = panel(9)
    assert found.null is None
    assert found.calibration.empty


def test_a_control_gets_what_a_study_of_its_own_does():
    data, u = linear(1500)
    other = censored(data, u)[0]
    time, event = other["time"], np.where(np.arange(1500) < 100, np.nan, other["event"])
    outcomes = {"timed": (time, event, 4), "never": np.zeros(1500), "late": (time, event, 1e6)}
    table = inference.negative_control_outcomes(fit(data), outcomes).table
    own = fit(other | {"sample_weight": 1 - np.isnan(event)}, "survival", 4)
    risks = inference.model_e_values(own)
    assert table.loc[2, LIMITS].tolist() == pytest.approx(
        [risks.risk_ratio, risks.lower, risks.upper], 0.01
    )
    curves = [
        KaplanMeierFitter().fit(time[rows], event[rows])
        for rows in (~np.isnan(event) & (data["treatment"] == arm) for arm in (1, 0))
    ]
    assert table.loc[0, "estimate"] == pytest.approx(
        np.divide(*(1 - it.predict(4) for it in curves))
    )
    assert "same for every patient" in table.loc[3, "note"]
    assert "past all follow-up" in table.loc[6, "note"]


def test_the_crude_error_is_greenwoods():
    data = censored(*linear(800))[0]
    sample = fit(data | {"time": np.ceil(4 * data["time"]) / 4}, "survival", 4).sample_
    curve = KaplanMeierFitter().fit(
        *(it[sample.treatment == 0] for it in (sample.time, sample.event))
    )
    steps = curve.event_table.loc[:4]
    terms = steps.observed / steps.at_risk / (steps.at_risk - steps.observed)
    found = crude_scores(sample).control
    assert found.std() / np.sqrt(800) == pytest.approx(curve.predict(4) * np.sqrt(terms.sum()))


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (np.arange(300), "must be 0 or 1"),
        (np.zeros(5), "one value for each"),
        (np.full(300, "a"), "must hold numbers"),
        ((np.full(300, np.nan), np.zeros(300), 1), "last contact"),
        ((np.ones(300), np.zeros(300)), "needs a positive horizon"),
    ],
)
def test_a_malformed_control_is_refused(outcome, message):
    with pytest.raises(InputError, match=message):
        inference.negative_control_outcomes(fit(linear(300)[0]), {"fall": outcome})
