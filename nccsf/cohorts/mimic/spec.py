"""The ``cohort: mimic:`` section of a study: where the tables are, and the cohort's definition.

No clinical choice has a default here, so that a study file states every one of them.
"""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from nccsf.schema import Schema, suggestion

FIXED_COLUMNS = (
    *("subject_id", "hadm_id", "treated", "time", "event"),
    *("age", "sex", "race", "baseline_creatinine", "days_since_admission", "earlier_admissions"),
    *("insurance", "admission_type", "admission_location", "service", "weekend_admission"),
)


def code_range(code: str) -> tuple[str, str]:
    """The first and last prefix of ``428`` or ``425.4-425.9``, undotted as MIMIC stores codes."""
    ends = code.replace(".", "").upper().split("-")
    if len(ends) > 2 or not all(re.fullmatch("[A-Z0-9]{2,7}", end) for end in ends):
        raise ValueError(f"{code!r} is neither a code prefix (428) nor a range (425.4-425.9)")
    first, last = ends[0], ends[-1]
    if len(first) != len(last) or first > last:
        raise ValueError(f"the ends of {code!r} must be equally long and in rising order")
    return first, last


def _split_codes(codes: Any) -> Any:
    parts = codes if isinstance(codes, list | tuple) else [codes]
    if not all(isinstance(part, str) for part in parts):
        raise ValueError("put codes in quotes: YAML reads 070.60 as the number 70.6")
    return tuple(code for part in parts for code in part.replace(",", " ").split())


def _valid_codes(codes: tuple[str, ...]) -> tuple[str, ...]:
    for code in codes:
        code_range(code)
    return codes


Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Texts = Annotated[tuple[Text, ...], Field(min_length=1)]
Codes = Annotated[tuple[str, ...], BeforeValidator(_split_codes), AfterValidator(_valid_codes)]
Length = Annotated[float, Field(gt=0, le=36500)]
Amount = Annotated[Decimal, Field(gt=0, lt=10000, decimal_places=3)]
LabItem = Annotated[int, Field(gt=0, lt=2**31)]


class CodeList(Schema):
    """ICD code prefixes and ranges of prefixes."""

    icd9: Codes = ()
    icd10: Codes = ()


class Drug(Schema):
    """Orders whose drug name contains any of `names`, by a route in one of the lists `routes`."""

    names: Texts
    routes: Texts


class Creatinine(Schema):
    """KDIGO's two creatinine criteria, and the limits on the values used (mg/dL)."""

    item: LabItem
    rise: Amount
    rise_hours: Length
    ratio: Annotated[Amount, Field(gt=1)]
    ratio_days: Length
    baseline_below: Amount
    plausible_up_to: Amount


class KidneyFailure(Schema):
    """The codes in an earlier admission that exclude a record."""

    diagnoses: CodeList
    procedures: CodeList


class Synthetic(Schema):
    """Generated tables in place of MIMIC-IV."""

    patients: Annotated[int, Field(ge=1, le=1_000_000)]
    seed: Annotated[int, Field(ge=0)]


class MimicSpec(Schema):
    """A drug-pair study of acute kidney injury; ``docs/mimic.md`` explains every key."""

    source: Text | None = None
    synthetic: Synthetic | None = None

    routes: dict[str, Texts]
    drugs: dict[str, Annotated[tuple[Drug, ...], Field(min_length=1)]]
    index_drug: str
    co_drug: str
    excluded_drugs: tuple[str, ...] = ()
    reversed_orders: Literal["cancelled", "start_only"]
    open_orders: Literal["until_discharge", "start_only"]

    minimum_age: Annotated[int, Field(ge=0, le=150)]
    exposure_hours: Length
    baseline_days: Length
    prevalent_aki_hours: Length
    follow_up_days: Length
    death: Literal["event", "censoring"]

    creatinine: Creatinine
    labs: dict[str, LabItem]
    kidney_failure: KidneyFailure
    comorbidities: dict[str, CodeList]
    race_groups: dict[str, Texts]

    @property
    def lab_items(self) -> list[int]:
        return sorted({self.creatinine.item, *self.labs.values()})

    def drug_names(self, *groups: str) -> list[str]:
        """The name fragments of these drug groups, in lower case."""
        drugs = [drug for group in groups for drug in self.drugs[group]]
        return sorted({name.lower() for drug in drugs for name in drug.names})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.source and self.synthetic:
            raise ValueError("give source or synthetic, not both")
        groups = (self.index_drug, self.co_drug, *self.excluded_drugs)
        for group in groups:
            if group not in self.drugs:
                raise ValueError(f"{group!r} is not in drugs.{suggestion(group, self.drugs)}")
        if len(set(groups)) < len(groups):
            raise ValueError("index_drug, co_drug and excluded_drugs must all differ")
        for group, drugs in self.drugs.items():
            for route in (route for drug in drugs for route in drug.routes):
                if route not in self.routes:
                    hint = suggestion(route, self.routes)
                    raise ValueError(f"drugs.{group}: {route!r} is not a list in routes.{hint}")
        columns = [*FIXED_COLUMNS, *self.labs, *self.comorbidities]
        for column in columns:
            if columns.count(column) > 1:
                raise ValueError(f"{column!r} would name two columns of the cohort")
        return self
