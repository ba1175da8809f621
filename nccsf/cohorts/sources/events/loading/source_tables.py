"""The tables of a folder or a database, as DuckDB reads them in place."""

import csv
import glob
import gzip
import zlib
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from nccsf.cohorts.sources.events.files import table_files
from nccsf.cohorts.sources.events.loading.cells import RawEvents, encoding_message, readable
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.database import literal, quoted


class RawSource:
    """A folder or a DuckDB database, which is only ever read."""

    def __init__(self, connection: Connection, place: Path, options: CohortSpec) -> None:
        self.connection, self.place, self.options = connection, place, options
        if place.is_dir():
            return
        try:
            connection.execute(f"ATTACH {literal(str(place))} AS source (TYPE duckdb, READ_ONLY)")
        except duckdb.Error:
            raise InputError(
                f"Cannot open {place} as a DuckDB database. Close any program that is writing to "
                "it; or, for CSV or Parquet files, give their folder as the source."
            ) from None

    def table(self, name: str, quotes: bool = True) -> RawEvents | None:
        """None if there is no such table. Athena's vocabulary files use tabs, and no `quotes`."""
        if not self.place.is_dir():
            label, sql = f"{name} in {self.place}", self._in_database(name)
        elif paths := table_files(self.place, name):
            label = str(paths[0] if len(paths) == 1 else self.place / name)
            # DuckDB would take [ ] * ? in a name for a pattern.
            names = (glob.escape(str(path.absolute())) for path in paths)
            files = f"[{', '.join(map(literal, names))}]"
            if paths[0].suffix.casefold() != ".parquet":
                return self._text_table(label, paths, files, quotes)
            # The names of a partitioned table's own folders hold columns of it.
            parted = any("=" in it.parent.name for it in paths if it.parent != self.place)
            sql = (
                f"read_parquet({files}, hive_partitioning = {parted}, hive_types_autocast = false)"
            )
        else:
            return None
        if sql is None:
            return None
        with readable(label):
            columns = self.connection.execute(f"FROM {sql} LIMIT 0").description
        return RawEvents(label, sql, {name: str(kind) for name, kind, *_ in columns}, self.options)

    def _in_database(self, name: str) -> str | None:
        schema = self.options.events and self.options.events.database_schema
        found = self.connection.execute(
            """SELECT table_schema, table_name FROM information_schema.tables
            WHERE table_catalog = 'source' AND lower(table_name) = lower($1)
                AND lower(table_schema) = lower(coalesce($2, table_schema)) ORDER BY ALL""",
            [name, schema],
        ).fetchall()
        if len(found) > 1:
            raise InputError(
                f"{self.place} has {name} in the schemas {', '.join(it for it, _ in found)}. "
                "Name one with cohort.events.schema."
            )
        return f"source.{'.'.join(map(quoted, found[0]))}" if found else None

    def _text_table(self, label: str, paths: list[Path], files: str, quotes: bool) -> RawEvents:
        encoding = self.options.encoding or "utf-8"
        header, *others = {_first_line(path, encoding) for path in paths}
        if others:
            raise InputError(f"The parts of {label} must all start with the same header.")
        delimiter = max(",;\t|", key=header.count)
        names = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True))
        # A repeated name is refused only if it is asked for, so spaces keep the two apart.
        unique = [it + " " * names[:at].count(it) or f"_{at}" for at, it in enumerate(names)]
        quote = literal('"' * (quotes or delimiter != "\t"))
        sql = f"""read_csv({files}, delim = {literal(delimiter)}, quote = {quote}, escape = {quote},
            columns = {{{", ".join(f"{literal(it)}: 'VARCHAR'" for it in unique)}}}, header = true,
            encoding = {literal(encoding)}, auto_detect = false, strict_mode = true,
            null_padding = false, hive_partitioning = false)"""
        return RawEvents(label, sql, dict.fromkeys(unique, "VARCHAR"), self.options)


def _first_line(path: Path, encoding: str) -> str:
    opener = gzip.open if path.suffix.casefold() == ".gz" else open
    try:
        with opener(path, "rt", encoding=encoding, errors="replace") as file:
            line = file.readline(1 << 16).removeprefix("\ufeff").rstrip("\n")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is truncated or is not a gzip file.") from None
    except UnicodeError:
        raise InputError(encoding_message(str(path))) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if "\0" in line:
        raise InputError(encoding_message(str(path)))
    if not line.strip():
        raise InputError(f"{path} is truncated or has no header: its first line is empty.")
    return line
