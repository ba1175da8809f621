import numpy as np
import pandas as pd
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from nccsf.study.tables.describe import describe_cohort, effect_distribution, overlap


def test_baseline_table_by_hand():
    variables = pd.DataFrame(
        {
            "age": [1, 2, 3, np.nan, 3, 5, 7, 5],
            "smoker": [0, 0, 0, 1, 1, 1, 0, 0],
            "ward": ["a", "b", "b", None, "a", "a", "a", "b"],
            "constant": 5.0,
        }
    )
    tables = describe_cohort(variables, [0] * 4 + [1] * 4, np.arange(8))
    rows = tables["baseline"].set_index(["variable", "level"]).drop(columns="statistic")
    assert rows.loc["age", ""].tolist() == pytest.approx(
        [2, 1, 5, (8 / 3) ** 0.5, 3 / (11 / 6) ** 0.5]
    )
    assert rows.loc["smoker", ""].tolist() == pytest.approx([1, 25, 2, 50, 0.25 / (7 / 32) ** 0.5])
    assert rows.loc["age", "missing"].tolist()[:4] == [1, 25, 0, 0]
    assert rows.loc["ward"]["control"].to_dict() == {"a": 1, "b": 2, "missing": 1}
    assert rows.loc["constant", "5"].tolist() == [4, 100, 4, 100, 0]
    assert tables["arms"]["outcome_mean"].tolist() == [1.5, 5.5]
    assert "kaplan_meier" not in tables


@pytest.mark.parametrize("min_count", [0, 10])
def test_curves_match_scikit_survival_with_ties_and_time_zero(min_count):
    rng = np.random.default_rng(3)
    time, event, arm = rng.integers(0, 37, 900), rng.random(900) < 0.5, rng.random(900) < 0.5
    tables = describe_cohort(pd.DataFrame({"x": time}), arm, time, event, 30, min_count)
    curve = tables["kaplan_meier"].query("arm == 'treated'").iloc[1:]
    times, survival = kaplan_meier_estimator(event[arm], time[arm])
    expected = survival[np.searchsorted(times, curve["time"], side="right") - 1]
    assert len(curve) > 5
    np.testing.assert_allclose(curve["survival"], expected, atol=5.1e-4 if min_count else 1e-12)
    assert curve["at_risk"].tolist() == [(time[arm] > t).sum() for t in curve["time"]]
    assert tables["follow_up"][["events", "censored"]].sum().tolist() == [
        event.sum(),
        (~event).sum(),
    ]


@pytest.mark.parametrize(
    "values", [[0, 0], [3.5, 3.5], [1e-9, 3e-9], [-2e7, 0.1, 5e6], [1, 1 + 1e-15]]
)
def test_a_histogram_holds_every_value(values):
    bins = effect_distribution(values)
    assert bins["n"].sum() == len(values)
    assert (bins["end"] > bins["start"]).all()
    assert bins["start"].min() <= min(values)
    assert bins["end"].max() >= max(values)


def test_overlap_counts_each_arm():
    bins = overlap([0, 0.31, 0.31, 1], [0, 0, 1, 1]).query("control + treated > 0")
    assert bins.to_numpy().tolist() == [[0, 0.025, 1, 0], [0.3, 0.325, 1, 1], [0.975, 1, 0, 1]]


def test_an_empty_or_one_armed_cohort_gets_only_its_sizes():
    for size in (0, 3):
        ones = np.ones(size)
        tables = describe_cohort(pd.DataFrame({"x": ones}), ones, ones, ones, 7)
        assert list(tables) == ["arms"]
        assert tables["arms"]["n"].tolist() == [0, size]
