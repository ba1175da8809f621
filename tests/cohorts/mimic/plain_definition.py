"""The cohort definition again, as slow and plain Python that shares no code with the SQL."""

import csv
import gzip
import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from fractions import Fraction

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
NAN = float("nan")
TABLES = """patients admissions prescriptions services diagnoses_icd procedures_icd transfers
    labevents"""


def read_patients(folder):
    """Each patient's rows of each table, with times parsed and all else left as text."""
    patients = defaultdict(lambda: defaultdict(list))
    for table in TABLES.split():
        [path] = folder.glob(f"hosp/{table}.csv*")
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
            for row in csv.DictReader(file):
                for name, text in row.items():
                    if name.endswith("time"):
                        row[name] = datetime.fromisoformat(text) if text else None
                patients[row["subject_id"]][table].append(row)
    return patients


def route_list(spec, drug, order):
    """The list of routes by which the order is one of `drug`, if it is."""
    if any(name.lower() in order["drug"].lower() for name in drug.names):
        route = order["route"].strip().upper()
        return next((key for key in drug.routes if route in spec.routes[key]), None)
    return None


def orders_of(spec, group, tables):
    """The patient's orders of a drug group, each with its `start`, `stop`, `entry` and `list`."""
    discharged = {stay["hadm_id"]: stay["dischtime"] for stay in tables["admissions"]}
    studied = spec.drug_names(spec.index_drug, spec.co_drug)
    for order in tables["prescriptions"]:
        if group in spec.interacting_drugs and any(it in order["drug"].lower() for it in studied):
            continue
        start, stop = order["starttime"], order["stoptime"]
        if start is None or (stop and stop < start and spec.reversed_orders == "cancelled"):
            continue
        if stop is None:
            stop = discharged[order["hadm_id"]] if spec.open_orders == "until_discharge" else start
        for entry, drug in enumerate(spec.drugs[group]):
            if key := route_list(spec, drug, order):
                yield order | {
                    "start": start,
                    "stop": max(start, stop),
                    "entry": entry,
                    "list": key,
                }


def overlap(one, other):
    early, late = sorted((one, other), key=lambda order: order["start"])
    return late["start"] == early["start"] or late["start"] < early["stop"]


def daily_dose(spec, order):
    size = {unit.lower(): size for unit, size in spec.dose_units.items()}
    try:
        dose = float(order["dose_val_rx"].replace(",", "")) * size[order["dose_unit_rx"].lower()]
    except (ValueError, KeyError):
        return 0
    return dose * (float(order["doses_per_24_hrs"] or 0) or 1)


def number_of(spec, row):
    if row["valuenum"]:
        return Fraction(row["valuenum"])
    for text in (row["value"], row["comments"]) if spec.results_in_text else ():
        text = text.strip().lower()
        for sign in ("<=", ">=", "<", ">", "less than", "greater than"):
            rest = text.removeprefix(sign).strip().replace(",", "")
            if text.startswith(sign) and (digits := re.match(r"[0-9]*\.?[0-9]+", rest)):
                return Fraction(digits[0])
    return None


def results(spec, tables, item):
    low, high = spec.lab_limits.get(item, (-float("inf"), float("inf")))
    rows = [row for row in tables["labevents"] if row["itemid"] == str(item)]
    found = [(row["charttime"], number_of(spec, row)) for row in rows]
    return sorted(pair for pair in found if pair[1] is not None and low <= float(pair[1]) <= high)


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


class Admission:
    """An admission with an order of the index drug, as it is known at time zero."""

    def __init__(self, spec, tables, stay, first):
        self.spec, self.tables, self.stay, self.first = spec, tables, stay, first
        self.zero = first + spec.exposure_hours * HOUR
        self.earlier = {
            other["hadm_id"]: other["admittime"]
            for other in tables["admissions"]
            if other["admittime"] < stay["admittime"] and other["dischtime"] <= first
        }

    def own(self, rows):
        return [row for row in rows if row["hadm_id"] == self.stay["hadm_id"]]

    def active(self, group):
        return [
            order
            for order in self.own(orders_of(self.spec, group, self.tables))
            if self.first <= order["start"] < self.zero
            or order["start"] < self.first < order["stop"]
        ]

    def treated(self):
        return any(
            overlap(one, other) or not self.spec.orders_must_overlap
            for one in self.active(self.spec.co_drug)
            for other in self.active(self.spec.index_drug)
        )

    def washed_out(self):
        spec = self.spec
        groups = [*spec.excluded_drugs, *spec.interacting_drugs]
        return not any(
            order["start"] < self.first and self.first - order["stop"] < spec.washout_days * DAY
            for group in groups + ([] if self.treated() else [spec.co_drug])
            for order in orders_of(spec, group, self.tables)
        )

    def last_before_order(self, values):
        since = self.first - self.spec.baseline_days * DAY
        recent = [value for time, value in values if since <= time < self.first]
        return recent[-1] if recent else None

    def diagnosed(self, codes):
        """The start of each earlier admission with one of these diagnoses."""
        rows = [row for row in self.tables["diagnoses_icd"] if is_listed(row, codes)]
        return [self.earlier[row["hadm_id"]] for row in rows if row["hadm_id"] in self.earlier]

    def operated(self, codes):
        """The start of the admission, and the date, of each such procedure known by time zero."""
        found = []
        for row in self.tables["procedures_icd"]:
            day = row["chartdate"] and date.fromisoformat(row["chartdate"])
            if not is_listed(row, codes):
                continue
            if began := self.earlier.get(row["hadm_id"]):
                found.append((began, day or began.date()))
            elif self.own([row]) and day and day < self.zero.date():
                found.append((self.stay["admittime"], day))
        return found

    def kidney_failure(self):
        rule = self.spec.kidney_failure
        graft = self.spec.transplants.get(rule.ended_by)
        operations = self.operated(graft.procedures) if graft else []
        statuses = self.diagnosed(graft.diagnoses) if graft else []
        for coded in self.diagnosed(rule.diagnoses):
            if all(began < coded for began, _ in operations) and all(s <= coded for s in statuses):
                return True
        return any(
            began < self.stay["admittime"]
            and (self.zero.date() - day).days <= (rule.procedure_days or float("inf"))
            and all(grafted < day for _, grafted in operations)
            for began, day in self.operated(rule.procedures)
        )

    def dialysis_days(self):
        rule = self.spec.dialysis
        rows = self.own(self.tables["procedures_icd"]) if rule else []
        days = [row["chartdate"] for row in rows if is_listed(row, rule.procedures)]
        return [datetime.fromisoformat(day) if day else self.stay["admittime"] for day in days]

    def transplant(self):
        organs = self.spec.transplants
        dated = [
            ((self.zero.date() - day).days, organ)
            for organ, codes in organs.items()
            for _, day in self.operated(codes.procedures)
        ]
        undated = [
            (NAN, organ) for organ, codes in organs.items() if self.diagnosed(codes.diagnoses)
        ]
        days, organ = [*sorted(dated, key=lambda pair: pair[0]), *undated, (NAN, "none known")][0]
        return {"transplant_organ": organ, "days_since_transplant": float(days)}

    def optional_covariates(self):
        spec = self.spec
        columns = self.transplant() if spec.transplants else {}
        if spec.intensive_care_units:
            columns["intensive_care"] = int(
                any(
                    unit.lower() in row["careunit"].lower()
                    and row["intime"] <= self.zero < (row["outtime"] or datetime.max)
                    for row in self.own(self.tables["transfers"])
                    for unit in spec.intensive_care_units
                )
            )
        if spec.dose_units:
            firsts = [
                order for order in self.active(spec.index_drug) if order["start"] == self.first
            ]
            order = min(firsts, key=lambda order: (-daily_dose(spec, order), order["list"]))
            columns |= {"index_route": order["list"], "index_dose": daily_dose(spec, order) or NAN}
        return columns

    def classes_of(self, group):
        spec = self.spec
        studied = [
            n for g in (spec.index_drug, spec.co_drug) for d in spec.drugs[g] for n in d.names
        ]
        return len(
            {
                order["entry"]
                for order in self.active(group)
                if not any(name.lower() in order["drug"].lower() for name in studied)
            }
        )


def record(spec, tables, stay):
    """The steps of the flow that the admission passes; its record; and what it is counted for."""
    orders = orders_of(spec, spec.index_drug, tables)
    starts = [order["start"] for order in orders if order["hadm_id"] == stay["hadm_id"]]
    if not starts:
        return 1, None, None
    known = Admission(spec, tables, stay, min(starts))
    first, zero = known.first, known.zero
    [person] = tables["patients"]
    age = int(person["anchor_age"]) + stay["admittime"].year - int(person["anchor_year"])
    rule = spec.creatinine
    creatinine = [r for r in results(spec, tables, rule.item) if 0 < r[1] <= rule.plausible_up_to]
    baseline = known.last_before_order(creatinine)
    injuries = list(aki_times(rule, creatinine))
    died = stay["deathtime"] or (stay["dischtime"] if stay["hospital_expire_flag"] == "1" else None)
    if died and died - stay["dischtime"] >= DAY:
        died = None
    left = died or stay["dischtime"]

    criteria = [
        age >= spec.minimum_age,
        baseline is not None,
        baseline is not None and baseline < rule.baseline_below,
        not known.kidney_failure(),
        *([all(day > zero for day in known.dialysis_days())] if spec.dialysis else []),
        not any(zero - spec.prevalent_aki_hours * HOUR <= time <= zero for time in injuries),
        left > zero,
        *(
            not any(known.active(group) for group in groups)
            for groups in (spec.excluded_drugs, spec.interacting_drugs)
            if groups
        ),
        *([known.washed_out()] if spec.washout_days else []),
    ]
    if not all(criteria):
        return 2 + criteria.index(False), None, None

    injuries += [min(day + spec.dialysis.hour * HOUR, left) for day in known.dialysis_days()]
    endings = [
        *((time, "AKI") for time in injuries if time > zero),
        (left, "death" if died else "discharge"),
        (zero + spec.follow_up_days * DAY, "censored"),
    ]
    end, ending = min(endings, key=lambda pair: pair[0])
    services = sorted(
        (row["transfertime"], row["curr_service"])
        for row in known.own(tables["services"])
        if row["transfertime"] <= zero
    )
    so_far = [row for row in services if row[0] <= first] or services[:1]
    groups = [g for g, prefixes in spec.race_groups.items() if stay["race"].startswith(prefixes)]
    labs = {
        name: known.last_before_order(results(spec, tables, item))
        for name, item in spec.labs.items()
    }
    row = {
        "subject_id": int(stay["subject_id"]),
        "hadm_id": int(stay["hadm_id"]),
        "treated": int(known.treated()),
        "time": (end - zero) / DAY,
        "event": int(ending == "AKI" or (ending == "death" and spec.death == "event")),
        "age": age,
        "sex": person["gender"],
        "race": groups[0] if groups else "Other or unknown",
        "baseline_creatinine": float(baseline),
        "days_since_admission": (first - stay["admittime"]) / DAY,
        "earlier_admissions": len(known.earlier),
        **{key: stay[key] or None for key in ("insurance", "admission_type", "admission_location")},
        "service": so_far[-1][1] if so_far else None,
        "weekend_admission": int(stay["admittime"].strftime("%w") in "06"),
        **({"first_event": ending} if spec.competing_events else {}),
        **known.optional_covariates(),
        **{name: float(NAN if value is None else value) for name, value in labs.items()},
        **{
            name: int(bool(known.diagnosed(codes) or known.operated(codes.procedures)))
            for name, codes in spec.comorbidities.items()
        },
        **{name: known.classes_of(group) for name, group in spec.concurrent_drugs.items()},
    }
    counted = [not any(zero < time <= end for time, _ in creatinine)]
    for group in (spec.co_drug, *spec.excluded_drugs):
        later = known.own(orders_of(spec, group, tables))
        counted.append(not row["treated"] and any(zero <= order["start"] < end for order in later))
    return 2 + len(criteria), row, counted


def plain_cohort(spec, patients):
    """The records in order of patient and admission, the flow table's counts, and the others."""
    judged = [
        record(spec, tables, stay) for tables in patients.values() for stay in tables["admissions"]
    ]
    steps = range(1, 1 + max(passed for passed, *_ in judged))
    flow = [sum(passed >= step for passed, *_ in judged) for step in steps]
    records = [row for _, row, _ in judged if row]
    counts = [sum(flags) for flags in zip(*(flags for _, row, flags in judged if row), strict=True)]
    return sorted(records, key=lambda row: (row["subject_id"], row["hadm_id"])), flow, counts
