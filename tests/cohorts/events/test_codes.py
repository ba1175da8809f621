"""Code sets, and the flags that give the treatment away."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nccsf.cohorts.sources.events.flags import ODDS_RATIO, revealing
from nccsf.core.errors import InputError
from tests.cohorts.events import made_up
from tests.cohorts.events.made_up import DESIGN, extracted, person, write

CODES = [
    "K25.0",
    "k251",
    "K26",
    "K28.9",
    "K29",
    "K2",
    "070.60",
    "70.6",
    "Xa1B.",
    "XA1b.",
    "NULL",
    "N18",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each person is named for their one earlier code."""
    persons = {
        code.replace("NULL", "none"): person([(0, "AB"[at % 2], 1)], [(-1, code), (5, "S72")])
        for at, code in enumerate(CODES)
    }
    return write(tmp_path_factory.mktemp("codes"), made_up.tables_of(persons))


def matched(folder, rule, options=None):
    sets = DESIGN["code_sets"] | {"own": {"domain": "diagnosis"} | rule}
    cohort = extracted(folder, DESIGN | {"code_sets": sets, "variables": "own"}, options)
    found = set(cohort.frame.loc[cohort.frame["own"] == 1, "person_id"])
    assert [it.n for it in cohort.counts if it.name == "code_set.own"] == [len(found)]
    return found


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"codes": ["K25", "K26", "07060"]}, {"K26", "070.60"}),
        ({"prefixes": "K25*"}, {"K25.0", "k251"}),
        ({"prefixes": "N%"}, {"N18"}),
        ({"prefixes": "K26-K28"}, {"K26", "K28.9"}),
        ({"prefixes": "K2", "exclude": {"prefixes": "K25-K28"}}, {"K29", "K2"}),
    ],
)
def test_source_codes(folder, rule, expected):
    assert matched(folder, rule) == expected


def test_a_category_among_whole_codes_is_pointed_out(folder):
    sets = DESIGN["code_sets"] | {"own": {"domain": "diagnosis", "codes": ["K25", "K26", "Y99"]}}
    cohort = extracted(folder, DESIGN | {"code_sets": sets, "all_codes": {"min_persons": 1}})
    assert "no event has the whole code 'K25', but longer" in " ".join(cohort.notes)
    assert "diagnosis:N18" in cohort.flags and "diagnosis:NULL" not in cohort.flags
    with pytest.raises(InputError, match="as prefixes"):
        matched(folder, {"codes": ["K25*", "K26"]})


def test_read_codes_keep_their_case_if_asked(folder):
    assert matched(folder, {"codes": "Xa1B."}) == {"Xa1B.", "XA1b."}
    assert matched(folder, {"codes": "Xa1B."}, {"case_sensitive": "diagnosis"}) == {"Xa1B."}


def test_a_code_list_keeps_its_zeros(folder, tmp_path):
    path = tmp_path / "list.csv"
    path.write_text("term;ICD\nhepatitis;070.60\nother;001\n")
    assert matched(folder, {"file": str(path), "column": "icd"}) == {"070.60"}
    path.write_text("code\nK25\nK28-K29\n")
    assert matched(folder, {"file": str(path), "file_holds": "prefixes"}) == {
        "K25.0",
        "k251",
        "K28.9",
        "K29",
    }


def test_a_set_that_matches_nobody_stops_the_study(folder):
    with pytest.raises(InputError, match=r"own matches no person.*prefixes"):
        matched(folder, {"codes": "K25"})
    with pytest.raises(InputError, match="death matches no person"):
        extracted(folder, DESIGN | {"competing": "death"})


def test_concepts_with_and_without_descendants(folder, tmp_path):
    tables = {name: pd.DataFrame(rows) for name, rows in made_up.read(folder).items()}
    tables["labs"] = tables["visits"] = pd.DataFrame(
        columns=["member_id", "date", "test", "setting"]
    )
    omop, design, flags = made_up.as_omop(tables, DESIGN)
    number = {code[10:]: int(name[10:]) for name, code in flags.items() if "diag" in code}
    parent, child, grandchild = number["K2"], number["K26"], number["K289"]
    pairs = [
        (parent, parent),
        (parent, child),
        (parent, grandchild),
        (child, child),
        (child, grandchild),
    ]
    ancestors = omop["concept_ancestor"]
    omop["concept_ancestor"] = pd.concat(
        [ancestors, pd.DataFrame(pairs, columns=ancestors.columns)]
    )
    write(tmp_path, omop)

    def persons(**rule):
        sets = design["code_sets"] | {"own": {"domain": "condition", "concepts": parent} | rule}
        frame = extracted(tmp_path, design | {"code_sets": sets, "variables": "own"}).frame
        return set(frame.loc[frame["own"] == 1, "person_id"])

    assert persons() == {"K2"}
    assert persons(prefixes="K29") == {"K2", "K29"}
    assert persons(descendants=True) == {"K2", "K26", "K28.9"}
    assert persons(descendants=True, exclude={"concepts": child}) == {"K2", "K28.9"}
    assert persons(descendants=True, exclude={"concepts": child, "descendants": True}) == {"K2"}
    (tmp_path / "concept_ancestor.csv").unlink()
    with pytest.raises(InputError, match="concept_ancestor is missing"):
        persons()


@pytest.mark.parametrize(
    ("holders", "size", "total"), [(300, 1800, 2630), (150, 200, 5000), (900, 500, 1000)]
)
def test_the_limit_for_a_revealing_code_is_that_of_fishers_noncentral_law(holders, size, total):
    inside = np.arange(max(0, holders + size - total), min(holders, size) + 1)
    exact = stats.nchypergeom_fisher(total, size, holders, ODDS_RATIO).sf(inside - 1) < 0.001
    found = revealing(np.full(len(inside), holders), inside, size, total)
    assert exact.any() and found.any()
    assert np.count_nonzero(found != exact) <= 2


def test_a_brand_that_the_code_set_lacks_is_named(tmp_path):
    rng, persons = np.random.default_rng(0), {}
    for who in range(1200):
        drug = "AB"[who % 2]
        drugs = [(0, drug, 30), *[(0, "BRAND", 30)] * (drug == "B" and rng.random() < 0.5)]
        risk = [(-9, "E11")] * (rng.random() < (0.2 if drug == "A" else 0.5))
        persons[str(who)] = person(drugs, [*risk, (9, "S72")])
    folder, rule = write(tmp_path, made_up.tables_of(persons)), {"window": [-30, 0]}
    cohort = extracted(folder, DESIGN | {"all_codes": rule})
    assert cohort.flags == ("diagnosis:E11", "drug:BRAND")
    [caution] = cohort.cautions
    assert caution.message.startswith("drug:BRAND all but tells who has b,")
    cured = extracted(folder, DESIGN | {"all_codes": rule | {"leave_out": "drug:BRAND"}})
    assert cured.flags == ("diagnosis:E11",) and not cured.cautions
