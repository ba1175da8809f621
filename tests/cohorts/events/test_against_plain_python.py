"""The SQL against an independent version, person by person; and what must not change a cohort."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from nccsf.cohorts.sources.events.synthetic import generate
from nccsf.resources import bundled_root
from nccsf.schema import read_yaml
from tests.cohorts.events import made_up
from tests.cohorts.events.made_up import assert_same_as_plain, extracted, person, write

SETS = made_up.DESIGN["code_sets"] | {
    "c": {"domain": "drug", "codes": "C"},
    "stroke": {"domain": "diagnosis", "prefixes": "I60-I64", "exclude": {"codes": "I62.1"}},
    "cancer": {"domain": "diagnosis", "prefixes": "C"},
    "wart": {"domain": "diagnosis", "codes": "B07"},
    "any_care": {"domain": ["diagnosis", "lab"]},
    "urea": {"domain": "lab", "codes": "urea"},
}
CODES = ["S72.0", "s721", "S7", "I60", "I62.1", "I64.9", "I65", "I6", "C50", "B07", "B07.1", "Z00"]


def crowded(rng, n=700):
    """Everything happens within weeks, so that each window's edge is met by many."""

    def days(mean):
        return rng.integers(-30, 50, rng.poisson(mean))

    return {
        f"{who:04}": person(
            [(it, rng.choice([*"AAABBCX"]), rng.integers(0, 9)) for it in days(5)],
            [(it, rng.choice(CODES)) for it in days(9)],
            [(it, "urea", rng.choice(["1", "2", "3.5", "4", "", "high"])) for it in days(8) // 3],
            [(it - 15, it - 15 + rng.integers(-3, 60)) for it in days(2.5)],
            death=rng.integers(0, 60) if rng.random() < 0.4 else "",
            born=made_up.on(rng.integers(-30, 50) - 365 * rng.integers(59, 62) - 15),
        )
        for who in range(n)
    }


def random_design(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    def window(last=-1):
        return [pick("all", -20, -9, -4), pick(last, -2, -4)]

    first_day, gap = pick(0, 1), int(rng.integers(0, 8))
    design = made_up.DESIGN | {
        "code_sets": SETS,
        "treatments": pick(["a", "b"], ["c", "a", "b"]),
        "washout": pick(0, 3, 10, "all"),
        "prior_observation": pick(0, 4, 9),
        "observation_gap": pick(0, 3),
        "outcome": pick("fracture", ["fracture", "stroke"]),
        "competing": pick([], "death", ["cancer", "death"]),
        "negative_controls": ["wart"],
        "prior_outcome": pick(0, 5, "all"),
        "follow_up": {"until": made_up.on(pick(35, 99)), "first_day": first_day},
        "variables": {
            "cancer": {"window": window(first_day - 1)},
            "any_care": {"window": window(), "summary": "count"},
            "urea": {"window": window(first_day - 1), "summary": "last"},
        },
        "all_codes": {"window": window(), "min_persons": pick(1, 5), "leave_out": ["cancer"]},
    }
    last = {"summary": "last", "window": window()}
    optional = {
        "period": [made_up.on(-10), made_up.on(30)],
        "age": pick([59, 60], [60, None]),
        "include": pick(
            {"any_care": {"summary": "count", "at_least": 2, "at_most": 9, "window": ["all", 3]}},
            {"urea": last | {"at_least": 2}},
        ),
        "exclude": pick({"wart": {"window": window(0)}}, {"urea": last | {"at_most": 1}}),
    }
    design |= {key: it for key, it in optional.items() if rng.random() < 0.4}
    if (kind := rng.random()) < 0.5:
        design["follow_up"]["on_treatment"] = {"gap": gap, "censor_switch": pick(True, False)}
    elif kind < 0.75:
        design |= {"treatments": "a", "index": "stroke", "outcome": "fracture"}
        design["follow_up"]["first_day"] = 1
    return design


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(it, marks=pytest.mark.slow) for it in range(8, 80))]
)
def test_random_designs_on_crowded_records(seed, tmp_path):
    rng = np.random.default_rng(seed)
    folder, design = write(tmp_path, made_up.tables_of(crowded(rng))), random_design(rng)
    cohort = extracted(folder, design, threads=1 + seed % 2)
    assert len(cohort.frame) >= 3
    assert_same_as_plain(cohort, design, folder)


@pytest.fixture(scope="module")
def claims(tmp_path_factory):
    design = read_yaml(bundled_root() / "config/studies/claims_synthetic.yaml")["cohort"]["events"]
    del design["synthetic"]
    design["all_codes"]["min_persons"] = 5
    folder, found = tmp_path_factory.mktemp("claims"), generate(800, 3)
    found.write(folder)
    tables = {name: pd.DataFrame(rows) for name, rows in made_up.read(folder).items()}
    return design, tables, folder, extracted(folder, design)


def test_generated_claims(claims):
    design, _, folder, cohort = claims
    assert len(cohort.frame) > 400 and len(cohort.flags) > 50
    assert_same_as_plain(cohort, design, folder)


@pytest.mark.parametrize("sex", ["F", "male"])
def test_generated_claims_of_one_sex(claims, sex):
    design, _, folder, whole = claims
    cohort = extracted(folder, design | {"sex": sex})
    assert 100 < len(cohort.frame) < len(whole.frame) - 100
    assert_same_as_plain(cohort, design | {"sex": sex}, folder)


def test_generated_claims_on_treatment(claims):
    design, _, folder, as_started = claims
    design = design | {"follow_up": design["follow_up"] | {"on_treatment": {"gap": 14}}}
    cohort = extracted(folder, design)
    assert cohort.frame["days"].sum() < as_started.frame["days"].sum() / 2
    assert_same_as_plain(cohort, design, folder)


def test_omop_gives_the_cohort_that_plain_tables_do(claims, tmp_path):
    design, tables, folder, _ = claims
    design = design | {"follow_up": design["follow_up"] | {"on_treatment": {"gap": 14}}}
    omop, omop_design, names = made_up.as_omop(tables, design)
    ours, theirs = extracted(folder, design), extracted(write(tmp_path, omop), omop_design)
    assert len(theirs.frame) > 400
    renamed = theirs.frame.rename(columns=names)
    pd.testing.assert_frame_equal(renamed, ours.frame, check_like=True)
    pd.testing.assert_frame_equal(theirs.flow, ours.flow)


@pytest.mark.parametrize("form", ["parquet", "duckdb"])
def test_typed_tables_give_the_same_cohort_and_stay_as_they_were(claims, form, tmp_path):
    design, tables, _, expected = claims
    source = tmp_path / "claims.duckdb" if form == "duckdb" else tmp_path
    with duckdb.connect(source if form == "duckdb" else ":memory:") as connection:
        connection.execute("CREATE SCHEMA cdm")
        for name, table in tables.items():
            connection.register("rows", table)
            typed = "member_id::BIGINT AS member_id" + ", TRY_CAST(date AS DATE) AS date" * (
                "date" in table
            )
            connection.execute(f"CREATE TABLE cdm.{name} AS SELECT * REPLACE ({typed}) FROM rows")
            if form == "parquet":
                connection.execute(f"COPY cdm.{name} TO '{tmp_path / name}.parquet'")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    pd.testing.assert_frame_equal(extracted(source, design, threads=2).frame, expected.frame)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_nothing_after_time_zero_reaches_a_covariate_or_a_proxy(claims, tmp_path):
    design, tables, _, whole = claims
    time_zero, cut = whole.frame.set_index("person_id")["time_zero"], dict(tables)
    for name in ("pharmacy", "diagnoses", "labs", "visits"):
        rows = tables[name]
        cut[name] = rows[~(rows["date"] > rows["member_id"].map(time_zero).fillna("9"))]
    in_cohort = tables["members"]["member_id"].isin(time_zero.index)
    cut["members"] = tables["members"].assign(
        death_date=lambda it: it["death_date"].mask(in_cohort, "")
    )
    blind = extracted(write(tmp_path, cut), design)
    assert whole.frame["event"].any() and not blind.frame["event"].any()
    baseline = ["person_id", "time_zero", "treatment", "age", "sex", "year"]
    baseline += [*design["variables"], *whole.flags]
    assert blind.flags == whole.flags
    pd.testing.assert_frame_equal(blind.frame[baseline], whole.frame[baseline])
