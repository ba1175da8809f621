"""What ``make run`` prints."""

import logging
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from nccsf.study.pipeline import console
from nccsf.study.pipeline.run import Run
from tests.workflow.project import Project


def shown(capsys, *records, target="all", left=()):
    """What the terminal gets for these (level, message, fields), with two studies left out."""
    logger, usual = logging.Logger("snakemake"), logging.StreamHandler()
    usual.name = "DefaultStreamHandler"
    logger.addHandler(usual)
    workflow = SimpleNamespace(
        logger_manager=SimpleNamespace(get_logfile=lambda: ["run.log"]),
        dag=SimpleNamespace(
            targetjobs=[SimpleNamespace(rule=SimpleNamespace(name=target))],
            needrun_jobs=lambda exclude_finished=True: left if exclude_finished else ["fit"],
        ),
    )
    left_out = {"a": "Put it in data/.", "b": "Put it in data/."}
    config = SimpleNamespace(results_dir=Path("out"))
    console.shorten(logger, workflow, Run(config, {}, left_out))
    for level, message, fields in records:
        logger.log(level, message, extra=fields)
    logger.handlers[0].close()
    printed = capsys.readouterr()
    return (printed.err + printed.out).splitlines()


START = [
    (logging.INFO, "", {"event": "workflow_started"}),
    (logging.WARNING, "Leaving out a. Put it in data/.", {"in_summary": True}),
    (logging.INFO, "Job stats", {"event": "run_info", "stats": {"total": 200}}),
]


def steps(done):
    return [(logging.INFO, None, {"event": "progress", "done": n, "total": 200}) for n in done]


def test_a_long_run_takes_a_few_lines(capsys):
    assert shown(capsys, *START, *steps(range(1, 201))) == [
        "Running 200 steps.",
        *(f"{n} of 200 steps done" for n in (50, 100, 150, 200)),
        *("", "Left out a, b: Put it in data/.", ""),
        *("Details: run.log", "Open out/index.html"),
    ]


def test_an_answer_is_given_as_soon_as_its_report_is_ready(capsys, monkeypatch):
    monkeypatch.setattr(console, "answer", lambda folder: "+1 day")
    job = {
        "event": "job_info",
        "rule_name": "study_report",
        "jobid": 7,
        "wildcards": {"study": "c"},
    }
    finished = [(logging.INFO, "", {"event": "job_finished", "job_id": it}) for it in (6, 7)]
    lines = shown(capsys, *START, (logging.INFO, "", job), *finished, left=["fit"])
    assert lines[1:4] == [
        *("c: +1 day", "  out/c/report.html"),
        "The run did not finish. The same command resumes it.",
    ]


def test_another_target_shows_nothing_of_the_studies(capsys):
    lines = shown(capsys, *START, *steps([200]), target="simulation")
    assert lines[2:] == ["Details: run.log", "Open out/simulation/report.html"]


def test_a_failure_is_shown_once_and_no_page_is_offered(capsys):
    killed = "RuleException:\nCalledProcessError:\nCommand 'x' died with <Signals.SIGKILL: 9>.\n"
    failed = (logging.ERROR, "", {"event": "job_error", "rule_name": "fit", "log": ["fit.log"]})
    assert shown(capsys, *START, (logging.ERROR, killed, {}), failed, failed, left=["fit"])[1:] == [
        "A job died with <Signals.SIGKILL: 9>.",
        "The step fit failed. See fit.log",
        "The run did not finish. The same command resumes it.",
        "Details: run.log",
    ]


def test_events_that_change_are_printed_plainly_and_the_run_still_ends_well(capsys):
    changed = (logging.INFO, "7 of 200 done", {"event": "progress", "finished": 7})
    lines = shown(capsys, *START, changed, (logging.INFO, "All done", {"event": "new"}))
    assert lines[1] == "7 of 200 done"
    assert lines[-1] == "Open out/index.html"


def test_what_is_not_a_run_is_printed_as_ever(capsys):
    assert shown(capsys, (logging.INFO, "Report created", {})) == ["Report created"]


@pytest.mark.slow
def test_a_real_failure_run_and_rerun(tmp_path, monkeypatch):
    monkeypatch.setenv("NCCSF_BRIEF", "1")
    project = Project.make(tmp_path, targets=[{"target": "survival", "horizon": 600}])
    failure = project.run(succeeds=False)
    assert "horizon" in failure
    assert "did not finish" in failure
    assert "Open " not in failure

    project.write_study(settings={"replicates": 0})
    first, second = project.run(), project.run()
    effects = pd.read_csv(project.results / "trial/tables/effects.csv")
    estimate = effects.query("subgroup == 'all' and summary == 'doubly_robust'")["estimate"].item()
    for output in (first, second):
        assert f"trial: {100 * estimate:+.1f} percentage points" in output
        assert output.endswith("Open my results/index.html\n")
    assert "up to date" in second
    assert max(len(output.splitlines()) for output in (failure, first)) < 24
    logs = project.folder.glob(".snakemake/log/*")
    assert any("rule summarise:" in log.read_text() for log in logs)
