"""Loading the persons, their deaths and their observation periods."""

from nccsf.cohorts.sources.events.loading import faults
from nccsf.cohorts.sources.events.loading.cells import (
    EARLIEST,
    LATEST,
    RawEvents,
    matches,
    readable,
)
from nccsf.cohorts.sources.events.loading.faults import UNUSABLE, mask
from nccsf.cohorts.sources.events.loading.loader import OF_A_PERSON, POSSIBLE, Loader
from nccsf.cohorts.sources.events.mapping import (
    SEXES,
    Deaths,
    ObservationPeriods,
    Persons,
)
from nccsf.core.errors import InputError

_SEXES = f"coalesce(MAP {SEXES}[sex], sex)"


def load_persons(loader: Loader, table: Persons, deaths: Deaths | None) -> None:
    raw = loader.required(table)
    fields = {"birth": _birth(loader, raw, table), "sex": "NULL::VARCHAR"}
    texts = {f"attribute_{at}": name for at, name in enumerate(loader.spec.attributes)}
    for key, name in (texts | ({"sex": table.sex} if table.sex else {})).items():
        fields[key] = f"CASE WHEN {raw.given(name)} THEN trim({raw.text(name)}) END"
    person_id = f"CASE WHEN {raw.given(table.person)} THEN {raw.identifier(table.person)} END"
    select = ", ".join(f"{value} AS {name}" for name, value in fields.items())
    # OMOP writes an unknown sex as 0, which in other tables is often one of the two.
    unknown = "''" if loader.spec.tables else "'0'"
    with readable(raw.label):
        loader.connection.execute(
            f"""CREATE TEMPORARY TABLE person_rows AS
            SELECT * REPLACE (
                {_SEXES} AS sex, CASE WHEN birth {POSSIBLE} THEN birth END AS birth)
            FROM (SELECT * REPLACE (nullif(lower(sex), {unknown}) AS sex)
                FROM (SELECT {person_id} AS person_id, {select},
                    {raw.given(table.birth) if table.birth else "false"} AS born
                FROM {raw.rows(table.where)}))"""
        )
    agreed = (f"CASE WHEN min({it}) = max({it}) THEN min({it}) END AS {it}" for it in fields)
    loader.connection.execute(
        f"""CREATE TABLE persons AS
        SELECT (row_number() OVER (ORDER BY length(person_id), person_id))::INTEGER AS person,
            person_id, {", ".join(agreed)}, NULL::DATE AS death,
            {" OR ".join(f"min({it}) <> max({it})" for it in fields)} AS disagreement
        FROM person_rows WHERE person_id IS NOT NULL GROUP BY person_id;
        CREATE TEMPORARY VIEW lives AS
        SELECT hash(person_id) AS key, person, death,
            date_trunc('year', birth)::DATE AS birth_year
        FROM persons"""
    )
    rows, named, born, dated, rounded = loader.count(
        f"""SELECT count(*), count(person_id), count(*) FILTER (born), count(birth),
            count(*) FILTER ({matches("person_id", "-?[0-9][.,][0-9]+[eE][+](1[1-9]|2.)")})
        FROM person_rows"""
    )
    if not named:
        raise InputError(f"{raw.label} has no persons.")
    if rounded:
        raise InputError(
            f"{raw.label}: identifiers in {table.person} were rounded, as a spreadsheet does "
            "to 19 digits, so persons cannot be told apart. Export them again as text."
        )
    faults.require_readable(born - dated, born, raw.label)
    persons, hashes, differing, with_birth = loader.count(
        """SELECT count(*), count(DISTINCT hash(person_id)), count(*) FILTER (disagreement),
            count(birth)
        FROM persons"""
    )
    if hashes < persons:
        raise InputError(f"{raw.label}: two identifiers have one hash. Number the persons anew.")
    found = {"rows": rows, "no_identifier": rows - named, "repeated_person": named - persons}
    found |= {"disagreement": differing, "no_birth": (persons - with_birth) * bool(table.birth)}
    faults.record(loader.connection, table.table, found)
    loader.connection.execute("DROP TABLE person_rows")
    if table.death:
        keys = table.model_dump(include={"table", "person", "where"})
        deaths = Deaths(**keys, date=table.death)
    if deaths and (dead := loader.raw(deaths, bool(loader.spec.tables))):
        _deaths(loader, dead, deaths, of_everyone=deaths.table == table.table)


def _birth(loader: Loader, raw: RawEvents, table: Persons) -> str:
    """An unknown day is the 15th, and an unknown month and day are 1 July."""
    if not table.birth:
        return "NULL::DATE"
    month, day = (
        f"nullif({raw.whole(name)}, 0)" if (name := loader.column(raw, table, key)) else "NULL"
        for key in ("birth_month", "birth_day")
    )
    year = raw.whole(table.birth)
    made = f"""try(make_date({year}, coalesce({month}, 7),
        CASE WHEN {month} IS NULL THEN 1 ELSE coalesce({day}, 15) END))"""
    return f"CASE WHEN {year} < 10000 THEN {made} ELSE {raw.date(table.birth)} END"


def _deaths(loader: Loader, raw: RawEvents, table: Deaths, of_everyone: bool) -> None:
    bits = mask(**OF_A_PERSON, before_birth="day < birth_year")
    living = "WHERE day IS NOT NULL" * of_everyone
    rows = loader.dated(raw, table, table.date)
    select = f"SELECT * EXCLUDE (death), {bits} AS faults FROM {rows} {living}"
    found = loader.store("deaths", select, raw, table)
    loader.connection.execute(
        f"""UPDATE persons SET death = first.day
        FROM (SELECT person, min(day) AS day FROM deaths WHERE faults & {UNUSABLE} = 0
            GROUP BY person) AS first
        WHERE persons.person = first.person"""
    )
    [found["second_death"]] = loader.count(
        """SELECT count(*) FROM deaths JOIN persons USING (person)
        WHERE day > death AND faults = 0"""
    )
    faults.record(loader.connection, f"{table.table}{' (deaths)' * of_everyone}", found)


def load_periods(loader: Loader, table: ObservationPeriods) -> None:
    raw = loader.required(table)
    rows = loader.dated(raw, table, table.start, ends=raw.date(table.end))
    # Exports write a far date, and OMOP's tools the last of 2099, for a period that goes on.
    is_open = f"coalesce(ends > {LATEST} OR ends = DATE '2099-12-31', true)"
    bits = mask(
        **OF_A_PERSON | {"bad_date": f"day NOT {POSSIBLE} OR ends < {EARLIEST}"},
        reversed_period="ends < day",
        after_death="day > death",
        open_period=is_open,
        past_death=f"ends > death AND NOT {is_open}",
    )
    select = f"""SELECT * EXCLUDE (ends), CASE WHEN NOT {is_open} THEN ends END AS end_day,
        {bits} AS faults FROM {rows}"""
    found = loader.store("period_rows", select, raw, table)
    loader.connection.execute(
        f"""CREATE VIEW observed AS
        SELECT person, day, end_day FROM period_rows WHERE faults & {UNUSABLE} = 0"""
    )
    [found["overlap"]] = loader.count(
        f"""SELECT count(*) FROM (FROM observed QUALIFY day <= max(coalesce(end_day, {LATEST}))
            OVER (PARTITION BY person ORDER BY day, end_day
                ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING))"""
    )
    faults.record(loader.connection, table.table, found)
