# Raw data to a finished report. config/README.md explains the settings.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

ROOT = Path(str(workflow.current_basedir))


configfile: ROOT / "config" / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/running.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/cohorts.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/simulation.smk"


rule all:
    default_target: True
    input:
        index=f"{RESULTS}/index.html",
        results=every_result,
