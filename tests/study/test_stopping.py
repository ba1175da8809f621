"""A run that is stopped, killed or out of disk leaves no patient rows, and no traceback."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from nccsf.cli import main
from nccsf.study.pipeline.scratch import scratch_folder
from tests.cli.patients import patients

FLAGS = "--time days --event died --treatment drug --horizon 365 --threads 2 --out results/a"


def started(folder, rows=3000, more="--replicates 2000", **options):
    patients(rows).to_csv(folder / "a.csv", index=False)
    command = [sys.executable, "-m", "nccsf.cli", "fit", "a.csv", *f"{FLAGS} {more}".split()]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, start_new_session=True, **streams, **options)


def heed_signals():
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def wait_for_workers(run):
    """Workers that are still importing are the ones that Ctrl-C made print tracebacks."""
    listing = ["ps", "-A", "-ww", "-o", "ppid=,args="]
    while run.poll() is None:
        lines = subprocess.run(listing, capture_output=True, text=True).stdout.splitlines()
        if any(line.split()[0] == str(run.pid) and "LokyProcess" in line for line in lines):
            return time.sleep(0.3)
        time.sleep(0.05)
    pytest.fail(run.stderr.read())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_stop_cleans_up_quietly(tmp_path, number):
    run = started(tmp_path, preexec_fn=heed_signals)
    wait_for_workers(run)
    os.killpg(run.pid, number)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == 130
    assert not list((tmp_path / "results").iterdir())


@pytest.mark.slow
def test_what_a_kill_leaves_is_hidden_from_git_and_goes_at_the_next_run(tmp_path):
    run = started(tmp_path)
    wait_for_workers(run)
    (left,) = (tmp_path / "results").iterdir()
    with scratch_folder(tmp_path / "results"):
        assert left.exists()  # Its run is still alive.
    os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    assert (left / ".gitignore").read_text() == "*\n"
    again = started(tmp_path, 200, "--methods aipw --replicates 0")
    assert not again.wait(), again.stderr.read()
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["a"]


def test_an_earlier_release_s_leftover_goes_and_a_folder_in_use_stays(tmp_path):
    (tmp_path / ".nccsf-old.partial").mkdir()
    (tmp_path / "mine.partial").mkdir()
    with scratch_folder(tmp_path) as first, scratch_folder(tmp_path) as second:
        assert set(tmp_path.iterdir()) == {first, second, tmp_path / "mine.partial"}
    assert list(tmp_path.iterdir()) == [tmp_path / "mine.partial"]


def test_a_full_disk_ends_in_one_message(tmp_path):
    run = started(
        tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150 * 1024,) * 2)
    )
    printed = run.communicate()[1]
    assert run.returncode == 2 and "Traceback" not in printed, printed
    assert "File too large. Free some space." in printed
    assert not list((tmp_path / "results").iterdir())


@pytest.mark.parametrize("stopped", [True, False])
def test_a_stop_that_a_kernel_reports_as_its_own_error_is_still_a_stop(stopped, monkeypatch):
    def kernel(*_, **__):
        with contextlib.suppress(KeyboardInterrupt):
            if stopped:
                signal.raise_signal(signal.SIGTERM)
        raise SystemError("returned a result with an exception set")

    monkeypatch.setattr("os.environ", {})
    monkeypatch.setattr("nccsf.cli.commands.app", kernel)
    with pytest.raises(SystemExit if stopped else SystemError, match="130" if stopped else "set"):
        main([])
