"""Synthetic claims: three made-up drugs, a hidden frailty, a known effect and untidy tables.

Frailty U is gamma with mean 1. It raises the chance of drugs B and C, every hazard, the number of
visits and of earlier fractures, and lowers albumin. Drug B cuts the hazard of fracture by 30%, and
drug C does nothing. No drug changes death or the null outcomes. Hazards are constant.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf.cohorts.cohort import Cohort
from nccsf.cohorts.sources.events.spec import EVENT, PERSON, TIME, TIME_ZERO, TREATMENT

HORIZON = 365
DATA_END = np.datetime64("2022-12-31")
HAZARD_RATIOS = np.array([1.0, 0.7, 1.0])
DRUGS = np.array([["A10", "A20"], ["B10", "B20"], ["C10", "C20"]])
FRACTURES = ("S72.0", "S72.1", "S52.5")
NULL_OUTCOMES = ("L89.9", "N39.0", "J18.9", "E86.0")
_OTHER_CODES = 120
_FILES = {"pharmacy": "PHARMACY"}
_NO_TRUTH = "The true effects are not given, as this design follows others than the generator did."


@dataclass(frozen=True)
class Claims:
    """`persons` has each one's time zero, drug, follow-up as started, and risk under each drug."""

    tables: dict[str, pd.DataFrame]
    persons: pd.DataFrame

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            upper = table.rename(columns=str.upper) if name in _FILES else table
            upper.to_csv(folder / f"{_FILES.get(name, name)}.csv", index=False, lineterminator="\n")


class _Records:
    """Draws rows for the persons, by days from their time zero."""

    def __init__(self, rng: np.random.Generator, n: int) -> None:
        self.rng, self.n = rng, n
        # Neighbours differ in the last digit, which a double would lose.
        self.ids = (4_611_686_018_427_000_001 + rng.permutation(n)).astype(str)
        self.time_zero = np.datetime64("2016-01-01") + rng.integers(0, 1826, n)
        self.rows: dict[str, list[pd.DataFrame]] = {}

    def dates(self, who: np.ndarray, days: Any) -> np.ndarray:
        return (self.time_zero[who] + np.asarray(days, int)).astype(str)

    def add(self, table: str, who: np.ndarray, days: Any, **columns: Any) -> None:
        rows = {"member_id": self.ids[who], "date": self.dates(who, days)} | columns
        self.rows.setdefault(table, []).append(pd.DataFrame(rows))

    def earlier(
        self, table: str, times: Any, first: int = -365, last: int = -1, **columns: Any
    ) -> None:
        """So many `times` for each person, on random days of the look-back."""
        who = np.repeat(np.arange(self.n), np.asarray(times, int))
        own = {name: it[who] if isinstance(it, np.ndarray) else it for name, it in columns.items()}
        self.add(table, who, self.rng.integers(first, last + 1, len(who)), **own)

    def some(self, share: Any) -> np.ndarray:
        return self.rng.random(self.n) < share

    def day_of(self, yearly_hazard: Any) -> np.ndarray:
        return np.ceil(self.rng.exponential(365 / yearly_hazard, self.n)).astype(int)


def generate(n: int, seed: int) -> Claims:
    rng = np.random.default_rng(seed)
    records, everyone = _Records(rng, n), np.arange(n)
    frailty, age, female = rng.gamma(2, 0.5, n), rng.uniform(55, 90, n), records.some(0.55)
    diabetes = records.some(0.25)
    measured = 0.3 * diabetes + 0.015 * (age - 72) + _look_back(records, frailty, diabetes)
    pull = np.outer(frailty - 1, [0, 1.1, 1.3]) + np.outer(measured, [0, 0.8, -0.5])
    drug = np.argmax(pull + rng.gumbel(size=(n, 3)), axis=1)

    fracture = np.outer((0.01 + 0.3 * frailty) * np.exp(measured + 0.2 * female), HAZARD_RATIOS)
    death = (0.02 + 0.05 * frailty) * np.exp(0.04 * (age - 72))
    broke, died = records.day_of(fracture[everyone, drug]), records.day_of(death)
    enrolled = np.minimum(records.day_of(0.2), (DATA_END - records.time_zero).astype(int))
    last = np.minimum(died, enrolled)
    seen = np.flatnonzero(broke <= last)
    records.add("diagnoses", seen, broke[seen], icd=rng.choice(FRACTURES, len(seen)))
    for code in NULL_OUTCOMES:
        day = records.day_of((0.01 + 0.3 * frailty) * np.exp(measured / 2))
        records.add("diagnoses", everyone[day <= last], day[day <= last], icd=code)
    _dispense(records, drug, last)

    dead = np.flatnonzero(died <= enrolled)
    members = pd.DataFrame({"member_id": records.ids, "sex": np.where(female, "F", "M")})
    members["birth_date"] = records.dates(everyone, -365.25 * age)
    members["death_date"] = np.where(died <= enrolled, records.dates(everyone, last), "")
    before = np.where(records.some(0.08), rng.integers(0, 365, n), rng.integers(365, 1500, n))
    ends = np.where(records.time_zero + enrolled < DATA_END, records.dates(everyone, enrolled), "")
    records.add("enrolment", everyone, -before, end_date=ends)
    tables = {"members": members} | _untidy(records, dead, died[dead])

    persons = pd.DataFrame({TIME_ZERO: records.dates(everyone, 0), "drug": drug}, records.ids)
    persons[TIME] = np.minimum(broke, last)
    persons[EVENT] = np.select([broke <= last, died <= enrolled], [1, 2])
    # A day's chance of fracture, which wins a tie, summed over the days free of both.
    stays = np.exp(-(fracture + death[:, None]) / 365)
    risk = -np.expm1(-fracture / 365) * (1 - stays**HORIZON) / (1 - stays)
    persons[[f"risk_{at}" for at in range(len(DRUGS))]] = risk
    tables["members"] = pd.concat([members, members.iloc[: n // 200]])
    return Claims(tables, persons)


def _look_back(records: _Records, frailty: np.ndarray, diabetes: np.ndarray) -> np.ndarray:
    """Write the year before time zero, and give what its other codes add to the log hazard."""
    rng = records.rng
    records.earlier("visits", rng.poisson(3 + 2.5 * frailty), setting="office")
    records.earlier("visits", rng.poisson(0.2 + 0.8 * frailty), setting="home")
    records.earlier("diagnoses", rng.poisson(0.5 * frailty), icd=FRACTURES[0])
    albumin = np.round(rng.normal(42 - 3 * frailty, 3), 1).astype(str)
    records.earlier("labs", records.some(0.95), -180, test="albumin", result=albumin)
    records.earlier("diagnoses", diabetes * rng.integers(1, 4, records.n), icd="E11.9")
    records.earlier("diagnoses", records.some(0.95), icd="I10")
    records.earlier("diagnoses", records.some(0.04), icd="C50.9")
    added = np.zeros(records.n)
    for rank in range(_OTHER_CODES):
        has = records.some(0.3 / (1 + rank) ** 0.8)
        if rank % 3:
            records.earlier("diagnoses", has, icd=f"R{10 + rank // 10}.{rank % 10}")
        else:
            records.earlier("pharmacy", has, drug=f"X{100 + rank}", days_supply=30)
        added += 0.25 * has * (rank < 3)
    return added


def _dispense(records: _Records, drug: np.ndarray, last: np.ndarray) -> None:
    """Monthly fills until a person stops. Some have none, some switch, and a few start two."""
    rng, users = records.rng, records.some(0.93)
    both = np.flatnonzero(users & records.some(0.01))
    records.add("pharmacy", both, 0, drug=DRUGS[(drug[both] + 1) % 3, 0], days_supply=30)
    day, taking = np.zeros(records.n, int), drug
    while len(who := np.flatnonzero(users & (day <= last))):
        brand = rng.integers(0, 2, len(who))
        records.add("pharmacy", who, day[who], drug=DRUGS[taking[who], brand], days_supply=30)
        day, users = (
            day + 25 + rng.geometric(0.1, records.n).clip(max=90),
            users & records.some(0.9),
        )
        taking = (taking + records.some(0.02)) % 3


def _untidy(records: _Records, dead: np.ndarray, died: np.ndarray) -> dict[str, pd.DataFrame]:
    """The tables with faulty rows added, none of which changes what is true of anyone."""
    few = np.flatnonzero(records.some(0.01))
    records.add("diagnoses", dead[::5], died[::5] + 9, icd=FRACTURES[0])
    records.add("enrolment", few, 2500, end_date=records.dates(few, -2500))
    records.add("labs", few, -1, test="albumin", result="haemolysed")
    tables = {}
    for name, parts in records.rows.items():
        table = pd.concat(parts, ignore_index=True)
        table.insert(0, "row_id", table.index + 1)
        again = table.iloc[::150]
        faulty = [again, again.assign(member_id="4611686018426999999", row_id=None)]
        faulty += [again.assign(date=it, row_id=None) for it in ("2019-02-30", "1800-01-01")]
        table = pd.concat([it.astype({"row_id": "Int64"}) for it in (table, *faulty)])
        tables[name] = table.iloc[records.rng.permutation(len(table))]
    return tables


def with_truth(cohort: Cohort, claims: Claims) -> Cohort:
    """The cohort with each person's true effects, if it has the generator's arms and follow-up."""
    frame = cohort.frame
    known = claims.persons.loc[frame[PERSON]].set_axis(frame.index)
    drugs = known["drug"].groupby(frame[TREATMENT]).unique()
    columns = [TIME_ZERO, TIME, EVENT]
    same = (known[columns] == frame[columns]).all(axis=None) and all(len(it) == 1 for it in drugs)
    arms = cohort.arm_labels if len(cohort.arm_labels) > 2 else ("", "")
    if not (same and len(drugs) == len(arms) and cohort.causes and cohort.starts is None):
        return replace(cohort, notes=(*cohort.notes, _NO_TRUTH))
    reference, *risks = (known[f"risk_{it[0]}"] for it in drugs)
    name = f"incidence_{cohort.causes[EVENT][0]}"
    truth = {
        name + f".{arm}" * bool(arm): it - reference
        for arm, it in zip(arms[1:], risks, strict=True)
    }
    return replace(cohort, truth=pd.DataFrame(truth), truth_horizon=HORIZON)
