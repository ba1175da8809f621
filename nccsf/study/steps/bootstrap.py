"""The bootstrap step: one chunk of replicates for each estimator of a batch."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from nccsf import inference
from nccsf.bridges.base import Uses
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.resampling import lean_replicates
from nccsf.results.store import Facts, contrast_names, read_cohort, write_json
from nccsf.sharing import sharing
from nccsf.study.steps.design import Design, design_of
from nccsf.study.steps.fit import estimator_of
from nccsf.study.steps.job import Progress, silently
from nccsf.study.steps.tasks import BootstrapTask, Fit


def bootstrap_chunk(
    task: BootstrapTask,
    replicates: range,
    cohort: Path,
    destination: Path,
    threads: int,
    progress: Progress = silently,
) -> None:
    """Refit on each resample. A replicate's weights are the same for every method and split."""
    frame, facts = read_cohort(cohort)
    fits = () if facts["stopped"] else task.fits
    refits = [_refits(fit, task, frame, facts, replicates, threads) for fit in fits]
    results: dict[str, list[inference.Replicate]] = {}
    for done in range(1, len(replicates) + 1):
        # It has the same folds too, so its fits share the models that they have in common.
        with sharing():
            for fit, replicate in zip(fits, map(next, refits), strict=True):
                for number, name in enumerate(contrast_names(fit.prefix + fit.name, facts)):
                    results.setdefault(name, []).append(_of_contrast(replicate, number))
        progress(f"{done} of replicates {replicates[0]}-{replicates[-1]}, {len(fits)} refits each")
    write_json(destination, results)


def _refits(
    fit: Fit,
    task: BootstrapTask,
    frame: pd.DataFrame,
    facts: Facts,
    replicates: range,
    threads: int,
) -> Iterator[inference.Replicate]:
    design = design_of(fit, task, frame, facts)
    estimator = estimator_of(fit, threads, design.reference)
    statistic = partial(_statistics, design=design)
    # Of the scores, only E-values take anything: the draws of the risk under control.
    uses = Uses(scores=fit.target.adverse_value is not None, new_rows=bool(design.profiles))
    return lean_replicates(
        estimator, design.data, statistic, uses, seed=task.seed, replicates=replicates
    )


def profile_key(variable: str, point: int) -> str:
    return f"profile:{variable}:{point}"


def _statistics(model: EffectEstimator, drawn: np.ndarray, design: Design) -> dict[str, float]:
    """Those of each contrast with the reference, after its number."""
    return {
        f"{number} {name}": value
        for number, contrast in enumerate(model.against_reference)
        for name, value in _statistic(contrast, drawn, design).items()
    }


def _of_contrast(replicate: inference.Replicate, number: int) -> inference.Replicate:
    prefix, values = f"{number} ", replicate.values.items()
    own = {name.removeprefix(prefix): it for name, it in values if name.startswith(prefix)}
    return replace(replicate, values=own)


def _statistic(model: EffectEstimator, drawn: np.ndarray, design: Design) -> dict[str, float]:
    subgroups = {name: mask[drawn] for name, mask in design.subgroups.items()}
    values = dict(inference.effect_summaries(model, subgroups))
    for variable, rows in design.profiles.items():
        for point, effect in enumerate(model.effect(**rows)):
            values[profile_key(variable, point)] = float(effect)
    return values
