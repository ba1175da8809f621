"""Unadjusted outcomes, rates and hazard ratios, against lifelines, closed forms and R."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, CoxPHFitter, KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from scipy import stats

from nccsf import AIPW, inference
from nccsf.core.errors import InputError
from nccsf.core.sample import Features, Sample
from nccsf.inference import hazards
from nccsf.inference.crude import crude_estimates, crude_risks, crude_scores, event_rate

pytestmark = pytest.mark.filterwarnings("ignore")
N = 240


def sample_of(target="rmst", n=N, late=False, tied=False, **changes):
    rng = np.random.default_rng(4)
    arm, entry = np.arange(n) % 3, late * rng.uniform(0, 0.5, n) * (rng.random(n) < 0.5)
    time = entry + rng.exponential(1 + arm / 2)
    causes = rng.choice(3, n, p=[0.25, 0.5, 0.25])
    fields = {
        "features": Features(*[np.empty((n, 0))] * 3),
        "time": np.ceil(8 * time) / 8 if tied else time,
        "event": causes > 0,
        "treatment": 1.0 * arm,
        "weight": np.ones(n),
        "cluster": np.arange(n),
        "causes": causes if target in ("incidence", "time_lost") else None,
        "entry": entry if late else None,
    }
    return Sample(**fields | changes, target=target, horizon=1.5, arms=("a", "b", "c"))


def test_crude_values_are_those_of_lifelines():
    sample, competing = sample_of(tied=True), sample_of("incidence")
    means, effects = crude_estimates(sample)
    for code in range(3):
        arm = sample.treatment == code
        curve = KaplanMeierFitter().fit(sample.time[arm], sample.event[arm])
        assert means[code].estimate == pytest.approx(restricted_mean_survival_time(curve, 1.5))
        assert crude_risks(sample)[code].estimate == pytest.approx(1 - curve.predict(1.5))
        risk = AalenJohansenFitter().fit(competing.time[arm], competing.causes[arm], 1)
        wanted = risk.cumulative_density_.loc[:1.5].iloc[-1, 0]
        assert crude_risks(competing)[code].estimate == pytest.approx(wanted)
    assert effects[1].estimate == pytest.approx(means[2].estimate - means[0].estimate)


@pytest.mark.parametrize("target", ["rmst", "survival", "incidence", "time_lost"])
@pytest.mark.parametrize("late", [False, True])
def test_a_crude_score_is_the_derivative_in_a_patients_weight(target, late):
    sample = sample_of(target, late=late, tied=True)
    scores = crude_scores(sample).effect
    for row in range(12):
        weight = 1 + 1e-5 * (np.arange(N) == row)
        moved = np.average(crude_scores(replace(sample, weight=weight)).effect, weights=weight)
        assert (moved - scores.mean()) / 1e-5 * N == pytest.approx(
            scores[row] - scores.mean(), abs=1e-3
        )


def test_an_arm_whose_follow_up_ends_early_has_no_crude_value():
    sample = sample_of()
    early = (sample.treatment == 1) & (sample.time > 1)
    cut = replace(sample, time=np.where(early, 1, sample.time), event=sample.event & ~early)
    means, effects = crude_estimates(cut)
    assert np.isnan([it.estimate for it in means + effects]).tolist() == [0, 1, 0, 1, 0]


@pytest.mark.parametrize("count", [0, 1, 37])
def test_a_rates_limits_are_the_chi_squared_ones(count):
    found = event_rate(np.arange(100) < count, np.full(100, 2.5), np.arange(100))
    lower = stats.chi2.ppf(0.025, 2 * count) / 500 if count else 0
    wanted = count / 250, lower, stats.chi2.ppf(0.975, 2 * count + 2) / 500
    assert (found.estimate, found.lower, found.upper) == pytest.approx(wanted)


def test_copies_in_a_cluster_add_nothing_to_a_rate():
    events, time, own = np.arange(100) < 37, np.linspace(1, 3, 100), np.arange(100)
    once, thrice = (event_rate(*(np.repeat(it, k) for it in (events, time, own))) for k in (1, 3))
    assert (thrice.lower, thrice.upper) == pytest.approx((once.lower, once.upper))


def by_lifelines(sample, weight, until=np.inf, **options):
    event = sample.event if sample.causes is None else sample.causes == 1
    rows = {"time": np.minimum(sample.time, until), "event": event & (sample.time <= until)}
    rows |= {name: 1.0 * (sample.treatment == code) for code, name in enumerate("bc", 1)}
    if sample.entry is not None:
        rows["entry"], options["entry_col"] = sample.entry, "entry"
    rows = pd.DataFrame(rows | {"weight": weight})
    return CoxPHFitter().fit(rows, "time", "event", weights_col="weight", **options)


@pytest.mark.parametrize("until", [1.5, np.inf])
@pytest.mark.parametrize("kind", [{}, {"tied": True}, {"late": True}, {"target": "incidence"}])
def test_merging_rows_changes_no_hazard_ratio(kind, until):
    sample = sample_of(**kind)
    found = hazards.cox_ratios(sample, sample.weight, until, 0.95)
    wanted = by_lifelines(sample, sample.weight, until)
    assert [it.estimate for it in found] == pytest.approx(wanted.hazard_ratios_.tolist(), 1e-4)
    lower = np.exp(wanted.confidence_intervals_.iloc[:, 0])
    assert [it.lower for it in found] == pytest.approx(lower.tolist(), 1e-4)


def test_the_weighted_error_is_the_sandwich():
    sample, weight = sample_of(), np.random.default_rng(1).lognormal(0, 0.7, N)
    found, wanted = (
        hazards.cox_ratios(sample, weight, np.inf, 0.95),
        by_lifelines(sample, weight, robust=True),
    )
    assert [it.estimate for it in found] == pytest.approx(wanted.hazard_ratios_.tolist(), 1e-4)
    assert [it.std_error for it in found] == pytest.approx(wanted.standard_errors_.tolist(), 0.01)


@pytest.mark.parametrize("late", [False, True])
def test_tying_neighbouring_times_hardly_moves_a_ratio(monkeypatch, late):
    sample = sample_of(n=1500, late=late)
    exact = hazards.cox_ratios(sample, sample.weight, np.inf, 0.95)
    monkeypatch.setattr(hazards, "MOST_EVENT_TIMES", 250)
    for one, other in zip(
        exact, hazards.cox_ratios(sample, sample.weight, np.inf, 0.95), strict=True
    ):
        assert 0 < abs(np.log(one.estimate / other.estimate)) < 0.03 * one.std_error


@pytest.mark.parametrize(("without", "missing"), [(0, [True, True]), (1, [True, False])])
def test_an_arm_without_events_has_no_ratio(without, missing):
    sample = sample_of()
    sample = replace(sample, event=sample.event & (sample.treatment != without))
    found = hazards.cox_ratios(sample, sample.weight, np.inf, 0.95)
    assert [np.isnan(it.estimate) for it in found] == missing


@pytest.mark.parametrize(
    ("file", "columns", "reference", "wanted"),
    [
        ("survival/colon.csv", "time status rx", "Obs", [0.973714, 0.689554]),
        ("actg175/ACTG175.txt", "days cens arms", 0, [0.491952, 0.524862, 0.585797]),
    ],
)
def test_real_trials_give_the_ratios_of_r(real_data, file, columns, reference, wanted):
    rows = pd.read_csv(real_data(file), sep="," if file.endswith("csv") else r"\s+")
    rows = rows[rows["etype"] == 2] if "etype" in rows else rows
    time, event, arm = (rows[name] for name in columns.split())
    model = AIPW("rmst", 900, reference=reference, n_folds=2, nuisance_trees=2, random_state=0)
    found = inference.hazard_ratios(model.fit(rows[["age"]], time, treatment=arm, event=event))
    crude = found[(found["analysis"] == "crude") & (found["until"] == np.inf)]
    assert crude["estimate"].round(6).tolist() == wanted


def test_weighting_removes_what_a_covariate_adds_to_the_ratio():
    rng = np.random.default_rng(2)
    ill = rng.random(3000) < 0.5
    arm, time = rng.random(3000) < 0.25 + 0.5 * ill, rng.exponential(np.where(ill, 1, 3))
    model = AIPW("rmst", 2, n_folds=2, nuisance_trees=2, random_state=0)
    model.fit(1.0 * ill[:, None], time.round(2), treatment=arm, event=np.ones(3000))
    found = inference.hazard_ratios(model).query("until == 2").set_index("analysis")
    assert found.loc["crude", "lower"] > 1.3
    assert found.loc["weighted", "lower"] < 1 < found.loc["weighted", "upper"]
    with pytest.raises(InputError, match="no hazard ratio"):
        inference.hazard_ratios(AIPW("mean").fit(1.0 * ill[:, None], time, treatment=arm))
