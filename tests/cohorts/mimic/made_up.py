"""Made-up patients as MIMIC-IV files. Times are hours from the first tacrolimus order."""

from datetime import datetime, timedelta
from functools import cache

import pandas as pd

from nccsf.cohorts import mimic
from nccsf.cohorts.mimic.synthetic.tables import HEADERS
from nccsf.resources import bundled_root
from nccsf.schema import parse
from nccsf.study.spec.study import read_study

FIRST_ORDER = datetime(2150, 6, 10, 8)  # A Wednesday.
MINUTE = 1 / 60


@cache
def _bundled(study):
    return read_study(bundled_root() / "config" / "studies" / f"{study}.yaml").cohort.mimic


def definition(study="mimic_cyp3a", **changes):
    return parse(mimic.MimicSpec, _bundled(study).model_dump() | changes, "test")


def cohort_of(spec, data_dir, database, threads=1):
    mimic.load(spec, data_dir, database, threads)
    return mimic.extract(spec, database, threads)


def at(hours):
    return None if hours is None else str(FIRST_ORDER + timedelta(minutes=round(hours * 60)))


def patient_rows(
    number,
    *,
    creatinine=((-1, 1.1),),
    labs=(),
    tacrolimus=((0, 48, "Tacrolimus", "PO"),),
    orders=(),
    admitted=-10,
    discharged=400,
    died=None,
    expired=0,
    anchor_age=50,
    race="WHITE",
    services=((-10, "MED"),),
    own_codes=(),
    other_codes=(),
    other_procedures=(),
    other_stay=(-2000, -1900),
):
    """An eligible, untreated patient who is censored at 7 days, unless told otherwise."""
    own = {"subject_id": number, "hadm_id": 1000 + number}
    other = {"subject_id": number, "hadm_id": 2000 + number}
    stay = {
        "admission_type": "URGENT",
        "admission_location": "PACU",
        "insurance": "Other",
        "race": race,
    }
    yield "patients", own | {"gender": "F", "anchor_age": anchor_age, "anchor_year": 2147}
    times = {"admittime": at(admitted), "dischtime": at(discharged), "deathtime": at(died)}
    yield "admissions", own | stay | times | {"hospital_expire_flag": expired}
    times = {"admittime": at(other_stay[0]), "dischtime": at(other_stay[1])}
    yield "admissions", other | stay | times | {"hospital_expire_flag": 0}
    for start, stop, drug, route in (*tacrolimus, *orders):
        times = {"starttime": at(start), "stoptime": at(stop)}
        yield "prescriptions", own | times | {"drug": drug, "route": route}
    for hours, service in services:
        yield "services", own | {"transfertime": at(hours), "curr_service": service}
    for table, keys, codes in (
        ("diagnoses_icd", own, own_codes),
        ("diagnoses_icd", other, other_codes),
        ("procedures_icd", other, other_procedures),
    ):
        for version, code in codes:
            yield table, keys | {"icd_version": version, "icd_code": code}
    # No result has a hadm_id, as a fifth of the real ones have none.
    for item, hours, value in (*((50912, *result) for result in creatinine), *labs):
        result = {"itemid": item, "charttime": at(hours), "valuenum": value}
        yield "labevents", {"subject_id": number} | result


def write_patients(folder, patients):
    """Write plain CSV tables in which the patient at position i has subject_id i."""
    rows = [row for number, traits in enumerate(patients) for row in patient_rows(number, **traits)]
    (folder / "hosp").mkdir(parents=True)
    for table, header in HEADERS.items():
        frame = pd.DataFrame([row for name, row in rows if name == table], columns=header.split())
        frame.to_csv(folder / "hosp" / f"{table}.csv", index=False)
    return folder
