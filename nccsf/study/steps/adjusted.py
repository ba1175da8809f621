"""What a doubly robust fit gives beside its effect: arms, curves, populations, causes, balance."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import pandas as pd

from nccsf import inference
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.registry import METHODS
from nccsf.results.csv_files import rows_of
from nccsf.results.grids import curve_times
from nccsf.results.schema import WHOLE_COHORT, Row
from nccsf.study.steps.design import Design
from nccsf.study.steps.tasks import Fit, FitTask

RowMaker = Callable[[Any, Fit, FitTask, Design], list[Row]]


def tables_of(fit: Fit) -> dict[str, RowMaker]:
    """How to make the fit's rows of each table that it has a part in."""
    kind = fit.target.kind
    tables: dict[str, tuple[RowMaker, bool]] = {
        "absolute_effects": (_absolute_effects, True),
        "populations": (_populations, True),
        "causes": (_causes, kind.competing),
        "landmarks": (_landmarks, fit.main),
        "curves": (_curves, kind.censored and fit.main_split),
        # A method that cannot be weighted to a population has no propensity to weight by.
        "balance": (_balance, fit.main and len(METHODS[fit.method].populations) > 1),
    }
    return {name: make for name, (make, wanted) in tables.items() if wanted}


def _rows(table: pd.DataFrame, **labels: str) -> list[Row]:
    return [labels | row for row in rows_of(table)]


def _absolute_effects(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    rows = []
    for name, mask in ({WHOLE_COHORT: None} | design.subgroups).items():
        rows += _rows(model.absolute_effects(mask, adverse=fit.target.adverse), subgroup=name)
    return [row for row in rows if row["quantity"] != "difference"]


def _asked(fit: Fit, task: FitTask) -> list[str]:
    """The whole cohort, and those of the study's populations that the method has."""
    return [name for name in METHODS[fit.method].populations if name in ("all", *task.populations)]


def _populations(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    return [
        {"population": name} | asdict(model.average_effect(population=name))
        for name in _asked(fit, task)
        if task.populations
    ]


def _causes(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    rows = sorted(_rows(model.cause_effects()), key=lambda row: int(row["cause"]))
    return [row | {"cause": design.causes[int(row["cause"]) - 1]} for row in rows]


def _landmarks(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    trials = design.trials.items()
    return [{"landmark": label} | asdict(model.average_effect(rows)) for label, rows in trials]


def _curves(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    sample = model.sample_
    times = curve_times(sample.follow_up.grid[-1], sample.origin)
    return _rows(model.curves(times, p_values=True))


def _balance(model: EffectEstimator, fit: Fit, task: FitTask, design: Design) -> list[Row]:
    tables = {name: inference.balance(model, name) for name in _asked(fit, task)}
    return [row for name, table in tables.items() for row in _rows(table, population=name)]
