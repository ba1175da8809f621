"""What is shared says what its CSV says, and gives away no count of a few."""

import re

import numpy as np
import pandas as pd
import pytest

from nccsf.report.sections.summary import summary_text
from nccsf.results.csv_files import read_csv
from nccsf.results.schema import TEXT_COLUMNS
from nccsf.study import run_study
from tests.study.examples import study, trial

INCIDENCE = {"target": "incidence", "horizon": 6}


def finished(folder, rare, causes=("relapse",), **changes):
    """`rare` says how many of the treated, and of the controls, have each further cause early."""
    rows = trial(n=700)
    rows["arm"] = np.random.default_rng(0).permutation(rows["arm"])
    rows["died"] = np.where(rows["died"], np.where(rows.index % 3, "relapse", "death"), "alive")
    for cause, counts in rare.items():
        for arm, count in zip((1, 0), counts, strict=True):
            chosen = rows.query(f"arm == {arm} and died == 'relapse' and days < 6").index[:count]
            rows.loc[chosen, "died"] = cause
    rows.to_csv(folder / "trial.csv", index=False)
    content = {
        "targets": [INCIDENCE | {"cause": cause} for cause in causes],
        "methods": ["nccsf_moment"],
        "settings": {"trees": 16, "replicates": 2, "estimator": {"n_repeats": 1}},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nccsf.report.render.render_study", lambda folder: None)
        run_study(study(folder / "trial.csv", **content | changes), folder / "out", threads=1)
    return folder / "out"


def table(folder, name):
    return read_csv(folder / "tables" / f"{name}.csv", TEXT_COLUMNS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rare = {"overdose": (3, 0), "accident": (9, 0)}
    return finished(
        tmp_path_factory.mktemp("a"), rare, ("relapse", "overdose"), populations=["treated"]
    )


def cells(path):
    """The body of a Markdown or LaTeX table."""
    lines = path.read_text().splitlines()
    if path.suffix == ".md":
        return [re.split(r"(?<!\\)\|", line)[1:-1] for line in lines if line.startswith("|")][2:]
    last_rule = max(at for at, line in enumerate(lines) if line == r"\midrule")
    rows = (line.removesuffix(r"\\") for line in lines[last_rule:] if line.endswith(r"\\"))
    return [re.split(r"(?<!\\)&", row) for row in rows]


def numbers(cell):
    """Each number in a cell, with half a unit of its last digit."""
    text = re.sub(r"\$-\$|\\ensuremath\{-\}|−", "-", cell).replace(",", "")
    for found in re.finditer(r"(?<![\w.])-?\d+(?:\.(\d+))?(?:e([-+]\d+))?", text):
        yield float(found[0]), 0.501 * 10 ** (int(found[2] or 0) - len(found[1] or ""))


def agrees(value, shown):
    """To the digits shown, of which there are at least two unless it is whole."""
    return any(
        abs(value - number) <= slack
        and (slack <= 0.06 * abs(value) or value == number or slack < 0.01)
        for number, slack in shown
    )


def test_every_formatted_table_holds_the_numbers_of_its_csv(folder):
    # These regroup their rows, and leave out what a paper would not print.
    regrouped = {"effects", "main_effects", "subgroup_effects", "published_comparison"}
    names = [path.stem for path in (folder / "tables").glob("*.csv")]
    assert {"causes", "absolute_effects", "curves", "baseline", "overlap"} <= set(names)
    # tests/study/test_manuscript.py reads these two back.
    for name in set(names) - {"outcomes", "baseline_weighted"}:
        values = table(folder, name).select_dtypes("number")
        for suffix in ("md", "tex"):
            body = cells(folder / "tables" / f"{name}.{suffix}")
            rows = [[each for cell in row for each in numbers(cell)] for row in body]
            if name in regrouped:
                shown = [each for row in rows for each in row]
                wanted = values[["estimate", "lower", "upper"]].to_numpy().ravel()
                pairs = [(value, shown) for value in wanted]
            else:
                by_row = zip(values.to_numpy(), rows, strict=True)
                pairs = [(value, shown) for own, shown in by_row for value in own]
            wrong = [it for it, shown in pairs if np.isfinite(it) and not agrees(it, shown)]
            assert not wrong, (name, suffix)


def test_a_number_needed_to_treat_shows_both_parts_of_its_interval(folder):
    effects = table(folder, "effects").query("summary == 'doubly_robust' and lower < 0 < upper")
    text = (folder / "tables" / "absolute_effects.md").read_text()
    assert len(effects) and "allows benefit and harm" in text
    for row in effects.itertuples():
        line = next(
            it for it in text.splitlines() if f"| {row.subgroup} | nnt |" in it.replace("\\", "")
        )
        # More relapse is a harm, which a negative number stands for.
        assert all(agrees(-1 / limit, list(numbers(line))) for limit in (row.lower, row.upper)), (
            line
        )


def test_a_rare_cause_has_no_figure_anywhere(folder):
    causes = table(folder, "causes").set_index("cause")
    figures = causes[["control", "treated", "estimate", "std_error", "lower", "upper"]]
    assert figures.loc[["overdose", "accident"]].isna().all(axis=None)
    assert figures.loc[["relapse", "death"]].notna().all(axis=None)
    for path in (folder / "tables").glob("*.csv"):
        assert path.stem == "causes" or "overdose" not in set(pd.read_csv(path).get("cause", ()))
    assert "no small count follows: accident and overdose." in summary_text(folder)
    assert "incidence of overdose at 6 days is withheld" in (folder / "study.json").read_text()


def test_one_rare_cause_cannot_be_had_by_subtraction_nor_from_an_e_value(tmp_path):
    targets = [INCIDENCE | {"cause": "relapse"}, INCIDENCE | {"cause": "stroke"}]
    targets.append({"target": "survival", "horizon": 6})
    out = finished(tmp_path, {"stroke": (4, 14)}, targets=targets, subgroups={})
    stroke = table(out, "effects").query("cause == 'stroke' and summary == 'doubly_robust'").iloc[0]
    assert stroke[["estimate", "lower", "upper"]].notna().all()
    assert stroke[["std_error", "e_value", "e_value_limit"]].isna().all()
    assert table(out, "causes").dropna(subset="control")["cause"].tolist() == ["relapse"]
