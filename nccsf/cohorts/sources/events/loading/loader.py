"""What loading any table takes: finding it, placing its rows with a person, and counting faults."""

from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection as Connection

from nccsf.cohorts.sources.events.loading import faults
from nccsf.cohorts.sources.events.loading.cells import (
    EARLIEST,
    LATEST,
    RawEvents,
    readable,
)
from nccsf.cohorts.sources.events.loading.source_tables import RawSource
from nccsf.cohorts.sources.events.mapping import (
    OMOP_MAY_LACK,
    TableMapping,
)
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.core.errors import InputError

POSSIBLE = f"BETWEEN {EARLIEST} AND {LATEST}"
OF_A_PERSON = {
    "orphan": "person IS NULL",
    "no_date": "day IS NULL",
    "bad_date": f"day NOT {POSSIBLE}",
}


@dataclass(frozen=True)
class Loader:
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
        with readable(raw.label):
            self.connection.execute(f"CREATE TABLE {name} AS {select}")
        found = faults.tally(self.connection, name, raw.label)
        if table.where and not found["rows"]:
            raise InputError(f"{raw.label}: no row has the values in where.")
        if self.column(raw, table, "id"):
            found["repeated_id"] = faults.repeated_ids(self.connection, name, found["rows"])
        return found

    def count(self, query: str) -> Sequence[int]:
        return self.connection.execute(query).fetchall()[0]
