"""Threads, memory and run time of each rule, from the size of its input.

Each leaves room for a slower machine, and memory and time grow in proportion to the attempt.
``docs/cluster.md`` has measured job sizes to hold them against.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from nccsf import machine
from nccsf.core.words import counted
from nccsf.study.steps.tasks import Batch, Fit

MOST_THREADS = 8
_COHORT_MB_A_THREAD = 4
# Below this many rows, summed over all fits, starting the workers costs more than they save.
_ROWS_WORTH_WORKERS = 20_000
# A worker's imports, and generous room for a fit's curves on each row and copies of each cell.
_WORKER_BYTES, _ROW_BYTES, _CELL_BYTES = 400e6, 10_000, 100
_SECONDS_A_ROW = 1e-4


def scaled(base: float, per_mb: float = 0, most: float = float("inf")) -> Callable[..., int]:
    """A resource of `base`, plus `per_mb` for each megabyte of input, up to `most` at first."""

    def amount(wildcards: Any, input: Any, attempt: int) -> int:
        return round(min(base + per_mb * input.size_mb, most) * attempt)

    return amount


def threads_for(per_mb: float = 1 / _COHORT_MB_A_THREAD) -> Callable[..., int]:
    """Small inputs get one thread, since jobs side by side use cores better than threads do."""

    def threads(wildcards: Any, input: Any) -> int:
        # A dry run asks before the inputs exist.
        size = sum(Path(file).stat().st_size for file in input if Path(file).exists())
        return min(1 + int(per_mb * size / 2**20), MOST_THREADS)

    return threads


def _work(fit: Fit, trees: int) -> float:
    """In units of the nuisance models' time, which is that of so many `trees`."""
    slowness = 10 if fit.parameters["engine"] == "econml" else 1
    return slowness * (1 + int(fit.parameters["n_estimators"]) / trees)


def fitting_minutes(task: Batch, replicates: int, cohort_mb: float, attempt: int) -> int:
    work = sum(_work(fit, 2000) for fit in task.fits)
    return round((10 + work * replicates * max(cohort_mb, 0.1)) * attempt)


def seconds_a_row(refits: Iterable[Fit]) -> float:
    """Roughly, the processor time that they take for each row of the cohort."""
    return _SECONDS_A_ROW * sum(_work(fit, 1000) for fit in refits)


def long_bootstrap(cohort: Path, seconds_a_row: float, cores: int | None, option: str) -> str:
    """A note if the bootstrap will take an hour or more on `cores`; a cluster has no such limit."""
    if not (cores and seconds_a_row and cohort.is_file()):
        return ""
    rows = cohort_size(cohort)[0]
    if (hours := rows * seconds_a_row / cores / 3600) < 1:
        return ""
    return (
        f"The bootstrap of {rows:,} rows will take roughly {counted(round(hours), 'hour')} on "
        f"{counted(cores, 'core')}. {option} leaves it out, and keeps the doubly robust intervals."
    )


def cohort_size(cohort: Path) -> tuple[int, float]:
    """Its rows, and the values stored for each, sparse flags included."""
    from pyarrow.parquet import read_metadata

    file = read_metadata(cohort)
    groups = map(file.row_group, range(file.num_row_groups))
    values = sum(it.column(at).num_values for it in groups for at in range(file.num_columns))
    return file.num_rows, values / max(file.num_rows, 1)


def share_out(cores: int, fits: list[int], rows: int, columns: float) -> tuple[int, int]:
    """Worker processes, and threads for each, for jobs of so many `fits` on one machine.

    The workers take at most half of the memory that this process may use.
    """
    if sum(fits) * rows < _ROWS_WORTH_WORKERS:
        return 1, cores
    room = (
        machine.memory_bytes() / 2 / (_WORKER_BYTES + rows * (_ROW_BYTES + columns * _CELL_BYTES))
    )
    workers = max(1, int(min(cores, len(fits), room)))
    return workers, cores // workers
