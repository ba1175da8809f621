"""Made-up event tables, as plain tables and as OMOP, and their way to a cohort."""

import csv
import datetime as dt
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from nccsf.cohorts import source_of
from nccsf.schema import parse
from nccsf.study import Study
from nccsf.study.pipeline.plan import Plan
from nccsf.study.steps.load import load_database
from tests.cohorts.events import plain_definition

ZERO = dt.date(2020, 3, 1)
_KEYS = {"person": "member_id", "date": "date"}
TABLES = {
    "persons": {"table": "members", "person": "member_id", "birth": "birth_date", "sex": "sex"}
    | {"death": "death_date"},
    "observation_periods": {"table": "enrolment", "person": "member_id"}
    | {"start": "date", "end": "end_date"},
    "events": {
        "drug": {"table": "pharmacy", **_KEYS, "code": "drug", "days": "days_supply"},
        "diagnosis": {"table": "diagnoses", **_KEYS, "code": "icd"},
        "lab": {"table": "labs", **_KEYS, "code": "test", "value": "result"},
    },
}
DESIGN = {
    "tables": TABLES,
    "code_sets": {
        "a": {"domain": "drug", "codes": "A"},
        "b": {"domain": "drug", "codes": "B"},
        "fracture": {"domain": "diagnosis", "prefixes": "S72"},
    },
    "treatments": ["a", "b"],
    "outcome": "fracture",
    "follow_up": {"until": "2030-01-01"},
}
COLUMNS = {
    "members": ["member_id", "birth_date", "sex", "death_date"],
    "enrolment": ["member_id", "date", "end_date"],
    "pharmacy": ["member_id", "date", "drug", "days_supply"],
    "diagnoses": ["member_id", "date", "icd"],
    "labs": ["member_id", "date", "test", "result"],
}


def on(day):
    """Text stays as it is, so that a date can be wrong."""
    return day if isinstance(day, str) else str(ZERO + dt.timedelta(int(day)))


def person(
    drugs=((0, "A", 30),),
    diagnoses=(),
    labs=(),
    observed=((-999, 999),),
    death="",
    born="1950-03-01",
):
    return {
        "members": [(on(born), "F", on(death))],
        "enrolment": [(on(first), on(last)) for first, last in observed],
        "pharmacy": [(on(day), *rest) for day, *rest in drugs],
        "diagnoses": [(on(day), code) for day, code in diagnoses],
        "labs": [(on(day), *rest) for day, *rest in labs],
    }


def tables_of(persons):
    return {
        name: pd.DataFrame(
            [(who, *row) for who, own in persons.items() for row in own[name]], columns=columns
        ).astype(str)
        for name, columns in COLUMNS.items()
    }


def write(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def read(folder):
    """As `plain_definition` takes them."""
    return {
        path.stem.lower(): [
            {key.lower(): it for key, it in row.items()}
            for row in csv.DictReader(path.read_text().splitlines())
        ]
        for path in folder.iterdir()
    }


def study_of(source, design, options=None, **keys):
    events = design | {"source": str(source)}
    content = {"title": "Made up", "targets": [{"target": "incidence", "horizon": 30}]}
    return parse(Study, content | {"cohort": {"events": events} | (options or {})} | keys, "study")


def extracted(source, design, options=None, threads=1):
    """The cohort before any review, and so before any landmark trials."""
    study = study_of(source, design, options)
    with tempfile.TemporaryDirectory() as work:
        plan = Plan("study", study, "quick", Path(work), Path(work))
        load_database(plan.load, plan.database, threads, 2000)
        return source_of(study.cohort).extract(plan.database, study.roles, threads)


def flags_by_person(cohort):
    marks = cohort.frame[list(cohort.flags)].to_numpy(int).reshape(len(cohort.frame), -1) == 1
    names = np.array(cohort.flags, dtype=object)
    return {who: set(names[own]) for who, own in zip(cohort.frame["person_id"], marks, strict=True)}


def assert_same_as_plain(cohort, design, folder):
    rows, flags, flow = plain_definition.cohort(design, read(folder))
    frame = cohort.frame.drop(columns=list(cohort.flags)).set_index("person_id")
    found = frame.astype(object).where(frame.notna(), None).to_dict("index")
    assert found.keys() == rows.keys()
    for who, row in rows.items():
        assert {name: found[who][name] for name in row} == row, who
    assert flags_by_person(cohort) == flags
    assert [n for n in cohort.flow["n"] if n] == flow


_OMOP = {
    "pharmacy": ("drug_exposure", "drug", "drug_exposure_start_date", "drug"),
    "diagnoses": ("condition_occurrence", "condition", "condition_start_date", "icd"),
    "labs": ("measurement", "measurement", "measurement_date", "test"),
    "visits": ("visit_occurrence", "visit", "visit_start_date", "setting"),
}
OMOP_DOMAINS = {"drug": "drug", "diagnosis": "condition", "lab": "measurement", "visit": "visit"}


def as_omop(tables, design):
    """The same data and design in OMOP, a code set being a parent concept; and the flags."""
    members = tables["members"]
    birth = members["birth_date"].str.split("-", expand=True).astype(int)
    omop = {
        "person": pd.DataFrame(
            {"person_id": members["member_id"], "year_of_birth": birth[0]}
            | {"month_of_birth": birth[1], "day_of_birth": birth[2]}
            | {"gender_concept_id": members["sex"].map({"F": 8532, "M": 8507})}
        ),
        "death": members[members["death_date"] != ""].rename(columns={"member_id": "person_id"}),
        "observation_period": tables["enrolment"].rename(
            columns={"member_id": "person_id", "date": "observation_period_start_date"}
            | {"end_date": "observation_period_end_date"}
        ),
    }
    concepts, events = {}, {}
    for (domain, prefix), (name, (table, _, date, code)) in zip(
        OMOP_DOMAINS.items(), _OMOP.items(), strict=True
    ):
        rows = tables[name]
        for it in rows[code].unique():
            own = {"domain": domain, "code": plain_definition.plain(it)}
            events[concepts.setdefault(tuple(own.values()), 1000 + len(concepts))] = own
        numbers = [concepts[domain, plain_definition.plain(it)] for it in rows[code]]
        renamed = {"member_id": "person_id", "date": date, "result": "value_as_number"}
        omop[table] = rows.rename(columns=renamed | {code: f"{prefix}_source_value"})
        omop[table][f"{prefix}_concept_id"] = numbers
    drugs = omop["drug_exposure"]
    start = pd.to_datetime(drugs["drug_exposure_start_date"], errors="coerce")
    supply = pd.to_timedelta(drugs.pop("days_supply").astype(int) - 1, "D")
    drugs["drug_exposure_end_date"] = (start + supply).dt.date
    sets, pairs = {}, []
    for parent, (name, rule) in enumerate(design["code_sets"].items(), 1):
        sets[name] = {
            "domain": OMOP_DOMAINS[rule["domain"]],
            "concepts": parent,
            "descendants": True,
        }
        pairs += [
            (parent, it) for it, own in events.items() if plain_definition.in_set(design, name, own)
        ]
    omop["concept_ancestor"] = pd.DataFrame(
        pairs, columns=["ancestor_concept_id", "descendant_concept_id"]
    )
    flags = {f"{OMOP_DOMAINS[d]}:{it}": f"{d}:{code}" for (d, code), it in concepts.items()}
    return omop, design | {"tables": None, "code_sets": sets}, flags
