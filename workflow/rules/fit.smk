rule compile_kernels:
    """Fill Numba's cache once, so that the first jobs do not all compile the same code."""
    output:
        marker=KERNELS,
    log:
        f"{LOGS}/compile_kernels.log",
    priority: 10 * (len(STUDIES.plans) + 1)
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    threads: 1
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(10),
    script:
        "../scripts/compile_kernels.py"


rule fit:
    """Fit one method to one split and target, or a batch of such fits that share their models."""
    input:
        cohort=cohort_files,
        kernels=kernels,
    output:
        results=f"{WORK_DIR}/{{study}}/fits/{{batch}}.{{state}}.json",
        patients=f"{WORK_DIR}/{{study}}/fits/{{batch}}.{{state}}.parquet",
    log:
        f"{LOGS}/{{study}}/fit.{{batch}}.{{state}}.log",
    benchmark:
        f"{BENCHMARKS}/{{study}}/fit.{{batch}}.{{state}}.tsv"
    # A fit that refuses its input should say so before its bootstrap runs.
    priority: in_turn(5)
    conda:
        "../envs/nccsf.yaml"
    threads: threads_for()
    resources:
        mem_mb=scaled(2000, per_mb=500),
        runtime=fit_minutes,
    params:
        task=lambda w: plan(w).fit_task(w.batch).model_dump_json(),
    script:
        "../scripts/fit.py"
