"""``snakemake simulation`` from end to end, on a tiny protocol."""

import re

import pandas as pd
import pytest
import yaml

from nccsf.simulation.fitting import run_batch
from nccsf.simulation.plan import selected_tasks
from nccsf.simulation.protocol import Protocol
from nccsf.simulation.report.render import render_simulation
from tests.workflow.project import Project

BLOCK = {"methods": ["oracle", "nccsf"], "cases": "C01,C09", "settings": "S01", "targets": "rmst"}
PROTOCOL = {"trees": 16, "nuisance_trees": 5, "n_test": 200, "plan": {"horizons": [BLOCK]}}


@pytest.fixture
def project(tmp_path):
    project = Project.make(tmp_path)
    (project.folder / "config" / "simulation").mkdir()
    (project.folder / "config" / "simulation" / "tiny.yaml").write_text(yaml.safe_dump(PROTOCOL))
    return project


def simulate(project, keys="", **options):
    config = ("studies=trial", f"simulation={{protocol: tiny, {keys}}}")
    return project.run("simulation", config=config, **options)


def fitted(output):
    return set(re.findall(r"cells=\w+/(\w+)/", output))


@pytest.mark.slow
def test_a_run_in_parts_gives_the_bytes_of_one_batch(project, tmp_path):
    assert fitted(simulate(project, "methods: [oracle]")) == {"oracle"}
    assert fitted(simulate(project)) == {"nccsf"}
    assert "Nothing to be done" in simulate(project)
    folder = project.results / "simulation"
    assert pd.read_csv(folder / "tables" / "horizons.csv")["draws"].tolist() == [2] * 10

    protocol = Protocol(**PROTOCOL)
    run_batch(selected_tasks(protocol)["horizons"][::-1], tmp_path / "all.parquet")
    render_simulation(protocol, [tmp_path / "all.parquet"], tmp_path / "at once")
    for name in ("tables/draws.csv", "tables/horizons.csv", "figures/horizons.pdf", "report.html"):
        assert (folder / name).read_bytes() == (tmp_path / "at once" / name).read_bytes()


def test_a_mistyped_key_stops_the_run_before_any_job(project):
    output = simulate(project, "experiments: [horisons]", succeeds=False)
    assert "Did you mean 'horizons'?" in output
    assert "Traceback" not in output
    assert not project.results.exists()
