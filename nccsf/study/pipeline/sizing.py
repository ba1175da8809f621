"""Threads, memory and run time of each rule, from the size of its input.

Each leaves room for a slower machine, and memory and time grow in proportion to the attempt.
``docs/cluster.md`` has measured job sizes to hold them against.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nccsf.study.steps.tasks import Batch

MOST_THREADS = 8
_COHORT_MB_A_THREAD = 4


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


def fitting_minutes(task: Batch, replicates: int, cohort_mb: float, attempt: int) -> int:
    work = 0.0
    for fit in task.fits:
        slowness = 10 if fit.parameters["engine"] == "econml" else 1
        work += slowness * (1 + int(fit.parameters["n_estimators"]) / 2000)
    return round((10 + work * replicates * max(cohort_mb, 0.1)) * attempt)
