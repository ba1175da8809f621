import sys

from nccsf.core.errors import InputError
from nccsf.results.schema import WORK
from nccsf.study.pipeline import recovery, sizing
from nccsf.study.pipeline.batching import replicates_of
from nccsf.study.pipeline.hashing import state
from nccsf.study.pipeline.run import plan_run
from nccsf.study.pipeline.sizing import fitting_minutes, scaled, threads_for
from nccsf.study.spec.study import NAME_PATTERN


def without_traceback(function, *arguments):
    try:
        return function(*arguments)
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")


def local_cores():
    """None on a cluster. A dry run has no executor, and shows one by allowing more jobs than cores."""
    cores, jobs = workflow.resource_settings.cores or 1, workflow.resource_settings.nodes or 0
    on_cluster = jobs > cores if workflow.dryrun else workflow.non_local_exec
    return None if on_cluster or workflow.remote_exec else cores


# A job on a cluster node reads this file again, and must not look for a network there.
STUDIES = without_traceback(plan_run, config, ROOT, workflow.is_main_process, local_cores)
RUN = STUDIES.config
RESULTS = RUN.results_dir
WORK_DIR = RESULTS / WORK
LOGS = WORK_DIR / "_logs"
BENCHMARKS = WORK_DIR / "_benchmarks"
KERNELS = WORK_DIR / f"kernels.{state(code=['nccsf.forest'])}"


wildcard_constraints:
    study=f"(?!simulation(?![\\w-])){NAME_PATTERN}",
    batch="[^/]+",
    state="[0-9a-f]{12}",


onstart:
    without_traceback(recovery.claim, RESULTS, WORK_DIR, logger.warning)
    for each in STUDIES.plans.values():
        without_traceback(each.record_batches)
        # A cohort that is yet to be extracted gets this note from that job.
        if note := sizing.long_bootstrap(each.cohort, *bootstrap_cost(each)):
            logger.warning(f"{each.name}: {note}")


onsuccess:
    if STUDIES.plans and (RESULTS / "index.html").exists():
        logger.info(f"Open {RESULTS / 'index.html'}")


def plan(wildcards):
    return STUDIES.plans[wildcards.study]


def bootstrap_cost(plan):
    return sizing.seconds_a_row(plan.refits_left), local_cores(), "--config replicates=0"


def in_turn(within):
    """A priority that finishes one study before the next; `within` orders a study's own rules."""

    def priority(wildcards):
        study = wildcards.get("study") or STUDIES.loading(wildcards.database).name
        return 10 * (len(STUDIES.order) - STUDIES.order.index(study)) + within

    return priority


def every_result(wildcards):
    """Asking for these by name makes a changed setting count even without Snakemake's records."""
    for name, reason in STUDIES.left_out.items():
        logger.warning(f"Leaving out {name}. {reason}", extra={"in_summary": True})
    for name, each in STUDIES.plans.items():
        for omission in each.omissions:
            logger.warning(f"{name}: {omission}")
    stamps = [STUDIES.index_stamp, STUDIES.report_stamp, *map(STUDIES.summary_stamp, STUDIES.plans)]
    return stamps + [path for each in STUDIES.plans.values() for path in each.results]


def cohort_files(wildcards):
    return [plan(wildcards).cohort, plan(wildcards).cohort.with_suffix(".json")]


def kernels(wildcards):
    return ancient(KERNELS)


def fit_minutes(wildcards, input, attempt):
    return fitting_minutes(plan(wildcards).fit_task(wildcards.batch), 1, input.size_mb, attempt)


def bootstrap_minutes(wildcards, input, attempt):
    task = plan(wildcards).bootstrap_task(wildcards.batch)
    return fitting_minutes(task, len(replicates_of(Path(wildcards.chunk))), input.size_mb, attempt)


def summary_files(study):
    folder = STUDIES.folder(study)
    return [folder / "study.json", folder / "tables" / "effects.csv", folder / "provenance.json"]


def companion_files(wildcards):
    companion = STUDIES.companion(wildcards.study)
    return summary_files(companion) if companion else []
