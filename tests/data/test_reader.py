"""What a file leaves open stops the reading, and the option that the message names settles it."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from nccsf import InputError
from nccsf.data import limits
from nccsf.preprocess import encoding
from tests.data.forms import FORMS, trial, values

LIMIT = "a,x\n1,0.5\n2,<0.1\n3,>9\n"
WORD = "a,x\n1,5\n2,unknown\n3,7\n"
AMBIGUOUS = [
    (LIMIT, "'x' holds '<0.1' in row 3", {"detection_limit": "half"}, [0.5, 0.05, 9]),
    (LIMIT, "row 3", {"detection_limit": "limit"}, [0.5, 0.1, 9]),
    (LIMIT, "row 3", {"detection_limit": "missing"}, [0.5, None, None]),
    (LIMIT, "row 3", {"replace": {"X": {"<0.1": 0, ">9": None}}}, [0.5, 0, None]),
    ("a,x\n1,<1\n2,<1\n3,<1\n4,2\n", "row 2", {"detection_limit": "limit"}, [1, 1, 1, 2]),
    (WORD, "'x' holds 'unknown' in row 3", {"missing": "Unknown"}, [5, None, 7]),
    (WORD, "row 3", {"categorical": "x"}, ["5", "unknown", "7"]),
    ("Title\n\n" + WORD, "row 5", {"missing": "unknown"}, [5, None, 7]),
    ("a,x\n1,5\n2,inf\n3,7\n", "row 3", {"missing": "inf"}, [5, None, 7]),
    ("a,x\n1,5\n2,1e999\n3,7\n", "row 3", {"missing": "1e999"}, [5, None, 7]),
    ('a,x\n1,"1,234"\n2,5\n', "'x' holds '1,234' in row 2", {"decimal": "."}, [1234, 5]),
    ("a;x\n1;1,234\n2;5,678\n", "row 2", {"decimal": ","}, [1.234, 5.678]),
    ("a;x\n1;1.234\n2;5.678\n", "row 2", {"decimal": ","}, [1234, 5678]),
    ("a\tx\n1\t1.234\n2\t567\n", "row 2", {"decimal": ","}, [1234, 567]),
    ("a;x\n1;1.5\n2;2,5\n", "row 2", {"replace": {"x": {"1.5": "1,5"}}}, None),
    ("a,x,b\n1,2,3\n4,5\n6,7,8\n", "Row 3 has 2", {"fill_short_rows": True}, [2, 5, 7]),
    ("a,x,b\n1,2,3\n4,5,6\n7,8", "cut short", {"skip_rows": 4}, [2, 5]),
    ("a,x,b\n1,2,3\n4,5,5,\n7,8,9\n", "Row 3 has 4", {"skip_rows": 3}, [2, 8]),
    ("a,x\nid,kg\n1,70\n2,80\n", "row 2", {"skip_rows": 2}, [70, 80]),
    ("x,a,X\n1,2,3\n4,5,6\n", "Columns 1 and 3", {"rename": {1: "y", 3: "x"}}, [3, 6]),
    ("a,,b\n1,2,3\n4,5,6\n", "Column 2 has values", {"rename": {2: "x"}}, [2, 5]),
    ("1,2\na,x\n3,4\n5,6\n", "Row 1", {"header_row": 2}, [4, 6]),
    ("Ward,B\na,x\n3,4\n5,6\n", "row 2", {"header_row": 2}, [4, 6]),
    ("a:x\n1:2\n", "one column", {"delimiter": ":"}, [2]),
    ("a,x\n1,Москва\n".encode("cp1251"), "row 2", {"encoding": "cp1251"}, ["Москва"]),
    ("a,x\n" + "".join(f"1,{n} kg\n" for n in range(20)), "row 2", {"numeric": "x"}, [*range(20)]),
]


@pytest.mark.parametrize(("content", "place", "options", "expected"), AMBIGUOUS)
def test_an_ambiguity_stops_and_its_option_settles_it(read, content, place, options, expected):
    with pytest.raises(InputError, match=place) as refusal:
        read(content)
    (key,) = options
    assert f"--{key.replace('_', '-')}" in str(refusal.value)
    assert f"YAML: {key}" in str(refusal.value)
    assert values(read(**options)) == (expected or [1.5, 2.5])


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("a,x\n1,Yes\n2,NO\n3,\n", [1, 0, None], "read as 1 and 0"),
        ("a,x\n1,TRUE\n2,0\n", [1, 0], "read as 1 and 0"),
        ("a,x\n1,50\n2,-99\n3,61\n", [50, -99, 61], "'x:-99=NA'"),
        ("a,x\n1,50\n2,99\n3,61\n", [50, 99, 61], None),
        ("a,x\n1,F\n2,F\n", ["F", "F"], None),
        ("a,x\n1,None\n2,mild\n", ["None", "mild"], None),
        ("a,x\n1,Male\n2, male\n3,Male\n", ["Male"] * 3, "letter case"),
        ("a,x\n1,0389\n2,389\n", ["0389", "389"], "leading zeros"),
        ("a,x\n1,12345678901234567\n2,12345678901234568\n", None, "many digits"),
        ("a,x\n1,45%\n2,7.5 %\n", [45, 7.5], "without its '%'"),
        ("a,x\n1,<65\n2,>=65\n", ["<65", ">=65"], None),
        ("a,x\n1,(0.5)\n2,2-\n3,−1\n", [-0.5, -2, -1], None),
        ("a,x\n1,1.234\n2,5.678\n", [1.234, 5.678], None),
        ("a;x\n1,5;1.234\n2;5\n", [1234, 5], None),
        ("a,x,x\n1,2,2\n3,4,4\n", [2, 4], "appears twice"),
        ("a,x\n1,2\na,x\n3,4\n(2 rows)\n", [2, 4], "repeat the header"),
        ('"a","x"\n"1",5,2\n"2",6,4\n', [2, 4], "no name"),
        ("a,x\n1,2,\n3,4,\n", [2, 4], None),
        ('a , x\n1 , "p, q" \n2 , r\n', ["p, q", "r"], None),
        ('"a" "x"\n"1" 1 "p \\"q\\""\n"2" 2 "r"\n', ['p "q"', "r"], "no name"),
        ("   a      x\n   1    2.5\n  10   11.0\n", [2.5, 11], None),
        ('a,x\n1,"two\nlines"\n2,r\n', ["two lines", "r"], None),
        ("Trial X, ward B, 2020\na,x,b,c\n1,2,3,4\n5,6,7,8\n", [2, 6], "header is in row 2"),
        ("a,x\n1,é\n".encode("cp1252"), ["é"], "cp1252"),
    ],
)
def test_what_is_read_without_asking_is_noted(read, content, expected, note):
    table = read(content)
    assert values(table) == (expected or ["12345678901234567", "12345678901234568"])
    assert any(note in text for text in table.notes) if note else not table.notes


def test_options_overrule_the_usual_reading(read):
    assert values(read("a,x\n1,Aa\n2,AA\n", case_sensitive="x")) == ["Aa", "AA"]
    assert values(read("a,x\n1,NA\n2,EU\n", replace={"x": {"NA": "America"}})) == ["America", "EU"]
    assert values(read("a,x\n1,-99.0\n2,3\n", missing=-99)) == [None, 3]
    assert values(read("a,x\n1,01\n2,02\n", numeric="x")) == [1, 2]
    assert list(read(WORD, exclude="X").frame) == list(read(WORD, columns="a").frame) == ["a"]
    with pytest.raises(InputError, match="Did you mean 'weight'"):
        read("a,weight\n1,2\n", exclude="wieght")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,x\n", "no rows"),
        ("a,x,b\n1,2,5,p\n2,3,1,q\n", "Row 2 has 4 cells"),
        ('a,x\n1,"open\n2,b\n3,c\n', "quotation mark in row 2"),
        ('a,b,c,x\n1,2,3,"p\n4,5,6,q"\n7,8,9,r\n', "quotation mark in row 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a table"),
        ("a,x\n1,é\n".encode() + "2,é\n".encode("cp1252"), "row 3"),
    ],
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "form", ["gzip", "zip", "parquet", "excel", "stata", "spss", "sas transport", "rds"]
)
def test_a_file_cut_short_is_refused(read, form):
    FORMS[form](trial(), read.path)
    whole = read.path.read_bytes()
    with pytest.raises(InputError, match="cut short"):
        read(whole[: len(whole) * 2 // 3 | 1])


def test_several_sheets_or_r_objects_need_a_choice(read):
    first, second = pd.DataFrame({"a": [1], "x": [2]}), pd.DataFrame({"a": [3], "x": [4]})

    def workbook():
        with read.path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
            first.to_excel(book, sheet_name="first", index=False)
            second.to_excel(book, sheet_name="second", index=False)

    for write in (workbook, lambda: rdata.write_rda(read.path, {"first": first, "second": second})):
        write()
        with pytest.raises(InputError, match=r"'first', 'second'.*--sheet"):
            read()
        with pytest.raises(InputError, match="Did you mean 'second'"):
            read(sheet="secnd")
        assert values(read(sheet="Second")) == [4]


def test_a_label_on_some_values_needs_a_choice(read):
    frame = pd.DataFrame({"a": [1.0, 2, 3], "x": [50.0, 99, 61]})
    pyreadstat.write_sav(frame, read.path, variable_value_labels={"x": {99: "Refused"}})
    with pytest.raises(InputError, match="'x' holds '99' in row 2 with the label 'Refused'"):
        read()
    assert values(read(replace={"x": {99: "NA"}})) == [50, None, 61]
    assert values(read(numeric="x")) == [50, 99, 61]


def test_single_precision_reads_as_the_decimal_that_was_typed(read):
    frame = pd.DataFrame({"a": [1, 2], "x": np.array([0.1, np.nan], "float32")})
    for write in (frame.to_parquet, lambda path: frame.to_stata(path, write_index=False)):
        write(read.path)
        assert values(read()) == [0.1, None]


def test_empty_rows_of_a_typed_file_are_not_patients(read):
    pyreadstat.write_sav(pd.DataFrame({"a": ["p", "", ""], "x": [1, None, 3]}), read.path)
    assert values(read()) == [1, 3]


def test_limits_are_enforced_before_cells_are_parsed(read, monkeypatch):
    monkeypatch.setattr("nccsf.data.formats.text.table_from_rows", None)
    monkeypatch.setattr(limits, "MAX_ROWS", 5000)
    with pytest.raises(InputError, match="5,000 rows"):
        read(b"a,x\n" + b"1,2\n" * (limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match="2,000 columns"):
        read(("a," * 2005 + "x\n") * 3)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="10,000 bytes"):
        read(gzip.compress(b"1,2\n" * 10_000))
    assert limits.MAX_LEVELS == encoding.MAX_LEVELS
