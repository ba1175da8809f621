import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nccsf.results.privacy import count_text, suppress
from nccsf.study.tables.describe import describe_cohort, effect_distribution, overlap


def assert_none_small(*counts):
    values = np.abs(np.concatenate([np.ravel(np.asarray(c, float)) for c in counts]))
    assert not ((values > 0) & (values <= 10)).any(), values


def effects(**sizes):
    return pd.DataFrame({"subgroup": list(sizes), "n": list(sizes.values()), "estimate": 0.5})


@given(st.lists(st.integers(0, 25), min_size=1, max_size=8))
def test_no_two_steps_of_the_flow_give_away_a_small_count(losses):
    sizes = np.cumsum(losses)[::-1]
    shown = suppress({"cohort_flow": pd.DataFrame({"step": "s", "n": sizes})}, 10)["cohort_flow"][
        "n"
    ]
    assert_none_small(shown, np.subtract.outer(shown.to_numpy(), shown.to_numpy()))
    assert (shown.isna() | (shown == sizes)).all()
    assert np.isnan(shown.iloc[-1]) == (0 < sizes[-1] <= 10)
    if all(loss == 0 or loss > 10 for loss in losses):
        assert shown.notna().all()


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from([12, 40, 150, 900]), st.floats(0.02, 0.98))
def test_no_count_complement_or_remainder_is_small(seed, size, rate):
    rng = np.random.default_rng(seed)
    arm, event = rng.random(size) < 0.35, rng.random(size) < rate
    time = rng.exponential(5, size).round(1)
    variables = pd.DataFrame(
        {
            "flag": rng.random(size) < rate,
            "ward": rng.choice(list("abcde"), size, p=rng.dirichlet([0.6] * 5)),
            "urea": np.where(rng.random(size) < 0.05, np.nan, rng.normal(size=size)),
        }
    )
    tables = describe_cohort(variables, arm, time, event, 7, 10)
    arms = tables["arms"].set_index("arm")
    assert_none_small(arms["n"], arms["events"], arms["n"] - arms["events"])
    assert arms["n"].count() != 1
    assert arms["events"].count() != 1
    assert_none_small(overlap(rng.random(size), arm, 10)[["control", "treated"]])
    assert_none_small(effect_distribution(time, 10)["n"])
    for name in ("control", "treated") if "baseline" in tables else ():
        rows = tables["baseline"].query("statistic == 'count'")
        total = arms["n"][name]
        assert_none_small(
            rows[name], total - rows[name], total - rows.groupby("variable")[name].sum()
        )
        assert (
            rows.loc[rows[name].isna(), [f"{name}_spread", "standardised_difference"]]
            .isna()
            .all(axis=None)
        )
    for name, curve in tables["kaplan_meier"].groupby("arm") if "kaplan_meier" in tables else ():
        assert set(curve["time"]) <= {0, *tables["follow_up"]["end"]}
        own, edges = arm == (name == "treated"), [-1, *curve["time"][1:], np.inf]
        for kind in (event, ~event):
            assert_none_small(pd.cut(pd.Series(time[own & kind]), edges).value_counts())
        assert_none_small(curve["at_risk"], tables["follow_up"][["events", "censored"]])


def test_a_large_cohort_loses_little():
    rng = np.random.default_rng(0)
    arm, time = rng.random(4000) < 0.5, rng.uniform(0, 7, 4000)
    variables = pd.DataFrame({"ward": ["rare"] * 3 + ["few"] * 97 + ["a", "b"] * 1950})
    variables["stays"] = [1, 2, 3] + [0] * 3997
    tables = describe_cohort(variables, arm, time, rng.random(4000) < 0.5, 7, 10)
    assert tables["baseline"]["level"].tolist() == ["a", "b", "other levels", ""]
    assert tables["baseline"]["control"].isna().tolist() == [False, False, False, True]
    assert len(tables["follow_up"]) > 25


def test_extremes_do_not_show():
    values = np.r_[np.linspace(0.05, 6.9, 999), 365]
    assert effect_distribution(values, 10)["end"].max() < 8
    flags = np.arange(1000)
    assert overlap(values / 400, flags % 2, 10).query("control + treated > 0")["end"].max() < 0.1
    tables = describe_cohort(pd.DataFrame({"x": values}), flags % 2, values, flags % 3 > 0, 7, 10)
    assert max(tables["follow_up"]["end"].max(), tables["kaplan_meier"]["time"].max()) < 8


@pytest.mark.parametrize(
    ("sizes", "hidden"),
    [
        ({"all": 500, "liver": 10, "no_liver": 490, "old": 11}, {"liver", "no_liver"}),
        ({"all": 500, "a": 4, "b": 96, "c": 400, "not_b": 404, "old": 230}, {"a", "b", "not_b"}),
        ({"all": 500, "over_90": 5, "over_80": 60, "eighties": 55}, {"over_90", "eighties"}),
        ({"all": 9, "none": 0}, {"all", "none"}),
    ],
)
def test_small_subgroups_lose_their_estimates_everywhere(sizes, hidden):
    table = effects(**sizes)
    contrasts = table.drop(columns="n").assign(reference="all")
    safe = suppress({"effects": table, "contrasts": contrasts, "true_effects": contrasts}, 10)
    for result in safe.values():
        assert set(result.loc[result["estimate"].isna(), "subgroup"]) == hidden
    assert safe["effects"]["n"].isna().sum() == len(hidden)
    assert table["n"].notna().all()
    assert suppress({"effects": table}, 0)["effects"].equals(table)


def test_a_subgroup_cannot_unpool_a_rare_level():
    baseline = pd.DataFrame({"level": ["other levels"], "control": [60], "treated": [40]})
    tables = {"effects": effects(all=500, few=97, not_few=403, old=200), "baseline": baseline}
    assert suppress(tables, 10)["effects"]["n"].isna().tolist() == [False, True, True, False]


def test_shares_slopes_and_ranks_that_stand_for_a_few_are_withheld():
    checks = [
        ("overlap", 0.03, "3% of patients had a chance below 5%."),
        ("overlap", 0.3, "30% of patients had a chance below 5%."),
        ("censoring_weights", 196.9, "An effective sample size of 197."),
    ]
    tables = {
        "effects": effects(all=200),
        "diagnostics": pd.DataFrame(checks, columns=["check", "value", "message"]),
        "toc": pd.DataFrame({"fraction": [0.05, 0.1, 0.95, 1]}),
        "heterogeneity": pd.DataFrame(
            {"test": "linear_projection", "term": ["age", "hiv", "ward=x"]}
        ),
        "baseline": pd.DataFrame(
            [("age", "", 60), ("hiv", "", np.nan), ("ward", "other levels", 30)],
            columns=["variable", "level", "control"],
        ),
    }
    safe = suppress(tables, 10)
    assert safe["diagnostics"]["value"].isna().tolist() == [True, False, True]
    first, second, third = safe["diagnostics"]["message"]
    assert "3%" not in first
    assert second == checks[1][2]
    assert "197" not in third
    assert safe["toc"]["fraction"].tolist() == [0.1, 1]
    assert safe["heterogeneity"]["term"].tolist() == ["age"]


def test_count_text():
    assert [count_text(n, 10) for n in (0, 10, 1100)] == ["0", "10 or fewer", "1,100"]
