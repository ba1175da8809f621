"""The rules' conda file names only what is there, in a checkout and in a new project."""

import subprocess
import sys

import pytest
import yaml

from nccsf.resources import bundled_root
from nccsf.study.pipeline.conda import write_environment


def requirements(root):
    return yaml.safe_load((root / "workflow/envs/nccsf.yaml").read_text())["dependencies"][-1][
        "pip"
    ]


def test_a_checkout_installs_itself_and_its_lock():
    lock, project = (line.split()[1] for line in requirements(bundled_root()))
    assert "snakemake==" in (bundled_root() / "workflow/envs" / lock).read_text()
    assert (bundled_root() / "workflow/envs" / project / "pyproject.toml").is_file()


@pytest.mark.parametrize("start", ["workflow/envs", ".snakemake/conda"])
def test_a_project_holds_all_that_its_file_names(tmp_path, start):
    write_environment(tmp_path)
    (tmp_path / start).mkdir(parents=True, exist_ok=True)
    *pins, wheel = requirements(tmp_path)
    assert pins == (bundled_root() / "requirements/run.lock").read_text().splitlines()
    assert (tmp_path / start / wheel).is_file()


@pytest.mark.slow
def test_pip_installs_the_projects_wheel_and_it_makes_projects_in_turn(tmp_path):
    write_environment(tmp_path)
    target = tmp_path / "installed"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", target]
    subprocess.run([*pip, requirements(tmp_path)[-1]], cwd=tmp_path / "workflow/envs", check=True)
    code = "import nccsf.cli; assert 'installed' in nccsf.__file__; nccsf.cli.main()"
    subprocess.run([sys.executable, "-c", code, "init", tmp_path / "next"], cwd=target, check=True)
    assert requirements(tmp_path / "next") == requirements(tmp_path)
    assert (tmp_path / "next/workflow/profiles/cluster-generic/submit.py").stat().st_mode & 0o100
