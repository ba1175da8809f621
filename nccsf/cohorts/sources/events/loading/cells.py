"""SQL that reads a table's cells as identifiers, dates and numbers.

No error quotes DuckDB's own message about a row, because that holds the row, and ends up in logs.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import duckdb

from nccsf.cohorts.sources.events.mapping import NO_VALUE
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.database import literal, quoted, write_failure
from nccsf.data.names import folded
from nccsf.schema import suggestion

# MIMIC-IV's shifted dates reach into the 2200s.
EARLIEST, LATEST = "DATE '1850-01-01'", "DATE '2299-12-31'"
UNREADABLE = "DATE '0001-01-01'"
_ORDERS = {"dmy": ("%d", "%m", "%Y"), "mdy": ("%m", "%d", "%Y"), "ymd": ("%Y", "%m", "%d")}
_UNAMBIGUOUS = ("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
# The largest whole number that a double, or a float, holds exactly.
_EXACT = {"DOUBLE": 2**53, "FLOAT": 2**24}
_STOP = "nccsf: "


@dataclass(frozen=True)
class RawEvents:
    """One table of the source. Its methods give SQL for a column, which is named in any case."""

    label: str
    sql: str
    types: dict[str, str]
    options: CohortSpec

    def has(self, name: str | None) -> bool:
        return name is not None and folded(name) in map(folded, self.types)

    def _found(self, name: str) -> tuple[str, str]:
        found = [it for it in self.types if folded(it) == folded(name)]
        if len(found) != 1:
            hint = suggestion(name, self.types) or " Its first line must name the columns."
            problem = "has more than one column" if found else "lacks the column"
            raise InputError(f"{self.label} {problem} {name}.{hint * (not found)}")
        return f"raw.{quoted(found[0])}", self.types[found[0]]

    def cell(self, name: str) -> tuple[str, str]:
        """The column without the values that the study calls missing, and its type."""
        column, kind = self._found(name)
        if missing := ", ".join(map(literal, self.options.missing)):
            column = f"CASE WHEN trim({column}::VARCHAR) NOT IN ({missing}) THEN {column} END"
        return column, kind

    def given(self, name: str) -> str:
        """Whether a cell holds anything, be it readable or not."""
        text = f"trim(({self.cell(name)[0]})::VARCHAR)"
        return f"coalesce({text} NOT IN ({', '.join(map(literal, NO_VALUE))}), false)"

    def text(self, name: str) -> str:
        """Whole numbers lose the decimal point that a gap in their column gave them."""
        column, kind = self.cell(name)
        if kind in _EXACT:
            stop = _stop(
                f"column {name} is stored as {kind}, which has rounded its longest values. Export "
                "it again as BIGINT or as text."
            )
            column = f"CASE WHEN abs({column}) >= {_EXACT[kind]} THEN {stop} ELSE {column} END"
        if kind in _EXACT or kind.startswith("DECIMAL"):
            whole = f"TRY_CAST({column} AS HUGEINT)"
            return (
                f"CASE WHEN {whole} = {column} THEN {whole}::VARCHAR ELSE ({column})::VARCHAR END"
            )
        return f"({column})::VARCHAR"

    def identifier(self, name: str) -> str:
        """Text, since 19 digits do not fit a double and 007 is not 7. Few cells need mending."""
        text = self.text(name)
        if self._found(name)[1] != "VARCHAR":
            return text
        padded = f"prefix({text}, ' ') OR suffix({text}, ' ') OR suffix({text}, '.0')"
        mended = rf"regexp_replace(trim({text}), '^(-?[0-9]+)\.0$', '\1')"
        return f"CASE WHEN {padded} THEN {mended} ELSE {text} END"

    def whole(self, name: str) -> str:
        return f"TRY_CAST({self.cell(name)[0]} AS BIGINT)"

    def number(self, name: str) -> str:
        """NULL or NaN for an empty cell, and infinite for one that holds no number."""
        column, kind = self.cell(name)
        readings = [f"TRY_CAST({column} AS DOUBLE)"]
        if kind == "VARCHAR":
            point, comma = (",", ".") if self.options.decimal == "," else (".", ",")
            plain = f"TRY_CAST(translate({column}, '{point}{comma}', '.') AS DOUBLE)"
            grouped = matches(column, f"-?[0-9]{{1,3}}([{comma}][0-9]{{3}})+([{point}][0-9]*)?")
            if point == ",":
                readings = [f"CASE WHEN NOT contains({column}, '.') THEN {plain} END"]
            elif self.options.decimal is None:
                stop = _stop(
                    f"column {name} holds numbers with a comma. Say which the decimal mark is, "
                    'with cohort.decimal: "," or ".".'
                )
                readings.append(f"CASE WHEN {matches(column, '-?[0-9.]+,[0-9]+')} THEN {stop} END")
            readings.append(f"CASE WHEN {grouped} THEN {plain} END")
        return (
            f"coalesce({', '.join(readings)}, CASE WHEN {self.given(name)} THEN 'inf' END::DOUBLE)"
        )

    def date(self, name: str) -> str:
        """NULL for an empty cell, and a date before `EARLIEST` for one that cannot be read.

        The order of day and month is that of ``date_format``, and is never guessed.
        """
        column, kind = self.cell(name)
        if kind.startswith(("DATE", "TIMESTAMP")):
            return f"({column})::DATE"
        text = self.text(name)
        day = f"regexp_replace(trim({text}), '([ T:]+[0-9]+:[0-9][0-9].*|\\.0)$', '')"
        forms = [*_UNAMBIGUOUS, "%Y.%m.%d"]
        compact = f"CASE WHEN length({day}) = 8 THEN try_strptime({day}, '%Y%m%d') END"
        readings = [f"TRY_CAST({text} AS DATE)", compact, f"try_strptime({day}, {forms})"]
        if order := _ORDERS.get(self.options.date_format or ""):
            readings.insert(0, f"try_strptime({day}, {[it.join(order) for it in '/-.']})")
        readings.append(f"CASE WHEN {self.given(name)} THEN {UNREADABLE} END")
        return f"coalesce({', '.join(f'({it})::DATE' for it in readings)})"

    def rows(self, where: dict[str, tuple[str, ...]]) -> str:
        """The FROM clause, with the rows that a mapping selects."""
        tests = [
            f"lower(trim(coalesce({self.text(name)}, ''))) "
            f"IN ({', '.join(literal(it.strip().lower()) for it in values)})"
            for name, values in where.items()
        ]
        return f"{self.sql} AS raw WHERE {' AND '.join(tests) or 'true'}"


def matches(text: str, pattern: str) -> str:
    return f"regexp_full_match(trim({text}), '{pattern}')"


def _stop(message: str) -> str:
    return f"error({literal(_STOP + message)})"


@contextmanager
def readable(label: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except duckdb.Error as error:
        if write_failure(error):
            raise
        first = str(error).partition("\n")[0]
        if _STOP in first:
            raise InputError(f"{label}: {first.partition(_STOP)[2]}") from None
        line = re.search(r"Error on Line: (\d+)", first)
        place = f" at line {line[1]}" if line else ""
        if "nvalid unicode" in str(error):
            raise InputError(encoding_message(f"{label}{place}")) from None
        raise InputError(
            f"{label} is truncated or damaged{place}. Each row needs one field for each name in "
            "the first line, every line the same line end, and each part the same columns."
        ) from None


def encoding_message(label: str) -> str:
    return f"{label} is in another encoding. Give cohort.encoding: utf-8, utf-16 or latin-1."
