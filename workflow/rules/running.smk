import os

from nccsf.study.pipeline import console, live_jobs

if not workflow.is_main_process:
    without_traceback(live_jobs.enlist, False)
elif os.environ.get("NCCSF_BRIEF") == "1" and not workflow.output_settings.dryrun:
    console.shorten(logger, workflow, STUDIES)
