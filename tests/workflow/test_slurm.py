"""ACTG175 on a real Slurm, which .ci/slurm starts and stops, against local runs."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from nccsf.resources import bundled_root
from nccsf.results.verify import compare

ROOT = bundled_root()
SLURM = ROOT / ".ci" / "slurm"
CONFIG = Path("/etc/slurm/slurm.conf")
SMALL = ["studies=[actg175]", "trees=48", "bootstrap_trees=16", "replicates=4"]


def run(*command, cwd=None, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path} | variables
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=1500
    )


def test_the_script_refuses_a_machine_that_has_a_slurm(tmp_path):
    existing = tmp_path / "slurm.conf"
    existing.write_text("ClusterName=theirs\n")
    done = run(SLURM, "touch", tmp_path / "ran", SLURM_CONF=str(existing))
    assert done.returncode == 2
    assert f"{existing} exists" in done.stderr
    assert existing.read_text() == "ClusterName=theirs\n"
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_the_script_refuses_a_second_slurm_and_cleans_up_after_a_failure():
    done = run(SLURM, "sh", "-c", 'srun echo in a job; "$0" true; sinfo -h -o %P; exit 7', SLURM)
    assert done.returncode == 7, done.stderr
    assert done.stdout == "in a job\ntest*\n"
    assert f"{CONFIG} exists" in done.stderr
    assert not CONFIG.exists()


@pytest.mark.slow
def test_actg175_has_the_same_bytes_on_slurm_and_on_one_or_two_cores(real_data, tmp_path):
    data_dir = real_data("actg175/ACTG175.txt").parents[1]
    on_slurm = [
        *(SLURM, "snakemake", "--profile", ROOT / "workflow" / "profiles" / "slurm"),
        *("--slurm-status-command", "squeue", "--slurm-no-account", "--retries", "0"),
        *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
    ]
    runs = {
        "slurm": (on_slurm, 2),
        "one core": (["snakemake", "--cores", "1"], 4),
        "two cores": (["snakemake", "--cores", "2"], 3),
    }
    for name, (command, chunk_size) in runs.items():
        (tmp_path / name).mkdir()
        settings = [*SMALL, f"chunk_size={chunk_size}", f"data_dir={data_dir}"]
        arguments = ["--snakefile", ROOT / "Snakefile", "--config", *settings]
        done = run(*command, *arguments, cwd=tmp_path / name)
        assert done.returncode == 0, done.stderr[-6000:]
        assert ("SLURM jobid" in done.stderr) == (name == "slurm")

    results = tmp_path / "slurm" / "results"
    effects = pd.read_csv(results / "actg175" / "tables" / "effects.csv")
    assert effects["interval"].str.startswith("bootstrap").any()
    assert any((results / "actg175" / "figures").glob("*.pdf"))
    for name in ("one core", "two cores"):
        assert compare(results, tmp_path / name / "results") == []
