"""Copying a source into the canonical tables: persons, observation periods, events and codes.

Each file is read once. A faulty row is stored with its faults, so that it can be counted, and the
views ``observed`` and ``events`` leave it out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection as Connection

from nccsf.cohorts.sources.events import faults
from nccsf.cohorts.sources.events.faults import UNUSABLE, mask
from nccsf.cohorts.sources.events.files import ANCESTORS, CONCEPTS, read_by, vocabulary_tables
from nccsf.cohorts.sources.events.mapping import (
    DEATH,
    OMOP_MAY_LACK,
    SEXES,
    Deaths,
    Events,
    ObservationPeriods,
    Persons,
    TableMapping,
)
from nccsf.cohorts.sources.events.raw import EARLIEST, LATEST, RawEvents, RawSource, matches
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.core.errors import InputError
from nccsf.data.database import literal

_POSSIBLE = f"BETWEEN {EARLIEST} AND {LATEST}"
_SEXES = f"coalesce(MAP {SEXES}[sex], sex)"
_NO_KEY = {"concept": "0", "code": "''", "unit": "''"}
_OF_A_PERSON = {
    "orphan": "person IS NULL",
    "no_date": "day IS NULL",
    "bad_date": f"day NOT {_POSSIBLE}",
}


def load_tables(connection: Connection, source: RawSource, spec: EventsSpec) -> None:
    read, loader = read_by(spec), _Loader(connection, source, spec)
    connection.execute(
        """CREATE TABLE faults (name VARCHAR, fault VARCHAR, n BIGINT);
        CREATE TABLE codes (
            code_id INTEGER, domain VARCHAR, concept BIGINT, code VARCHAR, unit VARCHAR);
        SET preserve_insertion_order = false;
        -- DuckDB cannot count a CSV's rows, and would hash the events to look persons up in them.
        SET disabled_optimizers = 'join_order,build_side_probe_side'"""
    )
    # Before any scan, so that a missing table does not surface minutes into the load.
    needed = {name: loader.raw(it, name in spec.needed_domains) for name, it in read.events.items()}
    selects = {
        name: loader.event_rows(raw, read.events[name]) for name, raw in needed.items() if raw
    }
    vocabulary = {name: source.table(name, quotes=False) for name in vocabulary_tables(spec)}
    loader.persons(read.persons, read.deaths)
    loader.periods(read.observation_periods)
    connection.execute(
        "INSERT INTO codes SELECT DISTINCT 0, ?, 0, '', '' FROM persons WHERE death IS NOT NULL",
        [DEATH],
    )
    views = [
        """SELECT 0 AS code_id, person, death AS day, death AS end_day, NULL::DOUBLE AS value
        FROM persons WHERE death IS NOT NULL"""
    ]
    for domain, raw in needed.items():
        views += loader.events(domain, raw, read.events[domain], selects[domain]) if raw else []
    connection.execute(f"CREATE VIEW events AS {' UNION ALL '.join(views)}")
    loader.vocabulary(vocabulary)


@dataclass(frozen=True)
class _Loader:
    connection: Connection
    source: RawSource
    spec: EventsSpec

    def raw(self, table: TableMapping, needed: bool) -> RawEvents | None:
        if needed:
            return self.required(table)
        if (found := self.source.table(table.table)) is None:
            faults.record(self.connection, table.table, {"missing_table": 1})
        return found

    def required(self, table: TableMapping) -> RawEvents:
        if (found := self.source.table(table.table)) is None:
            own = " If these are not OMOP tables, map them in cohort.events.tables."
            raise InputError(
                f"{self.source.place} has no table {table.table}, which the study needs."
                + own * (self.spec.tables is None)
            )
        return found

    def column(self, raw: RawEvents, table: TableMapping, key: str) -> str | None:
        name = getattr(table, key)
        return None if not self.spec.tables and key in OMOP_MAY_LACK and not raw.has(name) else name

    def dated(self, raw: RawEvents, table: TableMapping, date: str, **more: str) -> str:
        """A table's rows with their person, their ``day`` and `more` columns."""
        if name := self.column(raw, table, "id"):
            other = f"CASE WHEN {raw.given(name)} THEN (hash({raw.text(name)}) >> 1)::BIGINT END"
            more["id"] = f"coalesce({raw.whole(name)}, {other})"
        # Long identifiers join a fifth faster by their 64-bit hash, which `persons` finds unique.
        columns = {"key": f"hash({raw.identifier(table.person)})", "day": raw.date(date)}
        select = ", ".join(f"{value} AS {name}" for name, value in (columns | more).items())
        return f"(SELECT {select} FROM {raw.rows(table.where)}) LEFT JOIN lives USING (key)"

    def store(self, name: str, select: str, raw: RawEvents, table: TableMapping) -> dict[str, int]:
        with raw.reading():
            self.connection.execute(f"CREATE TABLE {name} AS {select}")
        found = faults.tally(self.connection, name, raw.label)
        if table.where and not found["rows"]:
            raise InputError(f"{raw.label}: no row has the values in where.")
        if self.column(raw, table, "id"):
            found["repeated_id"] = faults.repeated_ids(self.connection, name, found["rows"])
        return found

    def count(self, query: str) -> Sequence[int]:
        return self.connection.execute(query).fetchall()[0]

    def persons(self, table: Persons, deaths: Deaths | None) -> None:
        raw = self.required(table)
        fields = {"birth": self._birth(raw, table), "sex": "NULL::VARCHAR"}
        texts = {f"attribute_{at}": name for at, name in enumerate(self.spec.attributes)}
        for key, name in (texts | ({"sex": table.sex} if table.sex else {})).items():
            fields[key] = f"CASE WHEN {raw.given(name)} THEN trim({raw.text(name)}) END"
        person_id = f"CASE WHEN {raw.given(table.person)} THEN {raw.identifier(table.person)} END"
        select = ", ".join(f"{value} AS {name}" for name, value in fields.items())
        # OMOP writes an unknown sex as 0, which in other tables is often one of the two.
        unknown = "''" if self.spec.tables else "'0'"
        with raw.reading():
            self.connection.execute(
                f"""CREATE TEMPORARY TABLE person_rows AS
                SELECT * REPLACE (
                    {_SEXES} AS sex, CASE WHEN birth {_POSSIBLE} THEN birth END AS birth)
                FROM (SELECT * REPLACE (nullif(lower(sex), {unknown}) AS sex)
                    FROM (SELECT {person_id} AS person_id, {select},
                        {raw.given(table.birth) if table.birth else "false"} AS born
                    FROM {raw.rows(table.where)}))"""
            )
        agreed = (f"CASE WHEN min({it}) = max({it}) THEN min({it}) END AS {it}" for it in fields)
        self.connection.execute(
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
        rows, named, born, readable, rounded = self.count(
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
        faults.require_readable(born - readable, born, raw.label)
        persons, hashes, differing, with_birth = self.count(
            """SELECT count(*), count(DISTINCT hash(person_id)), count(*) FILTER (disagreement),
                count(birth)
            FROM persons"""
        )
        if hashes < persons:
            raise InputError(
                f"{raw.label}: two identifiers have one hash. Number the persons anew."
            )
        found = {"rows": rows, "no_identifier": rows - named, "repeated_person": named - persons}
        found |= {"disagreement": differing, "no_birth": (persons - with_birth) * bool(table.birth)}
        faults.record(self.connection, table.table, found)
        self.connection.execute("DROP TABLE person_rows")
        if table.death:
            keys = table.model_dump(include={"table", "person", "where"})
            deaths = Deaths(**keys, date=table.death)
        if deaths and (dead := self.raw(deaths, bool(self.spec.tables))):
            self._deaths(dead, deaths, of_everyone=deaths.table == table.table)

    def _birth(self, raw: RawEvents, table: Persons) -> str:
        """An unknown day is the 15th, and an unknown month and day are 1 July."""
        if not table.birth:
            return "NULL::DATE"
        month, day = (
            f"nullif({raw.whole(name)}, 0)" if (name := self.column(raw, table, key)) else "NULL"
            for key in ("birth_month", "birth_day")
        )
        year = raw.whole(table.birth)
        made = f"""try(make_date({year}, coalesce({month}, 7),
            CASE WHEN {month} IS NULL THEN 1 ELSE coalesce({day}, 15) END))"""
        return f"CASE WHEN {year} < 10000 THEN {made} ELSE {raw.date(table.birth)} END"

    def _deaths(self, raw: RawEvents, table: Deaths, of_everyone: bool) -> None:
        bits = mask(**_OF_A_PERSON, before_birth="day < birth_year")
        living = "WHERE day IS NOT NULL" * of_everyone
        rows = self.dated(raw, table, table.date)
        select = f"SELECT * EXCLUDE (death), {bits} AS faults FROM {rows} {living}"
        found = self.store("deaths", select, raw, table)
        self.connection.execute(
            f"""UPDATE persons SET death = first.day
            FROM (SELECT person, min(day) AS day FROM deaths WHERE faults & {UNUSABLE} = 0
                GROUP BY person) AS first
            WHERE persons.person = first.person"""
        )
        [found["second_death"]] = self.count(
            """SELECT count(*) FROM deaths JOIN persons USING (person)
            WHERE day > death AND faults = 0"""
        )
        faults.record(self.connection, f"{table.table}{' (deaths)' * of_everyone}", found)

    def periods(self, table: ObservationPeriods) -> None:
        raw = self.required(table)
        rows = self.dated(raw, table, table.start, ends=raw.date(table.end))
        # Exports write a far date, and OMOP's tools the last of 2099, for a period that goes on.
        is_open = f"coalesce(ends > {LATEST} OR ends = DATE '2099-12-31', true)"
        bits = mask(
            **_OF_A_PERSON | {"bad_date": f"day NOT {_POSSIBLE} OR ends < {EARLIEST}"},
            reversed_period="ends < day",
            after_death="day > death",
            open_period=is_open,
            past_death=f"ends > death AND NOT {is_open}",
        )
        select = f"""SELECT * EXCLUDE (ends), CASE WHEN NOT {is_open} THEN ends END AS end_day,
            {bits} AS faults FROM {rows}"""
        found = self.store("period_rows", select, raw, table)
        self.connection.execute(
            f"""CREATE VIEW observed AS
            SELECT person, day, end_day FROM period_rows WHERE faults & {UNUSABLE} = 0"""
        )
        [found["overlap"]] = self.count(
            f"""SELECT count(*) FROM (FROM observed QUALIFY day <= max(coalesce(end_day, {LATEST}))
                OVER (PARTITION BY person ORDER BY day, end_day
                    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING))"""
        )
        faults.record(self.connection, table.table, found)

    def event_rows(self, raw: RawEvents, table: Events) -> str:
        read = {f"code_{at}": f"coalesce({raw.text(it)}, '')" for at, it in enumerate(table.code)}
        if table.concept:
            read["concept"] = f"coalesce({raw.whole(table.concept)}, 0)"
        if unit := self.column(raw, table, "unit"):
            read["unit"] = f"coalesce({raw.text(unit)}, '')"
        kept = [*read, *["id"] * bool(self.column(raw, table, "id"))]
        own = {"before_birth": "day < birth_year", "after_death": "day > death"}
        if table.concept or table.code:
            blank = (f"code_{at} = ''" for at in range(len(table.code)))
            own["no_code"] = "concept = 0" if table.concept else " AND ".join(blank)
        if table.end or table.days:
            days = self.column(raw, table, "days")
            read["ends"] = raw.date(table.end) if table.end else "NULL::DATE"
            read["days"] = raw.number(days) if days else "NULL::DOUBLE"
            end = f"""CASE WHEN ends BETWEEN day AND {LATEST} THEN ends
                WHEN days > 0 AND days < 36500 AND day {_POSSIBLE}
                THEN day + (ceil(days)::INTEGER - 1) END"""
            kept.append(f"coalesce({end}, day) AS end_day")
            own["bad_end"] = f"ends NOT BETWEEN day AND {LATEST}"
            own["no_end"] = f"{end} IS NULL"
        if table.value:
            read["number"] = raw.number(table.value)
            kept.append("CASE WHEN isfinite(number) THEN number END AS value")
            own["bad_value"] = "isinf(number)"
        columns = ", ".join(["person", "day", *kept, f"{mask(**_OF_A_PERSON, **own)} AS faults"])
        return f"SELECT {columns} FROM {self.dated(raw, table, table.date, **read)}"

    def events(self, domain: str, raw: RawEvents, table: Events, select: str) -> list[str]:
        """Store one domain, and give its parts of the view ``events``."""
        name = f"events_{list(self.spec.mapping.events).index(domain)}"
        found = self.store(name, select, raw, table)
        shared = [it.table for it in self.spec.mapping.events.values()].count(table.table) > 1
        faults.record(self.connection, table.table + f" ({domain})" * shared, found)
        has, parts = self.connection.table(name).columns, []
        for at in range(max(len(table.code), 1)):
            keys = {"concept": "concept", "code": f"code_{at}", "unit": "unit"}
            keys = {key: column for key, column in keys.items() if column in has}
            own = "".join(f", {column} AS {key}" for key, column in keys.items())
            parts.append(
                f"""SELECT person, day, {"end_day" if "end_day" in has else "day"} AS end_day,
                    {"value" if "value" in has else "NULL::DOUBLE"} AS value {own}
                FROM {name} WHERE faults & {UNUSABLE} = 0 {f"AND code_{at} <> ''" * bool(at)}"""
            )
        rows = " UNION ALL ".join(parts)
        key = ", ".join(it if it in keys else blank for it, blank in _NO_KEY.items())
        self.connection.execute(
            f"""INSERT INTO codes
            SELECT (SELECT coalesce(max(code_id), 0) FROM codes) + row_number() OVER (), $1, *
            FROM (SELECT DISTINCT {key} FROM ({rows}))""",
            [domain],
        )
        same = "".join(f" AND own.{it} = codes.{it}" for it in keys)
        return [
            f"""SELECT code_id, person, day, end_day, value
            FROM ({rows}) AS own JOIN codes ON codes.domain = {literal(domain)} {same}"""
        ]

    def vocabulary(self, tables: dict[str, RawEvents | None]) -> None:
        self.connection.execute(
            """CREATE TABLE concept_names (concept BIGINT, name VARCHAR);
            CREATE TABLE ancestors (ancestor BIGINT, descendant BIGINT)"""
        )
        if raw := tables.get(CONCEPTS):
            concept = raw.whole("concept_id")
            with raw.reading():
                self.connection.execute(
                    f"""INSERT INTO concept_names SELECT {concept}, min({raw.text("concept_name")})
                    FROM {raw.rows({})} AND {concept} IN (SELECT concept FROM codes) GROUP BY 1"""
                )
        if raw := tables.get(ANCESTORS):
            pair = [raw.whole(f"{it}_concept_id") for it in ("ancestor", "descendant")]
            with raw.reading():
                self.connection.execute(
                    f"INSERT INTO ancestors SELECT {', '.join(pair)} FROM {raw.rows({})}"
                )
