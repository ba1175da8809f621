"""Each edge of the definition, pinned by a made-up patient."""

import pytest

from nccsf.cohorts import mimic
from nccsf.errors import InputError
from tests.cohorts.mimic.made_up import MINUTE, cohort_of, definition, write_patients

ZERO = 24
EXCLUDED = None
CENSORED = {"event": 0, "time": 7}
TREATED, CONTROL = {"treated": 1}, {"treated": 0}


def creatinine(*results):
    return {"creatinine": results}


def order(start, stop, drug="Fluconazole", route="IV"):
    return {"orders": [(start, stop, drug, route)]}


def event(days):
    return {"event": 1, "time": days}


CASES = {
    "plain patient": ({}, CENSORED | CONTROL | {"age": 53, "earlier_admissions": 1}),
    "rise of exactly 0.3": (creatinine((-1, 1.1), (36, 1.4)), event(0.5)),
    "rise of 0.29": (creatinine((-1, 1.1), (36, 1.39)), CENSORED),
    "rise from the lowest": (creatinine((-1, 1.3), (25, 1.1), (30, 1.3), (48, 1.4)), event(1)),
    "rise at 48 hours": (creatinine((-1, 1.1), (24, 1.1), (72, 1.4)), event(2)),
    "rise past 48 hours": (creatinine((-1, 1.1), (24, 1.1), (72 + MINUTE, 1.4)), CENSORED),
    "rise within one instant": (creatinine((-1, 1.2), (72, 1.1), (72, 1.4)), CENSORED),
    "ratio of exactly 1.5": (creatinine((-1, 0.8), (96, 1.2)), event(3)),
    "ratio at 7 days": (creatinine((-24, 0.8), (144, 1.2)), event(5)),
    "ratio past 7 days": (creatinine((-24, 0.8), (144 + MINUTE, 1.2)), CENSORED),
    "first of two injuries": (creatinine((-1, 1.0), (36, 1.4), (60, 2.5)), event(0.5)),
    "AKI at 7 days": (creatinine((-1, 1.1), (180, 1.1), (192, 2)), event(7)),
    "AKI past 7 days": (creatinine((-1, 1.1), (180, 1.1), (192 + MINUTE, 2)), CENSORED),
    "AKI at time zero": (creatinine((-1, 1.1), (ZERO, 1.4)), EXCLUDED),
    "AKI 48 hours before": (creatinine((-30, 1.1), (-24, 1.4)), EXCLUDED),
    "AKI longer before": (creatinine((-30, 1.1), (-24 - MINUTE, 1.4)), CENSORED),
    "impossible values": (
        creatinine((-2, 1.1), (-1, 0), (30, 1.1), (40, 999), (50, None)),
        CENSORED,
    ),
    "baseline at 7 days": (creatinine((-168, 1.2)), {"baseline_creatinine": 1.2}),
    "baseline too old": (creatinine((-168 - MINUTE, 1.2)), EXCLUDED),
    "baseline not before the order": (creatinine((0, 1.2)), EXCLUDED),
    "baseline is the last": (
        creatinine((-9, 1.3), (-5, 1.2), (2, 1)),
        {"baseline_creatinine": 1.2},
    ),
    "baseline of 4": (creatinine((-1, 4.0)), EXCLUDED),
    "baseline of 3.9": (creatinine((-1, 3.9)), CENSORED),
    "tied labs": ({"labs": [(51006, -3, 20), (51006, -3, 25), (51006, -3, 22)]}, {"urea": 25}),
    "lab after the order": ({"labs": [(51006, -3, 20), (51006, 3, 90)]}, {"urea": 20}),
    "lab without a number": ({"labs": [(51006, -3, 20), (51006, -2, None)]}, {"urea": 20}),
    "inhibitor": (order(3, 30), TREATED),
    "inhibitor in mixed case": (order(3, 30, "Lopinavir-RiTONAvir ", "po"), TREATED),
    "inhibitor from before": (order(-8, 1), TREATED),
    "inhibitor stopped at the order": (order(-8, 0), CONTROL),
    "inhibitor just in time": (order(ZERO - MINUTE, 90), TREATED),
    "inhibitor at time zero": (order(ZERO, 90), CONTROL),
    "single dose": (order(0, 0), TREATED),
    "eye ointment": (order(3, 30, "Erythromycin 0.5% Ophth Oint", "BOTH EYES"), CONTROL),
    "no route": (order(3, 30, route=None), CONTROL),
    "similar name": (order(3, 30, "Azithromycin"), CONTROL),
    "reversed order": (order(3, 2), CONTROL),
    "no stop time": (order(-8, None), TREATED),
    "no start time": (order(None, 30), CONTROL),
    "oral nystatin": (order(3, 30, "Nystatin Oral Suspension", "PO"), CONTROL),
    "nystatin cream": (order(3, 30, "Nystatin Cream", "TP"), CONTROL),
    "topical tacrolimus": ({"tacrolimus": [(0, 48, "Tacrolimus 0.1%", "TP")]}, EXCLUDED),
    "withdrawn tacrolimus first": (order(-4, -5, "Tacrolimus"), {"days_since_admission": 10 / 24}),
    "death": ({"died": 72, "discharged": 72}, event(2)),
    "death after a midnight discharge": ({"died": 72, "discharged": 64}, event(2)),
    "death with no time": ({"expired": 1, "discharged": 72}, event(2)),
    "death days after discharge": ({"died": 150, "discharged": 72}, {"event": 0, "time": 2}),
    "death past 7 days": ({"died": 193, "discharged": 193}, CENSORED),
    "death at time zero": ({"died": ZERO, "discharged": 30}, EXCLUDED),
    "discharge": ({"discharged": 60}, {"event": 0, "time": 1.5}),
    "discharge at time zero": ({"discharged": ZERO}, EXCLUDED),
    "AKI after discharge": (
        {"discharged": 60} | creatinine((-1, 1.1), (61, 3)),
        {"event": 0, "time": 1.5},
    ),
    "aged 17": ({"anchor_age": 14}, EXCLUDED),
    "aged 18": ({"anchor_age": 15}, {"age": 18}),
    "coded earlier": ({"other_codes": [(9, "07054")]}, {"liver_disease": 1, "diabetes": 0}),
    "coded in a range": ({"other_codes": [(10, "K7689"), (9, "4255")]}, {"heart_failure": 1}),
    "coded in the other version": ({"other_codes": [(10, "V427")]}, {"liver_disease": 0}),
    "coded only in this admission": (
        {"own_codes": [(10, "K7460"), (10, "N186")]},
        {"liver_disease": 0},
    ),
    "coded later": (
        {"other_codes": [(10, "K7460")], "other_stay": (900, 990)},
        {"liver_disease": 0, "earlier_admissions": 0},
    ),
    "earlier kidney failure": ({"other_codes": [(9, "5856")]}, EXCLUDED),
    "earlier dialysis": ({"other_procedures": [(10, "5A1D70Z")]}, EXCLUDED),
    "diagnosis with a procedure's code": ({"other_codes": [(9, "3995")]}, CENSORED),
    "service": ({"services": [(-9, "MED"), (-2, "SURG"), (5, "OMED")]}, {"service": "SURG"}),
    "first service": ({"services": [(2, "SURG"), (5, "OMED")]}, {"service": "SURG"}),
    "service after time zero": ({"services": [(30, "SURG")]}, {"service": None}),
    "Sunday": ({"admitted": -72}, {"weekend_admission": 1}),
    "Monday": ({"admitted": -48}, {"weekend_admission": 0}),
    "race group": ({"race": "BLACK/CAPE VERDEAN"}, {"race": "Black"}),
    "unknown race": ({"race": "UNABLE TO OBTAIN"}, {"race": "Other or unknown"}),
}


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = write_patients(tmp_path_factory.mktemp("edges"), [case[0] for case in CASES.values()])
    mimic.load(definition(), folder, folder / "loaded.duckdb")
    return folder / "loaded.duckdb"


def by_case(spec, database):
    records = mimic.extract(spec, database).frame.to_dict("records")
    return {list(CASES)[record["subject_id"]]: record for record in records}


@pytest.fixture(scope="module")
def records(database):
    return by_case(definition(), database)


@pytest.mark.parametrize("case", CASES)
def test_edge(records, case):
    expected = CASES[case][1]
    if expected is EXCLUDED:
        assert case not in records
    else:
        assert {name: records[case][name] for name in expected} == pytest.approx(expected)


def test_the_other_reading_of_each_option(database):
    options = {"death": "censoring", "reversed_orders": "start_only", "open_orders": "start_only"}
    records = by_case(definition(**options), database)
    assert (records["death"]["event"], records["death"]["time"]) == (0, 2)
    assert records["reversed order"]["treated"] == 1
    assert records["no stop time"]["treated"] == 0


def test_the_inert_study_leaves_out_records_with_an_inhibitor(database):
    records = by_case(definition("mimic_inert"), database)
    assert "inhibitor" not in records
    assert "inhibitor at time zero" in records
    assert [case for case, record in records.items() if record["treated"]] == ["oral nystatin"]


def test_routes_that_were_not_counted_are_reported(database):
    notes = " ".join(mimic.extract(definition(), database).notes)
    assert "CYP3A inhibitor by these routes were not counted: BOTH EYES, none given" in notes
    assert "has a result for albumin" in notes


def test_config_text_stays_text_and_a_cohort_may_be_empty(tmp_path):
    name = "o'clock (50%) $drug; --"
    folder = write_patients(tmp_path / "data", [{"tacrolimus": [(0, 9, name.upper(), "IV")]}, {}])
    drugs = {
        name: [{"names": [name], "routes": ["intravenous"]}],
        "absent": [{"names": [".*"], "routes": ["intravenous"]}],
    }
    spec = definition(drugs=drugs, index_drug=name, co_drug="absent", labs={'a"b': 50912})
    found = cohort_of(spec, folder, tmp_path / "found.duckdb")
    assert found.frame[["subject_id", "treated", 'a"b']].to_numpy().tolist() == [[0, 0, 1.1]]

    spec = definition(drugs=drugs, index_drug="absent", co_drug=name, labs={'a"b': 50912})
    empty = cohort_of(spec, folder, tmp_path / "empty.duckdb")
    assert empty.flow["n"].tolist() == [4, 0, 0, 0, 0, 0, 0, 0]
    assert empty.frame.dtypes.equals(found.frame.dtypes)
    assert any("No order matches any name listed for absent" in note for note in empty.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"co_drug": "CYP3A inhibiter"}, "Did you mean 'CYP3A inhibitor'"),
        ({"co_drug": "tacrolimus"}, "must all differ"),
        ({"routes": {"enteral": ["PO"]}}, "'intravenous' is not a list in routes"),
        ({"labs": {"age": 1}}, "'age' would name two columns"),
        ({"comorbidities": {"liver": {"icd9": [70.6]}}}, "put codes in quotes"),
        ({"comorbidities": {"liver": {"icd9": "571-570"}}}, "rising order"),
        ({"comorbidities": {"liver": {"icd9": "571%"}}}, "neither a code prefix"),
        ({"exposure_hours": 0}, "exposure_hours"),
    ],
)
def test_a_faulty_definition_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        definition(**change)
