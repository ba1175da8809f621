"""A study's results, as read from its folder."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from nccsf.cohorts import design_doubts
from nccsf.core.errors import InputError
from nccsf.results.csv_files import read_csv, write_csv
from nccsf.results.schema import (
    ARMS,
    COUNT_COLUMNS,
    OPTIONAL,
    TABLES,
    StudyDescription,
    text_columns,
)
from nccsf.schema import parse


@dataclass(frozen=True)
class Results:
    """`tables` holds every table of `TABLES`; one that the study lacks is empty."""

    study: StudyDescription
    tables: Mapping[str, pd.DataFrame]
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def rows(self, table: str, **equal_to: Any) -> pd.DataFrame:
        return select(self.tables[table], **equal_to)

    @cached_property
    def doubts(self) -> list[str]:
        """The doubts about the design, in a few words each. With any, there is no verdict."""
        return design_doubts(self.tables["diagnostics"]["check"])


def select(frame: pd.DataFrame, **equal_to: Any) -> pd.DataFrame:
    """The rows with the given values; None matches an empty number."""
    keep = pd.Series(True, frame.index)
    for column, value in equal_to.items():
        keep &= frame[column].isna() if pd.isna(value) else frame[column] == value
    return frame[keep]


def cohort_totals(baseline: pd.DataFrame) -> pd.Series:
    """The count in all arms together, by variable, for the baseline table's rows of one level."""
    rows = baseline.reindex(columns=ARMS).groupby(
        baseline.get("variable", baseline.index), sort=False
    )
    return rows["control"].first() + rows["treated"].sum(min_count=1)


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, columns in TABLES.items():
        path = folder / "tables" / f"{name}.csv"
        texts = text_columns(name)
        empty = {c: pd.Series(dtype=object if c in texts else float) for c in columns}
        tables[name] = read_csv(path, texts) if path.exists() else pd.DataFrame(empty)
        for column in OPTIONAL:
            if column in columns and column not in tables[name]:
                tables[name][column] = ""
    return tables


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a study's table, with the `OPTIONAL` columns last, so that no other moves."""
    # One withheld count would otherwise give all the others a decimal point.
    counts = table.filter(COUNT_COLUMNS)
    table = table.assign(**{c: pd.to_numeric(counts[c]).astype("Int64") for c in counts.columns})
    for column in table.columns.intersection(list(OPTIONAL)):
        if (values := table.pop(column).fillna("")).astype(bool).any():
            table[column] = values
    write_csv(table, path)


def read_results(folder: Path) -> Results:
    description, provenance = folder / "study.json", folder / "provenance.json"
    if not description.exists():
        raise InputError(f"{folder} holds no study: study.json is missing. Run the study first.")
    return Results(
        parse(StudyDescription, json.loads(description.read_bytes()), description),
        read_tables(folder),
        json.loads(provenance.read_bytes()) if provenance.exists() else {},
    )
