"""Which table and column holds each part of the canonical tables. OMOP is one such mapping."""

from typing import Annotated, Self

from pydantic import Field, StringConstraints, model_validator

from nccsf.data.options import Text, Texts
from nccsf.schema import Schema

Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
#: The domain, and the code set, that every source has without being told.
DEATH = "death"
#: What exports write in an empty cell.
NO_VALUE = ("", "NA", "NULL", "null", "NaN", "nan", "NaT", "None", "\\N", ".")
#: OMOP's concepts and the usual letters. Any other value stays as it is, in lower case.
SEXES = {"8507": "male", "m": "male", "8532": "female", "f": "female"}


class TableMapping(Schema):
    """`where` keeps the rows in which each column has one of the values; `id` numbers the rows."""

    table: str
    person: Text
    id: Text | None = None
    where: dict[Text, Texts] = Field(default_factory=dict)


class Persons(TableMapping):
    """`birth` is a date or a year."""

    birth: Text | None = None
    birth_month: Text | None = None
    birth_day: Text | None = None
    sex: Text | None = None
    death: Text | None = None


class Deaths(TableMapping):
    date: Text


class ObservationPeriods(TableMapping):
    start: Text
    end: Text


class Events(TableMapping):
    """A row is one event for each column of `code`. Without an `end`, it lasts for `days`."""

    date: Text
    code: Texts = ()
    concept: Text | None = None
    end: Text | None = None
    days: Text | None = None
    value: Text | None = None
    unit: Text | None = None


class TableMappings(Schema):
    """The keys of `events` are the domains that code sets name."""

    persons: Persons
    observation_periods: ObservationPeriods
    deaths: Deaths | None = None
    events: dict[Identifier, Events] = Field(min_length=1)

    @model_validator(mode="after")
    def _deaths_have_one_place(self) -> Self:
        if DEATH in self.events or (self.deaths and self.persons.death):
            raise ValueError("give the dates of death once, as persons.death or as deaths")
        return self


def _omop_events(table: str, prefix: str, date: str, **more: str | tuple[()]) -> Events:
    columns = {"id": f"{table}_id", "concept": f"{prefix}_concept_id", "date": date}
    own = columns | {"code": f"{prefix}_source_value"} | more
    return Events.model_validate({"table": table, "person": "person_id", **own})


_MEASURED = {"value": "value_as_number", "unit": "unit_concept_id"}
#: These columns have the same name and meaning in versions 5.3 and 5.4.
OMOP = TableMappings(
    persons=Persons(
        table="person",
        person="person_id",
        birth="year_of_birth",
        birth_month="month_of_birth",
        birth_day="day_of_birth",
        sex="gender_concept_id",
    ),
    observation_periods=ObservationPeriods(
        table="observation_period",
        id="observation_period_id",
        person="person_id",
        start="observation_period_start_date",
        end="observation_period_end_date",
    ),
    deaths=Deaths(table="death", person="person_id", date="death_date"),
    events={
        "condition": _omop_events("condition_occurrence", "condition", "condition_start_date"),
        "drug": _omop_events(
            "drug_exposure",
            "drug",
            "drug_exposure_start_date",
            end="drug_exposure_end_date",
            days="days_supply",
        ),
        "procedure": _omop_events("procedure_occurrence", "procedure", "procedure_date"),
        "measurement": _omop_events("measurement", "measurement", "measurement_date", **_MEASURED),
        "observation": _omop_events("observation", "observation", "observation_date", **_MEASURED),
        "device": _omop_events(
            "device_exposure",
            "device",
            "device_exposure_start_date",
            end="device_exposure_end_date",
        ),
        "visit": _omop_events("visit_occurrence", "visit", "visit_start_date"),
        "drug_era": _omop_events(
            "drug_era", "drug", "drug_era_start_date", end="drug_era_end_date", code=()
        ),
        "condition_era": _omop_events(
            "condition_era", "condition", "condition_era_start_date", code=()
        ),
    },
)
#: OMOP derives these from other tables, so as flags they would repeat those.
ERAS = ("drug_era", "condition_era")
#: An extract of OMOP tables may leave these columns out.
OMOP_MAY_LACK = ("id", "birth_month", "birth_day", "days", "unit")
