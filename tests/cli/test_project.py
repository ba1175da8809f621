import os
import subprocess

import pandas as pd

from nccsf import __version__
from nccsf.resources import bundled_root
from nccsf.study import read_study


def test_version(nccsf):
    assert nccsf("--version") == (0, f"nccsf {__version__}\n")


def test_init_makes_a_project_that_keeps_patient_rows_out_of_git(nccsf, tmp_path):
    project = tmp_path / "my study"
    assert nccsf("init", project)[0] == 0
    assert (project / "Snakefile").read_bytes() == (bundled_root() / "Snakefile").read_bytes()
    for script in (bundled_root() / "workflow/profiles").rglob("*.py"):
        copy = project / script.relative_to(bundled_root())
        assert os.access(copy, os.X_OK) == os.access(script, os.X_OK)
    assert read_study(project / "config/studies/my_study.yaml.example").cohort.file
    subprocess.run(["git", "init", "-q"], cwd=project, check=True)
    private = ["data/a.txt", "results/a/patients/effects.csv", "trial.xlsx", "my.duckdb"]
    ask = ["git", "check-ignore", "config/config.yaml", *private]
    assert subprocess.check_output(ask, cwd=project, text=True).split() == private


def test_init_never_overwrites(nccsf, tmp_path):
    (tmp_path / "trial.csv").write_text("mine")
    assert nccsf("init", tmp_path)[0] == 0
    (tmp_path / "Snakefile").write_text("mine")
    for folder in (tmp_path, tmp_path / "trial.csv"):
        assert nccsf("init", folder)[0] == 2
    assert (tmp_path / "Snakefile").read_text() == (tmp_path / "trial.csv").read_text() == "mine"


def test_the_example_needs_no_network_and_never_overwrites(nccsf, tmp_path):
    status, printed = nccsf("example", tmp_path / "rhc.csv")
    assert (status, "Connors" in printed) == (0, True)
    assert pd.read_csv(tmp_path / "rhc.csv")["treated"].sum() == 2184
    (tmp_path / "rhc.csv").write_text("mine")
    assert nccsf("example", tmp_path / "rhc.csv")[0] == 2
    assert (tmp_path / "rhc.csv").read_text() == "mine"


def test_paths_that_lead_nowhere_get_a_message(nccsf, tmp_path):
    (tmp_path / "trial.csv").touch()
    roles = ["--target", "mean", "--time", "y", "--treatment", "a", "--out", tmp_path / "out"]
    for arguments, message in [
        (["fit", tmp_path / "trail.csv", *roles], "Did you mean 'trial.csv'"),
        (["fit", tmp_path, *roles], "is a folder"),
        (["run", tmp_path / "a.yaml", "--out", tmp_path], "Cannot read"),
        (["verify", tmp_path / "a", tmp_path / "b"], "not a folder"),
        (["init", tmp_path / "trial.csv/project"], "Not a directory"),
    ]:
        status, printed = nccsf(*arguments)
        assert (status, message in printed) == (2, True), printed
