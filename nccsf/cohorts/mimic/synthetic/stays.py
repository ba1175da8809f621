"""The causal model behind the synthetic tables: one row a hospital stay, hidden values included.

A hidden severity drives the labs, the administrative variables, prescribing, AKI and death. The
labs affect nothing and no drug affects them before the first order; the administrative variables
affect prescribing alone. Both are therefore valid negative controls. Times are whole seconds.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

HOUR = 3600
DAY = 24 * HOUR

# The share of patients who have each condition from their first stay on.
CONDITIONS = {
    "liver_disease": 0.25,
    "diabetes": 0.35,
    "heart_failure": 0.2,
    "chronic_kidney_disease": 0.4,
    "chronic_lung_disease": 0.15,
    "cancer": 0.12,
    "kidney_failure": 0.04,
}
# Correlation with severity, and the share of each level from the mildest stays to the worst.
ADMINISTRATIVE = {
    "admission_type": (
        0.8,
        {"ELECTIVE": 0.2, "OBSERVATION ADMIT": 0.25, "URGENT": 0.25, "EW EMER.": 0.3},
    ),
    "admission_location": (
        0.75,
        {
            "PHYSICIAN REFERRAL": 0.3,
            "CLINIC REFERRAL": 0.15,
            "EMERGENCY ROOM": 0.35,
            "TRANSFER FROM HOSPITAL": 0.2,
        },
    ),
    "service": (0.6, {"SURG": 0.3, "MED": 0.4, "CMED": 0.1, "OMED": 0.2}),
    "insurance": (0.3, {"Other": 0.4, "Medicare": 0.45, "Medicaid": 0.15}),
    "day": (0.3, {"weekday": 0.76, "weekend": 0.24}),
}
RACES = {
    "WHITE": 0.6,
    "WHITE - OTHER EUROPEAN": 0.04,
    "BLACK/AFRICAN AMERICAN": 0.15,
    "HISPANIC/LATINO - PUERTO RICAN": 0.07,
    "ASIAN - CHINESE": 0.05,
    "UNKNOWN": 0.09,
}
# Log hazard ratios of AKI under an inhibitor. The inert drug has none.
HARM = 0.55
EXTRA_HARM_WITH_LIVER_DISEASE = 0.6


def draw_stays(patients: int, rng: np.random.Generator) -> pd.DataFrame:
    """Every stay of `patients` patients, in order of patient and time."""
    stays = _histories(patients, rng)
    _add_admission(stays, rng)
    _add_prescribing(stays, rng)
    _add_course(stays, rng)
    return stays


def with_noise(severity: pd.Series, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """A standard normal variable with this correlation with severity."""
    noise = rng.standard_normal(len(severity))
    return correlation * severity.to_numpy() + np.sqrt(1 - correlation**2) * noise


def _histories(patients: int, rng: np.random.Generator) -> pd.DataFrame:
    people = pd.DataFrame(
        {
            "subject_id": 10_000_000 + np.sort(rng.choice(10_000_000, patients, replace=False)),
            "gender": rng.choice(["F", "M"], patients, p=[0.42, 0.58]),
            "anchor_age": rng.normal(54, 15, patients).clip(16, 89).astype(int),
            "anchor_year": rng.integers(2110, 2190, patients),
            "race": rng.choice(list(RACES), patients, p=list(RACES.values())),
            "frailty": rng.standard_normal(patients),
        }
    )
    stays = people.loc[people.index.repeat(1 + rng.poisson(1.3, patients))].reset_index(drop=True)
    count = len(stays)
    stays["hadm_id"] = 20_000_000 + rng.choice(10_000_000, count, replace=False)
    stays["number"] = stays.groupby("subject_id").cumcount()
    stays["severity"] = with_noise(stays["frailty"], 0.55, rng)
    for condition, share in CONDITIONS.items():
        arises = rng.random(count) < np.where(stays["number"] == 0, share, share / 8)
        so_far = pd.Series(arises).groupby(stays["subject_id"]).cumsum()
        stays[f"coded_{condition}"] = so_far > 0
        stays[condition] = so_far - arises > 0
    return stays


def _add_admission(stays: pd.DataFrame, rng: np.random.Generator) -> None:
    count = len(stays)
    for name, (correlation, shares) in ADMINISTRATIVE.items():
        cuts = ndtri(np.cumsum(list(shares.values()))[:-1])
        level = np.searchsorted(cuts, with_noise(stays["severity"], correlation, rng))
        stays[name] = np.array(list(shares))[level]
    new_year = (stays["anchor_year"].to_numpy() - 1970).astype("datetime64[Y]")
    weeks = pd.Series(rng.integers(9, 70, count)).groupby(stays["subject_id"]).cumsum()
    # Day 4 of the epoch was a Monday.
    monday = (new_year.astype("datetime64[D]").astype(int) // 7 + weeks) * 7 + 4
    weekend = stays["day"] == "weekend"
    weekday = np.where(weekend, rng.integers(5, 7, count), rng.integers(0, 5, count))
    stays["admitted"] = (monday + weekday) * DAY + rng.integers(0, 1440, count) * 60
    stays["age"] = stays["anchor_age"] + weeks // 52
    # The first order starts on the hour; stays without tacrolimus keep it as a reference time.
    stays["first_order"] = (stays["admitted"] // HOUR + rng.integers(2, 60, count)) * HOUR
    stays["time_zero"] = stays["first_order"] + DAY


def _add_prescribing(stays: pd.DataFrame, rng: np.random.Generator) -> None:
    count = len(stays)
    stays["tacrolimus"] = rng.random(count) < np.where(stays["number"] == 0, 0.3, 0.8)
    habit = (
        0.35 * (stays["admission_location"] == "TRANSFER FROM HOSPITAL")
        + 0.35 * (stays["service"] == "OMED")
        - 0.2 * (stays["day"] == "weekend")
    )
    inhibitor = -0.75 + 0.85 * stays["severity"] + habit + 0.3 * stays["cancer"]
    inert = -0.35 + 0.85 * stays["severity"] + habit + 0.2 * stays["diabetes"]
    stays["inhibitor"] = rng.random(count) < expit(inhibitor)
    stays["inert"] = rng.random(count) < expit(inert)


def _add_course(stays: pd.DataFrame, rng: np.random.Generator) -> None:
    count = len(stays)
    age = (stays["age"] - 55) / 15
    usual = np.exp(rng.normal(0.05 + 0.3 * stays["chronic_kidney_disease"], 0.28)).clip(0.6, 3.5)
    high = rng.random(count) < 0.02
    stays["creatinine_tenths"] = np.where(high, rng.integers(40, 80, count), np.round(10 * usual))
    stays["has_baseline"] = rng.random(count) < 0.95
    stays["prevalent_aki"] = rng.random(count) < 0.04
    # Creatinine is drawn daily; this is the wait from time zero to the next draw.
    stays["first_draw"] = rng.integers(30, 1410, count) * 60

    stays["aki_rate"] = np.exp(
        -3.75
        + 0.65 * stays["severity"]
        + 0.12 * age
        + 0.4 * np.log(usual)
        + 0.25 * stays["chronic_kidney_disease"]
        + 0.2 * stays["heart_failure"]
        + 0.1 * stays["diabetes"]
        + 0.15 * stays["liver_disease"]
    )
    stays["harm"] = np.exp(HARM + EXTRA_HARM_WITH_LIVER_DISEASE * stays["liver_disease"])
    stays["death_rate"] = np.exp(-6 + 0.6 * stays["severity"] + 0.3 * age)
    rate = stays["aki_rate"] * np.where(stays["inhibitor"], stays["harm"], 1)
    stays["aki_seen"], stays["death"] = draw_events(
        rate.to_numpy(), stays["death_rate"].to_numpy(), stays["first_draw"].to_numpy(), rng
    )
    stays.loc[rng.random(count) < 0.004, "death"] = -2 * HOUR
    # Discharge depends on age alone, so censoring is independent given the covariates.
    days = rng.gamma(1.8, 6.5 * np.exp(0.1 * age)).clip(max=30) - 0.9
    stays["discharge"] = np.round(days * 1440).astype(int) * 60


def draw_events(
    aki_rate: np.ndarray, death_rate: np.ndarray, first_draw: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from time zero to the draw that first shows AKI, and to death. Rates are per day."""
    onset = rng.exponential(DAY / aki_rate)
    seen = first_draw + DAY * np.ceil((onset - first_draw) / DAY).astype(np.int64)
    return seen, np.ceil(rng.exponential(DAY / death_rate)).astype(np.int64)
