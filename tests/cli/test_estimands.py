"""Competing risks, populations, a known propensity and the main method, from the command line."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from nccsf.study import read_study
from tests.cli.patients import patients


def with_causes(n=120):
    frame = patients(n)
    return frame.assign(died=frame["died"] * (1 + (frame.index % 20 > 10)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--target incidence"),
        ("--event-value 1", "--target incidence"),
        ("--target incidence", "Say which is of interest with --cause"),
        ("--target incidence --cause 0", "is not a cause"),
        ("--cause 1", "--cause goes with"),
        ("--target incidence --cause 1 --methods aipw,tmle", "tmle cannot estimate"),
    ],
)
def test_a_status_with_several_values_is_offered_competing_risks(dry, flags, message):
    assert message in dry(with_causes(), flags, status=2)


def test_a_method_that_cannot_give_a_population_says_so_before_any_fit(dry):
    assert "Note: rsf_s has no" in dry(patients(), "--population overlap --methods aipw,rsf_s")


def test_counting_a_rival_event_as_censoring_is_noted(dry):
    flags = "--event-value 1 --censored-value 0 --censored-value 2"
    assert "--target incidence" in dry(with_causes(), flags)


@pytest.mark.parametrize("cause", ["Relapse", "2"])
def test_a_cause_is_its_label_or_its_code(dry, tmp_path, cause):
    frame = with_causes().assign(died=lambda frame: frame["died"] + 1)
    labels = {"died": {1: "alive", 2: "relapse", 3: "death"}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    printed = dry(tmp_path / "t.sav", f"--target time_lost --cause {cause}")
    assert "30 events (cause death: 12; cause relapse: 18)" in printed
    assert "time_lost of cause relapse" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--propensity 1", "above 0 and below 1"),
        ("--propensity age", "(the propensity) holds"),
        ("--main-method csf --methods nccsf", "not in methods"),
        ("--population everyone", "overlap"),
        ("--n-repeats 0", "n_repeats"),
        ("--horizon 5000", "past all follow-up"),
    ],
)
def test_a_dry_run_refuses_a_bad_choice(dry, flags, message):
    assert message in dry(patients().assign(male=np.arange(120) % 5 == 0), flags, status=2)


def test_a_propensity_column_is_no_covariate(dry):
    printed = dry(patients().assign(chance=np.resize([0.3, 0.4], 120)), "--propensity chance")
    assert "Covariates:        age\n" in printed
    assert "taken as known; any proxies serve as covariates" in printed


@pytest.mark.slow
def test_the_choices_reach_the_fit_and_the_last_line(nccsf, tmp_path, monkeypatch):
    monkeypatch.setattr("nccsf.report.render.render_study", lambda folder: None)
    with_causes(360).to_csv(tmp_path / "t.csv", index=False)
    flags = (
        "--time days --event died --treatment drug --horizon 600 --target incidence --cause 2 "
        "--methods nccsf,baseline --main-method baseline --propensity 1/3 --population treated "
        "--n-repeats 2 --trees 8 --replicates 0 --threads 1"
    )
    code, printed = nccsf("fit", tmp_path / "t.csv", *flags.split(), "--out", tmp_path / "o")
    assert code == 0, printed
    assert "By Covariate-adjusted forest: The risk of" in printed
    study = read_study(tmp_path / "o" / "study.yaml")
    assert (study.propensity, study.settings.estimator.n_repeats) == (1 / 3, 2)
    tables = tmp_path / "o" / "tables"
    assert "treated" in set(pd.read_csv(tables / "populations.csv")["population"])
    assert "repeats" in set(pd.read_csv(tables / "diagnostics.csv")["check"])
    assert nccsf("run", tmp_path / "o" / "study.yaml", "--dry-run", "--out", tmp_path / "p")[0] == 0
    assert not (tmp_path / "p").exists()
