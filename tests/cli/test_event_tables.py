"""A study from event tables, from its YAML file to its report."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from lifelines import AalenJohansenFitter

from nccsf.cli.run import check_plan
from nccsf.cohorts.sources.events.synthetic import generate
from nccsf.core.errors import InputError
from nccsf.resources import bundled_root
from nccsf.results.store import read_pair, write_pair
from nccsf.schema import parse, read_yaml
from nccsf.study import Study, study_yaml
from nccsf.study.spec.settings import overlay
from nccsf.study.steps.design import design_of
from nccsf.study.steps.extract import extract_cohort
from nccsf.study.steps.load import load_database
from nccsf.study.tables.describe import baseline_table

TINY = {"trees": 8, "replicates": 0, "per_method": {"nccsf_moment": {"n_repeats": 1}}}
TINY["estimator"] = {"nuisance_trees": 4, "n_folds": 2}
TWO = {"treatments": ["drug_A", "drug_B"], "negative_controls": ["pneumonia"]}


def content(events=None, **keys):
    bundled = read_yaml(bundled_root() / "config/studies/claims_synthetic.yaml")
    small = {"synthetic": {"persons": 1500}, "all_codes": {"min_persons": 5}}
    for changes in (small, events or {}):
        bundled = overlay(bundled, {"cohort": {"events": changes}})
    return overlay(bundled, {"settings": TINY, "methods": ["nccsf_moment"]} | keys)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(events=None, **keys):
        (tmp_path / "mine.yaml").write_text(
            yaml.safe_dump(content(events, **keys), sort_keys=False)
        )
        return "mine.yaml"

    return save


def table(name):
    return pd.read_csv(f"out/tables/{name}.csv")


def test_a_dry_run_gives_the_counts_and_writes_nothing(nccsf, saved, tmp_path):
    status, printed = nccsf("run", saved(), "--out", "out", "--dry-run")
    assert status == 0, printed
    assert "1,500  Persons in the source" in printed
    assert "Without cancer in the 365 days before" in printed
    assert "Rows of diagnoses that are dated after death, and were left out" in printed
    assert "Warning" not in printed and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("events", "warning", "doubt"),
    [
        ({"competing": []}, "Death counts as censoring", "competing_event"),
        (
            {"include": {"diabetes": {"window": [-9, 400]}}},
            "looks as far as day 400",
            "future_eligibility",
        ),
    ],
)
def test_a_doubt_about_the_design_stands_until_dismissed(nccsf, saved, events, warning, doubt):
    printed = nccsf("run", saved(events), "--out", "out", "--dry-run")[1]
    assert warning in printed.partition("Warning:")[2]
    printed = nccsf("run", saved(events, cohort={"dismiss": doubt}), "--out", "out", "--dry-run")[1]
    assert "Warning" not in printed and "dismissed by the study's author" in printed


@pytest.mark.parametrize(
    ("events", "keys", "message"),
    [
        ({"variables": {"albumin": {"window": [-9, 1]}}}, {}, "variables.albumin: the window must"),
        ({"all_codes": {"window": [-9, 0]}, "follow_up": {"first_day": 0}}, {}, "by day -1"),
        ({"outcome": "fractures"}, {}, "Did you mean 'fracture'"),
        ({"competing": "fracture"}, {}, "another role"),
        ({"treatments": "drug_A"}, {}, "two or more treatments"),
        ({"code_sets": {"cancer": {"codes": [70.6]}}}, {}, "put codes in quotes"),
        ({"code_sets": {"cancer": {"concepts": 4}}}, {}, "diagnosis has no concepts"),
        ({"code_sets": {"cancer": {"domain": "dx"}}}, {}, "no domain 'dx'"),
        ({"variables": {"diabetes": {"summary": "last"}}}, {}, "diagnosis has no values"),
        ({"variables": {"pneumonia": {}}}, {}, "two columns .* 'pneumonia'"),
        ({"washout": True}, {}, "washout"),
        ({}, {"landmarks": [30]}, "landmarks go with one treatment"),
        ({}, {"time_unit": "years"}, "in days"),
        ({}, {"columns": {"time": "age"}}, "columns.time follows"),
        ({}, {"cohort": {"treated": "drug B"}}, "treated does not apply"),
    ],
)
def test_a_design_that_cannot_be_meant_is_refused(events, keys, message):
    with pytest.raises(InputError, match=message):
        parse(Study, content(events, **keys), "mine.yaml")


def test_a_study_reads_back_from_its_record():
    targets = [{"target": "time_lost", "horizon": 99}, {"target": "rmst", "horizon": 99}]
    study = parse(Study, content({"washout": "all"}, targets=targets), "mine.yaml")
    assert study.targets[0].cause == "fracture"
    assert (study.targets[1].event, study.targets[1].outcome) == ("any_event", "fracture or death")
    written = yaml.safe_load(study_yaml(study))
    assert written["cohort"]["events"]["washout"] == "all"
    assert Study.model_validate(written) == study
    written["cohort"]["events"]["variables"]["cancer"] = {"window": "all"}
    assert "cancer" in Study.model_validate(written).columns.variables
    recorded = study.model_dump(mode="json", by_alias=True, exclude_none=True)
    assert Study.model_validate(recorded) == study


def test_flags_stay_sparse_to_the_fit_and_a_proxy_is_not_among_them(tmp_path):
    split = {"treatment_proxies": ["office_visits", "drug:X100"], "exclude": ["diagnosis:R101"]}
    study = parse(Study, content(splits={"main": split}), "mine.yaml")
    plan = check_plan(study, "mine", "quick", tmp_path)
    load_database(plan.load, plan.database, 1, 2000)
    cohort = extract_cohort(plan.extract, plan.database, plan.cohort, 1, 2000)
    frame, facts = read_pair(plan.cohort)
    pd.testing.assert_frame_equal(frame, cohort.frame[list(frame)], check_dtype=False)
    [job] = plan.fits.values()
    data = design_of(job.task.fits[0], job.task, frame, facts).data
    flags = data["X"].filter(like=":")
    assert flags.shape[1] > 80 and all(isinstance(it, pd.SparseDtype) for it in flags.dtypes)
    assert list(data["treatment_proxies"]) == split["treatment_proxies"]
    assert not {"drug:X100", "diagnosis:R101", "diagnosis:S720", "visit:OFFICE"} & set(flags)
    write_pair(tmp_path / "none", frame[:0], {})
    assert list(read_pair(tmp_path / "none")[0]) == list(frame)


def test_the_true_effects_are_those_of_the_drawn_follow_up():
    persons = generate(40_000, 1).persons
    own = np.choose(persons["drug"], [persons[f"risk_{drug}"] for drug in range(3)])
    # Spread within their day, so that lifelines need not jitter the ties.
    days = persons["days"] - np.random.default_rng(0).random(len(persons)) * (persons["event"] > 0)
    fitted = AalenJohansenFitter(calculate_variance=False).fit(days, persons["event"], 1)
    assert fitted.cumulative_density_.loc[:365].iloc[-1].item() == pytest.approx(
        own.mean(), abs=0.008
    )


@pytest.mark.slow
def test_own_files_give_a_report_that_can_be_applied(nccsf, saved, tmp_path):
    assert nccsf("example", "claims", "--event-tables")[0] == 0
    assert "claims exists" in nccsf("example", "claims", "--event-tables")[1]
    (tmp_path / "cancer.csv").write_text("code\nC50.9\n")
    events = TWO | {
        "synthetic": None,
        "source": "claims",
        "code_sets": {"cancer": {"file": "cancer.csv"}},
    }
    events["follow_up"] = {"on_treatment": {"gap": 60}}
    targets = [{"target": "incidence", "horizon": 180}, {"target": "rmst", "horizon": 180}]
    more = {"subgroups": {"x": {"column": "drug:X100", "equals": 1}}}
    more["profiles"] = {"age": {"start": 60, "stop": 80, "step": 10}}
    status, printed = nccsf("run", saved(events, targets=targets, **more), "--out", "out")
    assert status == 0, printed
    page = (tmp_path / "out/report.html").read_text()
    assert "may be informative" in page and "60 days after a supply ran out" in page
    assert (tmp_path / "out/figures/windows.png").is_file()
    counts = table("cohort_counts").set_index("name")["n"]
    assert counts["rows.pharmacy.orphan"] > 10
    record = (tmp_path / "out/provenance.json").read_text()
    assert {"PHARMACY.csv", "code list cancer.csv"} <= json.loads(record)["inputs"].keys()
    assert str(tmp_path) not in record
    patients = pd.read_csv("out/patients/effects.csv", dtype=str)
    assert patients["person_id"].is_unique and patients["person_id"].str.len().eq(19).all()

    names = table("baseline")["variable"].unique()
    pd.DataFrame(dict.fromkeys(names, 0) | {"sex": ["male"], "age": 70}).to_csv(
        "new.csv", index=False
    )
    status, printed = nccsf("predict", "out", "new.csv", "--out", "predicted.csv")
    assert status == 0 and "Fitted again" not in printed, printed
    assert np.isfinite(pd.read_csv("predicted.csv")["effect"]).all()


@pytest.mark.slow
def test_the_bundled_design_reports_its_truth_only_while_it_holds(nccsf, saved):
    assert nccsf("run", saved({"negative_controls": []}), "--out", "out")[0] == 0
    truth = table("true_effects").set_index("treated_arm")["estimate"]
    assert truth["drug B"] < -0.05 and truth["drug C"] == 0
    changed = saved({"follow_up": {"on_treatment": {"gap": 30}}})
    assert "true effects are not given" in nccsf("run", changed, "--out", "out", "--dry-run")[1]


@pytest.mark.slow
def test_starters_against_not_yet_starters(nccsf, saved):
    events = {"treatments": "drug_B", "index": "hypertension", "include": [], "washout": 30}
    events["negative_controls"] = ["pneumonia"]
    status, printed = nccsf("run", saved(events, landmarks=[90, 180]), "--out", "out")
    assert status == 0, printed
    trials = table("landmarks")
    assert trials["landmark"].tolist() == [90, 180] and trials["estimate"].notna().all()
    assert table("cohort_flow")["step"].iloc[-1] == "At risk at a landmark"


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"treatments": "drug_B", "index": "hypertension"}])
def test_a_design_that_nobody_meets_still_has_its_flow_table(nccsf, saved, more):
    split = {"main": {"treatment_proxies": ["drug:X100"]}}
    status, printed = nccsf("run", saved({"age": [120, None]} | more, splits=split), "--out", "out")
    assert status == 0 and "No record meets" in printed, printed
    assert table("cohort_flow")["n"].iloc[[0, -1]].tolist() == [1500, 0]


def test_the_screen_finds_the_proxies_among_the_codes(nccsf, saved):
    study = saved({"synthetic": {"persons": 4000}})
    assert "Give --treated 'drug B' or 'drug C'" in nccsf("screen", study, "--out", "out")[1]
    assert (
        "--horizon is set in that file" in nccsf("screen", study, "--out", "out", "--horizon", 9)[1]
    )
    status, printed = nccsf("screen", study, "--out", "out", "--treated", "Drug C")
    assert status == 0, printed
    ranked = table("candidates")["variable"]
    assert len(ranked) > 50
    assert set(ranked[:3]) <= {"earlier_fractures", "albumin", "office_visits", "home_visits"}


def test_a_private_table_does_not_round_the_calendar_year_to_its_decade():
    years = pd.DataFrame({"year": np.tile(np.arange(2014, 2019), 40)})
    found = baseline_table(years, np.arange(200) % 2, min_count=10)
    assert found[["control", "treated"]].to_numpy().tolist() == [[2016, 2016]]
