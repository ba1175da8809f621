rule bootstrap:
    """Refit on one chunk of resamples."""
    input:
        cohort=cohort_files,
        kernels=kernels,
    output:
        chunk=f"{WORK_DIR}/{{study}}/bootstrap/{{batch}}.{{state}}/{{chunk}}.json",
    log:
        f"{LOGS}/{{study}}/bootstrap.{{batch}}.{{state}}.{{chunk}}.log",
    benchmark:
        f"{BENCHMARKS}/{{study}}/bootstrap.{{batch}}.{{state}}.{{chunk}}.tsv"
    wildcard_constraints:
        chunk=r"\d+-\d+",
    priority: in_turn(0)
    conda:
        "../envs/nccsf.yaml"
    threads: threads_for()
    resources:
        mem_mb=scaled(2000, per_mb=500),
        runtime=bootstrap_minutes,
    params:
        task=lambda w: plan(w).bootstrap_task(w.batch).model_dump_json(),
    script:
        "../scripts/bootstrap.py"


rule summarise:
    """Intervals, E-values and diagnostics: all of tables/, and the per-patient effects."""
    input:
        results=lambda w: plan(w).results,
        stamp=lambda w: STUDIES.summary_stamp(w.study),
    output:
        effects=report(
            f"{RESULTS}/{{study}}/tables/effects.csv",
            caption="../report/effects.rst",
            category="{study}",
            subcategory="Tables",
        ),
        flow=report(
            f"{RESULTS}/{{study}}/tables/cohort_flow.csv",
            caption="../report/cohort_flow.rst",
            category="{study}",
            subcategory="Tables",
        ),
        diagnostics=report(
            f"{RESULTS}/{{study}}/tables/diagnostics.csv",
            caption="../report/diagnostics.rst",
            category="{study}",
            subcategory="Tables",
        ),
        description=f"{RESULTS}/{{study}}/study.json",
        provenance=f"{RESULTS}/{{study}}/provenance.json",
    log:
        f"{LOGS}/{{study}}/summarise.log",
    priority: in_turn(8)
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=30),
        runtime=scaled(10, per_mb=0.1),
    params:
        task=lambda w: plan(w).summary.model_dump_json(),
    script:
        "../scripts/summarise.py"
