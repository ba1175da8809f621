"""The commands of PBS, Torque, SGE and LSF. Edit them to suit your site.

A scheduler is asked only whether it still holds a job. Each job writes its own exit code to a
file, because accounting records are late on some sites and switched off on others.
"""

import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

JOBS = Path(".snakemake/cluster")


@dataclass(frozen=True)
class Scheduler:
    """Command templates, and patterns for what the commands print."""

    submit: str
    job_id: str
    query: str
    state: str
    cancel: str
    ended: tuple = ()
    stuck: str = ""  # States that a job never leaves by itself.
    script_on_stdin: bool = False
    memory_per: str = "job"  # How the site reads {reserved_mb}, unless NCCSF_MEMORY_PER says.


SCHEDULERS = {
    "pbs": Scheduler(
        submit="qsub -V -N {name} -j oe -o {log} -l select=1:ncpus={threads}:mem={mem_mb}mb"
        " -l walltime={hours}:{minutes}:00",
        job_id=r"^(\d[\w.-]*)$",
        query="qstat -f {id}",
        state=r"job_state = (\w+)",
        ended=("C", "F"),
        cancel="qdel",
    ),
    "torque": Scheduler(
        submit="qsub -V -N {name} -j oe -o {log} -l nodes=1:ppn={threads},mem={mem_mb}mb"
        " -l walltime={hours}:{minutes}:00",
        job_id=r"^(\d[\w.-]*)$",
        query="qstat -f {id}",
        state=r"job_state = (\w+)",
        ended=("C",),
        cancel="qdel",
    ),
    "sge": Scheduler(
        # Not h_vmem: it limits address space, of which Numba and DuckDB reserve far more than
        # they use.
        submit="qsub -terse -V -S /bin/sh -N {name} -j y -o {log} -pe {environment} {threads}"
        " -l mem_free={reserved_mb}M -l h_rt={hours}:{minutes}:00",
        job_id=r"^(\d+)$",
        query="qstat",
        state=r"^ *{id} +\S+ +\S+ +\S+ +(\w+)",
        stuck="E",
        memory_per="slot",
        cancel="qdel",
    ),
    "lsf": Scheduler(
        submit="bsub -J {name} -o {log} -n {threads} -W {hours}:{minutes} -M {mem_mb}MB"
        " -R 'span[hosts=1] rusage[mem={reserved_mb}MB]'",
        job_id=r"Job <(\d+)>",
        query="bjobs -noheader -o stat {id}",
        state=r"^([A-Z]+) *$",
        ended=("DONE", "EXIT", "ZOMBI"),
        cancel="bkill",
        script_on_stdin=True,
    ),
}
FORGOTTEN = re.compile("unknown job id|job has finished|is not found", re.IGNORECASE)


def site_scheduler() -> Scheduler:
    """The one that NCCSF_SCHEDULER names, or else the one that seems to be installed."""
    name = os.environ.get("NCCSF_SCHEDULER", "").lower()
    if not name and shutil.which("bsub"):
        name = "lsf"
    elif not name and shutil.which("qsub"):
        name = "sge" if os.environ.get("SGE_ROOT") else "pbs"
    if name not in SCHEDULERS:
        sys.exit(f"Set NCCSF_SCHEDULER to one of {', '.join(SCHEDULERS)}.")
    return SCHEDULERS[name]
