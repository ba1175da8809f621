include: "simulation_common.smk"


rule simulation_fit:
    """Fit one method to a batch of simulated cells, and score it against the truth."""
    input:
        kernels=kernels,
    output:
        results=f"{WORK_DIR}/simulation/{{cells}}.parquet",
    log:
        f"{LOGS}/simulation/{{cells}}.log",
    benchmark:
        f"{BENCHMARKS}/simulation/{{cells}}.tsv"
    conda:
        "../envs/nccsf.yaml"
    # There are many more batches than cores, and one thread each wastes none.
    threads: 1
    resources:
        mem_mb=simulation_memory,
        runtime=simulation_minutes,
    params:
        tasks=lambda w: [task.as_dict() for task in simulation_batch(w).tasks],
    script:
        "../scripts/simulation_fit.py"


rule simulation:
    """The simulation study's tables, figures and report. It is not part of the default target."""
    input:
        batches=simulation_results,
        stamp=simulation_stamp,
    output:
        page=report(
            f"{SIMULATION}/report.html",
            caption="../report/simulation.rst",
            category="simulation",
            subcategory="Report",
        ),
        tables=report(
            directory(f"{SIMULATION}/tables"),
            patterns=["{item}.csv"],
            caption="../report/simulation.rst",
            category="simulation",
            subcategory="Tables",
        ),
        figures=report(
            directory(f"{SIMULATION}/figures"),
            patterns=["{item}.png"],
            caption="../report/simulation.rst",
            category="simulation",
            subcategory="Figures",
        ),
    log:
        f"{LOGS}/simulation/report.log",
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    threads: 1
    resources:
        mem_mb=scaled(1500, per_mb=30),
        runtime=scaled(10, per_mb=0.2),
    params:
        protocol=PROTOCOL.model_dump_json(),
    script:
        "../scripts/simulation_report.py"
