"""Making a plain rerun enough after a crash."""

import errno
import shutil
from pathlib import Path
from typing import IO

from nccsf.errors import InputError

# A lock lasts as long as its file is open, which is until this process ends.
_held: list[IO[str]] = []


def claim(results_dir: Path, work_dir: Path) -> None:
    """Keep other runs out of `results_dir`, and sweep up what a killed run left there.

    Snakemake's own lock is a file that outlives a killed run and must be removed by hand. This
    one is held by the operating system, which lets go of it however the process ends.
    """
    work_dir.mkdir(parents=True, exist_ok=True)
    lock = (work_dir / "lock").open("a")
    if not _try_to_lock(lock):
        lock.close()
        raise InputError(
            f"Another run is writing to {results_dir}. Wait for it, or choose another results_dir."
        )
    _held.append(lock)
    # Patient rows live here, and results_dir may be anywhere in a repository.
    (work_dir / ".gitignore").write_text("*\n")
    ours = [work_dir, *(path.parent for path in results_dir.glob("*/tables"))]
    leftovers = [path for folder in ours for path in folder.rglob(".*.partial*")]
    for path in [*leftovers, *results_dir.glob(".index.html.*.partial")]:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def _try_to_lock(file: IO[str]) -> bool:
    try:
        import fcntl
    except ImportError:
        return True
    try:
        # Unlike flock, this lock is not inherited by jobs that outlive a killed run.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means that the file system has no locks.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
