"""The sources that a study's ``cohort:`` section can name: a table, a data set or raw tables."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from nccsf.cohorts.cohort import Cohort, Roles, Source
from nccsf.cohorts.sources.base import CohortSource
from nccsf.cohorts.sources.events.source import EventSource
from nccsf.cohorts.sources.mimic.source import MimicSource
from nccsf.cohorts.spec import CohortSpec
from nccsf.core.errors import InputError
from nccsf.data.download import why_unavailable
from nccsf.data.manifest import load_manifest, manifest_path
from nccsf.data.options import ReadOptions
from nccsf.schema import suggestion

_PACKAGE = Path(__file__).resolve().parents[2]


def source_of(spec: CohortSpec) -> CohortSource:
    """The source that `spec` names, which loads its data and extracts the cohort."""
    if spec.events:
        return EventSource(spec.events, spec)
    if spec.mimic:
        return MimicSource(spec.mimic)
    return PublicTable(spec) if spec.dataset else OwnTable(spec)


@dataclass(frozen=True)
class OwnTable(CohortSource):
    """A user's file or DuckDB database, as it is or through a query."""

    spec: CohortSpec

    def database_key(self) -> str:
        keys = {"file", "database", "where", *ReadOptions.model_fields}
        loaded = self.spec.model_dump_json(include=keys, exclude_defaults=True)
        return f"own-{hashlib.sha256(loaded.encode()).hexdigest()[:12]}"

    def raw_files(self, data_dir: Path) -> list[Path]:
        return [self.spec.path]

    def load_code(self) -> list[Path]:
        patterns = "cohorts/sources/tables.py", "cohorts/coding/*.py", "data/**/*.py"
        return sorted(path for pattern in patterns for path in _PACKAGE.glob(pattern))

    def extract_code(self) -> list[Path]:
        return [
            path for path in (self.spec.sql_path, self.spec.database and self.spec.path) if path
        ]

    def unavailable(self, data_dir: Path) -> str | None:
        path = self.spec.path
        if path.is_dir():
            return f"{path} is a folder. Name the file in it that holds the patients."
        if path.exists():
            return None
        beside = [other.name for other in path.parent.glob("*")]
        return f"There is no file {path}.{suggestion(path.name, beside)}"

    def credit(self) -> Source:
        return Source(self.spec.path.name)

    def load(
        self, data_dir: Path, database: Path, threads: int = 1, memory_mb: int = 2000
    ) -> dict[str, str]:
        from nccsf.cohorts.sources.tables import load_own

        if reason := self.unavailable(data_dir):
            raise InputError(reason)
        return load_own(self.spec, Path(database), threads, memory_mb)

    def extract(
        self, database: Path, roles: Roles, threads: int = 1, memory_mb: int = 2000
    ) -> Cohort:
        from nccsf.cohorts.sources.tables import extract_cohort

        return extract_cohort(self.spec, Path(database), roles, memory_mb)


class PublicTable(OwnTable):
    """A data set that has a manifest, through a query."""

    @property
    def name(self) -> str:
        return self.spec.dataset or ""

    def database_key(self) -> str:
        return manifest_path(self.name).stem

    def raw_files(self, data_dir: Path) -> list[Path]:
        """The manifest stands for the files whose sums it pins."""
        files = load_manifest(self.name).files
        unpinned = [Path(data_dir) / file.path for file in files if file.sha256 is None]
        return [manifest_path(self.name), *filter(Path.is_file, unpinned)]

    def load_code(self) -> list[Path]:
        return [_PACKAGE / "data" / "dataset.py"]

    def unavailable(self, data_dir: Path) -> str | None:
        reasons = (why_unavailable(file, data_dir) for file in load_manifest(self.name).files)
        return next(filter(None, reasons), None)

    def credit(self) -> Source:
        manifest = load_manifest(self.name)
        return Source(f"{manifest.title} ({manifest.source})", manifest.citation, manifest.licence)

    def load(
        self, data_dir: Path, database: Path, threads: int = 1, memory_mb: int = 2000
    ) -> dict[str, str]:
        from nccsf.data.dataset import load_dataset

        manifest = load_manifest(self.name)
        return load_dataset(manifest, Path(data_dir), Path(database), threads, memory_mb)
