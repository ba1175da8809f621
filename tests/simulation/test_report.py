"""The report on made-up results, whose summaries are known."""

import numpy as np
import pandas as pd
import pytest

from nccsf import InputError
from nccsf.simulation.designs.grid import SETTINGS
from nccsf.simulation.experiments import EXPERIMENTS
from nccsf.simulation.metrics import CURVE_POINTS, SUBGROUPS
from nccsf.simulation.plan import selected_tasks
from nccsf.simulation.protocol import Protocol
from nccsf.simulation.report.render import render_simulation
from nccsf.simulation.report.results import TESTS

BRIDGES = ["nccsf", "nccsf_moment"]
GROUPS = [name for names in SUBGROUPS.values() for name in names]


def made_up_row(fit, measure):
    """The moment bridge halves the error, and is biased by −0.02; csf always fails."""
    row = {"key": fit.key, **fit.columns, "n": SETTINGS[fit.cell.setting].n, "measure": measure}
    row |= {"past_follow_up": False, "failure": "it broke" if fit.method == "csf" else ""}
    if row["failure"]:
        return row
    error = (1 + fit.cell.replicate) * (0.05 if fit.method == "nccsf_moment" else 0.1)
    row |= dict.fromkeys(["rmse", "mse", "mae", "rmse_hidden", "sign_error", *GROUPS], error)
    row |= {"bias": -0.02, "coverage": 1.0, "width": np.inf, "unbounded": 1.0}
    row |= {"true_average": 0.3, "warned": float(fit.method == "nccsf")}
    for tenth, point in enumerate(CURVE_POINTS, start=1):
        row |= {f"time_{point}": tenth / 8, f"bias_{point}": -tenth / 1000}
        row |= {f"true_average_{point}": -0.1, f"coverage_{point}": 1.0}
    return row | {f"p_{test}": 0.01 if fit.cell.replicate < 20 else 0.5 for test in TESTS}


def render(folder, plan, leave_out=0):
    protocol = Protocol(plan=plan)
    tasks = [task for each in selected_tasks(protocol).values() for task in each]
    rows = [made_up_row(task.fit, measure) for task in tasks for measure in task.measures]
    pd.DataFrame(rows[leave_out:]).to_parquet(folder / "batch.parquet")
    render_simulation(protocol, [folder / "batch.parquet"], folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulation")
    one = {"methods": BRIDGES, "settings": "S03"}
    plan = {name: [one | {"targets": each.targets[:1]}] for name, each in EXPERIMENTS.items()}
    plan["grid"].append(plan["grid"][0] | {"methods": "csf", "cases": "C01"})
    plan["bridges"][0] |= {"replicates": 3}
    plan["coverage"][0] |= {"cases": "C01,C03,C05", "settings": "S06", "replicates": 25}
    plan["heterogeneity"][0] |= {"cases": "constant", "replicates": 100}
    plan["records"][0] |= {"replicates": 2}
    plan["records"].append(plan["records"][0] | {"methods": "aipw"})
    render(folder, plan)
    return folder


def test_every_experiment_has_a_table_labelled_synthetic(folder):
    for name in EXPERIMENTS:
        assert set(pd.read_csv(folder / "tables" / f"{name}.csv")["data"]) == {"synthetic"}
        text = (folder / "tables" / f"{name}.md").read_text(encoding="utf-8")
        assert "Synthetic data. Truth: " in text
    assert len(pd.read_csv(folder / "tables" / "subgroups_by_group.csv")) == 20 * 3


def test_our_figures_stand_beside_the_papers(folder):
    grid = pd.read_csv(folder / "tables" / "grid.csv").set_index("method")
    assert grid.loc["nccsf", "published_rmse"] == 0.0994
    assert grid.loc["nccsf", "rmse_minus_published"] == pytest.approx(0.0006)
    assert np.isnan(grid.loc["nccsf_moment", "published_rmse"])
    cui = pd.read_csv(folder / "tables" / "cui.csv").groupby("method")["excess_mse"].mean()
    assert cui.to_dict() == {"nccsf": 2, "nccsf_moment": 1}


def test_verdicts_follow_from_the_results(folder):
    targets = pd.read_csv(folder / "tables" / "targets.csv").set_index("goal")
    expected = {
        "Bias, C01 with no effect, n = 16,000": (-0.02, "missed"),
        "Bias, C03 with an effect, n = 16,000": (-0.02, "met"),
        "Coverage, n = 16,000": (1, "met"),
        "RMSE ÷ NC-CSF's, 12 cases at S03": (0.5, "met"),
        "RMSE ÷ NC-CSF's, whole grid": (0.5, "too few draws"),
        "Rejections of a constant effect: AUTOC": (0.2, "missed"),
        "Bias of the curve where it is largest": (-0.01, "too few draws"),
    }
    for goal, (measured, verdict) in expected.items():
        assert targets.loc[goal, "measured"] == pytest.approx(measured)
        assert targets.loc[goal, "verdict"] == verdict
    assert "Coverage, n = 2,000" not in targets.index
    assert "missed" not in (folder / "report.html").read_text(encoding="utf-8")


def test_the_records_table_joins_intervals_and_warnings(folder):
    records = pd.read_csv(folder / "tables" / "records.csv").set_index(["case", "method"])
    assert records["rmse"].to_numpy() == pytest.approx(0.02)
    assert records.loc["calendar", "warned"].fillna(-1).to_dict() == {
        "nccsf": 1,
        "nccsf_moment": 0,
        "aipw": -1,
    }


def test_a_curve_has_a_row_for_each_time(folder):
    by_time = pd.read_csv(folder / "tables" / "curves_by_time.csv")
    assert len(by_time) == 20
    assert by_time["bias"].to_numpy() == pytest.approx(-0.008 * by_time["time"].to_numpy())


def test_failed_fits_are_reported(folder):
    failures = pd.read_csv(folder / "tables" / "failures.csv")
    assert failures[["method", "failed", "failure"]].to_numpy().tolist() == [["csf", 1, "it broke"]]
    assert "it broke" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_method_that_always_fails_still_gets_its_report(tmp_path):
    plan = {
        name: [{"methods": "csf", "settings": "S01", "targets": each.targets[:1]}]
        for name, each in EXPERIMENTS.items()
        if name in ("uncensored", "proxy_maps", "cui", "coverage", "crossing", "heterogeneity")
        or name in ("records", "competing", "curves")
    }
    render(tmp_path, plan)
    assert pd.read_csv(tmp_path / "tables" / "uncensored.csv")["failed"].tolist() == [12]


def test_missing_results_are_never_averaged_over(tmp_path):
    with pytest.raises(InputError, match="lack 1 results"):
        render(tmp_path, {"cui": [{"methods": "nccsf", "settings": "S03"}]}, leave_out=1)
