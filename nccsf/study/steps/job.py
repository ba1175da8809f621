"""What surrounds every job: its thread limit, its log, its progress and its errors."""

import ctypes
import gc
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from nccsf.core.errors import InputError
from nccsf.study.pipeline import live_jobs

Progress = Callable[[str], None]
SECONDS_BETWEEN_PROGRESS = 10
BLAS_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# From glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def silently(message: str) -> None:
    """Progress that nobody is shown."""


def occasionally(show: Progress) -> Progress:
    """`show`, called only once a step has run long enough for someone to wonder."""
    last = time.monotonic()

    def progress(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_PROGRESS:
            last = time.monotonic()
            show(message)

    return progress


def tune_process() -> None:
    """For a process that is ours alone: less time spent on freeing memory and fetching it again.

    By default glibc returns each large array to the system, and Python looks for cycles hundreds
    of times while the libraries are imported.
    """
    gc.set_threshold(100_000)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 128 * 2**20)


@contextmanager
def job(snakemake: Any) -> Iterator[Progress]:
    """Run a rule's script with its output in its log; yields a function that shows progress.

    A user's error, or a full disk, ends the job with one message and no traceback.
    """
    # BLAS adds up in an order that depends on its thread count, so it always gets one.
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    os.environ["NUMBA_NUM_THREADS"] = str(snakemake.threads)
    tune_process()
    wildcards = snakemake.wildcards
    title = " ".join(filter(None, [snakemake.rule, wildcards.get("study"), wildcards.get("batch")]))
    terminal = os.dup(sys.stderr.fileno())

    def say(descriptor: int, text: str) -> None:
        # A full disk must not hide the message that says so.
        with suppress(OSError):
            os.write(descriptor, f"{text}\n".encode())

    show = occasionally(lambda message: say(terminal, f"  {title}: {message}"))

    def progress(message: str) -> None:
        say(sys.stdout.fileno(), message)
        if os.environ.get("NCCSF_BRIEF") != "1":
            show(message)

    try:
        live_jobs.enlist()
        with open(snakemake.log[0], "wb") as log:  # noqa: PTH123
            for stream in (sys.stdout, sys.stderr):
                os.dup2(log.fileno(), stream.fileno())
        with threadpool_limits(1):
            yield progress
        sys.stderr.flush()
        os.dup2(terminal, sys.stderr.fileno())
        # Spares the exit a search for cycles among everything that was imported.
        gc.freeze()
    except Exception as error:
        expected = isinstance(error, InputError | OSError)
        message = f"\nError in {title}: {error}\n" if expected else traceback.format_exc()
        for descriptor in (sys.stderr.fileno(), terminal):
            say(descriptor, message)
        raise SystemExit(1) from None
