"""Every code block of the manual runs. Those of docs/examples/ run when ``make docs`` builds it."""

import doctest
import os
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests import manual

ROOT = manual.ROOT
PAGES = [
    path.relative_to(ROOT).as_posix()
    for pattern in ("*.md", "config/*.md", "docs/*.md")
    for path in sorted(ROOT.glob(pattern))
]
EXAMPLES = [f"docs/examples/{path.name}" for path in sorted(ROOT.glob("docs/examples/*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("nccsf/**/*.py"))
    if re.search(r"^ *>>> (?!.*SKIP)", path.read_text(encoding="utf-8"), re.MULTILINE)
]
# A newcomer's pages must work with no data.
FIRST_PAGES = ["README.md", "docs/tutorial.md"]


def enter(folder, monkeypatch):
    (folder / ".tiny").write_text(manual.TINY_PRESET)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TINY", str(folder / ".tiny"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    enter(tmp_path, monkeypatch)
    return tmp_path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder after a small run, with a copy of its results."""
    folder = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as monkeypatch:
        enter(folder, monkeypatch)
        manual.run_shell(
            'mkdir -p config/presets; cp "$TINY" config/presets/quick.yaml\n'
            f'command snakemake --cores 2 --snakefile "{ROOT}/Snakefile" {manual.FINISHED}'
        )
    shutil.copytree(folder / "results", folder / "rerun")
    return folder


@pytest.mark.parametrize("page", PAGES + EXAMPLES)
def test_no_code_hides_in_a_block_that_is_not_run(page):
    for language, code in manual.blocks(page):
        assert language in ("sh", "bash", "python", "yaml", "snakemake", "text", "mermaid"), code
        if language == "text":
            assert not re.search(r"^(snakemake|nccsf|make|python|from|import) ", code, re.M), code


def test_the_readme(folder, monkeypatch):
    monkeypatch.delenv("NCCSF_DATA", raising=False)
    manual.run_page("README.md")
    assert (folder / "results/my_rhc/report.html").is_file()


@pytest.mark.slow
def test_the_tutorial(folder, monkeypatch):
    monkeypatch.delenv("NCCSF_DATA", raising=False)
    manual.run_page("docs/tutorial.md")
    assert (folder / "results/rhc/report.html").is_file()
    assert "swapped" in (folder / "project/results/my_rhc/tables/effects.csv").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if p not in FIRST_PAGES and manual.blocks(p)])
def test_a_page(page, folder, real_data, request, monkeypatch):
    code = "".join(code for _, code in manual.blocks(page))
    if re.search(r"actg175|data_dir=|studies=\[?rhc\b", code):
        monkeypatch.setenv("NCCSF_DATA", str(real_data("actg175").parent))
    if re.search(r"results/rhc_followup|verify results rerun|--report", code):
        shutil.copytree(request.getfixturevalue("finished"), folder, dirs_exist_ok=True)
    manual.write_patients(folder)
    manual.run_page(page)


@pytest.mark.slow
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings(module, folder):
    failed, attempted = doctest.testmod(import_module(module))
    assert attempted
    assert not failed


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("sh\nnccsf init a --no-such-flag\ntrue", "no-such-flag"),
        ("sh\nmake nothing", "make nothing"),
        ("yaml\ncohort: {flie: a.csv}", "flie"),
        ("yaml\nreplicats: 3", "replicats"),
    ],
)
def test_a_block_that_has_gone_stale_is_caught(folder, block, message):
    (folder / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises((AssertionError, ValueError), match=message):
        manual.run_page(str(folder / "page.md"))
