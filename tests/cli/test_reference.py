import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from nccsf import NCCSF
from nccsf.results.folder import read_results
from nccsf.simulation import SeveralArms
from tests.cli.patients import patients

NAMES = {"A": "placebo", "B": "low", "C": "high"}
ROLES = "--time years --event died --treatment dose --horizon 5 --reference placebo"
SIZES = "--trees 16 --replicates 2 --n-repeats 1 --threads 1 --methods nccsf_moment"


def table_of(design):
    data = design.data
    columns = pd.concat([data["X"], data["outcome_proxies"], data["treatment_proxies"]], axis=1)
    outcome = {"years": data["time"], "died": data["event"]}
    return columns.assign(**outcome, dose=pd.Series(data["treatment"]).map(NAMES))


def three(n=120):
    return patients(n).assign(drug=np.array(["b", "a", "c"])[np.arange(n) % 3])


def text_of(page):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page.read_text(), flags=re.S))


def test_a_third_arm_is_refused_with_the_flag_that_takes_it(dry):
    for flags in ("", "--treated b"):
        assert "--reference VALUE" in dry(three(), flags, status=2)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--reference B", "40 b (the reference), 40 a, 40 c"),
        ("--reference c --treated a", "40 treated (a), 40 control (c)"),
        ("--reference a --propensity a=1/2,b=0.25,c=0,25", "a 0.5, b 0.25, c 0.25"),
    ],
)
def test_the_arms_are_read(dry, flags, said):
    assert said in dry(three(), flags)


def test_numbers_are_arms_too(dry):
    printed = dry(patients().assign(drug=np.arange(120) % 3 * 10), "--reference 10")
    assert "40 arm 10 (the reference), 40 arm 0, 40 arm 20" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reference d", "never holds 'd', which was given as --reference"),
        ("--reference a --control b", "leave out control"),
        ("--reference a --methods nccsf,csf", "csf cannot compare more than two arms"),
        ("--reference a --population treated", "no population 'treated'"),
        ("--reference a --propensity 0.5", "must add up to 1"),
        ("--reference a --propensity a=0.5,b=0.5", "each of the arms"),
        ("--reference a --propensity a=0.5,b=0.25,d=0.25", "must name an arm"),
        ("--reference a --propensity a=0.5,a=0.5", "for each arm once"),
        ("--reference a --landmarks 30", "take no --reference"),
        ("--treated a --control b --propensity a=0.5,b=0.5", "go with cohort.reference"),
        ("--treatment age --reference 50", "from 2 to 8 arms"),
    ],
)
def test_what_cannot_be_done_is_said_before_any_fit(dry, flags, message):
    assert message in dry(three(), flags, status=2)


def test_a_misspelt_arm_is_named(dry):
    rows = three()
    rows.loc[0, "drug"] = "b."
    assert "The smallest is 'b.'" in dry(rows, "--reference a", status=2)


def test_columns_of_chances_and_copies_of_the_arm_are_no_covariates(dry):
    rows = three(300).assign(pa=np.linspace(0.3, 0.4, 300), pb=np.linspace(0.4, 0.3, 300))
    rows = rows.assign(on_c=rows["drug"] == "c", on_any=rows["drug"] != "a")
    printed = dry(rows, "--reference a --propensity a=pa,b=pb,c=0.3")
    assert re.search(r"Covariates: +age\n", printed)


def test_a_time_that_only_the_third_arm_has_puts_the_design_in_doubt(dry):
    rows = three(600)
    start = (rows["days"] * np.random.default_rng(0).random(600)).round().clip(lower=1)
    printed = dry(rows.assign(days_to_start=start.where(rows["drug"] == "c")), "--reference a")
    assert "immortal time" in printed


def test_a_patient_who_changes_arm_is_refused(dry):
    first = three().assign(id=range(1000, 1120), start=0, days=10, died=0)
    second = three().assign(id=range(1000, 1120), start=10, drug="c")
    printed = dry(pd.concat([first, second]), "--reference a --entry start --id id", status=2)
    assert "each patient must keep one arm" in printed


@pytest.mark.slow
def test_a_study_of_three_arms_from_the_file_to_new_patients(nccsf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = table_of(SeveralArms(5000))
    rows.to_csv("own.csv", index=False)
    other = table_of(SeveralArms(900, seed=1))
    other.assign(dose=other["dose"].str.upper()).to_csv("other.csv", index=False)
    proxies = "--outcome-proxies lab --treatment-proxies referral --subgroups marker --seed 3"
    status, printed = nccsf(*shlex.split(f"fit own.csv {ROLES} {SIZES} {proxies} --out study"))
    assert status == 0, printed
    assert "Test that all 3 arms are alike" in printed

    rows = pd.read_csv("own.csv", float_precision="round_trip")
    model = NCCSF("rmst", 5, bridge="moment", reference="placebo", n_estimators=16, random_state=3)
    tables = {"outcome_proxies": rows[["lab"]], "treatment_proxies": rows[["referral"]]}
    X = rows[["age", "severity", "marker"]]
    model.fit(X, rows["years"], event=rows["died"], treatment=rows["dose"], **tables)
    results, expected = read_results(tmp_path / "study"), model.contrasts()
    stored = results.tables["arm_contrasts"][expected.columns]
    pd.testing.assert_frame_equal(stored, expected, check_dtype=False, rtol=1e-5)
    effects = results.rows("effects", subgroup="all", summary="doubly_robust")
    assert effects["treated_arm"].tolist() == ["high", "low"]
    assert effects["estimate"].tolist() == pytest.approx(expected["estimate"][:2].tolist())
    assert results.tables["arms"].set_index("arm")["n"].to_dict() == dict(
        rows["dose"].value_counts()
    )
    ages = results.rows("baseline", variable="age").set_index("treated_arm")["treated"]
    assert ages["low"] == pytest.approx(rows.query("dose == 'low'")["age"].mean(), rel=0.01)
    assert set(results.tables["overlap"]["treated_arm"]) == set(NAMES.values())
    assert set(results.tables["tipping_points"]["treated_arm"]) == {"high", "low"}
    page = text_of(tmp_path / "study" / "report.html")
    assert "Effect of dose on died: placebo, high and low" in page
    for figure in ("curves", "effects", "qini", "overlap", "balance_arm2", "sensitivity_arm2"):
        assert (tmp_path / "study" / "figures" / f"{figure}.png").exists()

    assert nccsf("predict", "study", "other.csv", "--out", "p.csv", "--cost", "HIGH=3")[0] == 0
    found, new = pd.read_csv("p.csv"), pd.read_csv("other.csv")
    tables = {"outcome_proxies": new[["lab"]], "treatment_proxies": new[["referral"]]}
    effect = model.contrast("low").effect(new[X.columns], **tables)
    assert found["effect_low"].to_numpy() == pytest.approx(effect, abs=1e-6)
    assert set(found["recommended"].dropna()) <= {"low", "placebo"}
    assert (
        "no arm 'top'"
        in nccsf("predict", "study", "other.csv", "--out", "p.csv", "--cost", "top=1")[1]
    )

    status, printed = nccsf("validate", "study", "other.csv", "--out", "judged")
    assert status == 0, printed
    assert "for low against placebo" in printed
    gains = pd.read_csv("judged/tables/rule_gains.csv")
    assert gains["reference"].tolist() == ["low", "high", "placebo"]
    lacking = nccsf("validate", "study", "other.csv", "--out", "j", "--where", "dose!=LOW")
    assert "must hold each of the study's arms" in lacking[1]


@pytest.mark.parametrize("n_arms", [2, 3])
def test_a_known_propensity_silences_hidden_confounding(nccsf, tmp_path, n_arms):
    """The outcome is a yes or no, so that there would be E-values."""
    rows = table_of(SeveralArms(900, n_arms, randomised=True)).drop(columns="died")
    rows["years"] = (rows["years"] > 2) & ((rows["dose"] != "placebo") | (rows["age"] > 0))
    rows.to_csv(tmp_path / "own.csv", index=False)
    flags = (
        f"--target mean --time years --adverse 0 --treatment dose --reference placebo {SIZES},nccsf"
    )
    flags += f" --propensity 1/{n_arms} --replicates 0"
    flags += " --outcome-proxies lab --treatment-proxies referral"
    status, printed = nccsf("fit", tmp_path / "own.csv", *flags.split(), "--out", tmp_path / "o")
    assert status == 0, printed
    said = printed.replace(str(tmp_path), "") + text_of(tmp_path / "o" / "report.html")
    assert not re.findall(r".{0,60}(?:confound|hidden|E-value).{0,60}", said, flags=re.I)


def test_few_events_in_one_arm_are_withheld_in_every_table(nccsf, tmp_path):
    rows = table_of(SeveralArms(450, randomised=True))
    rows.loc[rows.query("dose == 'high' and died == 1").index[3:], "died"] = 0
    rows["rare"] = 1 * (rows.groupby("dose").cumcount() < rows["dose"].map({"high": 4}).fillna(40))
    rows.to_csv(tmp_path / "own.csv", index=False)
    flags = f"{ROLES} {SIZES} --replicates 0".split()
    assert nccsf("fit", tmp_path / "own.csv", *flags, "--out", tmp_path / "o")[0] == 0
    results = read_results(tmp_path / "o")
    assert results.tables["arms"]["events"].isna().all()
    assert results.tables["absolute_effects"]["estimate"].isna().all()
    assert results.tables["arm_contrasts"]["std_error"].isna().all()
    assert results.tables["curves"].empty
    assert results.rows("baseline", variable="rare")[["control", "treated"]].isna().all(axis=None)
