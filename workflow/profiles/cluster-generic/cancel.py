#!/usr/bin/env python3
"""Cancel jobs that submit.py submitted."""

import subprocess
import sys

from schedulers import site_scheduler

if __name__ == "__main__":
    job_ids = [job.rpartition("@")[0] for job in sys.argv[1:]]
    sys.exit(subprocess.run([site_scheduler().cancel, *job_ids]).returncode)
