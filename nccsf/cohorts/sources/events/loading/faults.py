"""What can be wrong with a row, what is done about it, and how often each thing was found."""

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from nccsf.core.errors import InputError

#: A row is left out for the first of these that it has.
LEFT_OUT = {
    "no_identifier": "have no identifier",
    "orphan": "belong to no known person",
    "no_date": "have no date",
    "bad_date": "have a date that is unreadable or impossible",
    "reversed_period": "end before they start",
    "before_birth": "are dated before the year of birth",
    "after_death": "are dated after death",
}
KEPT = {
    "repeated_person": "repeat a person, and were joined with the first",
    "disagreement": "are persons whose rows disagree; what differs was taken as missing",
    "no_birth": "are persons with no usable date of birth, and so no age",
    "second_death": "give a later date for a death; the first was used",
    "repeated_id": "repeat an earlier row's identifier, and were kept",
    "overlap": "overlap an earlier period, and were joined with it",
    "open_period": "have no end, and run until the data end",
    "past_death": "run past death, and were ended at it",
    "bad_end": "end before they start or at no readable date; that end was not used",
    "no_end": "have neither an end nor days of supply, and last one day",
    "bad_value": "have a value that is no number, which was taken as missing",
    "no_code": "have no code or concept, and count only towards their whole domain",
}
_NAMES = (*LEFT_OUT, *KEPT)
#: Rows whose mask is 0 in these bits are used.
UNUSABLE = 2 ** len(LEFT_OUT) - 1
# Reading day for month fails in three dates of five, and a wrong column in all.
_MOST_UNREADABLE, _FEW_ROWS = 0.25, 10
_IDS_AT_ONCE = 40_000_000
_CURES = {
    "orphan": "Check the column of persons, and that its identifiers were not rounded or padded.",
    "bad_date": "Years need four digits. Give the order as cohort.date_format (dmy, mdy or ymd), "
    "and any value that stands for no date as cohort.missing.",
}


def mask(**conditions: str) -> str:
    """SQL for a number with one bit for each fault that a row has."""
    bits = (
        f"CASE WHEN {it} THEN {1 << _NAMES.index(name)} ELSE 0 END"
        for name, it in conditions.items()
    )
    return f"({' + '.join(bits)})"


def record(connection: Connection, table: str, found: dict[str, int]) -> None:
    rows = [(table, fault, n) for fault, n in found.items() if n or fault == "rows"]
    if rows:
        connection.executemany("INSERT INTO faults VALUES (?, ?, ?)", rows)


def tally(connection: Connection, loaded: str, label: str) -> dict[str, int]:
    """The rows of a loaded table, and those with each fault. So many as to be a misreading stop."""
    found = dict.fromkeys(("rows", *_NAMES), 0)
    for bits, n in connection.execute(
        f"SELECT faults, count(*) FROM {loaded} GROUP BY 1"
    ).fetchall():
        own = [name for bit, name in enumerate(_NAMES) if bits >> bit & 1]
        for name in ("rows", *(own[:1] if bits & UNUSABLE else own)):
            found[name] += n
    dated = found["rows"] - found["orphan"] - found["no_date"]
    if 0 < found["orphan"] == found["rows"]:
        raise InputError(f"{label}: all its rows {LEFT_OUT['orphan']}. {_CURES['orphan']}")
    require_readable(found["bad_date"], dated, label)
    return found


def require_readable(unreadable: int, dated: int, label: str) -> None:
    if unreadable and (
        unreadable == dated or unreadable > max(_MOST_UNREADABLE * dated, _FEW_ROWS)
    ):
        share = f"{unreadable / dated:.0%} of its rows"
        raise InputError(f"{label}: {share} {LEFT_OUT['bad_date']}. {_CURES['bad_date']}")


def repeated_ids(connection: Connection, loaded: str, rows: int) -> int:
    """Sorting in NumPy is five times as fast as DuckDB's count of distinct values."""
    parts, repeats = rows // _IDS_AT_ONCE + 1, 0
    for part in range(parts):
        own = f"hash(id) % {parts} = {part}" if parts > 1 else "true"
        query = f"SELECT id FROM {loaded} WHERE id IS NOT NULL AND {own}"
        ids = np.asarray(connection.execute(query).fetchnumpy()["id"])
        ids.sort()
        repeats += int(np.count_nonzero(ids[1:] == ids[:-1]))
    return repeats
