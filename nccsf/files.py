"""Writing files so that a crash never leaves one that looks complete."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(destination: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that is renamed to `destination` if the block succeeds.

    The scratch file sits in the same folder, because a rename is atomic only within one file
    system. It ends in ``.partial``, so writers must be told their format.
    """
    target = Path(destination)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(destination: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with the same line ends on every system."""
    with atomic_path(destination) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
