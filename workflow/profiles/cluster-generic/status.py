#!/usr/bin/env python3
"""Print running, success or failed for a job that submit.py submitted."""

import re
import shlex
import subprocess
import sys
import time

from schedulers import FORGOTTEN, JOBS, site_scheduler

# How long a job's exit code may take to show on a shared file system.
GRACE_SECONDS = 90


def status(job: str) -> str:
    job_id, _, name = job.rpartition("@")
    exit_file, gone = JOBS / f"{name}.exit", JOBS / f"{name}.gone"
    if exit_file.exists():
        return "success" if exit_file.read_text().strip() == "0" else "failed"

    scheduler = site_scheduler()
    query = shlex.split(scheduler.query.format(id=job_id))
    answer = subprocess.run(query, capture_output=True, text=True)
    if answer.returncode and not FORGOTTEN.search(answer.stdout + answer.stderr):
        # A scheduler that does not answer says nothing about the job.
        print(f"Cannot ask about job {job_id}: {answer.stderr.strip()}", file=sys.stderr)
        return "running"
    state = re.search(scheduler.state.format(id=re.escape(job_id)), answer.stdout, re.MULTILINE)
    if state and scheduler.stuck and scheduler.stuck in state[1]:
        subprocess.run([scheduler.cancel, job_id], capture_output=True)
        return "failed"
    if state and state[1] not in scheduler.ended:
        gone.unlink(missing_ok=True)
        return "running"
    # Ended with no exit code: killed for its memory or time, unless the file is merely late.
    if not gone.exists():
        gone.touch()
    return "failed" if time.time() - gone.stat().st_mtime > GRACE_SECONDS else "running"


if __name__ == "__main__":
    print(status(sys.argv[1]))
