"""A run whose Snakemake alone is killed while a fit runs, and its rerun."""

import time

import psutil

from tests.study.examples import SWAPPED
from tests.workflow.project import Project


def wait_until(condition):
    for _ in range(30_000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise TimeoutError(condition)


def read_until(process, text, times=1):
    output = ""
    while output.count(text) < times:
        line = process.stdout.readline()
        assert line, output
        output += line
    return output


def fitting_script(project):
    """The process of a fit that has opened its log, which no other project's can have open."""
    logs = {str(log) for log in project.results.glob("_work/_logs/trial/fit.*.log")}
    for process in psutil.process_iter(["open_files"]) if logs else ():
        if any(file.path in logs for file in process.info["open_files"] or ()):
            return process
    return None


def kill_and_rerun(folder, arguments, submitted, queue_is_empty):
    """`submitted` is what Snakemake prints for each job that it hands over."""
    project = Project.make(folder, splits=SWAPPED, settings={"replicates": 0, "batch_fits": False})
    arguments = [*arguments, "--retries", "0", "--until", "fit"]
    with project.start(*arguments) as first:
        script = wait_until(lambda: fitting_script(project))
        # Held still, it is certain to be alive when the rerun starts.
        script.suspend()
        try:
            read_until(first, "rule fit:", times=2)
            read_until(first, submitted)
            first.kill()
            partial = project.results / "_work" / ".in-use.0a1b2c3d.partial"
            partial.touch()
            second = project.start(*arguments)
            output = read_until(second, "Stopping the jobs that an earlier run left behind")
            time.sleep(1)
            assert partial.exists()
            assert "rule fit:" not in output
        finally:
            script.resume()
            first.kill()
        with second:
            output += second.stdout.read()
    assert second.returncode == 0, output
    assert not script.is_running() or script.status() == psutil.STATUS_ZOMBIE
    assert not partial.exists()
    wait_until(queue_is_empty)
    assert len(list(project.results.glob("_work/trial/fits/*.json"))) == 2
    assert not list(project.results.glob("_work/_jobs/*.job"))
    return project
