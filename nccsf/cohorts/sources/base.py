"""What a workflow asks of a cohort's source.

Planning calls all but `load` and `extract`, so only those two may import DuckDB or pandas.
"""

from pathlib import Path
from typing import Protocol

from nccsf.cohorts.cohort import Cohort, Definition, Roles, Source


class CohortSource(Protocol):
    """Raw data that `load` copies into DuckDB, and from which `extract` makes a cohort."""

    #: Whether the cohort's notes describe its design, and not how a file was read.
    notes_on_design: bool = False

    def database_key(self) -> str:
        """A file name for the database. Cohorts with equal keys share one load."""

    def raw_files(self, data_dir: Path) -> list[Path]:
        """The inputs of `load`."""

    def load_code(self) -> list[Path]:
        """The code that decides what `load` writes."""

    def extract_code(self) -> list[Path]:
        """The files beside the package's Python modules that decide what `extract` gives."""

    def unavailable(self, data_dir: Path) -> str | None:
        """Why the data are out of reach and where to put them, or None. Takes seconds at most."""

    def credit(self) -> Source:
        """Where the data come from, with their citation and licence."""

    def definition(self) -> Definition:
        """The design's windows, and sentences for the methods, if the source knows them."""
        return Definition()

    def load(
        self, data_dir: Path, database: Path, threads: int = 1, memory_mb: int = 2000
    ) -> dict[str, str]:
        """Write `database` atomically, and return the SHA-256 of each raw file by its name."""

    def extract(
        self, database: Path, roles: Roles, threads: int = 1, memory_mb: int = 2000
    ) -> Cohort:
        """The cohort, with its `roles` complete, the treatment 0 or 1, and censoring 0."""
