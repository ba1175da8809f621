"""ACTG175 on a real Slurm, which .ci/slurm starts and stops, against local runs."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from nccsf.resources import bundled_root
from nccsf.results.verify import compare
from tests.workflow.killed import kill_and_rerun

ROOT = bundled_root()
SLURM = ROOT / ".ci" / "slurm"
CONFIG = Path("/etc/slurm/slurm.conf")
SMALL = ["studies=[actg175]", "trees=48", "bootstrap_trees=16", "replicates=4"]
ON_SLURM = [
    *("--profile", ROOT / "workflow" / "profiles" / "slurm"),
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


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
    runs = {
        "slurm": ([SLURM, "snakemake", *ON_SLURM, "--retries", "0"], 2),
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


@pytest.fixture
def slurm():
    with subprocess.Popen(
        [SLURM, "sh", "-c", "echo up; exec sleep 3600"], stdout=subprocess.PIPE
    ) as process:
        try:
            assert process.stdout.readline() == b"up\n"
            yield
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_rerun_outlasts_the_running_and_queued_jobs_of_a_killed_snakemake(slurm, tmp_path):
    # The node has room for one such fit, so the other waits in the queue.
    most_of_the_node = f"fit:mem_mb={int(0.6 * psutil.virtual_memory().total / 2**20)}"
    arguments = [*ON_SLURM, "--set-resources", most_of_the_node]
    project = kill_and_rerun(
        tmp_path, arguments, "SLURM jobid", lambda: not run("squeue", "--noheader").stdout
    )
    logs = [log.read_text() for log in project.folder.glob(".snakemake/slurm_logs/**/*.log")]
    assert any("a later run has taken over" in log for log in logs)
