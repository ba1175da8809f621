import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from nccsf.report import published
from nccsf.report.cautions import cautions
from nccsf.report.effects import estimated_targets
from nccsf.report.sections import methods_text, summary, variation_text
from nccsf.study.tables.describe import describe_cohort
from tests.report.examples import MAIN, RMST, effect, results


def main_effects(folder, rows, tables=None, **study):
    return estimated_targets(results(folder, {"effects": rows} | (tables or {}), **study))[0]


@pytest.mark.parametrize(
    ("limits", "better", "direction", "verdict"),
    [
        ((0.05, 0.01, 0.09), True, "5.0 percentage points higher", "side of benefit"),
        ((0.05, 0.01, 0.09), False, "5.0 percentage points higher", "side of harm"),
        ((-0.05, -0.09, -0.01), True, "5.0 percentage points lower", "side of harm"),
        ((-0.05, -0.09, -0.01), False, "5.0 percentage points lower", "side of benefit"),
        ((-0.05, -0.09, -0.01), None, "5.0 percentage points lower", "one side of zero"),
        ((0.05, -0.01, 0.11), True, "higher", "compatible with both benefit and harm"),
        ((0.05, -np.inf, np.inf), True, "−∞ to ∞", "unbounded"),
        ((0.0002, np.nan, np.nan), True, "0.02 percentage points", "no interval"),
    ],
)
def test_headline_of_a_binary_outcome(tmp_path, limits, better, direction, verdict):
    target = {"target": "mean", "horizon": None}
    study = {"targets": [target], "binary_outcome": True, "outcome": "stroke"}
    effects = main_effects(tmp_path, [effect(*limits, **target)], higher_is_better=better, **study)
    text = summary.headline(effects)
    assert text.startswith("The probability of stroke")
    assert "in the drug A arm than in the usual care arm" in text
    assert direction in text
    assert verdict in text


@pytest.mark.parametrize(
    ("target", "study", "expected"),
    [
        (
            RMST,
            {"time_unit": "weeks"},
            "free of relapse in the first 30 weeks is estimated to be 0.25 weeks shorter",
        ),
        (
            RMST | {"target": "survival"},
            {"event": "death"},
            "alive at 30 days is estimated to be 25.0 percentage points lower",
        ),
        (
            {"target": "mean", "horizon": None},
            {"outcome": "pressure", "outcome_unit": "mmHg"},
            "mean of pressure is estimated to be 0.25 mmHg lower",
        ),
    ],
)
def test_headline_has_the_targets_unit(tmp_path, target, study, expected):
    rows = [effect(-0.25, -0.4, -0.1, std_error=0.1, **target)]
    assert expected in summary.headline(main_effects(tmp_path, rows, targets=[target], **study))


def test_headline_is_the_main_methods_doubly_robust_average_in_any_row_order(tmp_path):
    rows = [effect(7, 6, 8, split="other"), effect(5, 4, 6, method="csf")]
    rows += [effect(3, 2, 4, summary="mean_prediction"), effect(2, 1, 3)]
    assert "2.0 days longer" in summary.headline(main_effects(tmp_path, rows))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ((-2, -3, -1), "disagree on the direction"),
        ((9, 8, 10), "disagree on the size"),
        ((1, -1, 3), "only NC-CSF can rule out zero"),
        ((2.5, 1.5, 3.5), "No interval includes zero"),
    ],
)
def test_disagreement_is_said(tmp_path, other, expected):
    effects = main_effects(tmp_path, [effect(2, 1, 3), effect(*other, method="csf")])
    assert expected in " ".join(summary.findings(effects))


@pytest.mark.parametrize(
    ("p_values", "expected"),
    [((0.4, 0.3), "no clear evidence"), ((0.01, 0.3), "is mixed"), ((0.01, 1e-5), "is evidence")],
)
def test_heterogeneity_is_not_oversold(tmp_path, p_values, expected):
    names = [("calibration", "differential"), ("autoc", "")]
    tests = [
        MAIN | RMST | {"test": test, "term": term, "p_value": p}
        for (test, term), p in zip([*names, ("calibration", "mean")], [*p_values, 0], strict=True)
    ]
    effects = main_effects(tmp_path, [effect(2, 1, 3)], {"heterogeneity": tests})
    assert expected in variation_text.variation(effects)[0]


@pytest.mark.parametrize(
    ("p_value", "detectable", "expected"),
    [
        (0.01, 4.0, "differs with Age (years) (p = 0.01"),
        (0.3, 4.0, "A difference of up to 4"),
        (1.0, np.inf, "any size"),
    ],
)
def test_the_overall_test_answers_whether_the_effect_varies(
    tmp_path, p_value, detectable, expected
):
    contrast = {"estimate": 3.0, "lower": 1.0, "upper": 5.0, "p_value": p_value}
    tests = [
        {"test": "variation", "term": "", "estimate": detectable, "p_value": p_value},
        {"test": "modifier_trend", "term": "age"} | contrast,
        {"test": "calibration", "term": "differential", "p_value": 1e-6},
    ]
    tables = {"heterogeneity": [MAIN | RMST | row for row in tests]}
    effects = main_effects(tmp_path, [effect(2, 1, 3)], tables)
    assert expected in variation_text.variation_in_brief(effects)
    assert ("84th percentile" in variation_text.variation(effects)[0]) == (p_value < 0.05)


def test_unadjusted_difference_is_lifelines(tmp_path):
    rng = np.random.default_rng(1)
    time, event, arm = rng.integers(0, 50, 300), rng.random(300) < 0.6, rng.random(300) < 0.5
    tables = describe_cohort(pd.DataFrame({"x": time}), arm, time, event, 30)
    areas = [
        restricted_mean_survival_time(KaplanMeierFitter().fit(time[rows], event[rows]), 30)
        for rows in (~arm, arm)
    ]
    effects = main_effects(tmp_path, [effect(2, 1, 3)], tables)
    assert summary.unadjusted_difference(effects) == pytest.approx(areas[1] - areas[0], abs=1e-3)


def test_published_figures_meet_their_counterparts(tmp_path):
    fit = MAIN | RMST
    rows = [effect(2, 1, 3), effect(1, 0, 2, summary="mean_prediction")]
    curve = [
        fit | {"variable": "age", "value": v, "estimate": e} for v, e in [(20, 1), (30, 5), (40, 3)]
    ]
    figures = [
        fit | {"summary": "mean_prediction", "estimate": 1.5},
        fit | {"summary": "doubly_robust", "estimate": 1.5},
        fit | {"variable": "age", "value": 25, "estimate": 1},
        fit | {"variable": "age", "estimate": 1},
        fit | {"variable": "age", "value": 90, "estimate": 1},
        fit | {"method": "bart", "estimate": 1},
        {"label": "Another estimator", "summary": "mean_prediction", "estimate": 0.5},
    ]
    effects = main_effects(tmp_path, rows, {"profiles": curve, "published": figures})
    differences = published.comparison(effects)["difference"]
    np.testing.assert_array_equal(differences, [-0.5, 0.5, 2, 4, np.nan, np.nan, 0.5])


def test_warnings_are_grouped_with_the_main_split_first(tmp_path):
    checks = [
        {"split": split, "check": check, "status": status, "message": message}
        for split, check, status, message in [
            ("other", "overlap", "warning", "Elsewhere."),
            ("main", "treatment_weights", "warning", "Everywhere."),
            ("other", "treatment_weights", "warning", "Everywhere."),
            ("main", "clipping", "ok", "Fine."),
            ("main", "a_new_check", "warning", "New."),
        ]
    ]
    overlap, new = cautions(
        results(tmp_path, {"effects": [effect(2, 1, 3)], "diagnostics": checks})
    )
    assert (overlap.text, overlap.others) == ("Everywhere.", ("Elsewhere. (Split other.)",))
    assert new.title == "A new check"


def test_an_estimate_outside_its_interval_is_pointed_out(tmp_path):
    rows = [effect(2, 1, 3), effect(0.5, 1, 3, split="other", interval="bootstrap_percentile")]
    (caution,) = cautions(results(tmp_path, {"effects": rows}))
    assert "outside" in caution.title
    assert not caution.about_main_split


def test_a_post_treatment_proxy_is_set_against_the_split_without_it(tmp_path):
    tables = {"effects": [effect(2, 1, 3), effect(6, 4, 8, split="other")]}
    study = {"post_treatment": ["urea"], "labels": {"urea": "Urea at week 20"}}
    (caution,) = cautions(results(tmp_path, tables, **study))
    assert "Urea at week 20" in caution.text
    assert "+6.0 days" in caution.text
    assert not cautions(results(tmp_path, tables, post_treatment=["unused"]))


@pytest.mark.parametrize(("trees", "replicates", "failed"), [(50, 20, 3), (10_000, 200, 0)])
def test_methods_follow_the_settings(tmp_path, trees, replicates, failed):
    runs = [MAIN | RMST | {"replicates": replicates, "failed": failed}]
    settings = {"n_estimators": trees, "n_folds": 7, "censoring": "marginal"}
    study = results(tmp_path, {"effects": [effect(2, 1, 3)], "bootstrap": runs}, settings=settings)
    text = " ".join(methods_text.paragraphs(study))
    for expected in (f"{trees:,} trees", "7 folds", "Kaplan–Meier", f"{replicates} resamples"):
        assert expected in text
    for admission in ("3 of 20 refits failed", "too few trees", "rough limits"):
        assert (admission in text) == bool(failed)
    assert len(cautions(study)) == (2 if failed else 0)


@pytest.mark.parametrize(
    ("study", "said", "unsaid"),
    [
        ({"main_method": "nccsf"}, ["3 draws", "outcomes and residuals"], ["non-linear", "shrunk"]),
        ({}, ["non-linear", "proxies that they had", "clipped to"], ["outcomes and residuals"]),
        ({"propensity": 0.5}, ["known to be 0.5"], ["clipped to"]),
        ({"main_method": "aipw"}, ["non-linear"], ["grew", "shrunk"]),
        ({"settings": {"censoring": "conditional"}}, ["Cox", "shrunk"], ["non-linear", "tails"]),
    ],
)
def test_methods_describe_the_main_method_as_it_was_fitted(tmp_path, study, said, unsaid):
    methods = ["nccsf", "nccsf_moment", "aipw"]
    settings = {"n_estimators": 500, "n_repeats": 3, "propensity_clip": 0.02, "outcome_clip": 0.01}
    tables = {
        "effects": [effect(2, 1, 3, method=method) for method in methods],
        "diagnostics": [{"split": "main", "check": "missing_proxies", "status": "ok"}],
    }
    study = {"methods": methods, "main_method": "", "settings": settings} | study
    text = " ".join(methods_text.paragraphs(results(tmp_path, tables, **study)))
    assert [words for words in said + unsaid if words in text] == said
