"""Writers for each form in which people save a table. Each takes a frame and a path."""

import bz2
import csv
import gzip
import io
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import rdata


def _cell(value, decimal, missing, thousands):
    if pd.isna(value):
        return missing
    if isinstance(value, str):
        return value
    text = f"{int(value):,}" if thousands and value == int(value) else repr(value)
    return text.translate(str.maketrans({".": decimal, ",": thousands}))


def text(
    frame,
    path,
    delimiter=",",
    decimal=".",
    thousands="",
    missing="",
    encoding="utf-8",
    line_end="\n",
    edit=lambda rows: rows,
    pack=bytes,
    quoting=csv.QUOTE_MINIMAL,
):
    body = [
        [_cell(value, decimal, missing, thousands) for value in row]
        for row in frame.astype(object).itertuples(index=False)
    ]
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(
        edit([list(frame.columns), *body])
    )
    path.write_bytes(pack(written.getvalue().encode(encoding)))


def _titled(rows, padded=False):
    pad = [""] * (len(rows[0]) - 1) * padded
    return [["Export of 3 March, ward B", *pad], ["", *pad], *rows]


def _with_empty_rows(rows):
    return [rows[0], [], *rows[1:3], [""] * len(rows[0]), *rows[3:], [], [""] * len(rows[0])]


def _numbered(rows, corner):
    return [[*corner, *rows[0]], *([str(n), *row] for n, row in enumerate(rows[1:], 1))]


def _untidy(rows):
    styles = (str.upper, str.lower, str.title)
    header = [f" {name.upper()}  " for name in rows[0]]
    return [header, *([f"  {styles[n % 3](c)} " for c in row] for n, row in enumerate(rows[1:]))]


def _zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("table.csv", content)
    return packed.getvalue()


def excel(frame, path, **placement):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        frame.to_excel(book, sheet_name="Patients", index=False, **placement)
        if placement:
            book.sheets["Patients"]["A1"] = "Ward B"


def _texts(frame):
    return [name for name in frame if frame[name].dtype == object]


def readstat(writer, frame, path, labelled=False):
    frame, labels = frame.copy(), {}
    for name in _texts(frame):
        if labelled:
            # Codes in order of appearance, so that they disagree with the labels' own order.
            codes, levels = pd.factorize(frame[name])
            frame[name] = np.where(codes < 0, np.nan, codes + 1)
            labels[name] = dict(enumerate(levels, 1))
        else:
            frame[name] = frame[name].fillna("")
    writer(frame, path, **({"variable_value_labels": labels} if labels else {}))


def r_file(frame, path, workspace=False):
    frame = frame.astype(dict.fromkeys(_texts(frame), "category" if workspace else "string"))
    if workspace:
        rdata.write_rda(path, {"trial": frame, "alpha": np.array([0.05])}, compression="xz")
    else:
        rdata.write_rds(path, frame)


FORMS = {
    "csv": text,
    "quoted": partial(text, quoting=csv.QUOTE_ALL, line_end="\r\n", missing="NULL"),
    "old mac": partial(text, line_end="\r", missing="."),
    "tabs": partial(text, delimiter="\t", missing="NA"),
    "pipes": partial(text, delimiter="|", missing="NaN"),
    "spaces": partial(text, delimiter=" ", missing="NA"),
    "spaces, empty cells": partial(text, delimiter=" "),
    "spaces, decimal commas": partial(text, delimiter=" ", decimal=",", missing="."),
    "semicolons, decimal commas": partial(text, delimiter=";", decimal=","),
    "commas, decimal commas": partial(text, decimal=","),
    "thousands": partial(text, thousands=","),
    "german thousands": partial(text, delimiter=";", decimal=",", thousands="."),
    "french thousands": partial(text, delimiter=";", decimal=",", thousands="\u202f"),
    "byte-order mark": partial(text, encoding="utf-8-sig", quoting=csv.QUOTE_ALL),
    "utf-16": partial(text, encoding="utf-16", delimiter="\t", line_end="\r\n"),
    "utf-16 unmarked": partial(text, encoding="utf-16-be"),
    "windows": partial(text, encoding="cp1252", delimiter=";"),
    "title": partial(text, edit=_titled),
    "padded title": partial(text, delimiter=";", decimal=",", edit=partial(_titled, padded=True)),
    "declared delimiter": partial(text, delimiter=";", edit=lambda rows: [["sep=", ""], *rows]),
    "empty rows": partial(text, edit=_with_empty_rows),
    "trailing delimiter": partial(text, edit=lambda rows: [[*row, ""] for row in rows]),
    "write.csv": partial(text, missing="NA", edit=partial(_numbered, corner=[""])),
    "write.table": partial(text, delimiter=" ", missing="NA", edit=partial(_numbered, corner=[])),
    "untidy": partial(text, missing="na", edit=_untidy),
    "gzip": partial(text, pack=gzip.compress),
    "bzip2": partial(text, pack=bz2.compress),
    "zip": partial(text, pack=_zipped),
    "parquet": lambda frame, path: frame.set_axis(frame.index[::-1].tolist()).to_parquet(path),
    "excel": excel,
    "excel, title": partial(excel, startrow=3, startcol=1),
    "stata": partial(readstat, pyreadstat.write_dta),
    "stata, labels": partial(readstat, pyreadstat.write_dta, labelled=True),
    "spss": partial(readstat, pyreadstat.write_sav),
    "spss, labels": partial(readstat, pyreadstat.write_sav, labelled=True),
    "sas transport": partial(readstat, pyreadstat.write_xport),
    "rds": r_file,
    "rdata, factors": partial(r_file, workspace=True),
}


def trial(n=160, seed=0):
    """A made-up trial with every kind of column."""
    rng = np.random.default_rng(seed)
    arm = rng.integers(0, 2, n)
    return pd.DataFrame(
        {
            "days": np.ceil(rng.exponential(600 + 400 * arm)).astype(int),
            "died": rng.binomial(1, 0.7, n),
            "arm": arm,
            "age": rng.integers(30, 90, n),
            "crp": np.where(rng.random(n) < 0.1, np.nan, rng.gamma(2, 3, n).round(2)),
            "site": rng.choice(["Zürich", "aarau", "New Bern", None], n),
            "cd4": rng.normal(size=n).round(6),
            "referral": rng.normal(size=n).round(4),
        }
    )


def values(table, name="x"):
    return [None if pd.isna(cell) else cell for cell in table.frame[name]]


def noted(table, words):
    return any(words in note for note in table.notes)
