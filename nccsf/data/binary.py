"""Files that know their columns' types: Parquet, Stata, SAS, SPSS and R."""

import mmap
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nccsf.data.limits import MAX_CELLS, MAX_ROWS, check_size
from nccsf.data.names import tidy
from nccsf.data.options import ReadOptions, option
from nccsf.data.spreadsheets import chosen
from nccsf.data.table import Table
from nccsf.errors import InputError


def read_parquet(path: Path, options: ReadOptions) -> Table:
    from pyarrow import parquet

    with path.open("rb") as file:
        content = parquet.ParquetFile(file)
        check_size(content.metadata.num_rows, len(content.schema_arrow))
        frame = content.read(use_threads=False).to_pandas(
            ignore_metadata=True, integer_object_nulls=True, use_threads=False
        )
    # pandas stores an index that has no name under this one.
    return _table(frame.drop(columns="__index_level_0__", errors="ignore"), options)


def read_stata(path: Path, options: ReadOptions) -> Table:
    return replace(_readstat("read_dta", path, options), stset=_stset(path))


def _stset(path: Path) -> dict[str, str]:
    """The characteristics of _dta that stset writes, which pyreadstat passes over."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        # Each is a variable's name, its own name and its text; names widened in format 118.
        width = 129 if re.match(rb"<stata_dta><header><release>1(1[89]|2)", content[:40]) else 33
        pattern = rb"_dta\0.{%d}(?=(st_\w+)\0).{%d}([^\0]*)" % (width - 5, width)
        found = re.findall(pattern, content, re.DOTALL)
    return {name.decode(): text.decode(errors="replace") for name, text in found}


def read_spss(path: Path, options: ReadOptions) -> Table:
    return _readstat("read_sav", path, options)


def read_sas(path: Path, options: ReadOptions) -> Table:
    return _readstat("read_sas7bdat", path, options)


def read_xport(path: Path, options: ReadOptions) -> Table:
    # The format has no row count, so its 80-byte records are the only sign of a lost ending.
    if path.stat().st_size % 80:
        raise InputError("This SAS transport file is cut short. Copy it again.")
    return _readstat("read_xport", path, options)


def _readstat(function: str, path: Path, options: ReadOptions) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, function)
    _, about = read(path, metadataonly=True, encoding=options.encoding)
    rows, columns = about.number_rows or 0, about.number_columns
    check_size(rows, columns)
    most = min(MAX_ROWS, MAX_CELLS // max(columns, 1))
    frame, about = read(path, encoding=options.encoding, row_limit=most + 1)
    check_size(*frame.shape)
    if len(frame) < rows:
        raise InputError(f"The file is cut short: it holds {len(frame):,} of {rows:,} rows.")
    single = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]
    frame = frame.astype({name: "float32" for name in single if frame[name].dtype == float})
    table = _table(frame, options, about.variable_value_labels)
    described = about.column_names_to_labels.items()
    return replace(table, variable_labels={tidy(name): tidy(it) for name, it in described if it})


def read_r(path: Path, options: ReadOptions) -> Table:
    import rdata

    with path.open("rb") as file:
        workspace = file.read(2) == b"RD"
    constructors: dict[Any, Callable[..., Any]] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "factor": _factor,
        "ordered": _factor,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
        "integer64": _integer64,
        "haven_labelled": _labelled,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes, such as tibble, read as their base class.
        parsed = rdata.parser.parse_data(
            path.read_bytes(), extension=".rda" if workspace else ".rds"
        )
        content = rdata.conversion.convert(
            parsed, constructors, default_encoding=options.encoding or "utf-8"
        )
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {str(name): it for name, it in objects.items() if isinstance(it, pd.DataFrame)}
    frame = frames[chosen(list(frames), options.sheet, "data frame")]
    check_size(*frame.shape)
    return _table(frame, options)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    # rdata writes a missing value as code 0, and would read that back as the last level.
    levels = np.array([None, *np.asarray(attributes["levels"]).tolist()], dtype=object)
    return levels[np.ma.filled(codes, 0).clip(0)]


def _integer64(values: Any, _: Mapping[str, Any]) -> Any:
    whole = np.asarray(values, dtype=float).view("int64")
    return pd.arrays.IntegerArray(whole, whole == np.iinfo("int64").min)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that R's haven imported from Stata or SPSS, as its labels."""
    labels = attributes.get("labels")
    if labels is None or not hasattr(labels, "dims"):
        return values
    by_code = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values.tolist(), strict=True))
    return pd.Categorical([by_code.get(code, code) for code in np.ma.asarray(values).tolist()])


def _table(
    frame: pd.DataFrame, options: ReadOptions, labels: Mapping[str, Mapping[Any, str]] | None = None
) -> Table:
    frame = frame.set_axis(range(1, len(frame) + 1))
    if max(options.skip_rows, default=0) > len(frame):
        raise InputError(f"{option('skip_rows')}: the last row is {len(frame)}.")
    codes = {
        # A letter is one of Stata's missing values, .a to .z, whose cells are already missing.
        tidy(name): {
            tidy(text): code for code, text in by_code.items() if not isinstance(code, str)
        }
        for name, by_code in (labels or {}).items()
    }
    skipped = ", ".join(map(str, sorted(options.skip_rows)))
    notes = (f"Rows {skipped} were skipped, as asked.",) if skipped else ()
    frame = frame.drop(index=list(options.skip_rows))
    empty = frame.isna().to_numpy()
    for position, (_, cells) in enumerate(frame.items()):
        if cells.dtype == object:
            empty[:, position] |= [isinstance(cell, str) and not cell for cell in cells]
    return Table(frame[~empty.all(axis=1)], notes, codes)
