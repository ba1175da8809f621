import numpy as np
import pandas as pd
import pytest

from nccsf.simulation.metrics import prediction_errors, subgroup_bias
from nccsf.simulation.monte_carlo import compare, mean_with_error, median_with_error, summarise


def test_errors_by_hand():
    errors = prediction_errors(np.array([2.0, 1, 5, -1]), np.array([1.0, -2, 0, -2]))
    expected = {"rmse": 3, "mse": 9, "mae": 2.5, "bias": 2.5, "sign_error": 1 / 3}
    assert errors == pytest.approx(expected)


def test_subgroup_bias_matches_pandas_in_all_20_groups():
    rng = np.random.default_rng(0)
    x, truth, error = rng.normal(size=(900, 2)), rng.normal(size=900), pd.Series(rng.random(900))
    first, second = (pd.qcut(column, 3, labels=False) for column in x.T)
    keys = [first, second, pd.qcut(truth, 5, labels=False), [first, second]]
    expected = np.concatenate([error.groupby(key).mean() for key in keys])
    assert list(subgroup_bias(truth + error.to_numpy(), truth, x).values()) == pytest.approx(
        expected
    )
    few = subgroup_bias(truth[:90], truth[:90], x[:90])
    assert few["x0_1"] == 0
    assert np.isnan(few["x0x1_11"])


def two_methods(rng, replicates):
    """Three scenarios of very different difficulty, and errors that the methods largely share."""
    scenario = np.repeat([0, 1, 2], replicates)
    shared = (1 + 2 * scenario) * rng.lognormal(0, 0.3, len(scenario))
    draws = pd.DataFrame({"scenario": scenario, "replicate": np.tile(range(replicates), 3)})
    own = 0.7 * shared + rng.normal(0, 0.1, len(shared))
    both = [draws.assign(method="old", rmse=shared), draws.assign(method="new", rmse=own)]
    return pd.concat(both, ignore_index=True).assign(failure="")


def test_standard_errors_match_the_spread_over_repeated_studies():
    rng = np.random.default_rng(1)
    studies = [two_methods(rng, 10) for _ in range(120)]
    ratios = pd.concat(compare(study, ["method"], "method", "old") for study in studies)
    for name in ("ratio", "difference"):
        assert ratios[f"{name}_se"].mean() == pytest.approx(ratios[name].std(), rel=0.15)
    assert ratios["ratio"].mean() == pytest.approx(0.7, abs=0.003)
    means = np.array([mean_with_error(s["rmse"][:30], s["scenario"][:30]) for s in studies])
    assert means[:, 1].mean() == pytest.approx(means[:, 0].std(), rel=0.15)
    medians = np.array([median_with_error(pd.Series(rng.normal(size=99))) for _ in range(400)])
    assert medians[:, 1].mean() == pytest.approx(medians[:, 0].std(), rel=0.15)


def test_one_draw_a_scenario_takes_its_error_from_their_spread():
    values = pd.Series([1.0, 2, 6])
    assert mean_with_error(values, pd.Series([0, 1, 2])) == pytest.approx((3, values.sem()))
    assert mean_with_error(values, pd.Series([0, 0, 1]))[0] == 3.75
    assert np.isnan(mean_with_error(values[:1], pd.Series([0]))[1])


def test_a_failed_fit_is_counted_and_leaves_its_pair_out():
    study = two_methods(np.random.default_rng(2), 2)
    study.loc[6, ["rmse", "failure"]] = np.nan, "it broke"
    summary = summarise(study, ["method"], ["rmse"]).set_index("method")
    assert summary.loc["new", ["draws", "failed"]].tolist() == [5, 1]
    ratio = compare(study, ["method"], "method", "old").iloc[0]
    weights = [1, 0.5, 0.5, 0.5, 0.5]
    assert ratio["pairs"] == ratio["wins"] == 5
    assert ratio["ratio"] == pytest.approx(
        study["rmse"][7:] @ weights / (study["rmse"][1:6] @ weights)
    )


def test_unbounded_widths_have_an_infinite_median():
    assert median_with_error(pd.Series([1, np.inf, np.inf, np.inf])) == (np.inf, np.inf)
    assert median_with_error(pd.Series([1, 2, 3, 4, np.inf]))[0] == 3
