"""Opening DuckDB within a job's threads and memory."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nccsf import machine
from nccsf.core.errors import InputError
from nccsf.files import atomic_path

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# DuckDB asks for 125 MB a thread at the least, and for more where it reads CSV files or joins.
_MB_A_THREAD = 250


def quoted(identifier: str) -> str:
    """A table or column name as SQL, whatever characters it holds."""
    return '"' + identifier.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text as SQL, for the places that take no parameter."""
    return "'" + text.replace("'", "''") + "'"


def write_failure(error: Exception) -> str:
    """The system's reason, if one of DuckDB's many errors comes down to a disk that is full."""
    found = re.search("No space left on device|File too large|Disk quota exceeded", str(error))
    return found[0] if found else "the write failed" * ("Could not write" in str(error))


@contextmanager
def building(path: Path, threads: int = 1, memory_mb: int = 2000) -> Iterator["DuckDBPyConnection"]:
    """A new database that appears at `path` only if the block succeeds."""
    import duckdb

    with atomic_path(path) as scratch:
        try:
            with _connected(scratch, False, threads, memory_mb, scratch.parent) as connection:
                yield connection
                # Closing would also write the log into the file, but hides a full disk.
                connection.execute("CHECKPOINT")
        except duckdb.Error as error:
            if reason := write_failure(error):
                raise OSError(
                    f"Cannot write in {path.parent}: {reason}. Free some space."
                ) from None
            raise
        finally:
            Path(f"{scratch}.wal").unlink(missing_ok=True)


@contextmanager
def reading(path: Path, threads: int = 1, memory_mb: int = 2000) -> Iterator["DuckDBPyConnection"]:
    """A database opened read-only, which any number of jobs can do at once."""
    if not Path(path).is_file():
        raise InputError(f"There is no database {path}.")
    with _connected(Path(path), True, threads, memory_mb, None) as connection:
        yield connection


@contextmanager
def _connected(
    path: Path, read_only: bool, threads: int, memory_mb: int, spill_parent: Path | None
) -> Iterator["DuckDBPyConnection"]:
    import duckdb

    memory_mb = int(min(memory_mb, machine.memory_bytes() / 2e6))
    config: dict[str, Any] = {
        "threads": max(1, min(threads, memory_mb // _MB_A_THREAD)),
        "memory_limit": f"{memory_mb}MB",
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
    }
    with tempfile.TemporaryDirectory(prefix=".spill-", dir=spill_parent) as spill:
        try:
            connection = duckdb.connect(str(path.resolve()), read_only=read_only, config=config)
        except duckdb.Error as error:
            if not read_only:
                raise
            raise InputError(
                f"Cannot open {path} as a DuckDB database. Close any program that is writing to "
                f"it. DuckDB said: {error}"
            ) from None
        with connection:
            connection.execute("SET temp_directory = ?", [spill])
            connection.execute("SET enable_progress_bar = false")
            connection.execute("SET TimeZone = 'UTC'")
            try:
                yield connection
            except duckdb.InterruptException:
                raise KeyboardInterrupt from None
