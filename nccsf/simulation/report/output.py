"""Writing one table or figure of the simulation report, always labelled as synthetic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nccsf.core.targets import TARGETS
from nccsf.core.words import sentence_case
from nccsf.report.figures.style import SavedFigure, save_figure
from nccsf.report.methods import method_label
from nccsf.report.numbers import MISSING, decimals_for, number
from nccsf.report.writers.tables import DisplayTable, write_table
from nccsf.simulation.designs.records import RECORDS
from nccsf.simulation.designs.time_zero import TIME_ZERO
from nccsf.simulation.monte_carlo import compare

BANNER = "Synthetic data"
OBSERVED_TRUTH = "the effect given (X, W, Z)"
AVERAGE_TRUTH = "the population's average effect"
TARGET_WORDS = {name: t.label + " time" * (not t.censored) for name, t in TARGETS.items()}
TARGET_LABELS = {name: sentence_case(words) for name, words in TARGET_WORDS.items()}
_LABELS: dict[str, Mapping[Any, str]] = {
    "target": TARGET_LABELS,
    "effect": {True: "yes", False: "none"},
    "horizon": {"q100": "max(Y)"},
    "measure": {
        "effects": "default",
        "effects_observed": "X, W, Z only",
        "effects_covariates": "X only",
    },
    "case": {f"cui{setting}": f"Setting {setting}" for setting in range(1, 5)}
    | {"constant_weak": "constant, weak proxies"}
    | {case: case.replace("_", " ").capitalize() for case in (*RECORDS, *TIME_ZERO)},
}
_HEADINGS = {
    "target": "Target",
    "method": "Method",
    "case": "Case",
    "setting": "Setting",
    "n": "n",
    "effect": "True effect",
    "proxy_map": "Proxy map",
    "censoring": "Censoring model",
    "measure": "Final features",
    "horizon": "Horizon",
    "draws": "Draws",
    "failed": "Failed",
    "rmse": "RMSE",
    "mae": "MAE",
    "true_average": "True effect",
    "bias": "Bias",
    "absolute_bias": "Absolute bias",
    "sign_error": "Sign error",
    "coverage": "Coverage",
    "median_width": "Median width",
    "unbounded": "Share unbounded",
    "published_rmse": "Paper's RMSE",
    "published_mae": "Paper's MAE",
    "rmse_minus_published": "RMSE − paper's",
}
_COUNTS = ("draws", "failed", "pairs", "wins", "n", "draws_needed")


@dataclass(frozen=True)
class Output:
    """The simulation's results folder."""

    folder: Path

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        columns: Sequence[str | tuple[str, str]],
        caption: str,
        note: str = "",
        truth: str = OBSERVED_TRUTH,
    ) -> DisplayTable:
        """Write all of `frame` as CSV, and `columns` (name, or name and heading) for reading."""
        shown = {}
        for column in columns:
            source, heading = (column, _HEADINGS[column]) if isinstance(column, str) else column
            if frame.empty or frame[source].notna().any():
                shown[heading] = _cells(frame, source)
        notes = [f"{BANNER}.", truth and f"Truth: {truth}.", note]
        if any(str(column).endswith("_se") for column in frame):
            notes.append("± is one Monte Carlo standard error.")
        table = DisplayTable(pd.DataFrame(shown), caption, " ".join(filter(None, notes)))
        write_table(
            frame.assign(data="synthetic", truth=truth), self.folder / "tables", name, table
        )
        return table

    def figure(self, name: str, figure: Figure, caption: str) -> SavedFigure:
        return save_figure(figure, self.folder / "figures", name, caption, BANNER)


def label(column: str, value: Any) -> str:
    """How `value` of a descriptive column reads."""
    if column == "method":
        return method_label(value)
    if column == "n":
        return number(float(value), 0)
    return _LABELS.get(column, {}).get(value, str(value))


def _cells(frame: pd.DataFrame, column: str) -> list[str]:
    values = frame[column]
    if column in _COUNTS:
        return [number(float(value), 0) for value in values]
    if not pd.api.types.is_float_dtype(values):
        return [label(column, value) for value in values]
    sizes = values[np.isfinite(values)].abs()
    decimals = int(np.clip(decimals_for(sizes.median() if len(sizes) else 1.0), 2, 4))
    errors = frame.get(f"{column}_se", pd.Series(np.nan, frame.index))
    return [_with_error(*pair, decimals) for pair in zip(values, errors, strict=True)]


def _with_error(value: float, error: float, decimals: int) -> str:
    if np.isnan(value):
        return MISSING
    margin = f" ± {number(error, decimals)}" if np.isfinite(value) and not np.isnan(error) else ""
    return number(value, decimals) + margin


def with_ratio(
    summary: pd.DataFrame, results: pd.DataFrame, by: Sequence[str], column: str, reference: str
) -> pd.DataFrame:
    """`summary` with ``ratio_to_<reference>``, the paired ratio of RMSE, and its error."""
    ratios = compare(results, by, column, reference)[[*by, "ratio", "ratio_se"]]
    names = {"ratio": f"ratio_to_{reference}", "ratio_se": f"ratio_to_{reference}_se"}
    return beside(summary, ratios.rename(columns=names), by)


def beside(summary: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str] = ()) -> pd.DataFrame:
    """`summary` with the other columns of `other`, matched on `keys` or on all shared columns."""
    shared = list(keys) or [column for column in other.columns if column in summary]
    matched = other.astype(summary.dtypes[shared].to_dict())
    return summary.merge(matched, on=shared, how="left", validate="many_to_one")
