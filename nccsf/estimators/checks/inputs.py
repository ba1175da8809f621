"""The checks at the door: everything `fit` and `effect` are given passes through here once."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.arms import ARM_NAMES
from nccsf.core.clusters import t_statistics
from nccsf.core.errors import InputError, warn
from nccsf.core.sample import Features, Sample, scaled_weights
from nccsf.core.targets import TARGETS
from nccsf.estimators.checks.arms import coded_arms, known_chances
from nccsf.estimators.checks.entry import check_risk_sets, with_entry
from nccsf.estimators.checks.support import warn_of_few_events
from nccsf.nuisance.survival.entry import weighted_for_entry
from nccsf.preprocess.encoding import Encoder, coded_causes, has_names
from nccsf.preprocess.frames import as_frame, as_pandas
from nccsf.preprocess.wide_columns import WideColumns

ROLES = ("X", "outcome_proxies", "treatment_proxies")
COLUMNS = ("time", "event", "treatment", "clusters", "sample_weight", "entry", "patients")
MIN_ARM_SIZE = 5
_HINTS = {
    "event": " For competing risks, use target='incidence' and cause.",
    "treatment": " For labels, or more than two arms, name one to compare with: reference=.",
}


@dataclass(frozen=True)
class Layout:
    """The columns seen at fitting, one encoder a role; the rows' index, the causes, the arms."""

    encoders: tuple[Encoder, ...]
    index: pd.Index | None = None
    causes: tuple[str, ...] = ()
    wide: WideColumns | None = None
    arms: tuple[Any, ...] = (0, 1)

    @property
    def origins(self) -> list[list[str]]:
        """For each role, the name of the user's column that each encoded one came from."""
        return [np.repeat(each.labels, each.widths).tolist() for each in self.encoders]

    def aligned(self, values: Any, argument: str) -> Any:
        """`values`, one a training row, unless their index shows them to be in another order."""
        if self.index is not None:
            _check_alignment(
                {"the data given to fit": pd.DataFrame(index=self.index), argument: values}
            )
        return values

    def features(self, *tables: Any) -> Features:
        """Encode X, W and Z, given in that order."""
        for encoder, table in zip(self.encoders, tables, strict=True):
            if table is None and encoder.columns:
                raise InputError(f"{encoder.argument} was given at fitting, so it is needed here.")
        (for_x, for_w, for_z), (X, W, Z) = self.encoders, _frames(tables)
        x, names, wide = self.wide(for_x, X) if self.wide else (for_x(X), for_x.names, None)
        return Features(x, for_w(W), for_z(Z), (*names, *for_w.names, *for_z.names), wide)


def checked_sample(
    tables: tuple[Any, Any, Any],
    columns: dict[str, Any],
    target: Any,
    horizon: Any,
    cause: Any = None,
    condense: bool = True,
    event_free_at: Any = None,
    reference: Any = None,
) -> tuple[Sample, Layout]:
    """Check (X, W, Z) and the per-patient arguments of `fit`, which `columns` holds by name."""
    _check_target(target, horizon, columns["event"])
    frames = _frames(tables)
    n_rows = len(frames[0])
    index = _check_alignment({**dict(zip(ROLES, tables, strict=True)), **columns})
    _check_roles_by_name(frames, columns)
    encoders = (Encoder.fit(f, role, role != "X") for f, role in zip(frames, ROLES, strict=True))
    layout = Layout(tuple(encoders), index)
    if condense:
        layout = replace(layout, wide=WideColumns.choose(layout.encoders[0], frames[0]))
    features = layout.features(*frames)
    if not (features.names or features.wide):
        raise InputError("X has no columns that vary; at least one covariate or proxy is needed.")
    time = checked_numbers(columns["time"], "time", n_rows)
    causes, event = None, np.ones(n_rows)
    if TARGETS[target].competing:
        causes, labels = coded_causes(_column(columns["event"], "event", n_rows), cause)
        layout, event = replace(layout, causes=labels), np.sign(causes)
    elif cause is not None:
        raise InputError(f"cause is for target='incidence' or 'time_lost', and not {target!r}.")
    elif horizon is not None:
        event = _binary(columns["event"], "event", n_rows)
    cluster, patient = _clusters(columns["clusters"], columns.get("patients"), n_rows)
    if reference is None:
        treatment = _binary(columns["treatment"], "treatment", n_rows)
    else:
        treatment, arms = coded_arms(_column(columns["treatment"], "treatment", n_rows), reference)
        layout = replace(layout, arms=arms)
    sample = Sample(
        features=features,
        time=time,
        event=event == 1,
        treatment=treatment,
        weight=_weights(columns["sample_weight"], n_rows),
        cluster=cluster,
        target=target,
        horizon=None if horizon is None else float(horizon),
        causes=causes,
        patient=patient,
        arms=ARM_NAMES if reference is None else tuple(map(str, layout.arms)),
    )
    entry = columns.get("entry")
    if entry is not None or event_free_at is not None:
        entry = np.zeros(n_rows) if entry is None else checked_numbers(entry, "entry", n_rows)
        sample = with_entry(sample, entry, event_free_at)
    _check_roles_by_value(_supported(sample), layout)
    check_risk_sets(sample)
    warn_of_few_events(sample)
    return sample, layout


def _supported(sample: Sample) -> Sample:
    _check_arms(sample)
    if sample.horizon is not None:
        _check_follow_up(sample, sample.horizon)
    return sample


def reweighted(sample: Sample, weight: np.ndarray) -> Sample:
    """The sample under other weights, checked as far as they matter."""
    return _supported(replace(sample, weight=_weights(weight, len(sample))))


def checked_propensity(values: Any, sample: Sample, layout: Layout) -> np.ndarray | None:
    if values is None:
        return None
    known = known_chances(values, layout.arms, partial(_chance, layout, len(sample)))
    columns = known.reshape(len(sample), -1)
    surplus = sample.indicators - columns
    # It holds in everybody, and so not in those who lasted until their entry.
    weight = weighted_for_entry(sample, seed=0).weight
    t = np.abs(t_statistics(np.hstack([surplus, surplus * columns]), weight, sample.cluster))
    if t.max() > 4:
        worst = t.argmax() % columns.shape[1]
        expected, seen = (
            np.average(it[:, worst], weights=weight) for it in (columns, sample.indicators)
        )
        name = sample.arms[worst - columns.shape[1]]
        which, had = (
            ("the arm coded 1", "were treated")
            if sample.arms == ARM_NAMES
            else (name, f"had {name}")
        )
        warn(
            f"The known propensity does not fit the treatment given: it averages {expected:.2f}, "
            f"and {seen:.0%} of patients {had}. It must be each patient's chance of {which}. "
            "Correct it, or leave it out so that it is estimated.",
            "known_propensity",
        )
    return known


def per_patient(layout: Layout, n_rows: int, values: Any, argument: str) -> np.ndarray:
    """A number for each training row, from those or from one for all."""
    values = np.full(n_rows, values) if np.ndim(values) == 0 else values
    return checked_numbers(layout.aligned(values, argument), argument, n_rows)


def _chance(layout: Layout, n_rows: int, values: Any) -> np.ndarray:
    known = per_patient(layout, n_rows, values, "propensity")
    _refuse(
        (known <= 0) | (known >= 1), "propensity must lie strictly between 0 and 1, but does not"
    )
    return known


def subset_weight(sample: Sample, subset: Any) -> np.ndarray:
    """The sample's weights, set to zero outside a boolean mask of its rows."""
    if subset is None:
        return sample.weight
    weight = sample.weight * _binary(subset, "subset", len(sample))
    for arm in sample.pair:
        if not weight[sample.treatment == arm].any():
            raise InputError(
                f"subset holds no {sample.arms[arm]} patient, so it has no effect to estimate."
            )
    return weight


def _frames(tables: tuple[Any, ...]) -> list[pd.DataFrame]:
    x = as_frame(tables[0], "X")
    if not len(x):
        raise InputError("X has no rows.")
    frames = [x]
    for table, role in zip(tables[1:], ROLES[1:], strict=True):
        frames.append(x.iloc[:, :0] if table is None else as_frame(table, role))
        if len(frames[-1]) != len(x):
            raise InputError(f"{role} has {len(frames[-1])} rows, but X has {len(x)}.")
    _check_alignment(dict(zip(ROLES, tables, strict=True)))
    return frames


def _check_alignment(arguments: dict[str, Any]) -> pd.Index | None:
    """Refuse any two arguments with the same index in different orders; return the first index."""
    indexed = [
        (k, v.index) for k, v in arguments.items() if isinstance(v, pd.Series | pd.DataFrame)
    ]
    for (first_name, first), (name, index) in combinations(indexed, 2):
        if len(index) == len(first) and not index.equals(first) and set(index) == set(first):
            raise InputError(
                f"{name} has the rows of {first_name} in another order (their indexes differ). "
                "Rows are matched by position: sort them alike, or pass arrays."
            )
    return indexed[0][1] if indexed else None


def _check_target(target: str, horizon: Any, event: Any) -> None:
    if not TARGETS[target].censored:
        for name, value in (("event", event), ("horizon", horizon)):
            if value is not None:
                raise InputError(
                    f"target='mean' is for an uncensored outcome and takes no {name}. "
                    "Use target='rmst' or 'survival' for censored follow-up."
                )
        return
    if (
        isinstance(horizon, bool)
        or not isinstance(horizon, Real)
        or not 0 < float(horizon) < np.inf
    ):
        raise InputError(f"target={target!r} needs a positive horizon; got {horizon!r}.")
    if event is None:
        raise InputError(f"target={target!r} needs event: 1 where it happened, 0 where censored.")


def _column(values: Any, argument: str, n_rows: int) -> pd.Series:
    if values is None:
        raise InputError(f"{argument} is required.")
    frame = as_frame(values, argument)
    if frame.shape[1] != 1:
        raise InputError(f"{argument} must be one column; it has {frame.shape[1]}.")
    if len(frame) != n_rows:
        raise InputError(f"{argument} has length {len(frame)}, but X has {n_rows} rows.")
    column = frame.iloc[:, 0]
    _refuse(column.isna().to_numpy(), f"{argument} is missing")
    return column


def _refuse(faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        raise InputError(
            f"{fault} in {faulty.sum()} of {len(faulty)} rows, first at position {faulty.argmax()}."
        )


def checked_numbers(
    values: Any, argument: str, n_rows: int, wanted: str = "numbers", hint: str = ""
) -> np.ndarray:
    column = _column(values, argument, n_rows)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if not pd.api.types.is_numeric_dtype(column):
        kind = pd.api.types.infer_dtype(column)
        raise InputError(f"{argument} must hold {wanted}, but holds {kind} values.{hint}")
    numbers = column.to_numpy(dtype=float, copy=True)
    _refuse(np.isinf(numbers), f"{argument} is infinite")
    return numbers


def _binary(values: Any, argument: str, n_rows: int) -> np.ndarray:
    wanted = "binary values (0/1 or False/True)"
    hint = _HINTS.get(argument, "")
    numbers = checked_numbers(values, argument, n_rows, wanted, hint * (argument == "treatment"))
    other = np.setdiff1d(numbers, [0, 1])
    if len(other):
        raise InputError(f"{argument} must hold {wanted}, but holds {other[0]:g}. Recode it.{hint}")
    return numbers


def _weights(values: Any, n_rows: int) -> np.ndarray:
    if values is None:
        return np.ones(n_rows)
    weight = checked_numbers(values, "sample_weight", n_rows)
    _refuse(weight < 0, "sample_weight is negative")
    if not weight.any():
        raise InputError("sample_weight is zero for every row.")
    return scaled_weights(weight)


def _clusters(clusters: Any, patients: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The codes of the clusters, which are the patients by default, and those of the patients."""
    cluster, patient = (
        None if it is None else pd.factorize(_column(it, name, n_rows))[0].astype(np.intp)
        for name, it in (("clusters", clusters), ("patients", patients))
    )
    if cluster is None:
        return np.arange(n_rows) if patient is None else patient, patient
    if patient is not None:
        first = np.unique(patient, return_index=True)[1]
        _refuse(cluster != cluster[first][patient], "clusters part a patient's rows")
    return cluster, patient


def _check_arms(sample: Sample) -> None:
    for arm, name in enumerate(sample.arms):
        size = np.count_nonzero(sample.weight[sample.treatment == arm])
        if size == 0 and sample.n_arms == 2:
            raise InputError(f"treatment has one arm only: no patient is {name}.")
        if size < MIN_ARM_SIZE:
            raise InputError(f"treatment has fewer than {MIN_ARM_SIZE} {name} patients.")


def _check_follow_up(sample: Sample, horizon: float) -> None:
    _refuse(sample.time < 0, "time is negative")
    event = sample.event if sample.causes is None else sample.causes == 1
    time, event = sample.time[sample.weight > 0], event[sample.weight > 0]
    if horizon > time.max():
        raise InputError(
            f"horizon={horizon:g} is past all follow-up: the longest time is {time.max():g}. "
            "Choose an earlier horizon, in the units of time."
        )
    # An event exactly at the horizon changes survival there, but not the restricted mean.
    counts = time < horizon if sample.estimand.is_time else time <= horizon
    if not (event & counts).any():
        if sample.causes is not None:
            raise InputError(
                f"There are no events of that cause before horizon={horizon:g}. Choose a later "
                "horizon, or another cause."
            )
        raise InputError(
            f"There are no events before horizon={horizon:g}. Choose a later horizon, and check "
            "that event is 1 where the event happened."
        )


def _check_roles_by_name(frames: list[pd.DataFrame], columns: dict[str, Any]) -> None:
    named = {role: list(f.columns) for role, f in zip(ROLES, frames, strict=True) if has_names(f)}
    # A Series keeps its name through arithmetic, so these are only compared with the tables:
    # `days` and `days < 365` may be the time and the event.
    for role in ("time", "event", "treatment", "entry"):
        column = as_pandas(columns.get(role))
        if isinstance(column, pd.Series) and isinstance(column.name, str):
            named[role] = [column.name]
    for first, second in combinations(named, 2):
        shared = [name for name in named[first] if name in named[second]]
        if shared and first in ROLES:
            raise InputError(
                f"Column {shared[0]!r} is in both {first} and {second}; it can have one role only."
            )


def _check_roles_by_value(sample: Sample, layout: Layout) -> None:
    roles = [encoder.argument for encoder in layout.encoders for _ in encoder.names]
    seen = {hash(sample.time.tobytes()): ("time", "time")}
    if sample.entry is not None:
        seen[hash(sample.entry.tobytes())] = ("entry", "entry")
    features, some = sample.features, slice(None, None, len(sample) // 1000 + 1)
    outside = [
        sample.time,
        sample.entry,
        *features.outcome_proxies.T,
        *features.treatment_proxies.T,
    ]
    # A few rows clear most of a wide X.
    suspect = {column[some].tobytes() for column in outside if column is not None}
    for role, (name, column) in zip(roles, features.given_columns(), strict=True):
        if column[some].tobytes() not in suspect:
            continue
        other_role, other = seen.setdefault(hash(column.tobytes()), (role, name))
        # Two rare indicators can coincide by chance.
        if other_role != role and len(column) - np.unique(column, return_counts=True)[1].max() > 20:
            raise InputError(
                f"{name!r} in {role} is the same column as {other!r} in {other_role}; "
                "it can have one role only."
            )
