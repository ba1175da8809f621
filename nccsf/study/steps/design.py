"""A cohort's columns as an estimator takes them: roles, subgroups and profile grids."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nccsf.cohorts.coding.status import cause_code
from nccsf.cohorts.cohort import LANDMARK
from nccsf.cohorts.trials import trial_arguments
from nccsf.core.errors import InputError
from nccsf.data.names import folded
from nccsf.results.schema import KnownChance
from nccsf.results.store import Facts
from nccsf.study.spec.parts import Columns, Subgroup, Target
from nccsf.study.steps.tasks import Batch, Fit

_TRUTH_WORDS = {"yes": 1, "true": 1, "no": 0, "false": 0}


@dataclass(frozen=True)
class Design:
    """`data` holds the arguments of ``fit``, and each of `profiles` those of ``effect``.

    `causes` are the data's words for the competing causes, with the target's own first. In the
    event of `data` they are numbered from 1 in that order. `trials` marks the rows of each
    landmark. With a `reference`, the treatment holds the arms' labels.
    """

    data: dict[str, Any]
    subgroups: dict[str, np.ndarray]
    profiles: dict[str, dict[str, Any]]
    causes: tuple[str, ...] = ()
    negative_controls: dict[str, Any] = field(default_factory=dict)
    trials: dict[str, np.ndarray] = field(default_factory=dict)
    reference: str | None = None


def design_of(fit: Fit, batch: Batch, frame: pd.DataFrame, facts: Facts) -> Design:
    """`frame` and `facts` are what extraction wrote."""
    columns = batch.columns
    fit = fit.model_copy(update={"covariates": (*fit.covariates, *facts.get("flags", ()))})
    variables = variables_of(fit, facts)
    arguments = {
        "time": columns.time,
        "treatment": columns.treatment,
        "clusters": columns.cluster,
        "sample_weight": columns.weight,
        "entry": columns.entry,
    }
    data: dict[str, Any] = {argument: frame[name] for argument, name in arguments.items() if name}
    if columns.event:
        data["event"] = status_of(fit.target, columns, frame, facts)
    if arms := list(facts.get("arm_labels", ())):
        labels = data["treatment"].map(dict(enumerate(arms)))
        data["treatment"] = labels.astype(pd.CategoricalDtype(arms))
    if batch.propensity is not None:
        data["propensity"] = known_propensity(batch.propensity, frame, arms)
    profiles = {
        name: _by_role(fit, _profile_rows(frame[variables], name, profile.grid))
        for name, profile in batch.profiles.items()
        if name in variables
    }
    subgroups = {name: members(subgroup, frame) for name, subgroup in batch.subgroups.items()}
    causes = causes_of(fit.target, columns, facts)
    controls = {
        it.event: (frame[it.time], frame[it.event], it.horizon) if it.time else frame[it.event]
        for it in fit.negative_controls
    }
    data |= _by_role(fit, frame[variables])
    data |= trial_arguments(frame, data["X"])
    if LANDMARK in data["X"] and "patients" in data:
        for rows in profiles.values():
            rows["X"] = rows["X"].assign(**{LANDMARK: frame[LANDMARK].iloc[0]})
    labels = frame[LANDMARK].unique() if "patients" in data else ()
    trials = {label: (frame[LANDMARK] == label).to_numpy() for label in labels}
    return Design(data, subgroups, profiles, causes, controls, trials, next(iter(arms), None))


def variables_of(fit: Fit, facts: Facts) -> list[str]:
    """Those that the fit names and that can be used, and the flags."""
    usable = set(facts["variables"])
    return [it for it in dict.fromkeys([*fit.variables, *facts.get("flags", ())]) if it in usable]


def known_propensity(known: KnownChance, frame: pd.DataFrame, arms: Sequence[str]) -> Any:
    """As ``fit`` takes it. The arms may be named in any case."""
    if not isinstance(known, dict):
        return frame[known] if isinstance(known, str) else known
    spelled = {folded(arm): arm for arm in arms}
    return {
        arm if arm in arms else spelled.get(folded(arm), arm): known_propensity(it, frame, arms)
        for arm, it in known.items()
    }


def causes_of(target: Target, columns: Columns, facts: Facts) -> tuple[str, ...]:
    """The data's words for a target's competing causes, its own first."""
    if not target.kind.competing or facts["stopped"]:
        return ()
    causes = facts["causes"][target.event or columns.event or ""]
    own = causes[cause_code(causes, target.cause) - 1]
    return tuple(sorted(causes, key=lambda cause: cause != own))


def status_of(target: Target, columns: Columns, frame: pd.DataFrame, facts: Facts) -> pd.Series:
    """0 for censoring, 1 for the target's event, and 2 onwards for those that compete with it."""
    name = target.event or columns.event or ""
    if not target.kind.competing:
        return frame[name].clip(upper=1) if name in facts["causes"] else frame[name]
    order = causes_of(target, columns, facts)
    codes = {old: order.index(cause) + 1 for old, cause in enumerate(facts["causes"][name], 1)}
    return frame[name].map({0: 0} | codes)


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
        name: pd.Series(column.to_numpy(float, na_value=np.nan)).median()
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
