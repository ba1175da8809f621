"""The intermediate files that steps hand to one another."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from pydantic import TypeAdapter
from scipy import sparse

from nccsf.cohorts import design_doubts
from nccsf.files import atomic_path, write_text
from nccsf.preprocess.frames import with_flags
from nccsf.results.schema import Row

_FLAGS = "_sparse_flags"


class Facts(TypedDict):
    """What is stored beside a cohort's rows. Most keys are the fields of a `Cohort`, as JSON.

    `inputs` has each raw file's checksum. `stopped` says why nothing can be fitted, and `withheld`
    why some target has no estimate.
    """

    variables: list[str]
    identifiers: list[str]
    flow: list[Row]
    counts: list[Row]
    cautions: list[Row]
    notes: list[str]
    meanings: list[str]
    arms: Sequence[str] | None
    causes: Mapping[str, Sequence[str]]
    codes: dict[str, dict[str, float]]
    yes_no: Sequence[str]
    truth: dict[Hashable, list[float]]
    truth_horizon: float | None
    inputs: dict[str, str]
    stopped: str | None
    withheld: NotRequired[str]
    landmarks: NotRequired[Sequence[float]]
    arm_labels: NotRequired[Sequence[str]]
    flags: NotRequired[list[str]]
    labels: NotRequired[dict[str, str]]


def write_json(path: Path, content: object) -> None:
    """Floats read back to the same bits, NaN and infinity included."""
    write_text(path, json.dumps(content, default=_plain) + "\n")


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if is_dataclass(value):
        return vars(value)
    raise TypeError(f"{type(value).__name__} cannot be stored")


def read_json(path: Path, kind: Any = Any) -> Any:
    return TypeAdapter(kind).validate_python(json.loads(path.read_text(encoding="utf-8")))


def write_pair(path: Path, rows: pd.DataFrame, aggregates: object) -> None:
    """Patient rows as Parquet, and what is known of them as JSON, under one name."""
    with atomic_path(path.with_suffix(".parquet")) as scratch:
        parquet.write_table(_packed(rows), scratch)
    write_json(path.with_suffix(".json"), aggregates)


def read_pair(path: Path, kind: Any = Any) -> tuple[pd.DataFrame, Any]:
    rows = _unpacked(parquet.read_table(path.with_suffix(".parquet")))
    return rows, read_json(path.with_suffix(".json"), kind)


def _packed(rows: pd.DataFrame) -> pa.Table:
    """Parquet has no sparse columns, so one column lists the positions of the flags in each row."""
    names = [name for name, kind in rows.dtypes.items() if isinstance(kind, pd.SparseDtype)]
    table = pa.Table.from_pandas(rows.drop(columns=names), preserve_index=False)
    if not names:
        return table
    flags = rows[names].sparse.to_coo().tocsr()  # type: ignore[attr-defined]
    lists = pa.LargeListArray.from_arrays(flags.indptr, flags.indices)
    return table.append_column(
        pa.field(_FLAGS, lists.type, metadata={"names": json.dumps(names)}), lists
    )


def _unpacked(table: pa.Table) -> pd.DataFrame:
    if _FLAGS not in table.column_names:
        return table.to_pandas()
    names = json.loads(table.field(_FLAGS).metadata[b"names"])
    lists = table[_FLAGS].combine_chunks()
    parts = np.ones(len(lists.values), np.int8), lists.values.to_numpy(), lists.offsets.to_numpy()
    flags = sparse.csr_array(parts, shape=(len(table), len(names)))
    return with_flags(table.drop_columns(_FLAGS).to_pandas(), flags, names)


def read_cohort(path: Path) -> tuple[pd.DataFrame, Facts]:
    return read_pair(path)


def several_arms(facts: Facts) -> tuple[str, ...]:
    """The arms' labels, the reference first, if there are more than two; else none."""
    labels = tuple(facts.get("arm_labels", ()))
    return labels if len(labels) > 2 else ()


def contrast_name(name: str, arm: str) -> str:
    """What an arm's contrast with the reference is stored under, for the fit called `name`."""
    return f"{name}.{arm}" if arm else name


def contrast_names(name: str, facts: Facts) -> list[str]:
    return [contrast_name(name, arm) for arm in several_arms(facts)[1:] or ("",)]


def propensity_names(name: str, facts: Facts) -> list[str]:
    """The same for each column of its propensity."""
    return [f"propensity.{name}.{arm}" for arm in several_arms(facts)] or [f"{name}.propensity"]


def weight_name(name: str) -> str:
    """The column of each row's weight in the balance of the arms."""
    return f"weight.{name}"


def doubts_of(facts: Facts) -> list[str]:
    """The doubts about the design, in a few words each."""
    return design_doubts(caution["check"] for caution in facts["cautions"])
