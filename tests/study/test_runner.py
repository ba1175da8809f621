"""The run without Snakemake: its workers, its progress and its first answer."""

import io
import os
import time
from functools import partial

import pandas as pd
import pytest

from nccsf.core.errors import InputError
from nccsf.study import run_study
from nccsf.study.pipeline import runner, sizing
from nccsf.study.pipeline.progress import Meter
from nccsf.study.pipeline.workers import side_by_side
from tests.study.examples import published_files, study, trial


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("nccsf.report.render.render_study", lambda folder: None)
    trial().to_csv(tmp_path / "trial.csv", index=False)

    def run(out, threads=1, progress=None, **changes):
        given = study(tmp_path / "trial.csv", **changes)
        return run_study(given, tmp_path / out, name="trial", threads=threads, progress=progress)

    return run


def test_the_main_estimate_comes_before_any_other_fit(run):
    lines = []
    folder = run("out", progress=lines.append, methods=["nccsf", "nccsf_moment"])
    effects = pd.read_csv(folder / "tables" / "effects.csv").set_index(["method", "summary"])
    estimate = effects.loc[("nccsf_moment", "doubly_robust"), "estimate"]
    assert "NC-CSF (moment)" in lines[0]
    assert float(lines[0].split(": ")[1].split()[0]) == pytest.approx(estimate, rel=0.01)
    assert lines[-1].strip() == "8 of 8 fits done"
    assert len(lines) <= 5


@pytest.mark.slow
def test_workers_and_chunks_change_no_byte(run, monkeypatch):
    changes = {"methods": ["nccsf", "nccsf_moment", "csf"], "settings": {"replicates": 5}}
    alone = published_files(run("alone", **changes))
    monkeypatch.setattr(sizing, "_ROWS_WORTH_WORKERS", 0)
    monkeypatch.setattr(runner, "_CHUNK", 2)
    assert published_files(run("together", threads=2, **changes)) == alone


def test_an_interruption_ends_every_worker():
    seen = []

    def interrupt(position, worker):
        seen.append(worker)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        side_by_side([os.getpid, *[partial(time.sleep, 3600)] * 5], 2, interrupt)
    with pytest.raises(ProcessLookupError):
        os.kill(seen[0], 0)


@pytest.mark.slow
def test_a_workers_error_reaches_the_user():
    def refuse():
        raise InputError("no events")

    with pytest.raises(InputError, match="no events"):
        side_by_side([refuse, refuse], 2, print)
    with pytest.raises(OSError, match="fewer threads"):
        side_by_side([partial(os._exit, 9)] * 2, 2, print)


def test_only_a_terminal_gets_a_bar(monkeypatch):
    shown = {}
    for terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr("sys.stderr", stream)
        meter = Meter(100)
        for _ in range(100):
            meter.advance(1)
        meter.close()
        shown[terminal] = stream.getvalue()
    assert " left" in shown[True]
    assert "done" not in shown[True]
    assert shown[False].splitlines() == [f"  {n} of 100 fits done" for n in (25, 50, 75, 100)]


def test_small_work_gets_threads_and_no_workers():
    assert sizing.share_out(2, [1, 3], rows=400, columns=8) == (1, 2)
    assert sizing.share_out(2, [1, *[4] * 10], rows=2000, columns=8) == (2, 1)
    assert sizing.share_out(2, [1, *[4] * 10], rows=10**7, columns=10**4) == (1, 2)


def test_a_long_bootstrap_is_announced_before_any_fit(run, monkeypatch):
    monkeypatch.setattr(sizing, "_SECONDS_A_ROW", 10)
    lines = []
    run("out", progress=lines.append)
    assert lines[0].startswith(
        "Note: The bootstrap of 400 rows will take roughly 3 hours on 1 core."
    )
    assert "--replicates 0" in lines[0]
