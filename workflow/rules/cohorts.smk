rule extract:
    """Select the study's cohort by SQL, with its flow table."""
    input:
        database=lambda w: plan(w).database,
        checksums=lambda w: plan(w).database.with_suffix(".json"),
    output:
        cohort=f"{WORK_DIR}/{{study}}/cohort.{{state}}.parquet",
        facts=f"{WORK_DIR}/{{study}}/cohort.{{state}}.json",
    log:
        f"{LOGS}/{{study}}/extract.{{state}}.log",
    benchmark:
        f"{BENCHMARKS}/{{study}}/extract.{{state}}.tsv"
    priority: in_turn(8)
    conda:
        "../envs/nccsf.yaml"
    threads: threads_for(per_mb=1 / 100)
    resources:
        mem_mb=scaled(1500, per_mb=10, most=4000),
        runtime=scaled(10, per_mb=0.01),
    params:
        task=lambda w: plan(w).extract.model_dump_json(),
        # Taking `input` keeps Snakemake from comparing this, which changes no cohort.
        bootstrap_cost=lambda w, input: bootstrap_cost(plan(w)),
    script:
        "../scripts/extract.py"
