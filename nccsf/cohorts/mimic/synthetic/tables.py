"""Writing the synthetic stays as PhysioNet's files, with the quirks of the real ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from nccsf.cohorts.mimic.synthetic.stays import CONDITIONS, DAY, HOUR, draw_stays, with_noise
from nccsf.files import atomic_path

HEADERS = {
    "patients": "subject_id gender anchor_age anchor_year anchor_year_group dod",
    "admissions": """subject_id hadm_id admittime dischtime deathtime admission_type
        admit_provider_id admission_location discharge_location insurance language marital_status
        race edregtime edouttime hospital_expire_flag""",
    "prescriptions": """subject_id hadm_id pharmacy_id poe_id poe_seq order_provider_id starttime
        stoptime drug_type drug formulary_drug_cd gsn ndc prod_strength form_rx dose_val_rx
        dose_unit_rx form_val_disp form_unit_disp doses_per_24_hrs route""",
    "services": "subject_id hadm_id transfertime prev_service curr_service",
    "diagnoses_icd": "subject_id hadm_id seq_num icd_code icd_version",
    "procedures_icd": "subject_id hadm_id seq_num chartdate icd_code icd_version",
    "labevents": """labevent_id subject_id hadm_id specimen_id itemid order_provider_id charttime
        storetime value valuenum valueuom ref_range_lower ref_range_upper flag priority comments""",
}
KEYS = ["subject_id", "hadm_id"]
CREATININE = 50912
# Item: median, spread of its logarithm, correlation with severity, decimals, share measured.
LABS = {
    51006: (24, 0.5, 0.75, 0, 0.99),
    50882: (24, 0.14, -0.65, 0, 0.99),
    51222: (10.2, 0.18, -0.7, 1, 0.98),
    51265: (165, 0.5, -0.6, 0, 0.98),
    51301: (7, 0.45, 0.55, 1, 0.98),
    50983: (138, 0.028, -0.45, 0, 0.99),
    50885: (0.8, 0.8, 0.6, 1, 0.8),
    50862: (3.4, 0.17, -0.7, 1, 0.7),
    51237: (1.2, 0.2, 0.55, 1, 0.85),
    50931: (115, 0.3, 0.2, 0, 0.95),  # Glucose, which no bundled study loads.
}
# One ICD-9 and one ICD-10 code for each condition.
CODES = {
    "liver_disease": ("07054", "K7460"),
    "diabetes": ("25000", "E119"),
    "heart_failure": ("4280", "I5022"),
    "chronic_kidney_disease": ("5853", "N183"),
    "chronic_lung_disease": ("496", "J449"),
    "cancer": ("20500", "C9200"),
    "kidney_failure": ("5856", "N186"),
}
TACROLIMUS = [("Tacrolimus", "PO"), ("TACROlimus", "SL"), ("Tacrolimus Suspension", "PO/NG")]
INHIBITORS = [
    *(("Fluconazole", "PO/NG"), ("Fluconazole", "IV"), ("Voriconazole", "PO/NG")),
    *(("Diltiazem Extended-Release", "PO"), ("Diltiazem", "IV DRIP"), ("RiTONAvir", "PO")),
]
INERT = [("Micafungin", "IV"), ("Nystatin Oral Suspension", "PO")]
NOT_EXPOSURES = [
    *(("Erythromycin 0.5% Ophth Oint", "BOTH EYES"), ("Ketoconazole 2% ", "TP")),
    *(("Nystatin Cream", "TP"), ("Tacrolimus 0.1% Ointment", "TP")),
    *(("Azithromycin ", "IV"), ("Heparin", "SC"), ("Pantoprazole", "PO")),
]


def write_tables(folder: Path, patients: int, seed: int) -> pd.DataFrame:
    """Write ``folder/hosp/*.csv.gz``, and return the stays with the values that the files hide."""
    rng = np.random.default_rng(seed)
    stays = draw_stays(patients, rng)
    stays["died"] = stays["death"] <= stays["discharge"]
    deaths_before = stays.groupby("subject_id")["died"].cumsum() - stays["died"]
    stays = stays[deaths_before == 0].reset_index(drop=True)
    stays["left"] = stays["time_zero"] + stays[["death", "discharge"]].min(axis=1)
    diagnoses, procedures = _codes(stays, rng)
    tables = {
        "patients": stays.drop_duplicates("subject_id").assign(anchor_year_group="2014 - 2016"),
        "admissions": _admissions(stays, rng),
        "prescriptions": _prescriptions(stays, rng),
        "services": _services(stays),
        "diagnoses_icd": diagnoses,
        "procedures_icd": procedures,
        "labevents": _labevents(stays, rng),
    }
    for name, table in tables.items():
        rows = table.sort_values("subject_id", kind="stable").reindex(columns=HEADERS[name].split())
        with atomic_path(folder / "hosp" / f"{name}.csv.gz") as scratch, scratch.open("wb") as file:
            # Neither a name nor a time goes into the gzip header, so the bytes never vary.
            gzip = {"method": "gzip", "compresslevel": 1, "mtime": 0, "filename": ""}
            rows.to_csv(file, index=False, lineterminator="\n", compression=gzip)
    return stays


def _times(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds, unit="s")


def _admissions(stays: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    midnight = stays["left"] // DAY * DAY
    rounded = stays["died"] & (midnight > stays["admitted"]) & (rng.random(len(stays)) < 0.25)
    return stays.assign(
        admittime=_times(stays["admitted"]),
        dischtime=_times(stays["left"].mask(rounded, midnight)),
        deathtime=_times(stays["left"]).where(stays["died"]),
        hospital_expire_flag=stays["died"].astype(int),
    )


def _services(stays: pd.DataFrame) -> pd.DataFrame:
    first = stays.assign(transfertime=_times(stays["admitted"]), curr_service=stays["service"])
    moved = stays[(stays["aki_seen"] < stays["discharge"]) & ~stays["died"]]
    later = moved.assign(
        transfertime=_times(moved["time_zero"] + moved["aki_seen"]),
        prev_service=moved["service"],
        curr_service="MED",
    )
    return pd.concat([first, later], ignore_index=True)


def _prescriptions(stays: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    def orders(
        which: pd.Series | float,
        drugs: list[tuple[str, str]],
        start: tuple[int, int],
        lasts: tuple[int, int],
    ) -> pd.DataFrame:
        """Orders that start and last within these ranges of hours, for a mask or share of stays."""
        chosen = stays[rng.random(len(stays)) < which]
        count = len(chosen)
        begins = chosen["first_order"] + HOUR * rng.integers(*start, count, endpoint=True)
        hours = rng.integers(*lasts, count, endpoint=True)
        drug, route = np.array(drugs)[rng.integers(len(drugs), size=count)].T
        no_stop = (hours > 24) & (rng.random(count) < 0.02)
        return chosen[KEYS].assign(
            starttime=_times(begins),
            stoptime=_times(begins + HOUR * hours).mask(no_stop),
            drug_type="MAIN",
            drug=drug,
            route=route,
        )

    return pd.concat(
        [
            orders(stays["tacrolimus"], TACROLIMUS, (0, 0), (12, 72)),
            orders(stays["tacrolimus"], TACROLIMUS, (12, 72), (12, 96)),
            orders(stays["inhibitor"], INHIBITORS, (-2, 23), (12, 240)),
            orders(stays["inert"], INERT, (-2, 23), (12, 240)),
            # No exposures: withdrawn, over too soon, begun too late, or not systemic.
            orders(0.15, TACROLIMUS + INHIBITORS + INERT, (-1, 20), (-17, -1)),
            orders(0.04, INHIBITORS + INERT, (-2, -2), (0, 2)),
            orders(0.08, INERT, (24, 72), (12, 96)),
            orders(0.7, NOT_EXPOSURES, (-2, 23), (12, 240)),
        ],
        ignore_index=True,
    )


def _codes(stays: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    version = pd.Series(rng.choice([9, 10], len(stays)))

    def coded(which: pd.Series, icd9: str, icd10: str) -> pd.DataFrame:
        rows = stays[KEYS].assign(icd_code=np.where(version == 9, icd9, icd10), icd_version=version)
        return rows.assign(chartdate=_times(stays["admitted"]).dt.date)[which]

    # Half of the patients with kidney failure are known only by a dialysis procedure.
    dialysed = stays["coded_kidney_failure"] & (stays["subject_id"] % 2 == 0)
    shown = {name: stays[f"coded_{name}"] for name in CONDITIONS}
    shown["kidney_failure"] = shown["kidney_failure"] & ~dialysed
    diagnoses = pd.concat(
        [
            coded(stays["severity"] > 1, "0389", "A419"),
            coded(stays["aki_seen"] <= stays["discharge"], "5849", "N179"),
            *(coded(which, *CODES[name]) for name, which in shown.items()),
        ],
        ignore_index=True,
    )
    procedures = pd.concat(
        [coded(dialysed, "3995", "5A1D70Z"), coded(stays["severity"] > 0, "3893", "02HV33Z")],
        ignore_index=True,
    )
    for table in (diagnoses, procedures):
        table["seq_num"] = table.groupby("hadm_id").cumcount() + 1
    return diagnoses, procedures


def _labevents(stays: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    stays = stays[stays["tacrolimus"]]
    count = len(stays)
    # Draw 0 is the first after time zero, so draw -2 is the last before the first order.
    draw_zero = stays["time_zero"] + stays["first_draw"]
    results = []

    def measure(which: pd.Series | np.ndarray, item: int, draw: int, value: np.ndarray) -> None:
        time = draw_zero + draw * DAY
        rows = stays[[*KEYS, "admitted"]].assign(itemid=item, time=time, valuenum=value)
        results.append(rows[which & (time <= stays["left"])])

    for item, (median, spread, correlation, decimals, share) in LABS.items():
        value = median * np.exp(spread * with_noise(stays["severity"], correlation, rng))
        measured = stays["has_baseline"] & (rng.random(count) < share)
        measure(measured, item, -2, value.round(decimals))
        # Later values respond to treatment, so an extraction that took them would be biased.
        later = value * np.exp(spread * stays["inhibitor"].to_numpy())
        measure(rng.random(count) < 0.2, item, -1, later.round(decimals))

    # Noise of 0.1 never meets KDIGO; the rise at AKI always does, often by exactly 0.3.
    rise = 3 + rng.poisson(0.9, count)
    aki_from = stays["aki_seen"].mask(stays["prevalent_aki"], -DAY).to_numpy()
    tenths = usual = stays["creatinine_tenths"].to_numpy()
    for draw in range(-2, 30):
        since_aki = stays["first_draw"].to_numpy() + draw * DAY - aki_from
        healthy = usual + rng.integers(0, 2, count)
        tenths = np.select([since_aki < 0, since_aki < DAY], [healthy, tenths + rise], tenths)
        measure(stays["has_baseline"] | (draw > -2), CREATININE, draw, tenths / 10)
    measure(rng.random(count) < 0.03, CREATININE, 1, np.full(count, np.nan))

    labs = pd.concat(results).sort_values(["subject_id", "time", "itemid"], kind="stable")
    labs = labs.reset_index(drop=True)
    unlinked = (labs["time"] < labs["admitted"]) | (rng.random(len(labs)) < 0.1)
    return labs.assign(
        labevent_id=labs.index + 1,
        hadm_id=labs["hadm_id"].astype("Int64").mask(unlinked),
        charttime=_times(labs["time"]),
        value=labs["valuenum"],
        comments=np.where(labs["valuenum"].isna(), 'Specimen "clotted", not run.', ""),
    )
