"""A cohort's columns as an estimator takes them: roles, subgroups and profile grids."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nccsf.errors import InputError
from nccsf.study.spec.study import Subgroup
from nccsf.study.steps.tasks import Batch, Fit

_TRUTH_WORDS = {"yes": 1, "true": 1, "no": 0, "false": 0}


@dataclass(frozen=True)
class Design:
    """`data` holds the arguments of ``fit``, and each of `profiles` those of ``effect``."""

    data: dict[str, Any]
    subgroups: dict[str, np.ndarray]
    profiles: dict[str, dict[str, Any]]


def design_of(fit: Fit, batch: Batch, frame: pd.DataFrame, usable: list[str]) -> Design:
    """`usable` names the variables that extraction kept."""
    columns = batch.columns
    variables = [name for name in fit.variables if name in usable]
    arguments = {
        "time": columns.time,
        "treatment": columns.treatment,
        "event": columns.event,
        "clusters": columns.cluster,
        "sample_weight": columns.weight,
    }
    data = {argument: frame[name] for argument, name in arguments.items() if name}
    profiles = {
        name: _by_role(fit, _profile_rows(frame[variables], name, profile.grid))
        for name, profile in batch.profiles.items()
        if name in variables
    }
    subgroups = {name: members(subgroup, frame) for name, subgroup in batch.subgroups.items()}
    return Design(_by_role(fit, frame[variables]) | data, subgroups, profiles)


def _by_role(fit: Fit, rows: pd.DataFrame) -> dict[str, Any]:
    roles = {
        "X": fit.covariates,
        "outcome_proxies": fit.outcome_proxies,
        "treatment_proxies": fit.treatment_proxies,
    }
    return {role: rows[[name for name in names if name in rows]] for role, names in roles.items()}


def _profile_rows(variables: pd.DataFrame, moving: str, grid: list[float]) -> pd.DataFrame:
    """One row a grid point, with the other numbers at their medians and text at its commonest."""
    if not pd.api.types.is_numeric_dtype(variables[moving]):
        raise InputError(f"profiles: {moving!r} holds text, and a profile needs numbers.")
    typical = {
        name: column.median()
        if pd.api.types.is_numeric_dtype(column)
        else column.mode(dropna=False).iloc[0]
        for name, column in variables.items()
    }
    return pd.DataFrame(typical | {moving: grid})


def members(subgroup: Subgroup, frame: pd.DataFrame) -> np.ndarray:
    """Which rows are in the subgroup. A row whose value is missing is in none."""
    column, wanted = frame[subgroup.column], subgroup.equals
    if not pd.api.types.is_numeric_dtype(column):
        if wanted is None and column.notna().any():
            raise InputError(f"subgroups: {subgroup.column!r} holds text, so use equals for it.")
        known = column.notna()
        return (known & (column.map(_comparable) == _comparable(wanted))).to_numpy(dtype=bool)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if wanted is not None:
        return np.asarray(values == _comparable(wanted), dtype=bool) & ~np.isnan(values)
    lowest = -np.inf if subgroup.at_least is None else subgroup.at_least
    return (values >= lowest) & (values < (np.inf if subgroup.below is None else subgroup.below))


def _comparable(value: Any) -> Any:
    """YAML reads an unquoted yes as true, and a table reader may read it as 1: all three match."""
    if not isinstance(value, str):
        return value
    folded = value.strip().casefold()
    if folded.isascii() and folded.isdigit():
        return int(folded)
    return _TRUTH_WORDS.get(folded, folded)
