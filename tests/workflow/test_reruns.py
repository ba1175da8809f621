"""One real run, and what later runs in the same folder do."""

import zipfile

import pandas as pd
import pytest

from nccsf.resources import bundled_root
from tests.study.examples import SWAPPED, published_files
from tests.workflow.project import Project, jobs

STUDY = {"splits": SWAPPED, "methods": ["nccsf"]}
FINISHING = ["all", "index", "study_report", "summarise"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project.make(tmp_path_factory.mktemp("reruns"), **STUDY)
    project.run()
    return project


@pytest.fixture
def project(finished):
    finished.write_study(**STUDY)
    return finished


def test_a_second_run_does_nothing_whatever_the_chunk_size(project):
    assert "Nothing to be done" in project.run(config=["studies=[trial]", "chunk_size=1"])


def test_logs_hold_no_patient(project):
    logs = list(project.results.glob("_work/_logs/**/*.log"))
    assert len(logs) >= 9
    assert not any("870001" in log.read_text() for log in logs)


def test_jobs_are_batched_on_one_machine_and_apart_on_a_cluster(project):
    def fits(*arguments):
        output = project.run("--dry-run", *arguments, config=["studies=[trial]", "seed=7"])
        return [job for job in jobs(output) if job.startswith("fit")]

    assert fits() == ["fit 2-fits"]
    assert fits("--jobs", "50") == [f"fit {it}.nccsf.survival_6" for it in ("first", "second")]


def test_changing_one_split_reruns_only_that_split(project):
    project.write_study(splits={"second": {"outcome_proxies": ["referral"]}})
    expected = [*FINISHING, "bootstrap 0-2 second.nccsf.survival_6", "fit second.nccsf.survival_6"]
    assert jobs(project.run("--dry-run")) == sorted(expected)


def test_a_change_counts_without_snakemakes_own_records(project):
    project.write_study(**STUDY, title="Another title")
    assert jobs(project.run("--dry-run", "--rerun-triggers", "mtime")) == FINISHING


def test_snakemakes_report_has_captioned_tables_and_figures(project):
    project.run("--report", "report.zip")
    with zipfile.ZipFile(project.folder / "report.zip") as archive:
        names = archive.namelist()
        page = archive.read("report/report.html").decode()
    assert any(name.endswith("effects.csv") for name in names)
    assert any(name.endswith(".png") for name in names)
    assert "Treatment effects in trial" in page
    assert "figures/ has a PDF" in page


@pytest.mark.slow
def test_the_workflow_is_lint_free(tmp_path):
    assert "Lints for" not in Project.make(tmp_path).run("--lint")


@pytest.mark.slow
def test_the_workflow_can_be_imported_as_a_module(tmp_path):
    project = Project.make(tmp_path)
    snakefile = project.folder / "Snakefile"
    snakefile.write_text(
        f"module nccsf:\n    snakefile: {str(bundled_root() / 'Snakefile')!r}\n"
        "    config: {'studies': ['trial'], 'results_dir': 'imported'}\n\n"
        "use rule * from nccsf as nccsf_*\n"
    )
    output = project.run("nccsf_all", "--dry-run", snakefile=snakefile)
    assert {"nccsf_fit first.nccsf.survival_6", "nccsf_index"} <= set(jobs(output))
    assert "imported/index.html" in output


def test_a_mistyped_key_is_named_without_a_traceback(project):
    output = project.run(config=["replicats=3"], succeeds=False)
    assert output.strip().endswith("unknown key 'replicats'. Did you mean 'replicates'?")
    assert "Traceback" not in output


def test_a_study_without_data_is_left_out_aloud(project):
    index = project.results / "index.html"
    (project.folder / "config/studies/lost.yaml").write_text(
        "extends: trial\ncohort: {file: lost.csv}\n"
    )
    for bundled in (bundled_root() / "config" / "studies").glob("*.yaml"):
        if bundled.stem != "actg175":
            hidden = project.folder / "config" / "studies" / bundled.name
            hidden.write_text("extends: trial\nby_default: false\n")
    output = project.run(config=[])
    assert jobs(output) == ["all", "index"]
    assert "Leaving out actg175" in output
    assert "ACTG175.txt" in output
    assert "lost.csv" in index.read_text()


def test_more_replicates_add_a_chunk_and_a_removed_split_leaves_nothing(project):
    folder = project.results / "trial"
    (folder / "tables" / "stale.csv").touch()
    (folder / "figures" / "stale.png").touch()
    project.write_study(settings={"replicates": 5})
    assert jobs(project.run()) == sorted([*FINISHING, "bootstrap 2-fits 3-4"])
    assert pd.read_csv(folder / "tables" / "bootstrap.csv")["replicates"].tolist() == [5]
    # A fresh run in one process, with other chunks, batches and threads, gives the same bytes.
    project.write_study(settings={"replicates": 5, "chunk_size": 2, "batch_fits": False})
    assert published_files(folder) == published_files(project.in_process())
