"""The cohort definition again, as slow and plain Python that shares no code with the SQL."""

import csv
import gzip
from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
TABLES = "patients admissions prescriptions services diagnoses_icd procedures_icd labevents"


def read_patients(folder):
    """Each patient's rows of each table, with times parsed and all else left as text."""
    patients = defaultdict(lambda: defaultdict(list))
    for table in TABLES.split():
        with gzip.open(folder / "hosp" / f"{table}.csv.gz", "rt", newline="") as file:
            for row in csv.DictReader(file):
                for name, text in row.items():
                    if name.endswith("time"):
                        row[name] = datetime.fromisoformat(text) if text else None
                patients[row["subject_id"]][table].append(row)
    return patients


def order_spans(spec, group, tables, stay):
    for order in tables["prescriptions"]:
        start, stop = order["starttime"], order["stoptime"]
        matches = any(
            any(name.lower() in order["drug"].lower() for name in drug.names)
            and any(order["route"].strip().upper() in spec.routes[key] for key in drug.routes)
            for drug in spec.drugs[group]
        )
        if order["hadm_id"] != stay["hadm_id"] or not matches or start is None:
            continue
        if stop is None:
            yield start, stay["dischtime"] if spec.open_orders == "until_discharge" else start
        elif stop >= start:
            yield start, stop
        elif spec.reversed_orders == "start_only":
            yield start, start


def results(tables, item):
    return sorted(
        (row["charttime"], Fraction(row["valuenum"]))
        for row in tables["labevents"]
        if row["itemid"] == str(item) and row["valuenum"]
    )


def aki_times(rule, creatinine):
    rise, ratio = Fraction(rule.rise), Fraction(rule.ratio)
    rise_window, ratio_window = rule.rise_hours * HOUR, rule.ratio_days * DAY
    for time, value in creatinine:
        for earlier_time, earlier in creatinine:
            gap = time - earlier_time
            if earlier_time < time and (
                (gap <= rise_window and value - earlier >= rise)
                or (gap <= ratio_window and value >= ratio * earlier)
            ):
                yield time


def is_listed(row, codes):
    for entry in codes.icd9 if row["icd_version"] == "9" else codes.icd10:
        low, _, high = entry.replace(".", "").partition("-")
        prefixes = [low]
        if high:
            letter = low.rstrip("0123456789")
            numbers = range(int(low[len(letter) :]), int(high[len(letter) :]) + 1)
            prefixes = [letter + str(n).zfill(len(low) - len(letter)) for n in numbers]
        if row["icd_code"].startswith(tuple(prefixes)):
            return True
    return False


def record(spec, tables, stay):
    """How many steps of the flow the admission passes, and its record if it passes them all."""
    starts = [start for start, _ in order_spans(spec, spec.index_drug, tables, stay)]
    if not starts:
        return 1, None
    first = min(starts)
    zero = first + spec.exposure_hours * HOUR

    def active(group):
        spans = order_spans(spec, group, tables, stay)
        return any(first <= start < zero or start < first < stop for start, stop in spans)

    def last_before_order(values):
        recent = [
            value for time, value in values if first - spec.baseline_days * DAY <= time < first
        ]
        return recent[-1] if recent else None

    earlier = [
        other["hadm_id"]
        for other in tables["admissions"]
        if other["admittime"] < stay["admittime"] and other["dischtime"] <= first
    ]

    def coded(table, codes):
        return any(row["hadm_id"] in earlier and is_listed(row, codes) for row in tables[table])

    [person] = tables["patients"]
    age = int(person["anchor_age"]) + stay["admittime"].year - int(person["anchor_year"])
    rule = spec.creatinine
    creatinine = [r for r in results(tables, rule.item) if 0 < r[1] <= rule.plausible_up_to]
    baseline = last_before_order(creatinine)
    injuries = list(aki_times(rule, creatinine))
    died = stay["deathtime"] or (stay["dischtime"] if stay["hospital_expire_flag"] == "1" else None)
    if died and died - stay["dischtime"] >= DAY:
        died = None
    left = died or stay["dischtime"]

    criteria = [
        age >= spec.minimum_age,
        baseline is not None,
        baseline is not None and baseline < rule.baseline_below,
        not coded("diagnoses_icd", spec.kidney_failure.diagnoses)
        and not coded("procedures_icd", spec.kidney_failure.procedures),
        not any(zero - spec.prevalent_aki_hours * HOUR <= time <= zero for time in injuries),
        left > zero,
        not any(active(group) for group in spec.excluded_drugs),
    ]
    if not all(criteria):
        return 2 + criteria.index(False), None

    end = min(left, zero + spec.follow_up_days * DAY)
    events = [*injuries, *([died] if died and spec.death == "event" else [])]
    events = [time for time in events if zero < time <= end]
    services = sorted(
        (row["transfertime"], row["curr_service"])
        for row in tables["services"]
        if row["hadm_id"] == stay["hadm_id"] and row["transfertime"] <= zero
    )
    so_far = [row for row in services if row[0] <= first] or services[:1]
    groups = [g for g, prefixes in spec.race_groups.items() if stay["race"].startswith(prefixes)]
    labs = {name: last_before_order(results(tables, item)) for name, item in spec.labs.items()}
    return 9, {
        "subject_id": int(stay["subject_id"]),
        "hadm_id": int(stay["hadm_id"]),
        "treated": int(active(spec.co_drug)),
        "time": (min(events, default=end) - zero) / DAY,
        "event": int(bool(events)),
        "age": age,
        "sex": person["gender"],
        "race": groups[0] if groups else "Other or unknown",
        "baseline_creatinine": float(baseline),
        "days_since_admission": (first - stay["admittime"]) / DAY,
        "earlier_admissions": len(earlier),
        **{key: stay[key] or None for key in ("insurance", "admission_type", "admission_location")},
        "service": so_far[-1][1] if so_far else None,
        "weekend_admission": int(stay["admittime"].strftime("%w") in "06"),
        **{name: float("nan" if value is None else value) for name, value in labs.items()},
        **{name: int(coded("diagnoses_icd", codes)) for name, codes in spec.comorbidities.items()},
    }


def plain_cohort(spec, patients):
    """The records in order of patient and admission, and the counts of the flow table."""
    judged = [
        record(spec, tables, stay) for tables in patients.values() for stay in tables["admissions"]
    ]
    steps = range(1, 10 if spec.excluded_drugs else 9)
    flow = [sum(passed >= step for passed, _ in judged) for step in steps]
    records = [row for _, row in judged if row]
    return sorted(records, key=lambda row: (row["subject_id"], row["hadm_id"])), flow
