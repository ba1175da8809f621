"""Time and memory of a new-user extraction from large OMOP tables, against a bare scan.

    python benchmarks/event_tables_scale.py --persons 100000 1000000 --form csv

The tables are synthetic, with OMOP 5.4's columns, 19-digit identifiers, rows in no order, and 100
events a person. Half of the persons are dispensed one of the two drugs. The bare scan has DuckDB
read the columns that the study uses, and keep nothing but the largest value of each. It is the
quicker of two. Counting rows would do for text, but reads nothing of a Parquet file.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from mimic_scale import own_usage

from nccsf.cohorts.sources.events.files import read_by
from nccsf.cohorts.sources.events.mapping import OMOP
from nccsf.study import Study
from nccsf.study.pipeline.plan import Plan
from nccsf.study.steps.extract import extract_cohort
from nccsf.study.steps.load import load_database

EVENTS_A_PERSON = {"condition": 35, "drug": 30, "measurement": 15, "procedure": 10, "visit": 10}
DRUGS, OUTCOME, CODES = (1118084, 1124300), 4000100, 2000
MEMORY_MB = 4000


def number(salt: int, below: int, key: str = "i") -> str:
    return f"(hash({key}, {salt}) % {below})::BIGINT"


def identifier(key: str) -> str:
    return f"1000000000000000000 + ({key}) * 7919000000003"


def columns(table: str, persons: int) -> dict[str, str]:
    """Those of OMOP 5.4, in its order."""
    day = f"DATE '2015-01-01' + {number(1, 1826)}::INT"
    # Cubing a uniform number makes a few codes common and most rare.
    code = f"4000000 + ({CODES} * ({number(2, 10**6)} / 1e6) ^ 3)::INT"
    who = {"person_id": identifier(number(3, persons))}
    visit = {"provider_id": number(4, 10**5), "visit_occurrence_id": number(5, 10**8)}
    visit["visit_detail_id"] = "NULL"

    def empty(names: str) -> dict[str, str]:
        return dict.fromkeys(names.split(), "NULL")

    def dated(name: str, value: str = day) -> dict[str, str]:
        return {f"{name}_date": value, f"{name}_datetime": f"({value})::TIMESTAMP"}

    def coded(name: str, value: str = code) -> dict[str, str]:
        return who | {f"{name}_concept_id": value}

    def source(name: str) -> dict[str, str]:
        return {f"{name}_source_value": f"'C' || {code} % 10000", f"{name}_source_concept_id": code}

    if table == "condition_occurrence":
        own = coded("condition") | dated("condition_start")
        own |= empty("condition_end_date condition_end_datetime")
        own |= {"condition_type_concept_id": "32810"}
        own |= empty("condition_status_concept_id stop_reason") | visit | source("condition")
        own |= empty("condition_status_source_value")
    elif table == "drug_exposure":
        user = number(3, persons)
        study = f"{user} % 2 = 0 AND {number(6, 5)} = 0"
        own = coded("drug", f"if({study}, {list(DRUGS)}[1 + {user} // 2 % 2], {code})")
        own |= dated("drug_exposure_start") | dated("drug_exposure_end", f"{day} + 29")
        own |= empty("verbatim_end_date") | {"drug_type_concept_id": "32825"}
        own |= empty("stop_reason refills") | {"quantity": "30", "days_supply": "30"}
        own |= empty("sig route_concept_id lot_number") | visit | source("drug")
        own |= empty("route_source_value dose_unit_source_value")
    elif table == "measurement":
        own = coded("measurement") | dated("measurement") | empty("measurement_time")
        own |= {"measurement_type_concept_id": "32856"} | empty("operator_concept_id")
        own |= {"value_as_number": f"{number(7, 2000)} / 10"} | empty("value_as_concept_id")
        own |= {"unit_concept_id": "8840"} | empty("range_low range_high") | visit
        own |= source("measurement") | empty("unit_source_value unit_source_concept_id")
        own |= empty("value_source_value measurement_event_id meas_event_field_concept_id")
    elif table == "procedure_occurrence":
        own = coded("procedure") | dated("procedure")
        own |= empty("procedure_end_date procedure_end_datetime")
        own |= {"procedure_type_concept_id": "32810"} | empty("modifier_concept_id quantity")
        own |= visit | source("procedure") | empty("modifier_source_value")
    else:
        own = coded("visit", f"9201 + {number(2, 3)}") | dated("visit_start") | dated("visit_end")
        own |= {"visit_type_concept_id": "32810", "provider_id": number(4, 10**5)}
        own |= empty("care_site_id") | source("visit")
        own |= empty("admitted_from_concept_id admitted_from_source_value")
        own |= empty("discharged_to_concept_id discharged_to_source_value")
        own |= empty("preceding_visit_occurrence_id")
    return {f"{table}_id": "i + 1"} | own


def write_tables(folder: Path, persons: int, form: str) -> None:
    who = {"person_id": identifier("i")}
    person = who | {"gender_concept_id": f"[8507, 8532][1 + {number(1, 2)}]"}
    person["year_of_birth"] = f"1930 + {number(2, 60)}"
    period = {"observation_period_start_date": "DATE '2015-01-01'"}
    period["observation_period_end_date"] = f"DATE '2020-01-01' - {number(3, 400)}::INT"
    tables = {
        "person": (persons, person),
        "observation_period": (persons, who | period),
        "death": (
            persons // 20,
            who | {"death_date": f"DATE '2019-01-01' + {number(4, 365)}::INT"},
        ),
    }
    for domain, each in EVENTS_A_PERSON.items():
        name = OMOP.events[domain].table
        tables[name] = persons * each, columns(name, persons)
    folder.mkdir(parents=True)
    duckdb.sql("SET enable_progress_bar = false")
    for name, (rows, values) in tables.items():
        select = ", ".join(f"{value} AS {column}" for column, value in values.items())
        duckdb.sql(f"COPY (SELECT {select} FROM range({rows}) AS t(i)) TO '{folder / name}.{form}'")


def study(folder: Path) -> dict[str, object]:
    sets = {f"drug_{it}": {"domain": "drug", "concepts": it} for it in DRUGS}
    diseases = {f"disease_{it}": 4000000 + 20 * it for it in range(1, 9)}
    sets |= {name: {"domain": "condition", "concepts": it} for name, it in diseases.items()}
    sets |= {
        "outcome": {"domain": "condition", "concepts": OUTCOME},
        "visits": {"domain": "visit"},
        "test": {"domain": "measurement", "concepts": 4000000},
    }
    names = list(diseases)
    variables = {name: {"code_set": name} for name in names[:4]}
    variables |= {"visits": {"summary": "count"}, "test": {"summary": "last"}}
    events = {
        "source": str(folder),
        "code_sets": sets,
        "treatments": list(sets)[:2],
        "washout": 180,
        "outcome": "outcome",
        "competing": "death",
        "exclude": {names[4]: {}},
        "negative_controls": names[5:],
        "follow_up": {"on_treatment": {"gap": 30}},
        "variables": variables,
        "all_codes": {},
    }
    targets = [{"target": "incidence", "horizon": 365}]
    return {"title": "Scale", "cohort": {"events": events}, "targets": targets}


def bare_scan(folder: Path, threads: int) -> dict[str, float]:
    connection = duckdb.connect(config={"threads": threads})
    # A Parquet file stores each column's largest value, which would spare DuckDB the scan.
    connection.execute(
        "SET enable_progress_bar = false; SET disabled_optimizers = 'statistics_propagation'"
    )
    read = read_by(Study.model_validate(study(folder)).cohort.events)
    tables = [read.persons, read.observation_periods, read.deaths]
    tables += [read.events[domain] for domain in EVENTS_A_PERSON]
    paths = {path.name.partition(".")[0]: path for path in folder.iterdir()}
    start = time.perf_counter()
    for table in tables:
        rows = connection.sql(f"FROM '{paths[table.table]}'")
        used = set(table.model_dump(exclude={"table", "where", "code"}).values())
        rows.aggregate(", ".join(f"max({it})" for it in rows.columns if it in used)).fetchall()
    return {"bare scan": time.perf_counter() - start}


def extract(folder: Path, threads: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        plan = Plan("scale", Study.model_validate(study(folder)), "quick", folder, Path(work))
        start = time.perf_counter()
        load_database(plan.load, plan.database, threads, MEMORY_MB)
        loaded = time.perf_counter()
        cohort = extract_cohort(plan.extract, plan.database, plan.cohort, threads, MEMORY_MB)
        seconds = {"load": loaded - start, "extract": time.perf_counter() - loaded}
    peak = own_usage()["gigabytes"]
    return seconds | {"peak GB": peak, "cohort": len(cohort.frame), "flags": len(cohort.flags)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--persons", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--form", choices=["csv", "csv.gz", "parquet"], default="csv")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="A folder in which to keep and reuse the tables.")
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        step = {"scan": bare_scan, "extract": extract}[options.step[0]]
        print(json.dumps(step(Path(options.step[1]), options.threads)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        for persons in options.persons:
            folder, found = (options.keep or Path(scratch)) / f"{persons}-{options.form}", {}
            if not folder.exists():
                write_tables(folder, persons, options.form)
            # Each in a process of its own, so that the peak memory is the step's.
            for step in ("scan", "extract", "scan"):
                flags = ["--threads", str(options.threads), "--step", step, str(folder)]
                taken = json.loads(subprocess.check_output([sys.executable, __file__, *flags]))
                found |= {key: min(it, found.get(key, it)) for key, it in taken.items()}
            found["ratio"] = (found["load"] + found["extract"]) / found["bare scan"]
            found["files GB"] = sum(path.stat().st_size for path in folder.iterdir()) / 1e9
            print(f"{persons:,} persons:", ", ".join(f"{k} {v:,.2f}" for k, v in found.items()))


if __name__ == "__main__":
    main()
