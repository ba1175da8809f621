"""File locks that the operating system lets go of however their process ends."""

import errno
from typing import IO


def try_to_lock(file: IO[str]) -> bool | None:
    """Lock `file` until it is closed. False if another process has it; None if nobody can."""
    try:
        import fcntl
    except ImportError:
        return None
    try:
        # Unlike flock, this lock is not inherited by jobs that outlive a killed run.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means that the file system has no locks.
        return False if error.errno in (errno.EACCES, errno.EAGAIN) else None
    return True
