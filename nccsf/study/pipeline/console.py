"""One screen in place of Snakemake's messages, for ``make run``. Its log file keeps them all."""

import logging
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Collection
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

from tqdm import tqdm

from nccsf.study.pipeline.run import Run

_LINES_OF_PROGRESS = 4


def shorten(logger: logging.Logger, workflow: Any, run: Run) -> None:
    """Put a `Brief` in the place of Snakemake's handler for the terminal."""
    for handler in list(logger.handlers):
        if handler.name == "DefaultStreamHandler":
            logger.removeHandler(handler)
            logger.addHandler(Brief(handler, workflow, run))


class Brief(logging.Handler):
    """Shows progress, warnings and failures, and each study's answer once its report is ready.

    Until a run starts, everything goes to the `usual` handler, so that ``--lint``, ``--report``
    and the like print what they always do. It goes by the events of Snakemake's logger plugins
    and never by their wording. An event whose fields have changed goes to `usual` too.
    """

    def __init__(self, usual: logging.Handler, workflow: Any, run: Run) -> None:
        super().__init__()
        self.usual, self.workflow, self.run = usual, workflow, run
        self.running = False
        self.bar: tqdm | None = None
        self.shown: set[str] = set()
        self.reporting: dict[int, str] = {}
        self.answered: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        self.running |= fields.get("event") == "workflow_started"
        try:
            if self.running:
                return self._shorten(fields)
        except (KeyError, TypeError):
            pass
        self.usual.handle(record)

    def _shorten(self, fields: dict[str, Any]) -> None:
        event, text = fields.get("event"), str(fields["msg"])
        if event == "run_info":
            self._start(fields["stats"]["total"])
        elif event == "progress":
            self._advance(fields["done"], fields["total"])
        elif event == "job_info" and fields["rule_name"].endswith("study_report"):
            self.reporting[fields["jobid"]] = fields["wildcards"]["study"]
        elif event == "job_finished" and (study := self.reporting.get(fields["job_id"])):
            self.answered.add(study)
            tqdm.write(answer_lines(self.run, study), file=sys.stdout)
            sys.stdout.flush()
        elif event == "job_error":
            self._once(f"The step {fields['rule_name']} failed. See {', '.join(fields['log'])}")
        elif CalledProcessError.__name__ in text:
            # A script that fails says why itself, unless Python reports that a signal ended it.
            for cause in re.findall("died with.*", text):
                self._once(f"A job {cause}")
        elif fields["levelno"] >= logging.WARNING and not fields.get("in_summary"):
            self._once(text.strip())

    def close(self) -> None:
        if self.running:
            self.running = False
            if self.bar is not None:
                self.bar.close()
            for line in self._ending():
                print(line, flush=True)
        super().close()

    def _once(self, text: str) -> None:
        # Snakemake repeats each failure when it gives up.
        if text not in self.shown:
            self.shown.add(text)
            tqdm.write(text, file=sys.stderr)

    def _start(self, total: int) -> None:
        self._once(f"Running {total} steps.")
        if sys.stderr.isatty():
            # Steps differ too much in length for a count of them to tell the time left.
            self.bar = tqdm(total=total, bar_format="{bar:40} {n} of {total} steps, {elapsed}")

    def _advance(self, done: int, total: int) -> None:
        if self.bar is not None:
            self.bar.update(done - self.bar.n)
        elif _LINES_OF_PROGRESS * done // total > _LINES_OF_PROGRESS * (done - 1) // total:
            self._once(f"{done} of {total} steps done")

    def _ending(self) -> list[str]:
        logs = [os.path.relpath(path) for path in self.workflow.logger_manager.get_logfile()]
        details = [f"Details: {path}" for path in logs]
        dag = self.workflow.dag
        if not (dag is not None and dag.targetjobs) or any(dag.needrun_jobs()):
            return ["The run did not finish. The same command resumes it.", *details]
        targets = {job.rule.name for job in dag.targetjobs}
        if not any(dag.needrun_jobs(exclude_finished=False)):
            self._once("Everything is up to date.")
        lines, results = [], self.run.config.results_dir
        if "all" in targets:
            rest = outcome(self.run, self.answered)
            lines = [*["", *rest] * bool(rest), "", *details, f"Open {results / 'index.html'}"]
        if "simulation" in targets:
            lines = [*(lines or details), f"Open {results / 'simulation' / 'report.html'}"]
        return lines or details


def outcome(run: Run, answered: Collection[str] = ()) -> list[str]:
    """The answers not yet given, then the studies that were left out, with each reason once."""
    lines = [answer_lines(run, study) for study in run.plans if study not in answered]
    for reason in dict.fromkeys(run.left_out.values()):
        studies = [study for study, why in run.left_out.items() if why == reason]
        lines.append(_wrapped(f"Left out {', '.join(studies)}: {reason}"))
    return lines


def answer_lines(run: Run, study: str) -> str:
    folder = run.folder(study)
    return f"{_wrapped(f'{study}: {answer(folder)}')}\n  {folder / 'report.html'}"


def _wrapped(line: str) -> str:
    width = shutil.get_terminal_size((100, 24)).columns
    return textwrap.fill(
        line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def answer(folder: Path) -> str:
    """The effect on the study's first target by its main method, as its report leads with it."""
    # These import pandas, which planning must not wait for.
    from nccsf.core.words import counted
    from nccsf.report.cautions import cautions
    from nccsf.report.effects import estimated_targets, synthetic_banner
    from nccsf.report.methods import method_label
    from nccsf.report.sections import several_arms
    from nccsf.report.sections.summary import no_verdict
    from nccsf.results.folder import read_results

    results = read_results(folder)
    notes = ["synthetic data"] if synthetic_banner(results) else []
    if doubt := no_verdict(results):
        text = doubt
    elif targets := estimated_targets(results):
        effects, study = targets[0], results.study
        text = (
            f"{effects.spoken_estimate(effects.best(effects.main_method))} in {effects.quantity}, "
            f"{study.treated} against {study.control}"
        )
        text = several_arms.headline(effects) if study.arms else text
        notes.insert(0, method_label(effects.main_method))
    else:
        text = f"No effect was estimated. {results.study.stopped or ''}".strip()
    if found := cautions(results):
        notes.append(counted(len(found), "warning"))
    return f"{text} [{'; '.join(notes)}]" if notes else text
