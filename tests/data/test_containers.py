"""The table is found under comments and among other tables, or the reader asks which it is."""

import gzip
import io
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest

from nccsf import InputError
from tests.data.forms import noted, values

CSV = b"a,x\n1,2\n3,4\n"
PORTAL = (
    "#Patient\tAge\tStatus\n#Identifier\tAge, in years\tAt the end\n#STRING\tNUMBER\tSTRING\n"
    "#1\t1\t1\nPATIENT_ID\tx\tOS_STATUS\nP-1\t2\t0:LIVING\nP-2\t4\t1:DECEASED\n"
)


@pytest.mark.parametrize(
    "content",
    [
        PORTAL,
        "Breast cohort\n\n" + PORTAL,
        '# Made by,"export\n' + CSV.decode(),
        "// ward,B\n" + CSV.decode(),
        "# one; two; three\n" * 300 + CSV.decode(),
        "#,x\n1,2\n2,4\n",
        "# An export\n#id,x\nP1,2\nP2,4\n",
        "id,x\n#1,2\n#2,4\n",
        "```csv\n" + CSV.decode() + "```\n",
    ],
    ids=range(9),
)
def test_the_header_is_found_among_comments(read, content):
    assert values(read(content)) == [2, 4]


@pytest.mark.parametrize("columns", [slice(None, None, -1), slice(1, None)])
def test_cbioportal_s_first_column_may_be_moved_or_removed(read, columns):
    lines = ("\t".join(line.split("\t")[columns]) for line in PORTAL.splitlines())
    table = read("\n".join(lines))
    assert values(table) == [2, 4]
    assert table.variable_labels["OS_STATUS"] == "Status"


def test_cbioportal_s_names_for_people_are_kept(read):
    table = read(PORTAL)
    assert noted(table, "header is in row 5")
    assert table.variable_labels["OS_STATUS"] == "Status"
    assert values(read(header_row=5)) == [2, 4]


@pytest.mark.parametrize(
    ("first", "last", "rows"),
    [
        ("P{}", "Total,21,12", 6),
        ("{}", "Sum:,21,\nMean,3.5,2", 6),
        ("P{}", ",21,12", 6),
        ("partial", "Total,3,2", 7),
        ("P{}", "P7,21,2", 7),
    ],
)
def test_totals_under_a_table_are_not_patients(read, first, last, rows):
    body = "".join(f"{first.format(n)},{n},2\n" for n in range(1, 7))
    table = read(f"a,x,y\n{body}{last}\n")
    assert len(table.frame) == rows
    assert noted(table, "Totals") == (rows == 6)


def transport(path, name, cells, version=5):
    frame = pd.DataFrame({"a": range(len(cells)), "x": cells})
    pyreadstat.write_xport(frame, path, table_name=name, file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_two_members_needs_a_choice(read, version):
    first = transport(read.path, "TTE", [2, 4], version)
    second = transport(read.path, "PFS", [5, 6, 7], version)
    with pytest.raises(InputError, match=r"'TTE', 'PFS'.*--sheet"):
        read(first + second[240:])
    assert (values(read(sheet="tte")), values(read(sheet="PFS"))) == ([2, 4], [5, 6, 7])


def test_a_transport_file_s_encoding_is_assumed_or_asked_for(read):
    content = transport(read.path, "LB", ["QQQQQ", "b"])
    table = read(content.replace(b"QQQQQ", "µg/dé".encode("latin-1")))
    assert values(table) == values(read(encoding="latin_1")) == ["µg/dé", "b"]
    assert noted(table, "Western European")
    with pytest.raises(InputError, match="--encoding"):
        read(content.replace(b"QQQQQ", "Пермь".encode("cp1251")))
    assert values(read(encoding="cp1251")) == ["Пермь", "b"]
    with pytest.raises(InputError, match="no encoding 'nonsense'"):
        read(encoding="nonsense")


def test_spss_portable_files_are_read(read):
    pyreadstat.write_por(pd.DataFrame({"A": [1, 3], "X": [2, 4]}), read.path)
    assert values(read(), "X") == [2, 4]


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def taped(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("pack", [zipped, taped])
def test_an_archive_gives_its_one_table_or_asks(read, pack):
    files = {"s/README.txt": b"Hello", "s/._t.csv.gz": b"\0", "s/t.csv.gz": gzip.compress(CSV)}
    assert values(read(pack(files))) == [2, 4]
    files["s/b.xlsx"] = workbook(one=[["a", "x"], [1, 7]], two=[["a", "x"], [1, 8]])
    with pytest.raises(InputError, match=r"'s/t.csv.gz', 's/b.xlsx'.*--sheet"):
        read(pack(files))
    assert (values(read(sheet="t.csv.gz")), values(read(sheet="b.xlsx:two"))) == ([2, 4], [8])


def test_zstandard_is_unpacked(read):
    assert values(read(pyarrow.compress(CSV, "zstd", asbytes=True))) == [2, 4]


UNREAD = {
    "CPORT": b"**COMPRESSED** **COMPRESSED** ",
    "catalogue": bytes(12) + b"\xc2\xea\x81\x63",
    "SQLite": b"SQLite format 3\0",
    "7-Zip": b"7z\xbc\xaf'\x1c",
    "JSON": b'{"datasetJSONVersion": "1.1", "rows": [[1, 2]]}',
    "HTML": b"<html><table><tr><td>1, 2</td></tr></table></html>",
    "XML": b'<?xml version="1.0"?>\n<ODM a="1">',
    "xlsb": zipped({"[Content_Types].xml": b"", "xl/workbook.bin": b""}),
    "OpenDocument": zipped({"content.xml": b""}),
    "password": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "NUL": b"a,x\n1,b\0c\n",
}


@pytest.mark.parametrize("name", UNREAD)
def test_what_is_not_read_is_named_and_not_called_damaged(read, name):
    with pytest.raises(InputError, match=name) as refusal:
        read(UNREAD[name])
    assert "damaged" not in str(refusal.value)


def workbook(edit=lambda sheet: None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        edit(sheet)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(content, changes):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    for old, new in {b"<v></v>": b"<v/>", **changes}.items():
        files = {name: text.replace(old, new) for name, text in files.items()}
    return zipped(files)


PATIENTS = [["a", "b", "x"], [1, 1, 2], [3, 0, 4]]


@pytest.mark.parametrize(
    "notes",
    [
        {"Sheet1": [["Exported on 3 March"], ["Ask the ward"]]},
        {"Sheet1": [["Version", 2], ["Patients", 120]]},
        {"Sheet1": [["name", "meaning", "unit"], ["x", "dose", "mg"], ["a", "age", "years"]]},
        {"Codebook": [["name", "code", "label"], ["b", 0, "no"], ["b", 1, "yes"]]},
    ],
)
def test_a_sheet_of_notes_is_passed_over(read, notes):
    table = read(workbook(**notes, Trial=PATIENTS))
    assert values(table) == [2, 4]
    assert noted(table, "Sheet 'Trial' was read")


def test_two_sheets_of_patients_need_a_choice(read):
    with pytest.raises(InputError, match="Which sheet"):
        read(workbook(Notes=[["Hello"]], First=PATIENTS, Second=PATIENTS))


FORMULAS = [["a", "x"], [1, "=A2*2"], [2, 4], [3, "=A4*2"]]


@pytest.mark.parametrize("stored", [b"<v/>", b"", b"<v>0</v>"])
def test_formulas_that_were_never_worked_out_are_refused(read, stored):
    with pytest.raises(InputError, match=r"'x', 2 cells .*row 2.* no stored value.*in Excel"):
        read(edited(workbook(Trial=FORMULAS), {b"<v/>": stored}))
    assert values(read(exclude="x"), "a") == [1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({b"<v/>": b"<v>6</v>"}, 6),
        ({b"<v/>": b"<v>0</v>", b' fullCalcOnLoad="1"': b""}, 0),
        ({b"><f>": b' t="str"><f>'}, None),
        ({b"><f>": b' t="e"><f>', b"<v/>": b"<v>#REF!</v>"}, None),
    ],
)
def test_a_formula_reads_as_its_stored_value(read, changes, value):
    assert values(read(edited(workbook(Trial=FORMULAS), changes))) == [value, 4, value]


def test_merged_cells_are_filled_down_and_hidden_rows_are_noted(read):
    def edit(sheet):
        sheet.merge_cells("C2:C3")
        sheet.row_dimensions[3].hidden = True

    table = read(workbook(edit, Trial=PATIENTS))
    assert values(table) == [2, 2]
    assert noted(table, "hides or filters out")
