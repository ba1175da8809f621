"""The cluster-generic profile, against mock scheduler commands."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from nccsf.resources import bundled_root
from tests.workflow.killed import kill_and_rerun

PROFILE = bundled_root() / "workflow" / "profiles" / "cluster-generic"
SUBMITTED = {
    "pbs": ("qsub", "71.head-node", "71.head-node"),
    "torque": ("qsub", "71.head-node", "71.head-node"),
    "sge": ("qsub", "71", "71"),
    "lsf": ("bsub", "Job <71> is submitted to default queue <normal>.", "71"),
}
REQUESTS = {
    "pbs": ["select=1:ncpus=2:mem=3000mb", "walltime=01:35:00"],
    "torque": ["nodes=1:ppn=2,mem=3000mb", "walltime=01:35:00"],
    "sge": ["smp", "2", "mem_free=1500M", "h_rt=01:35:00"],
    "lsf": ["2", "01:35", "3000MB", "span[hosts=1] rusage[mem=3000MB]"],
}
SGE_QUEUE = "job-ID prior name user state\n-----\n   171 0.5 other me r\n    71 0.5 nccsf_fit me "


class Site:
    """A working folder whose PATH starts with mock commands that record their arguments."""

    def __init__(self, folder, scheduler):
        self.folder = folder / "a project"
        self.bin = folder / "bin"
        self.folder.mkdir()
        self.bin.mkdir()
        path = os.pathsep.join([str(self.bin), str(Path(sys.executable).parent), os.defpath])
        self.environment = os.environ | {"PATH": path, "NCCSF_SCHEDULER": scheduler}

    def mock(self, command, body):
        script = self.bin / command
        script.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\n{body}\n')
        script.chmod(0o755)

    def arguments(self, command):
        return (self.bin / f"{command}.arguments").read_text().splitlines()

    def run(self, *command):
        return subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )

    def accept_jobs(self, scheduler):
        """The mock runs each job at once, from another folder, as a scheduler would."""
        command, printed, _ = SUBMITTED[scheduler]
        run = "sh" if scheduler == "lsf" else 'for last; do :; done; sh "$last"'
        self.mock(command, f"cd /; {run} >&2; echo '{printed}'")

    def submit(self, body):
        job = {"rule": "fit", "threads": 2, "resources": {"mem_mb": 3000, "runtime": 95}}
        (self.folder / "job.sh").write_text(f"# properties = {json.dumps(job)}\n{body}\n")
        return self.run(PROFILE / "submit.py", "job.sh")

    def status(self, job):
        return self.run(PROFILE / "status.py", job).stdout.strip()


@pytest.mark.parametrize("scheduler", SUBMITTED)
def test_submit_follow_and_cancel(tmp_path, scheduler):
    site = Site(tmp_path, scheduler)
    site.environment["NCCSF_SUBMIT_ARGS"] = "-q 'long queue'"
    site.accept_jobs(scheduler)
    command, _, job_id = SUBMITTED[scheduler]
    good, bad = (site.submit(body).stdout.strip() for body in ("true", "exit 3"))
    assert {*REQUESTS[scheduler], "-q", "long queue"} <= set(site.arguments(command))
    assert (site.status(good), site.status(bad)) == ("success", "failed")

    cancel = "bkill" if scheduler == "lsf" else "qdel"
    site.mock(cancel, "")
    assert site.run(PROFILE / "cancel.py", good, bad).returncode == 0
    assert site.arguments(cancel) == [job_id, job_id]


@pytest.mark.parametrize(
    ("scheduler", "answer", "at_once", "later"),
    [
        ("pbs", "echo '    job_state = Q'", "running", "running"),
        (
            "pbs",
            "echo 'qstat: 71 Job has finished, use -x or -H' >&2; exit 35",
            "running",
            "failed",
        ),
        ("pbs", "echo 'cannot connect to server' >&2; exit 1", "running", "running"),
        ("torque", "echo '    job_state = C'", "running", "failed"),
        ("sge", f"echo '{SGE_QUEUE}qw'", "running", "running"),
        ("sge", f"echo '{SGE_QUEUE}Eqw'", "failed", "failed"),
        ("sge", "echo '   171 0.5 other me r'", "running", "failed"),
        ("lsf", "echo PEND", "running", "running"),
        ("lsf", "echo EXIT", "running", "failed"),
        ("lsf", "echo 'Job <71> is not found' >&2; exit 255", "running", "failed"),
    ],
)
def test_a_job_that_wrote_no_exit_code(tmp_path, scheduler, answer, at_once, later):
    site = Site(tmp_path, scheduler)
    site.mock("bjobs" if scheduler == "lsf" else "qstat", answer)
    site.mock("qdel", "")
    jobs = site.folder / ".snakemake" / "cluster"
    jobs.mkdir(parents=True)
    assert site.status("71@fit-1") == at_once
    for marker in jobs.iterdir():
        os.utime(marker, (0, 0))
    assert site.status("71@fit-1") == later


@pytest.mark.parametrize(
    ("scheduler", "per", "request_"),
    [
        ("lsf", "slot", "span[hosts=1] rusage[mem=1500MB]"),
        ("sge", "job", "mem_free=3000M"),
        ("pbs", "slot", "select=1:ncpus=2:mem=3000mb"),
    ],
)
def test_the_site_says_whether_memory_is_for_a_slot_or_the_job(tmp_path, scheduler, per, request_):
    site = Site(tmp_path, scheduler)
    site.accept_jobs(scheduler)
    site.environment["NCCSF_MEMORY_PER"] = per
    assert site.submit("true").returncode == 0
    assert request_ in site.arguments(SUBMITTED[scheduler][0])
    site.environment["NCCSF_MEMORY_PER"] = "core"
    assert "job or slot" in site.submit("true").stderr


def test_a_refused_submission_shows_the_reason(tmp_path):
    site = Site(tmp_path, "pbs")
    site.mock("qsub", "echo 'qsub: Unknown queue' >&2; exit 1")
    done = site.submit("true")
    assert done.returncode != 0
    assert "Unknown queue" in done.stderr


@pytest.mark.slow
def test_snakemake_runs_a_rule_through_the_profile(tmp_path):
    site = Site(tmp_path, "pbs")
    site.accept_jobs("pbs")
    (site.folder / "Snakefile").write_text(
        "rule one:\n output: 'out.txt'\n threads: 2\n"
        " resources: mem_mb=lambda wildcards, attempt: 3000 * attempt, runtime=95\n"
        " shell: 'echo {threads} > {output}'\n"
    )
    done = site.run("snakemake", "--profile", PROFILE, "--seconds-between-status-checks", "1")
    assert done.returncode == 0, done.stderr
    assert (site.folder / "out.txt").read_text() == "2\n"
    assert set(REQUESTS["pbs"]) <= set(site.arguments("qsub"))


@pytest.mark.slow
def test_a_rerun_outlasts_the_running_and_queued_jobs_of_a_killed_snakemake(tmp_path, monkeypatch):
    site = Site(tmp_path, "pbs")
    # A queue with one slot, whose jobs outlive whoever submitted them.
    job = 'flock "$0.slot" sh "$last"; rm "$0.job.$$"'
    start = f'for last; do :; done; touch "$0.job.$$"; ({job}) >>"$0.log" 2>&1 </dev/null &'
    site.mock("qsub", f"{start}\necho $$")
    site.mock("qstat", "echo '    job_state = R'")
    for name in ("PATH", "NCCSF_SCHEDULER"):
        monkeypatch.setenv(name, site.environment[name])
    arguments = ["--profile", str(PROFILE), "--seconds-between-status-checks", "1"]
    kill_and_rerun(tmp_path, arguments, "Submitted job", lambda: not any(site.bin.glob("*.job.*")))
    assert "a later run has taken over" in (site.bin / "qsub.log").read_text()
