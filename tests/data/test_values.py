"""Cells read as the program that saved them would show them."""

import json
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from nccsf.data.table import Table
from tests.data.forms import noted, values


def column_of(name, cells):
    return f"a,{name}\n" + "".join(f"1,{cell}\n" for cell in cells)


MANY = [*range(40, 80)] * 2


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("age", MANY), ("ki67", MANY), ("Survival months", [3, 120]), ("tumourSize", [5, 12])],
)
def test_padded_measurements_are_numbers(read, name, numbers):
    table = read(column_of(name, (f"{n:03}" for n in numbers)))
    assert values(table, name) == numbers
    assert not noted(table, "read as codes")
    assert values(read(categorical=name), name)[0] == f"{numbers[0]:03}"


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("zip", MANY), ("icd9", MANY), ("patient_id", MANY), ("x", [1, 2, 2]), ("x", range(50))],
)
def test_padded_codes_stay_text(read, name, numbers):
    codes = [f"{n:03}" for n in numbers]
    assert values(read(column_of(name, codes)), name) == codes


@pytest.mark.parametrize("marker", ["[Not Available]", "'--", "Blank(s)", ".A", ".z", "#DIV/0!"])
def test_a_program_s_own_marker_is_missing(read, marker):
    assert values(read(column_of("x", [5, marker, 7]))) == [5, None, 7]
    assert values(read(column_of("x", ["low", marker]))) == ["low", None]


def stata(path, version):
    frame = pd.DataFrame({"a": [1, 2, 3], "x": np.array([0, 1, 77], "int8")})
    labels = {"x": {0: "died", 1: "alive", 123456: "lost"}}
    frame.to_stata(
        path, write_index=False, version=version, value_labels=labels, variable_labels={"x": "Fate"}
    )
    return path.read_bytes()


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_label_on_stata_s_missing_value_leaves_the_others(read, version):
    # .a is 102 in a byte, and 2147483622 in a table of labels.
    content = stata(read.path, version).replace(b"\3\0\0\0\0\0\0\0M", b"\3\0\0\0\0\0\0\0f")
    content = content.replace(b"\3\0\0\0M", b"\3\0\0\0f")
    table = read(content.replace(struct.pack("<i", 123456), struct.pack("<i", 2147483622)))
    assert values(table) == ["died", "alive", None]
    assert (table.codes, table.read_as_labels) == ({"x": {"died": 0, "alive": 1}}, ("x",))
    assert table.variable_labels == {"x": "Fate"}


def test_stset_is_read_and_survives_json(read):
    content = stata(read.path, 118)
    body = b"_dta".ljust(129, b"\0") + b"st_bt".ljust(129, b"\0") + b"days\0"
    added = b"<ch>" + struct.pack("<I", len(body)) + body + b"</ch>"
    at, start = content.index(b"</characteristics>"), content.index(b"<map>") + 5
    places = [p + len(added) * (p > at) for p in struct.unpack_from("<14Q", content, start)]
    head = content[:start] + struct.pack("<14Q", *places) + content[start + 112 : at]
    table = read(head + added + content[at:], numeric="x")
    assert table.stset == {"st_bt": "days"}
    again = Table.restored(table.frame, json.loads(json.dumps(table.about())))
    assert again.about() == table.about()


@pytest.mark.parametrize(
    ("cells", "labels", "options", "expected"),
    [
        (["0", "1"], {"0": "dead", "1": "alive"}, {}, ["dead", "alive"]),
        (["N", "Y"], {"N": "dead", "Y": "alive"}, {}, ["dead", "alive"]),
        ([1, 2], {1: "other", 2: "other"}, {}, ["other (1)", "other (2)"]),
        ([70, 999], {999: "N/A"}, {}, [70, None]),
        ([2, 9], {1: "No", 2: "Yes", 9: "Unknown"}, {"missing": "unknown"}, [1, None]),
        ([1, 2], {1: "Yes", 2: "No"}, {"rename": {2: "y"}}, [1, 0]),
    ],
)
def test_spss_labels_decide(read, cells, labels, options, expected):
    frame = pd.DataFrame({"a": [1, 2], "x": cells})
    pyreadstat.write_sav(frame, read.path, variable_value_labels={"x": labels})
    assert values(read(**options), "y" if "rename" in options else "x") == expected


def test_spss_declared_missing_values_are_missing(read):
    frame = pd.DataFrame({"a": [1, 2, 3], "x": [-1, 70, 95]})
    ranges = {"x": [{"lo": 90, "hi": 99}, -1]}
    labels = {"x": {95: "Refused"}}
    pyreadstat.write_sav(frame, read.path, missing_ranges=ranges, variable_value_labels=labels)
    assert values(read()) == [None, 70, None]


def test_sas_special_missing_values_and_absent_formats(read):
    frame = pd.DataFrame({"a": [1.0, 2], "x": [np.nan, 5]})
    pyreadstat.write_xport(frame, read.path, variable_format={"a": "YESNO", "x": "BEST12."})
    content = read.path.read_bytes()
    assert content.count(b"." + bytes(7)) == 1
    table = read(content.replace(b"." + bytes(7), b"R" + bytes(7)))
    assert values(table) == [None, 5]
    assert noted(table, "SAS shows 'a' through formats")


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_arrow_durations_and_records(read, write):
    frame = pd.DataFrame({"x": pd.to_timedelta([36, None], "h"), "lab": [{"k": 4}, {"k": 5}]})
    write(frame, read.path)
    table = read()
    assert (values(table), values(table, "lab.k")) == ([1.5, None], [4, 5])
