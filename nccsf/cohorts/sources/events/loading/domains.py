"""Loading each domain's events, their distinct codes, and the vocabulary."""

from nccsf.cohorts.sources.events.files import ANCESTORS, CONCEPTS
from nccsf.cohorts.sources.events.loading import faults
from nccsf.cohorts.sources.events.loading.cells import LATEST, RawEvents, readable
from nccsf.cohorts.sources.events.loading.faults import UNUSABLE, mask
from nccsf.cohorts.sources.events.loading.loader import OF_A_PERSON, POSSIBLE, Loader
from nccsf.cohorts.sources.events.mapping import (
    Events,
)
from nccsf.data.database import literal

_NO_KEY = {"concept": "0", "code": "''", "unit": "''"}


def event_rows(loader: Loader, raw: RawEvents, table: Events) -> str:
    read = {f"code_{at}": f"coalesce({raw.text(it)}, '')" for at, it in enumerate(table.code)}
    if table.concept:
        read["concept"] = f"coalesce({raw.whole(table.concept)}, 0)"
    if unit := loader.column(raw, table, "unit"):
        read["unit"] = f"coalesce({raw.text(unit)}, '')"
    kept = [*read, *["id"] * bool(loader.column(raw, table, "id"))]
    own = {"before_birth": "day < birth_year", "after_death": "day > death"}
    if table.concept or table.code:
        blank = (f"code_{at} = ''" for at in range(len(table.code)))
        own["no_code"] = "concept = 0" if table.concept else " AND ".join(blank)
    if table.end or table.days:
        days = loader.column(raw, table, "days")
        read["ends"] = raw.date(table.end) if table.end else "NULL::DATE"
        read["days"] = raw.number(days) if days else "NULL::DOUBLE"
        end = f"""CASE WHEN ends BETWEEN day AND {LATEST} THEN ends
            WHEN days > 0 AND days < 36500 AND day {POSSIBLE}
            THEN day + (ceil(days)::INTEGER - 1) END"""
        kept.append(f"coalesce({end}, day) AS end_day")
        own["bad_end"] = f"ends NOT BETWEEN day AND {LATEST}"
        own["no_end"] = f"{end} IS NULL"
    if table.value:
        read["number"] = raw.number(table.value)
        kept.append("CASE WHEN isfinite(number) THEN number END AS value")
        own["bad_value"] = "isinf(number)"
    columns = ", ".join(["person", "day", *kept, f"{mask(**OF_A_PERSON, **own)} AS faults"])
    return f"SELECT {columns} FROM {loader.dated(raw, table, table.date, **read)}"


def load_events(
    loader: Loader, domain: str, raw: RawEvents, table: Events, select: str
) -> list[str]:
    """Store one domain, and give its parts of the view ``events``."""
    name = f"events_{list(loader.spec.mapping.events).index(domain)}"
    found = loader.store(name, select, raw, table)
    shared = [it.table for it in loader.spec.mapping.events.values()].count(table.table) > 1
    faults.record(loader.connection, table.table + f" ({domain})" * shared, found)
    has, parts = loader.connection.table(name).columns, []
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
    loader.connection.execute(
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


def load_vocabulary(loader: Loader, tables: dict[str, RawEvents | None]) -> None:
    loader.connection.execute(
        """CREATE TABLE concept_names (concept BIGINT, name VARCHAR);
        CREATE TABLE ancestors (ancestor BIGINT, descendant BIGINT)"""
    )
    if raw := tables.get(CONCEPTS):
        concept = raw.whole("concept_id")
        with readable(raw.label):
            loader.connection.execute(
                f"""INSERT INTO concept_names SELECT {concept}, min({raw.text("concept_name")})
                FROM {raw.rows({})} AND {concept} IN (SELECT concept FROM codes) GROUP BY 1"""
            )
    if raw := tables.get(ANCESTORS):
        pair = [raw.whole(f"{it}_concept_id") for it in ("ancestor", "descendant")]
        with readable(raw.label):
            loader.connection.execute(
                f"INSERT INTO ancestors SELECT {', '.join(pair)} FROM {raw.rows({})}"
            )
