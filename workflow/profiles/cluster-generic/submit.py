#!/usr/bin/env python3
"""Submit one Snakemake job script, and print ``<the scheduler's id>@<the job's files>``."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import uuid
from pathlib import Path

from schedulers import JOBS, site_scheduler


def submit(jobscript: Path) -> str:
    scheduler = site_scheduler()
    job = json.loads(re.search(r"^# properties = (.*)$", jobscript.read_text(), re.MULTILINE)[1])
    name = re.sub(r"\W", "_", job.get("rule") or job["groupid"])[:40]
    files = JOBS.absolute() / f"{name}-{uuid.uuid4().hex[:8]}"
    files.parent.mkdir(parents=True, exist_ok=True)
    exit_file = shlex.quote(f"{files}.exit")
    script = files.with_suffix(".sh")
    script.write_text(
        f"#!/bin/sh\nsh {shlex.quote(str(jobscript.absolute()))}\ncode=$?\n"
        f"echo $code > {exit_file}.partial && mv {exit_file}.partial {exit_file}\nexit $code\n"
    )

    mem_mb = int(job["resources"].get("mem_mb", 2000))
    memory_per = os.environ.get("NCCSF_MEMORY_PER", "").lower() or scheduler.memory_per
    if memory_per not in ("job", "slot"):
        sys.exit(f"Set NCCSF_MEMORY_PER to job or slot, not {memory_per!r}.")
    per_thread = math.ceil(mem_mb / job["threads"])
    hours, minutes = divmod(math.ceil(job["resources"].get("runtime", 60)), 60)
    values = {
        "name": f"nccsf_{name}",
        "log": files.with_suffix(".log"),
        "threads": job["threads"],
        "mem_mb": mem_mb,
        "mem_mb_per_thread": per_thread,
        "reserved_mb": per_thread if memory_per == "slot" else mem_mb,
        "hours": f"{hours:02}",
        "minutes": f"{minutes:02}",
        "environment": os.environ.get("NCCSF_SGE_PE", "smp"),
    }
    command = [word.format(**values) for word in shlex.split(scheduler.submit)]
    command += shlex.split(os.environ.get("NCCSF_SUBMIT_ARGS", ""))
    done = subprocess.run(
        command if scheduler.script_on_stdin else [*command, str(script)],
        input=script.read_text() if scheduler.script_on_stdin else "",
        capture_output=True,
        text=True,
    )
    found = re.search(scheduler.job_id, done.stdout, re.MULTILINE)
    if done.returncode or not found:
        sys.exit(f"{shlex.join(command)} did not submit the job:\n{done.stdout}{done.stderr}")
    return f"{found[1]}@{files.name}"


if __name__ == "__main__":
    print(submit(Path(sys.argv[-1])))
