"""The ``cohort:`` section of a study file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from nccsf.cohorts.sources.events.files import anchored
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.cohorts.sources.mimic.spec import MimicSpec
from nccsf.data.options import ReadOptions, Text, Texts

BUNDLED_SQL = Path(__file__).resolve().parent / "sql"
_SOURCES = ("dataset", "file", "database", "mimic", "events")
_OF_EVENTS = {"date_format", "decimal", "encoding", "missing", "case_sensitive"}
_OF_EVENTS |= {"events", "reference", "dismiss"}
FILE_LAYOUT = (
    "sheet",
    "encoding",
    "delimiter",
    "header_row",
    "skip_rows",
    "fill_short_rows",
    "rename",
)


class CohortSpec(ReadOptions):
    """One source of patients, how to read it, and how its treatment and outcome are coded."""

    dataset: str | None = None
    file: str | None = None
    database: str | None = None
    mimic: MimicSpec | None = None
    events: EventsSpec | None = None
    sql: str | None = None
    query: str | None = None

    where: Texts = ()
    treated: Texts = ()
    control: Texts = ()
    reference: Text | None = None
    event_value: Texts = ()
    censored_value: Texts = ()
    time_columns: Texts = ()
    start_date: Text | None = None
    end_date: Texts = ()
    date_format: Literal["dmy", "mdy", "ymd", "serial"] | None = None
    date_unit: Literal["hours", "days", "weeks", "months", "years"] = "days"
    drop_incomplete: bool = False
    drop_never_at_risk: bool = False
    keep: Texts = ()
    dismiss: Texts = ()

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        if len(given & set(_SOURCES)) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SOURCES)}")
        if self.sql and self.query:
            raise ValueError("give either sql (a file) or query (the text), not both")
        if (self.dataset or self.database) and not (self.sql or self.query):
            raise ValueError("say which rows make the cohort, with sql (a file) or query")
        if (self.start_date is None) != (not self.end_date):
            raise ValueError("start_date and end_date go together")
        if self.time_columns and self.start_date:
            raise ValueError("give the follow-up as time_columns or as dates, not both")
        if self.reference is not None and self.control:
            raise ValueError("reference names the arm to compare with, so leave out control")
        if self.mimic and (unused := sorted(given - {"mimic"})):
            raise ValueError(f"{unused[0]} does not apply to a mimic cohort")
        if self.events:
            return self._fits_event_tables(self.events, given)
        if not self.file and (unused := sorted(given & set(FILE_LAYOUT))):
            raise ValueError(f"{unused[0]} applies only to a file")
        return self

    def _fits_event_tables(self, events: EventsSpec, given: set[str]) -> Self:
        if unused := sorted(given - _OF_EVENTS):
            raise ValueError(f"{unused[0]} does not apply to event tables")
        if self.date_format == "serial":
            raise ValueError("event tables need dates, and not counts of days")
        if self.encoding not in (None, "utf-8", "utf-16", "latin-1"):
            raise ValueError("the encoding of event tables must be utf-8, utf-16 or latin-1")
        if unknown := sorted(set(self.case_sensitive) - set(events.mapping.events)):
            raise ValueError(f"case_sensitive names domains, and {unknown[0]!r} is none")
        return self

    @property
    def sql_path(self) -> Path | None:
        """The SQL file. A data set's may be one of those that come with nccsf."""
        if self.sql is None:
            return None
        own = Path(self.sql).expanduser()
        if self.dataset and not own.is_file() and (BUNDLED_SQL / own).is_file():
            return BUNDLED_SQL / own
        return own

    @property
    def path(self) -> Path:
        """The user's file or database."""
        return Path(self.file or self.database or "").expanduser()

    @property
    def curated(self) -> bool:
        """Whether the columns come from nccsf's own SQL, and so need no second look."""
        bundled = self.sql_path and self.sql_path.parent == BUNDLED_SQL
        return bool(self.mimic or self.events or bundled)

    def anchored(self, base: Path) -> Self:
        """The same cohort with its relative paths starting from `base`."""
        if self.events:
            return self.model_copy(update={"events": anchored(self.events, base)})
        paths = {key: getattr(self, key) for key in ("file", "database", "sql")}
        moved = {key: str(base / Path(path).expanduser()) for key, path in paths.items() if path}
        if self.dataset and "sql" in moved and not Path(moved["sql"]).is_file():
            del moved["sql"]
        return self.model_copy(update=moved)
