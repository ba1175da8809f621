"""Which fits go into one job, and which replicates into one chunk. Neither changes a result."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from nccsf.files import write_text
from nccsf.study.pipeline.hashing import digest
from nccsf.study.steps.tasks import Fit

Fits = tuple[Fit, ...]
_FITS = TypeAdapter(Fits)


def batch_name(fits: Fits) -> str:
    if len(fits) == 1:
        return f"{fits[0].split}.{fits[0].name}"
    return f"{len(fits)}-fits-{digest(_FITS.dump_python(fits, mode='json'))[:8]}"


def sharing_models(fits: Iterable[Fit]) -> list[Fits]:
    """Fits of the same variables and horizon, which have their survival models in common."""
    found: dict[object, list[Fit]] = {}
    for fit in fits:
        found.setdefault((frozenset(fit.variables), fit.target.horizon), []).append(fit)
    return [tuple(each) for each in found.values()]


def batches(
    wanted: Sequence[Fit],
    folder: Path,
    has_results: Callable[[Fits], bool],
    together: Callable[[Fit], bool],
) -> list[Fits]:
    """A fit stays in the batch that computed it, so that only the others are computed now."""
    found, left = [], list(wanted)
    for fits in [*recorded(folder), *((fit,) for fit in wanted)]:
        if any(fit in left for fit in fits) and has_results(fits):
            found.append(fits)
            left = [fit for fit in left if fit not in fits]
    alone = [(fit,) for fit in left if not together(fit)]
    return [*found, *alone, *sharing_models(filter(together, left))]


def record(fits: Fits, folder: Path) -> None:
    """Leave word of what a batch holds, for later runs and for the nodes of a cluster."""
    if len(fits) > 1:
        write_text(folder / f"{batch_name(fits)}.fits", _FITS.dump_json(fits).decode())


def recorded(folder: Path) -> list[Fits]:
    found = []
    for path in sorted(folder.glob("*.fits")):
        try:
            found.append(_FITS.validate_json(path.read_bytes()))
        except ValidationError:
            continue  # Another version wrote it, and its results are out of date too.
    return found


def replicates_of(chunk: Path) -> range:
    """The replicates in a file named ``<first>-<last>.json``."""
    first, last = chunk.stem.split("-")
    return range(int(first), int(last) + 1)


def existing_chunks(folder: Path) -> list[range]:
    names = sorted(folder.iterdir()) if folder.is_dir() else []
    return [replicates_of(path) for path in names if re.fullmatch(r"\d+-\d+\.json", path.name)]


def chunk_files(folder: Path, replicates: int, size: int, workers: int = 0) -> list[Path]:
    """Files that cover the first `replicates` replicates, reusing those in `folder` of any size.

    With `workers`, the last chunks are ever smaller, so that they all end together.
    """
    stops = {chunk.start: chunk.stop for chunk in existing_chunks(folder)}
    files, start = [], 0
    while start < replicates:
        later = [first for first in stops if first > start]
        share = math.ceil((replicates - start) / (2 * workers or 1))
        stop = stops.get(start) or min(start + size, start + share, *later)
        files.append(folder / f"{start}-{stop - 1}.json")
        start = stop
    return files
