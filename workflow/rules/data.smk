rule load:
    """Verify or download the raw files and load them into DuckDB. Studies may share the result."""
    input:
        # Their content is in the output's name, so a new date alone changes nothing.
        raw=lambda w: [ancient(path) for path in STUDIES.loading(w.database).raw_files],
    output:
        database=f"{WORK_DIR}/_databases/{{database}}.duckdb",
        checksums=f"{WORK_DIR}/_databases/{{database}}.json",
    log:
        f"{LOGS}/load/{{database}}.log",
    benchmark:
        f"{BENCHMARKS}/load/{{database}}.tsv"
    priority: in_turn(8)
    conda:
        "../envs/nccsf.yaml"
    threads: threads_for(per_mb=1 / 100)
    resources:
        mem_mb=scaled(1500, per_mb=10, most=4000),
        runtime=scaled(10, per_mb=0.02),
    params:
        # Taking `input` keeps Snakemake from comparing this: it matters not which study asks.
        task=lambda w, input: STUDIES.loading(w.database).load.model_dump_json(),
    script:
        "../scripts/load.py"
