"""The public OMOP samples, against published counts and against pandas on the same files."""

import pandas as pd
import pytest
from lifelines import CoxPHFitter
from statsmodels.duration.hazard_regression import PHReg

from nccsf.resources import bundled_root
from nccsf.schema import read_yaml
from tests.cohorts.events.made_up import extracted


def test_gibleed_has_the_figures_of_the_book_of_ohdsi(real_data):
    design = read_yaml(bundled_root() / "config/studies/gibleed.yaml")["cohort"]["events"]
    cohort = extracted(real_data("gibleed"), design | {"all_codes": {"window": "all"}})
    frame = cohort.frame[["treatment", "days", "event"]]
    assert cohort.arms == ("celecoxib", "diclofenac")
    assert frame.groupby("treatment")["event"].agg(["size", "sum"]).to_numpy().tolist() == [
        [830, 124],
        [1800, 355],
    ]
    breslow = PHReg(frame["days"], frame[["treatment"]], frame["event"], ties="breslow").fit()
    assert breslow.summary().tables[1]["HR"].item() == pytest.approx(1.34612, abs=1e-5)
    efron = CoxPHFitter().fit(frame, "days", "event").hazard_ratios_.item()
    assert efron == pytest.approx(1.34661, abs=1e-4)
    assert cohort.frame["peptic_ulcer"].sum() == cohort.frame["condition:4027663"].sum() == 790
    assert cohort.labels["condition:4027663"] == "Peptic ulcer (condition:4027663)"
    assert {it.name: it.n for it in cohort.counts}["rows.observation_period.orphan"] == 2649


@pytest.mark.parametrize("sample", ["omop-mimic-demo", "omop-synthea"])
def test_a_sample_loads_and_extracts(sample, real_data):
    folder = real_data(sample)

    def table(name):
        [path] = (it for it in folder.iterdir() if it.name.lower().startswith(f"{name}.csv"))
        return pd.read_csv(path, dtype=str)

    drugs = table("drug_exposure").rename(columns={"drug_exposure_start_date": "day"})
    users = drugs[drugs["drug_concept_id"] != "0"].groupby("drug_concept_id")["person_id"].nunique()
    chosen = users.nlargest(2).index
    sets = {
        name: {"domain": "drug", "concepts": int(it)} for name, it in zip("ab", chosen, strict=True)
    }
    design = {
        "code_sets": sets | {"illness": {"domain": "condition"}},
        "treatments": ["a", "b"],
        "washout": "all",
        "prior_observation": 0,
        "outcome": "illness",
        "prior_outcome": 0,
        "competing": "death",
        "follow_up": {"first_day": 0},
        "all_codes": {"window": "all", "min_persons": 2},
    }
    cohort = extracted(folder, design)
    own = drugs[drugs["drug_concept_id"].isin(chosen)]
    first = own[own["day"] == own.groupby("person_id")["day"].transform("min")]
    first = first[first.groupby("person_id")["drug_concept_id"].transform("nunique") == 1]
    first = first.merge(table("observation_period"), on="person_id")
    ends = first["observation_period_start_date"], first["observation_period_end_date"]
    expected = dict(first.loc[first["day"].between(*ends), ["person_id", "day"]].to_numpy())
    assert len(expected) > 10 and cohort.flags
    assert dict(cohort.frame[["person_id", "time_zero"]].to_numpy()) == expected
