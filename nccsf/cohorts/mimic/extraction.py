"""Running the concepts in ``sql/`` on a loaded database, with the definition as parameters."""

import re
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from nccsf.cohorts.mimic.spec import FIXED_COLUMNS, CodeList, MimicSpec, code_range

Connection = duckdb.DuckDBPyConnection

# Each file becomes a temporary table of its name, which the later ones may read.
CONCEPTS = (
    *("drug_orders", "records", "exposure", "creatinine", "aki"),
    *("baseline_creatinine", "baseline_labs", "earlier_admissions", "earlier_conditions"),
    *("service", "covariates", "outcome", "eligibility", "cohort"),
)
TEXT_COLUMNS = ("sex", "race", "insurance", "admission_type", "admission_location", "service")
REAL_COLUMNS = ("time", "baseline_creatinine", "days_since_admission")
DEMO_PATIENTS = 100


def run_concepts(connection: Connection, spec: MimicSpec) -> None:
    parameters = _parameters(spec)
    for concept in CONCEPTS:
        sql = (Path(__file__).parent / "sql" / f"{concept}.sql").read_text(encoding="utf-8")
        used = {name: parameters[name] for name in re.findall(r"\$(\w+)", sql)}
        connection.execute(f"CREATE TEMPORARY TABLE {concept} AS\n{sql}", used)


def _parameters(spec: MimicSpec) -> dict[str, Any]:
    kidney = spec.creatinine
    return {
        "drug_rules": [
            {
                "drug_group": group,
                "name": name.lower(),
                "routes": [route.upper() for key in drug.routes for route in spec.routes[key]],
            }
            for group in (spec.index_drug, spec.co_drug, *spec.excluded_drugs)
            for drug in spec.drugs[group]
            for name in drug.names
        ],
        "index_drug": spec.index_drug,
        "co_drug": spec.co_drug,
        "excluded_drugs": list(spec.excluded_drugs),
        "reversed_orders": spec.reversed_orders,
        "open_orders": spec.open_orders,
        "minimum_age": spec.minimum_age,
        "exposure_window": timedelta(hours=spec.exposure_hours),
        "baseline_window": timedelta(days=spec.baseline_days),
        "prevalent_window": timedelta(hours=spec.prevalent_aki_hours),
        "follow_up": timedelta(days=spec.follow_up_days),
        "death": spec.death,
        "creatinine_item": kidney.item,
        "rise": kidney.rise,
        "rise_window": timedelta(hours=kidney.rise_hours),
        "ratio": kidney.ratio,
        "ratio_window": timedelta(days=kidney.ratio_days),
        "baseline_below": kidney.baseline_below,
        "plausible_up_to": kidney.plausible_up_to,
        "code_rules": [
            *_code_rules(None, "diagnosis", spec.kidney_failure.diagnoses),
            *_code_rules(None, "procedure", spec.kidney_failure.procedures),
            *(
                rule
                for name, codes in spec.comorbidities.items()
                for rule in _code_rules(name, "diagnosis", codes)
            ),
        ],
        "race_rules": [
            {"race_group": group, "prefix": prefix.upper()}
            for group, prefixes in spec.race_groups.items()
            for prefix in prefixes
        ],
    }


def _code_rules(condition: str | None, kind: str, codes: CodeList) -> Iterator[dict[str, Any]]:
    for version, listed in ((9, codes.icd9), (10, codes.icd10)):
        for low, high in map(code_range, listed):
            yield {
                "condition": condition,
                "kind": kind,
                "icd_version": version,
                "low": low,
                "high": high,
            }


def cohort_frame(connection: Connection, spec: MimicSpec) -> pd.DataFrame:
    """One row a record, by patient and admission, with a column for each lab and comorbidity."""
    frame = connection.execute("FROM cohort ORDER BY subject_id, hadm_id").df()[list(FIXED_COLUMNS)]
    kinds = dict.fromkeys(FIXED_COLUMNS, "int64") | dict.fromkeys(REAL_COLUMNS, "float64")
    frame = frame.astype(kinds | dict.fromkeys(TEXT_COLUMNS, "object"))
    for name in TEXT_COLUMNS:
        frame[name] = frame[name].where(frame[name].notna(), None)
    labs = connection.execute("FROM baseline_labs").df()
    for name, item in spec.labs.items():
        values = labs[labs["itemid"] == item].set_index("hadm_id")["value"]
        frame[name] = frame["hadm_id"].map(values).astype("float64")
    coded = connection.execute("FROM earlier_conditions WHERE condition IS NOT NULL").df()
    for name in spec.comorbidities:
        having = coded.loc[coded["condition"] == name, "hadm_id"]
        frame[name] = frame["hadm_id"].isin(having).astype("int64")
    return frame


def flow_table(connection: Connection, spec: MimicSpec) -> pd.DataFrame:
    """How many admissions remain after each criterion."""
    below = spec.creatinine.baseline_below.normalize()
    criteria = {
        "adult": f"Aged {spec.minimum_age} or over",
        "has_baseline": f"Creatinine in the {spec.baseline_days:g} days before the first order",
        "low_baseline": f"Baseline creatinine below {below:f} mg/dL",
        "no_kidney_failure": "No earlier end-stage renal disease or dialysis",
        "no_prevalent_aki": f"No AKI in the {spec.prevalent_aki_hours:g} hours before time zero",
        "at_risk": "Alive and in hospital at time zero",
    }
    if spec.excluded_drugs:
        drugs = " or ".join(spec.excluded_drugs)
        criteria["no_excluded_drug"] = f"No {drugs} in the first {spec.exposure_hours:g} hours"
    records = connection.execute("FROM eligibility").df()
    [(admissions,)] = connection.execute("SELECT count(*) FROM admissions").fetchall()
    steps = [("Admissions", admissions), (f"With an order for {spec.index_drug}", len(records))]
    for criterion, step in criteria.items():
        records = records[records[criterion]]
        steps.append((step, len(records)))
    return pd.DataFrame(steps, columns=["step", "n"])


def notes(connection: Connection, spec: MimicSpec) -> Iterator[str]:
    """What the user should know about the tables; no counts, as this goes into the report."""
    for (table,) in connection.execute("FROM short_tables ORDER BY name").fetchall():
        yield (
            f"The table {table} has no rows for the patients with the highest subject_id, which "
            "is how a truncated file looks. Check it before you use these results."
        )
    [(patients,)] = connection.execute("SELECT count(*) FROM patients").fetchall()
    if patients <= DEMO_PATIENTS and not spec.synthetic:
        yield "These tables are no larger than the open demo: they are not the full MIMIC-IV."
    for group in (spec.index_drug, spec.co_drug, *spec.excluded_drugs):
        routes = connection.execute(
            """SELECT route, bool_or(counted) FROM drug_orders WHERE drug_group = ?
            GROUP BY route ORDER BY route""",
            [group],
        ).fetchall()
        if not routes:
            yield f"No order matches any name listed for {group}. Check the spelling."
        elif not spec.synthetic and (left := [r or "none given" for r, used in routes if not used]):
            yield (
                f"Orders for {group} by these routes were not counted: {', '.join(left)}. "
                "If one of them should be, add it to the study's routes."
            )
    loaded = {
        item for (item,) in connection.execute("SELECT DISTINCT itemid FROM labevents").fetchall()
    }
    for name, item in {"creatinine": spec.creatinine.item, **spec.labs}.items():
        if loaded and item not in loaded:
            yield f"No patient on {spec.index_drug} has a result for {name} (item {item})."
