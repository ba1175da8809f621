"""Installed outside the checkout, from a wheel or from a git address, nccsf runs on real data."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder / "dist", ROOT, cwd=folder)
    return f"nccsf[examples] @ {next((folder / 'dist').glob('*.whl')).as_uri()}"


def git_address(folder):
    # The pip that comes with Python 3.11 refuses a named requirement whose address has no host.
    return f"nccsf[examples] @ git+{ROOT.as_uri().replace('file://', 'file://localhost', 1)}"


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """A new environment. The second installation keeps the first one's dependencies."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.mark.parametrize("requirement", [wheel, git_address])
def test_a_clean_installation(tmp_path, programs, requirement):
    run(programs / "pip", "uninstall", "--yes", "nccsf", cwd=tmp_path)
    install = [programs / "pip", "install", "--no-compile", requirement(tmp_path)]
    run(*install, "--constraint", ROOT / "requirements.lock", cwd=tmp_path)
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NCCSF", "VIRTUAL"))}
    env |= {"PATH": f"{programs}{os.pathsep}{os.defpath}", "NCCSF_OFFLINE": "1"}

    def installed(command, cwd=tmp_path):
        program, *arguments = command.split()
        return run(programs / program, *arguments, cwd=cwd, env=env)

    where = run(programs / "python", "-c", "import nccsf; print(nccsf)", cwd=tmp_path, env=env)
    assert str(programs.parent) in where
    installed("nccsf init project")
    installed(
        "snakemake --cores 2 --config studies=[rhc_followup] splits=[main] methods=[nccsf] "
        "trees=40 replicates=2",
        tmp_path / "project",
    )
    installed("snakemake --cores 2 --dry-run all simulation", tmp_path / "project")
    installed("nccsf example rhc.csv")
    installed(
        "nccsf fit rhc.csv --time time --event event --treatment treated --horizon 180 "
        "--outcome-proxies ph1,hema1 --treatment-proxies pafi1,paco21 --trees 40 --replicates 0 "
        "--out fit"
    )
    for folder in (tmp_path / "project/results/rhc_followup", tmp_path / "fit"):
        effects = pd.read_csv(folder / "tables/effects.csv").query("subgroup == 'all'")
        assert set(effects["n"]) == {5735}
        assert effects["estimate"].notna().all()
        assert (folder / "report.html").is_file()
