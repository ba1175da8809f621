"""Untidy tables are counted, other spellings read alike, and what would be misread is refused."""

import gzip

import pandas as pd
import pytest

from nccsf.core.errors import InputError
from tests.cohorts.events import made_up
from tests.cohorts.events.made_up import DESIGN, TABLES, extracted, on, person, write

LONG = ["9007199254740993001", "9007199254740993002", "-9007199254740993002"]
UREA = {
    "code_sets": DESIGN["code_sets"] | {"urea": {"domain": "lab", "codes": "NA"}},
    "variables": {"urea": {"summary": "last"}},
}


@pytest.fixture
def tables():
    own = [
        person([(0, "A", 30)], [(13, "S72.0")], [(-20, "NA", 1.5)]),
        person([(12, "B", 30)], [(40, "S72.1")], [(-1, "NA", 7)]),
        person([(25, "B", 30)], death=90, born="1940-12-24"),
    ]
    return made_up.tables_of(dict(zip(LONG, own, strict=True)))


def assert_read_rightly(cohort):
    assert cohort.frame[["person_id", "time_zero", "days", "age"]].to_numpy().tolist() == [
        [LONG[0], "2020-03-01", 13, 70],
        [LONG[1], "2020-03-13", 28, 70],
        [LONG[2], "2020-03-26", 65, 79],
    ]
    assert cohort.frame["urea"].fillna(-1).tolist() == [1.5, 7, -1]


def faults(cohort):
    return {it.name.removeprefix("rows."): it.n for it in cohort.counts if it.name[:5] == "rows."}


def with_rows(table, *rows):
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns)])


def with_events(**changes):
    events = {name: it | changes.get(name, {}) for name, it in TABLES["events"].items()}
    return DESIGN | UREA | {"tables": TABLES | {"events": events}}


def test_each_fault_is_counted_once_and_changes_nobody(tables, tmp_path):
    first, _, dead = LONG
    tables["members"] = with_rows(
        tables["members"],
        (first, "1950-03-01", "F", ""),
        (dead, "1940-12-24", "M", on(95)),
        ("", "1950-03-01", "F", ""),
    )
    tables["enrolment"] = with_rows(
        tables["enrolment"],
        (first, on(5), on(9)),
        (first, on(2000), on(1000)),
        ("nobody", on(0), on(1)),
        (dead, on(91), on(99)),
        (first, on(1001), "soon"),
    )
    wrong = [
        ("9007199254740993000", on(1)),
        (first, ""),
        (first, "2020-02-30"),
        (first, "1949-12-31"),
    ]
    wrong += [(first, "1800-01-01"), (dead, on(91))]
    tables["diagnoses"] = with_rows(
        tables["diagnoses"], *((*it, "S72") for it in wrong), (first, on(1), "")
    )
    tables["labs"] = with_rows(
        tables["labs"], (first, on(-1), "NA", "<5"), (first, on(-1), "NA", "NA")
    )
    tables["pharmacy"] = with_rows(tables["pharmacy"], (first, on(3), "A", "-30")).assign(
        claim=["7", "x", "7", "x"]
    )
    cohort = extracted(write(tmp_path, tables), with_events(drug={"id": "claim"}))
    assert_read_rightly(cohort)
    assert cohort.frame["sex"].tolist() == ["female", "female", None]
    assert faults(cohort) == {
        **{"members.no_identifier": 1, "members.repeated_person": 2, "members.disagreement": 1},
        **{"members (deaths).second_death": 1, "enrolment.orphan": 1, "enrolment.bad_date": 1},
        **{"enrolment.reversed_period": 1, "enrolment.after_death": 1, "enrolment.overlap": 1},
        **{"enrolment.past_death": 1, "pharmacy.repeated_id": 2, "pharmacy.no_end": 1},
        **{"diagnoses.orphan": 1, "diagnoses.no_date": 1, "diagnoses.bad_date": 2},
        **{"diagnoses.before_birth": 1, "diagnoses.after_death": 1, "diagnoses.no_code": 1},
        "labs.bad_value": 1,
    }
    assert "diagnoses" in {it.variable for it in cohort.cautions if it.check == "untidy_rows"}


def dated(tables, form):
    return {
        name: table.assign(
            **{it: pd.to_datetime(table[it]).dt.strftime(form) for it in table if "date" in it}
        )
        for name, table in tables.items()
    }


@pytest.mark.parametrize(
    ("form", "order"),
    [
        ("%Y%m%d", None),
        ("%d%b%Y:00:00:00", None),
        ("%Y-%m-%dT23:30:00-05:00", None),
        ("%d.%m.%Y 14:05", "dmy"),
        ("%m/%d/%Y", "mdy"),
    ],
)
def test_dates_in_other_forms(tables, form, order, tmp_path):
    folder = write(tmp_path, dated(tables, form))
    assert_read_rightly(extracted(folder, DESIGN | UREA, {"date_format": order}))


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%y", "%y-%m-%d"])
def test_the_order_of_day_and_month_is_never_guessed(tables, form, tmp_path):
    with pytest.raises(InputError, match=r"unreadable.*date_format"):
        extracted(write(tmp_path, dated(tables, form)), DESIGN)


def test_files_as_other_programs_write_them(tables, tmp_path):
    tables["members"].rename(columns=str.upper).to_csv(
        tmp_path / "MEMBERS.CSV", sep="|", encoding="utf-8-sig"
    )
    padded = tables["enrolment"].assign(member_id=lambda it: " " + it["member_id"] + ".0")
    (tmp_path / "enrolment.tsv.gz").write_bytes(gzip.compress(padded.to_csv(sep="\t").encode()))
    (tmp_path / "labs.txt").write_text(tables["labs"].to_csv(sep=";").replace(".", ",").rstrip())
    for table, parts in (("pharmacy", "part-0.parquet"), ("diagnoses", "part-0.csv")):
        (tmp_path / table).mkdir()
        (tmp_path / table / "_SUCCESS").touch()
        for at, rows in enumerate((tables[table][:1], tables[table][1:])):
            save = rows.to_parquet if table == "pharmacy" else rows.to_csv
            save(tmp_path / table / parts.replace("0", str(at)), index=False)
    with pytest.raises(InputError, match=r"result holds numbers with a comma.*decimal"):
        extracted(tmp_path, DESIGN | UREA)
    assert_read_rightly(extracted(tmp_path, DESIGN | UREA, {"decimal": ","}))


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [("1,213.5", None, 1213.5), ("1,213", ".", 1213), ("1.213,5", ",", 1213.5), ("1.5", ",", -1)],
)
def test_thousands(tables, text, decimal, value, tmp_path):
    folder = write(tmp_path, tables | {"labs": tables["labs"].assign(result=[text, "7"])})
    cohort = extracted(folder, DESIGN | UREA, {"decimal": decimal})
    assert cohort.frame["urea"].fillna(-1).tolist() == [value, 7, -1]
    assert ("labs.bad_value" in faults(cohort)) == (value == -1)


def test_one_long_table_with_several_columns_of_codes(tables, tmp_path):
    diagnoses = tables.pop("diagnoses").assign(kind="Dx", first="Z00")
    others = diagnoses.assign(kind="history", date=on(-5))
    tables["records"] = pd.concat([diagnoses, others])
    changes = {"table": "records", "code": ["first", "icd"], "where": {"kind": "dx"}}
    assert_read_rightly(extracted(write(tmp_path, tables), with_events(diagnosis=changes)))
    with pytest.raises(InputError, match="no row has the values in where"):
        extracted(tmp_path, with_events(diagnosis=changes | {"where": {"kind": "px"}}))


@pytest.mark.parametrize("end", ["", "9999-12-31", "2099-12-31"])
def test_an_open_period_needs_the_end_of_the_data(tables, end, tmp_path):
    folder = write(tmp_path, tables | {"enrolment": tables["enrolment"].assign(end_date=end)})
    with pytest.raises(InputError, match=r"follow_up\.until"):
        extracted(folder, DESIGN | {"follow_up": {}})
    cohort = extracted(folder, DESIGN | {"follow_up": {"until": on(30)}})
    assert cohort.frame["days"].tolist() == [13, 18, 5]


def test_a_year_of_birth_alone_means_the_first_of_july(tables, tmp_path):
    tables["members"]["birth_date"] = ["1950", "2020", ""]
    cohort = extracted(write(tmp_path, tables), DESIGN)
    assert cohort.frame["age"].fillna(-9).tolist() == [69, 0, -9]
    assert faults(cohort)["members.no_birth"] == 1
    assert len(extracted(tmp_path, DESIGN | {"age": [None, 80]}).frame) == 2


def test_a_date_that_stands_for_none(tables, tmp_path):
    tables["members"]["death_date"] = tables["members"]["death_date"].replace("", "1900-01-01")
    assert_read_rightly(
        extracted(write(tmp_path, tables), DESIGN | UREA, {"missing": "1900-01-01"})
    )


def test_values_in_two_units_are_not_mixed(tables, tmp_path):
    folder = write(tmp_path, tables | {"labs": tables["labs"].assign(unit=["mmol/L", "mg/dL"])})
    design = with_events(lab={"unit": "unit"})
    with pytest.raises(InputError, match="units 'mg/dl', 'mmol/l'"):
        extracted(folder, design)
    design["variables"] = {"urea": {"summary": "last", "unit": "mg/dL"}}
    assert extracted(folder, design).frame["urea"].fillna(-1).tolist() == [-1, 7, -1]


def test_a_table_that_only_flags_would_read_may_be_missing(tables, tmp_path):
    del tables["labs"]
    cohort = extracted(write(tmp_path, tables), DESIGN | {"all_codes": {}})
    assert "The source has no table labs" in cohort.notes[0]
    with pytest.raises(InputError, match="no table labs, which the study needs"):
        extracted(tmp_path, DESIGN | UREA)


def _rounded(folder, tables):
    write(folder, {"members": tables["members"].assign(member_id=["9.0072E+18"] * 2 + ["1"])})


def _as_doubles(folder, tables):
    (folder / "pharmacy.csv").unlink()
    tables["pharmacy"].astype({"member_id": float}).to_parquet(folder / "pharmacy.parquet")


def _appended(name, content):
    return lambda folder, _: (folder / name).open("ab").write(content)


def _changed(name, change):
    return lambda folder, tables: write(folder, {name: change(tables[name])})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (_rounded, "identifiers in member_id were rounded"),
        (_as_doubles, "member_id is stored as DOUBLE"),
        (_appended("pharmacy.csv", b"SECRET,2020-01-01\n"), "damaged at line 5"),
        (_appended("pharmacy.csv", b"1,2020-01-01,SECRET\xe9,3\n"), "cohort.encoding"),
        (_appended("Pharmacy.parquet", b""), "pharmacy more than once"),
        (_changed("pharmacy", lambda it: it.assign(member_id="SECRET")), "no known person"),
        (_changed("pharmacy", lambda it: it.rename(columns={"drug": "drugs"})), "Did you mean"),
        (_changed("pharmacy", lambda it: it.assign(DRUG="x")), "more than one column drug"),
        (_changed("members", lambda it: it[:0]), "has no persons"),
    ],
)
def test_a_refusal_names_the_cause_and_no_row(tables, damage, message, tmp_path):
    damage(write(tmp_path, tables), tables)
    with pytest.raises(InputError, match=message) as raised:
        extracted(tmp_path, DESIGN)
    assert "SECRET" not in str(raised.value)
