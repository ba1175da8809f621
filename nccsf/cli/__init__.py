"""The ``nccsf`` command."""

import os
import signal
import sys
from collections.abc import Sequence

from nccsf.core.errors import STOP_SIGNALS, InputError

USER_ERROR = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. A user's error ends in one message, never in a traceback."""
    # BLAS adds up in an order that depends on its thread count; the forests use --threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace", line_buffering=True)
    # Any stop then unwinds as Ctrl-C does, which removes scratch copies of patient rows. One that
    # is being ignored, as under nohup, stays so.
    heeded = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]

    def stop(*_: object) -> None:
        # A second signal must not cut the cleaning up short.
        for number in heeded:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    earlier = {number: signal.signal(number, stop) for number in heeded}
    try:
        if arguments is None:
            from nccsf.study.steps.job import tune_process

            tune_process()
        from nccsf.cli.commands import app

        app(arguments, prog_name="nccsf")
    except KeyboardInterrupt:
        sys.exit(130)
    except SystemError:
        # Numba turns a stop into this if it arrives while a kernel runs.
        if all(signal.getsignal(number) is stop for number in heeded):
            raise
        sys.exit(130)
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'There is not enough memory.'}", file=sys.stderr)
        sys.exit(USER_ERROR)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
