rule study_report:
    """Draw the figures and write the report and the manuscript, from the tables alone."""
    input:
        summary=lambda w: summary_files(w.study),
        companion=companion_files,
        stamp=lambda w: STUDIES.report_stamp,
    output:
        page=report(
            f"{RESULTS}/{{study}}/report.html",
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
        ),
        figures=report(
            directory(f"{RESULTS}/{{study}}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
        # Snakemake would otherwise delete it first, with whatever an author has written in it.
        manuscript=update(f"{RESULTS}/{{study}}/paper/manuscript.docx"),
    log:
        f"{LOGS}/{{study}}/report.log",
    priority: in_turn(8)
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=100),
        runtime=scaled(10, per_mb=1),
    script:
        "../scripts/report.py"


rule index:
    """Link every report, and say which studies were left out and why."""
    input:
        reports=[STUDIES.folder(study) / "report.html" for study in STUDIES.plans],
        stamp=lambda w: STUDIES.index_stamp,
    output:
        page=f"{RESULTS}/index.html",
    log:
        f"{LOGS}/index.log",
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    threads: 1
    resources:
        mem_mb=scaled(500, per_mb=1),
        runtime=scaled(5),
    params:
        studies=lambda w: STUDIES.listed,
        left_out=lambda w: STUDIES.left_out,
    script:
        "../scripts/index.py"


rule stamp:
    """Record a job's new state. The earlier one goes, so that returning to it is a change too."""
    output:
        stamp=f"{WORK_DIR}/_stamps/{{job}}/{{state}}",
    log:
        f"{LOGS}/stamp/{{job}}.{{state}}.log",
    priority: 10 * (len(STUDIES.plans) + 1)
    localrule: True
    conda:
        "../envs/nccsf.yaml"
    shell:
        'rm -f -- "$(dirname -- {output:q})"/* && touch -- {output:q}'
