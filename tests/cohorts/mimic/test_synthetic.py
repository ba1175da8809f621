"""The stand-in for MIMIC-IV: its quirks, its confounding and its true effects."""

import numpy as np
import pandas as pd
import pytest

from nccsf.cohorts import mimic
from nccsf.cohorts.mimic.synthetic.stays import DAY, draw_events, draw_stays
from nccsf.cohorts.mimic.synthetic.tables import write_tables
from nccsf.cohorts.mimic.synthetic.truth import NO_TRUTH, event_free
from tests.cohorts.mimic.made_up import definition


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    mimic.load(definition("mimic_synthetic"), folder, folder / "loaded.duckdb")
    return folder / "loaded.duckdb"


def test_the_inhibitor_study_has_a_known_harm_that_is_larger_with_liver_disease(database):
    cohort = mimic.extract(definition("mimic_synthetic"), database)
    assert 2100 < len(cohort.frame) == len(cohort.truth) < 2400
    assert (np.diff(cohort.flow["n"]) < 0).all()
    assert (cohort.truth < 0).all(axis=None)
    by_liver = cohort.truth.groupby(cohort.frame["liver_disease"]).mean()
    assert (by_liver.loc[1] < 2 * by_liver.loc[0]).all()
    assert cohort.notes == ()


def test_the_inert_drug_has_no_effect(database):
    cohort = mimic.extract(definition("mimic_synthetic_inert"), database)
    assert 1300 < len(cohort.frame) < 1500
    assert (cohort.truth == 0).all(axis=None)
    assert 0.2 < cohort.frame["treated"].mean() < 0.5


@pytest.mark.parametrize("change", [{"death": "censoring"}, {"reversed_orders": "start_only"}])
def test_no_truth_is_claimed_for_another_definition(database, change):
    cohort = mimic.extract(definition("mimic_synthetic", **change), database)
    assert cohort.truth is None
    assert NO_TRUTH in cohort.notes


@pytest.mark.parametrize("horizon", [0.2, 3.5, 7])
def test_exact_values_match_brute_force(horizon):
    rng = np.random.default_rng(0)
    aki, death, first = np.array([0.02, 0.3]), np.array([0.003, 0.1]), np.array([0.25, 0.875])
    survival, rmst = event_free(aki, death, first, horizon)
    for i in range(2):
        ones = np.ones(400_000)
        times = np.minimum(*draw_events(aki[i] * ones, death[i] * ones, first[i] * DAY * ones, rng))
        for exact, drawn in (
            (survival[i], times / DAY > horizon),
            (rmst[i], np.minimum(times / DAY, horizon)),
        ):
            assert exact == pytest.approx(drawn.mean(), abs=4 * drawn.std() / np.sqrt(len(ones)))


def test_severity_confounds_and_the_administrative_proxies_add_nothing_to_it():
    stays = draw_stays(30_000, np.random.default_rng(0)).query("death > 0")
    rate = stays["aki_rate"] * np.where(stays["inhibitor"], stays["harm"], 1)
    known = [stays["death_rate"].to_numpy(), stays["first_draw"].to_numpy() / DAY, 7]
    free = stays[["aki_seen", "death"]].min(axis=1) > 7 * DAY
    residual = free - event_free(rate.to_numpy(), *known)[0]
    for column in ("inhibitor", "inert", "admission_type", "admission_location", "service"):
        groups = residual.groupby(stays[column])
        assert (groups.mean().abs() < 4 * groups.sem()).all()
    control = event_free(stays["aki_rate"].to_numpy(), *known)[0]
    for drug in ("inhibitor", "inert"):
        assert control[stays[drug]].mean() < control[~stays[drug]].mean() - 0.06


def test_the_files_have_the_real_quirks_and_the_same_bytes_every_time(tmp_path):
    def files(name, seed):
        write_tables(tmp_path / name, patients=150, seed=seed)
        return {path.name: path.read_bytes() for path in (tmp_path / name / "hosp").iterdir()}

    assert files("a", 3) == files("b", 3) != files("c", 4)
    labs, orders, codes = (
        pd.read_csv(tmp_path / "a" / "hosp" / f"{name}.csv.gz", dtype={"icd_code": str})
        for name in ("labevents", "prescriptions", "diagnoses_icd")
    )
    creatinine = labs[labs["itemid"] == 50912]
    rises = creatinine.groupby("subject_id")["valuenum"].diff()
    assert rises.between(0.2999, 0.3, inclusive="neither").any()
    assert creatinine["hadm_id"].isna().mean() > 0.1
    assert (orders["stoptime"] < orders["starttime"]).any()
    assert orders["stoptime"].isna().any()
    assert {"TP", "BOTH EYES"} <= set(orders["route"])
    assert codes["icd_code"].str.startswith("0").any()
