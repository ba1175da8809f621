"""The manuscript and Table 2 of a study, against its CSV files and the patients' rows."""

import shutil
import zipfile
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from docx.shared import Mm
from PIL import Image
from scipy import stats

from nccsf.report import omissions
from nccsf.report.effects import estimated_targets
from nccsf.report.figures.cohort import kaplan_meier
from nccsf.report.figures.style import figure_style
from nccsf.report.render import render_study
from nccsf.report.writers.html import Section
from nccsf.report.writers.tables import DisplayTable
from nccsf.report.writers.word import write_document
from nccsf.results.folder import read_results
from nccsf.study import run_study
from nccsf.study.pipeline.placing import move_into_place
from nccsf.study.tables.describe import describe_cohort
from nccsf.study.tables.outcomes import median_of
from tests.study.examples import run_without_report, study, trial
from tests.study.read_back import read_back, tables_of

AWKWARD = "<w:b/> & {x} $1 =SUM(A1) \x07 肝"
SMALL = {"trees": 16, "replicates": 0, "estimator": {"n_repeats": 1, "n_folds": 2}}
RELAPSE = {"target": "incidence", "horizon": 6, "cause": "relapse"}


def patients(n=700):
    rows = trial(n).assign(patient=np.arange(n), days=lambda it: np.ceil(2 * it["days"]) / 2)
    rows["died"] = np.where(rows["died"], np.where(rows.index % 3, "relapse", "death"), "alive")
    return rows.assign(fell=np.random.default_rng(1).integers(0, 2, n))


def described(folder, rows, **changes):
    rows.to_csv(folder / "trial.csv", index=False)
    content = {"targets": [RELAPSE], "methods": ["nccsf_moment", "aipw"], "settings": SMALL}
    return study(folder / "trial.csv", **content | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    changes = {
        "title": AWKWARD,
        "labels": {"age": AWKWARD},
        "subgroups": {"old": {"column": "age", "at_least": 55}},
        "negative_control_outcomes": ["fell"],
    }
    return run_study(described(folder, patients(), **changes), folder / "out", threads=1)


def outcomes(folder):
    rows = pd.read_csv(folder / "tables/outcomes.csv").fillna({"event": ""})
    return rows.set_index(["quantity", "analysis", "event", "arm"]).sort_index()


def text_of(folder):
    return "\n".join(it.text for it in docx.Document(folder / "paper/manuscript.docx").paragraphs)


def test_every_number_of_every_table_is_that_of_a_csv_file(folder):
    counts = read_back(folder)
    assert set(counts) == {
        *("protocol", "baseline", "observed", "compared", "each cause"),
        *("Subgroup effects", "Tipping points", "negative control outcomes"),
    }
    assert min(counts.values()) > 0


def test_reading_back_notices_a_changed_number(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    rows = pd.read_csv(copy / "tables/outcomes.csv")
    rows.loc[rows["quantity"] == "hazard_ratio", "upper"] += 0.011
    rows.to_csv(copy / "tables/outcomes.csv", index=False)
    with pytest.raises(AssertionError):
        read_back(copy)


def test_counts_and_rates_are_those_of_the_rows(folder):
    found = outcomes(folder)
    for arm, rows in zip(("control", "treated"), patients().groupby("arm"), strict=True):
        rows = rows[1]
        time = rows["days"].clip(upper=6).sum()
        assert found.loc[("patients", "crude", "", arm), "estimate"] == len(rows)
        assert found.loc[("person_time", "crude", "", arm), "estimate"] == time
        for cause in ("relapse", "death"):
            count = ((rows["died"] == cause) & (rows["days"] <= 6)).sum()
            assert found.loc[("events", "crude", cause, arm), "estimate"] == count
            rate = found.loc[("rate", "crude", cause, arm), ["estimate", "lower", "upper"]]
            ends = stats.chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2
            assert (time * rate).tolist() == pytest.approx([count, *ends])


def test_the_effects_side_by_side_are_those_of_the_methods(folder):
    effects = read_results(folder).rows("effects", subgroup="all", summary="doubly_robust")
    wanted, found = effects.set_index("method")["estimate"], outcomes(folder)["estimate"]
    for analysis, method in ("adjusted", "aipw"), ("proximal", "nccsf_moment"):
        assert found["effect", analysis, "", "treated"] == pytest.approx(wanted[method])


def test_the_weighted_table_agrees_with_the_balance(folder):
    results = read_results(folder)
    after = results.tables["baseline_weighted"].set_index("variable")["standardised_difference"]
    balance = results.tables["balance"].set_index("variable")["after"]
    for name in ("age", "lab", "referral"):
        assert after[name] == pytest.approx(balance[name], abs=0.002)


def test_a_rerun_gives_the_same_bytes_and_keeps_an_edited_copy(folder, tmp_path, capsys):
    copy = shutil.copytree(folder, tmp_path / "copy")
    path = copy / "paper/manuscript.docx"
    edited = docx.Document(path)
    edited.add_paragraph("Our discussion.")
    edited.save(path)
    mine = path.read_bytes()
    (copy / "paper/figure_9_old.png").touch()
    (copy / "paper/figure of mine.png").touch()
    render_study(copy)
    (kept,) = copy.glob("paper/manuscript_edited_*.docx")
    assert kept.read_bytes() == mine and kept.name in capsys.readouterr().err
    made = {it.name: it.read_bytes() for it in folder.glob("paper/*")}
    now = {it.name: it.read_bytes() for it in copy.glob("paper/*")}
    assert now == made | {kept.name: mine, "figure of mine.png": b""}

    kept.replace(path)
    move_into_place(shutil.copytree(folder, tmp_path / "staged"), copy)
    assert (kept.read_bytes(), path.read_bytes()) == (mine, made[path.name])


def test_the_figures_are_for_print_and_stand_beside_it(folder):
    with zipfile.ZipFile(folder / "paper/manuscript.docx") as archive:
        inside = {archive.read(it) for it in archive.namelist() if it.startswith("word/media")}
    beside = sorted(folder.glob("paper/*.png"))
    names = ["cohort_flow", "curves", "subgroups", "sensitivity", "negative_controls"]
    assert [it.stem for it in beside] == [f"figure_{n}_{it}" for n, it in enumerate(names, 1)]
    assert inside == {it.read_bytes() for it in beside}
    for path in beside:
        assert round(Image.open(path).info["dpi"][0]) == 300
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_it_says_synthetic_and_keeps_text_as_text(folder):
    document, shown = (
        docx.Document(folder / "paper/manuscript.docx"),
        AWKWARD.replace("\a", "\ufffd"),
    )
    assert "Synthetic data" in document.sections[0].header.paragraphs[0].text
    assert all("Synthetic data" in caption for caption, *_ in tables_of(folder))
    assert document.paragraphs[0].text == shown == tables_of(folder)[1][2][0][0]
    marked = [run.text for it in document.paragraphs for run in it.runs if run.font.highlight_color]
    assert marked and all(it.startswith("[Author: ") for it in marked)


def test_the_methods_cite_what_was_used_and_nothing_else(folder):
    body, references = text_of(folder).split("\nReferences\n")
    for name, used in [("Lipsitch", True), ("Aalen", True), ("Schuemie", False), ("Li F", False)]:
        assert (name in references) == used == (name in body)
    assert "No bootstrap was run" in body and "cross-fitted in 2 folds" in body


def test_a_doubt_about_the_design_heads_every_page(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    with (copy / "tables/diagnostics.csv").open("a") as checks:
        checks.write("first,immortal_time,wait,,warning,Treatment waits.\n")
    render_study(copy)
    header = docx.Document(copy / "paper/manuscript.docx").sections[0].header
    assert "The design is in doubt" in header.paragraphs[0].text
    assert "Treatment waits." in text_of(copy)
    assert all("Design in doubt" in caption for caption, *_ in tables_of(copy))
    assert "is estimated to be" in text_of(folder) and "is estimated to be" not in text_of(copy)


def test_a_wide_table_is_parted_to_fit_the_page(tmp_path):
    columns = {"Variable": ["a label " * 30, "x" * 200]}
    columns |= {f"arm {it} " * 4: ["1,234.5 (1,000.1 to 2,345.6)"] * 2 for it in range(8)}
    table = DisplayTable(pd.DataFrame(columns), "Table 1. Wide.")
    write_document(tmp_path / "paper/manuscript.docx", "A title " * 50, [Section("", [table])])
    parts = docx.Document(tmp_path / "paper/manuscript.docx").tables
    assert len(parts) > 1
    assert all(sum(it.width for it in part.columns) <= Mm(166.1) for part in parts)
    assert [len(row) for row in tables_of(tmp_path)[0][2]] == [9, 9]


def test_no_count_of_a_few_follows_from_table_two(tmp_path):
    rows = patients()
    early = rows.query("arm == 1 and died == 'relapse' and days < 6").index
    rows.loc[early[:4], "died"] = "stroke"
    # Only three deaths or relapses of the controls come after day 20.
    late = rows.query("arm == 0 and died != 'alive' and days > 15").index
    rows.loc[late, "days"] = np.where(np.arange(len(late)) < 3, 22, 15)
    targets = [RELAPSE, RELAPSE | {"horizon": 20}]
    out = run_without_report(
        described(tmp_path, rows, targets=targets, methods=["aipw"]), tmp_path / "o"
    )
    found = pd.read_csv(out / "tables/outcomes.csv").fillna({"event": "any"})
    shown = found.dropna(subset="estimate").groupby(["horizon", "quantity"])["event"].agg(set)
    assert shown[6, "events"] == shown[6, "rate"] == {"any", "relapse"}
    assert not {(20, "events"), (20, "rate")} & set(shown.index)
    crude = found.query("horizon == 20 and analysis == 'crude' and quantity in ['risk', 'effect']")
    assert set(crude["note"]) == {"withheld"}


@pytest.mark.parametrize("late", [False, True])
def test_numbers_at_risk_count_those_with_a_time_of_at_least_t(late):
    rows = patients()
    entry = (rows["days"] // 3 * (rows.index % 2)).to_numpy() if late else None
    arguments = rows[["age"]], rows["arm"], rows["days"], rows["died"] != "alive", 6
    table = describe_cohort(*arguments, entry=entry)["numbers_at_risk"]
    assert {0, 2, 6} <= set(table["time"])
    for row in table.itertuples():
        entered = True if entry is None else (entry < row.time) | (entry == 0)
        own = (rows["arm"] == (row.arm == "treated")) & (rows["days"] >= row.time) & entered
        assert row.n == own.sum()


@pytest.mark.parametrize("seed", range(8))
def test_numbers_at_risk_differ_by_few_from_no_other_count(seed):
    rng = np.random.default_rng(seed)
    time, arm = np.ceil(rng.exponential(60, 900)).clip(max=90), np.arange(900) % 2
    event = (time < 90) & (rng.random(900) < 0.85)
    tables = describe_cohort(pd.DataFrame({"a": arm}), arm, time, event, 45, min_count=10)
    assert 45 in set(tables["kaplan_meier"]["time"])
    both = tables["kaplan_meier"].merge(tables["numbers_at_risk"])
    for _, own in both.groupby("arm"):
        gaps = np.concatenate([own["n"] - own["at_risk"], own["at_risk"].shift() - own["n"]])
        assert not ((gaps > 0) & (gaps <= 10)).any()


def test_a_median_is_where_the_curve_passes_a_half():
    time = np.linspace(0, 2, 41)
    curves = pd.DataFrame({"time": time, "a": np.exp(-time)})
    curves = curves.assign(a_lower=np.exp(-1.3 * time), a_upper=np.exp(-0.3 * time))
    found = median_of(curves, "a", is_risk=False)
    assert found["estimate"] == pytest.approx(np.log(2), abs=0.001)
    assert (found["lower"], found["upper"]) == (0.5, np.inf)
    risks = 1 - curves.rename(columns={"a_lower": "a_upper", "a_upper": "a_lower"})
    assert median_of(risks.assign(time=time), "a", is_risk=True) == found
    assert median_of(curves[:10], "a", is_risk=False)["estimate"] == np.inf


def test_curves_that_are_withheld_are_said_to_be(tmp_path):
    rows = trial()
    rows.loc[rows.query("arm == 1 and died == 1").index[6:], "died"] = 0
    targets = [{"target": "rmst", "horizon": 6}]
    out = run_without_report(
        described(tmp_path, rows, targets=targets, methods=["aipw"]), tmp_path / "o"
    )
    results = read_results(out)
    assert "10 or fewer patients" in omissions.no_curves(estimated_targets(results)[0])
    assert "10 or fewer patients" in omissions.no_follow_up(results)
    assert results.tables["outcomes"].dropna(subset="estimate")["quantity"].tolist() == [
        *("patients", "patients", "effect")
    ]


def test_no_straight_line_stands_for_a_curve_that_is_withheld(folder):
    results = read_results(folder)
    steps = results.tables["kaplan_meier"]
    coarse = {"kaplan_meier": steps[~steps["time"].between(0.1, 6)]}
    coarse = replace(results, tables=results.tables | coarse)
    with figure_style():
        assert kaplan_meier(results) and not omissions.no_follow_up(results)
        assert kaplan_meier(coarse) is None and "not drawn" in omissions.no_follow_up(coarse)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Every contrast", "each landmark", "compared"])
def test_other_designs_read_back_too(tmp_path, kind):
    rows, rng = trial(900).assign(patient=np.arange(900)), np.random.default_rng(5)
    changes = {"targets": [{"target": "rmst", "horizon": 12}], "privacy": {"suppress_up_to": 0}}
    if kind == "Every contrast":
        rows["arm"] = rng.choice(list("ABCD"), 900)
        changes["cohort"] = {"reference": "A"}
    elif kind == "each landmark":
        start = rng.exponential(4, 900).round(2)
        rows = rows.drop(columns="arm").assign(start=np.where(start < rows["days"], start, np.nan))
        changes |= {"columns": {"treatment": None, "treatment_time": "start"}, "landmarks": [1, 2]}
    else:
        changes |= {"columns": {"time": "died", "event": None}}
        changes["targets"] = [{"target": "mean", "adverse": 1}]
    out = run_study(described(tmp_path, rows, **changes), tmp_path / "out", threads=1)
    assert read_back(out)[kind] > 0
