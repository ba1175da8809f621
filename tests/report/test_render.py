import html
import itertools
import re
import shutil

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from nccsf.report import render
from nccsf.report.figures import gallery
from nccsf.report.figures.forest import axis_range
from nccsf.report.figures.style import save_figure
from nccsf.report.index import render_index
from tests.report.examples import RMST, effect, every_table, results

LONG = "_a <b>long</b> name at $5 or $6, 100% 肝 | ../x that goes on for quite a long time yet"
FIGURES = {"cohort_flow", "effects", "companion", "subgroups", "predicted_effects", "toc"}
FIGURES |= {"overlap", "kaplan_meier", "follow_up", "profile", "splits", "curves", "balance"}
FIGURES |= {"effects_by_split", "mean_predictions", "published"}


def drawn_texts(figure):
    """Each text that reaches the canvas, with its box."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text.get_text(), text.get_window_extent(renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return list(drawn.values())


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A synthetic, private study with troublesome names, and the texts of its figures."""
    root = tmp_path_factory.mktemp("a folder")
    truth = [RMST | {"subgroup": "all", "estimate": 1.8}]
    tables = every_table(10, "=../age $x$", LONG) | {"true_effects": truth}
    names = dict.fromkeys(["title", "treated", "event"], LONG)
    results(root / "study", tables, min_count=10, synthetic=True, **names)
    results(root / "other", {"effects": [effect(0.1, -1, 1)]}, name="other")
    figures = {}

    def save(figure, folder, name, *rest):
        saved = save_figure(figure, folder, name, *rest)
        figures[name] = figure.bbox, drawn_texts(figure)
        return saved

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gallery, "save_figure", save)
        render.render_study(root / "study", root / "other")
    return root / "study", figures


def test_every_figure_is_saved_in_its_folder_and_embedded(awkward):
    folder, figures = awkward
    assert {re.sub(r"_age.*", "", name) for name in figures} == FIGURES
    expected = {f"{name}.{suffix}" for name in figures for suffix in ("pdf", "png")}
    assert {path.name for path in (folder / "figures").iterdir()} == expected
    page = (folder / "report.html").read_text()
    addresses = re.findall(r'(?:src|href)="(.{5})', page)
    assert addresses.count("data:") == len(figures)
    assert set(addresses) == {"data:", "#sect"}
    assert len(re.findall(r'<img src="data:image/svg[^"]+" alt="[^"]{20}', page)) == len(figures)


def test_a_split_is_explained_before_it_is_mentioned(awkward):
    text = re.sub(r"<[^>]*>", " ", (awkward[0] / "report.html").read_text()).casefold()
    assert text[text.index("split") :].startswith("split is one choice of")


def test_no_text_is_clipped_or_overlaps_another(awkward):
    for name, (canvas, texts) in awkward[1].items():
        for text, box in texts:
            assert canvas.contains(*box.min), (name, text)
            assert canvas.contains(*box.max), (name, text)
        for (first, a), (second, b) in itertools.combinations(texts, 2):
            assert not a.padded(-1).overlaps(b.padded(-1)), (name, first, second)


def test_a_label_with_a_leading_underscore_reaches_the_legend(awkward):
    assert any("_a <b>long</b> name at $5" in text[:30] for text, _ in awkward[1]["overlap"][1])


def test_everything_synthetic_says_so_with_the_true_effect(awkward):
    folder, figures = awkward
    pages = [folder / "report.html", *folder.glob("tables/*.md"), *folder.glob("tables/*.tex")]
    texts = [page.read_text() for page in pages]
    texts += [" ".join(text for text, _ in drawn) for _, drawn in figures.values()]
    assert all("synthetic" in text and re.search(r"True effect: \+?1.8", text) for text in texts)


def test_the_page_is_in_order_and_escaped(awkward):
    page = (awkward[0] / "report.html").read_text()
    assert re.findall(r"<h2>(.*)</h2>", page) == [
        *("Can this be trusted?", "What if the assumptions fail?", "Effects", "Who benefits?"),
        *("Published estimates", "Cohort", "All checks", "Methods", "Files"),
    ]
    assert "<b>" not in page
    assert LONG in html.unescape(page)


def test_withheld_numbers_appear_nowhere(awkward):
    folder, figures = awkward
    page = re.sub(r'src="[^"]*"', "", (folder / "report.html").read_text())
    estimates = [path.read_text() for path in folder.glob("tables/*effects.*")]
    flows = [path.read_text() for path in folder.glob("tables/cohort_flow.*")]
    drawn = [text for _, texts in figures.values() for text, _ in texts]
    for text in [page, *estimates, *flows, *drawn]:
        assert not re.search(r"\b607\b|\b7\.7[78]|\b7 excluded", text)
    assert "300 excluded\nover 2 steps" in drawn


def test_fixed_tables_keep_their_columns_and_digits(tmp_path):
    results(tmp_path, {"effects": [effect(-1 / 3, -np.inf, 2.0)]})
    lines = {p.stem: p.read_text().splitlines() for p in tmp_path.glob("tables/*.csv")}
    assert lines["effects"] == [
        "study,split,method,target,horizon,subgroup,summary,n,estimate,std_error,lower,upper,"
        "interval,e_value,e_value_limit",
        "trial,main,nccsf,rmst,30.0,all,doubly_robust,600,-0.3333333333333333,1.0,-inf,2.0,wald,,",
    ]
    assert lines["cohort_flow"] == ["step,n"]
    assert lines["diagnostics"] == ["split,check,variable,value,status,message"]


def test_the_papers_table_has_targets_side_by_side(tmp_path):
    survival = {"target": "survival", "horizon": 30.0}
    rows = [effect(-0.241, -0.3, -0.2, e_value=4.4, **survival), effect(-1.5, -2.0, -1.0)]
    results(tmp_path, {"effects": rows}, targets=[survival, RMST])
    cells = "−0.2410 | −0.3000 to −0.2000 | 4.40 | −1.50 | −2.00 to −1.00 |"
    assert cells in (tmp_path / "tables" / "main_effects.md").read_text()
    assert (
        r"\cmidrule(lr){3-5}\cmidrule(lr){6-7}"
        in (tmp_path / "tables/main_effects.tex").read_text()
    )


def test_the_baseline_table_prints_no_digit_that_it_lacks(tmp_path):
    row = {"variable": "x", "statistic": "mean", "control": 0.039, "control_spread": 1.44}
    row |= {"treated": -0.0214, "treated_spread": 1.45, "standardised_difference": -0.04}
    results(tmp_path, {"baseline": [row]}, min_count=10)
    assert "| 0.04 (1.44) | −0.02 (1.45) |" in (tmp_path / "tables" / "baseline.md").read_text()


def test_bytes_depend_on_neither_folder_clock_nor_matplotlibrc(tmp_path, monkeypatch):
    def files(name):
        results(tmp_path / name, {"effects": [effect(2, 1, 3)]})
        render.render_study(tmp_path / name)
        paths = sorted(p for p in (tmp_path / name).rglob("*") if p.is_file())
        return [(path.name, path.read_bytes()) for path in paths]

    first = files("a")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with mpl.rc_context({"font.size": 20, "savefig.dpi": 50, "axes.grid": True}):
        assert files("b") == first


def test_a_stopped_study_replaces_an_earlier_result(awkward, tmp_path):
    folder = shutil.copytree(awkward[0], tmp_path / "my study")
    (folder / "figures" / "mine.png").touch()
    flow = pd.DataFrame({"step": ["Admissions", "On the drug"], "n": [275, np.nan]})
    results(folder, {"cohort_flow": flow}, stopped="Too few admissions.", min_count=10)
    page = render.render_study(folder).read_text()
    assert "Too few admissions." in page
    assert "10 or fewer patients" in page
    assert {path.stem for path in (folder / "figures").iterdir()} == {"cohort_flow", "mine"}
    assert not (folder / "tables" / "baseline.csv").exists()

    index = render_index(tmp_path, ["my study"], {"rhc": "Put rhc.csv in data/<rhc>."}).read_text()
    assert re.findall(r'href="(.*?)"', index) == ["my%20study/report.html"]
    assert "Too few admissions." in index
    assert "data/&lt;rhc&gt;." in index
    assert "simulation/report.html" in render_index(tmp_path, [], {}, simulation=True).read_text()


@pytest.mark.parametrize("wild", [(3, -np.inf, np.inf), (900, -4e4, 5e4), (3, 1, np.inf)])
def test_a_wild_interval_does_not_stretch_the_axis(wild):
    low, high = axis_range(*zip((2, 1, 3), wild, strict=True))
    assert -1 < low < 0
    assert 3 < high < 4
