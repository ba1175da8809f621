"""What a workflow asks of a cohort, answered for each kind of source."""

import hashlib
from pathlib import Path

from nccsf.cohorts import mimic
from nccsf.cohorts.cohort import Cohort, Roles, Source
from nccsf.cohorts.spec import CohortSpec
from nccsf.data.download import why_unavailable
from nccsf.data.manifest import load_manifest, manifest_path
from nccsf.data.options import ReadOptions
from nccsf.errors import InputError
from nccsf.schema import suggestion

_HERE = Path(__file__).resolve().parent
_DATA = _HERE.parent / "data"


def database_key(spec: CohortSpec) -> str:
    """A file name for the cohort's database. Cohorts with equal keys share one load."""
    if spec.mimic:
        return mimic.database_key(spec.mimic)
    if spec.dataset:
        return manifest_path(spec.dataset).stem
    loaded = spec.model_dump_json(
        include={"file", "database", "where", *ReadOptions.model_fields}, exclude_defaults=True
    )
    return f"own-{hashlib.sha256(loaded.encode()).hexdigest()[:12]}"


def raw_files(spec: CohortSpec, data_dir: Path) -> list[Path]:
    """The inputs of `load`. A data set's manifest stands for the files whose sums it pins."""
    if spec.mimic:
        return mimic.raw_files(spec.mimic, data_dir)
    if not spec.dataset:
        return [spec.path]
    files = load_manifest(spec.dataset).files
    unpinned = [Path(data_dir) / file.path for file in files if file.sha256 is None]
    return [manifest_path(spec.dataset), *filter(Path.is_file, unpinned)]


def load_code(spec: CohortSpec) -> list[Path]:
    """The code that decides what `load` writes."""
    if spec.mimic:
        return mimic.load_code(spec.mimic)
    if spec.dataset:
        return [_DATA / "dataset.py"]
    return [
        _HERE / "extraction.py",
        _HERE / "row_filter.py",
        _HERE / "values.py",
        *sorted(_DATA.glob("*.py")),
    ]


def extract_code(spec: CohortSpec) -> list[Path]:
    """The code, SQL and user's database that decide what `extract` gives."""
    files = sorted(_HERE.glob("*.py"))
    if spec.mimic:
        return [*files, *mimic.extract_code(spec.mimic)]
    if not spec.curated:
        files += sorted(_DATA.glob("*.py"))
    if spec.sql_path:
        files.append(spec.sql_path)
    return [*files, spec.path] if spec.database else files


def unavailable(spec: CohortSpec, data_dir: Path) -> str | None:
    """Why the data are out of reach and where to put them, or None. Takes seconds at most."""
    if spec.mimic:
        return mimic.unavailable(spec.mimic, data_dir)
    if spec.dataset:
        reasons = (why_unavailable(file, data_dir) for file in load_manifest(spec.dataset).files)
        return next(filter(None, reasons), None)
    if spec.path.is_dir():
        return f"{spec.path} is a folder. Name the file in it that holds the patients."
    if spec.path.exists():
        return None
    beside = [path.name for path in spec.path.parent.glob("*")]
    return f"There is no file {spec.path}.{suggestion(spec.path.name, beside)}"


def source(spec: CohortSpec) -> Source:
    """Where the cohort's data come from, with their citation and licence."""
    if spec.mimic:
        return mimic.source(spec.mimic)
    if not spec.dataset:
        return Source(spec.path.name)
    manifest = load_manifest(spec.dataset)
    return Source(f"{manifest.title} ({manifest.source})", manifest.citation, manifest.licence)


def load(
    spec: CohortSpec, data_dir: Path, database: Path, threads: int = 1, memory_mb: int = 2000
) -> dict[str, str]:
    """Write `database` atomically, and return the SHA-256 of each raw file by its name."""
    data_dir, database = Path(data_dir), Path(database)
    if spec.mimic:
        return mimic.load(spec.mimic, data_dir, database, threads, memory_mb)
    if spec.dataset:
        from nccsf.data.dataset import load_dataset

        return load_dataset(load_manifest(spec.dataset), data_dir, database, threads, memory_mb)
    if reason := unavailable(spec, data_dir):
        raise InputError(reason)
    from nccsf.cohorts.extraction import load_own

    return load_own(spec, database, threads, memory_mb)


def extract(
    spec: CohortSpec, database: Path, roles: Roles, threads: int = 1, memory_mb: int = 2000
) -> Cohort:
    """The cohort, with its `roles` complete, the treatment 0 or 1, and censoring 0."""
    if spec.mimic:
        from nccsf.cohorts.status import with_causes

        return with_causes(mimic.extract(spec.mimic, Path(database), threads, memory_mb), roles)
    from nccsf.cohorts.extraction import extract_cohort

    return extract_cohort(spec, Path(database), roles, memory_mb)
