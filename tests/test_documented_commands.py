"""The README's and the tutorial's ``sh`` and ``python`` blocks run, in order, as they are written.

Each page gets an empty folder, no network and no data. Only sizes are changed: forests and
the example are tiny. Lines that set up a checkout, or need a cluster, are not run, and Snakemake
only plans the bundled studies, which tests/workflow runs.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|bash|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SET_UP = re.compile(
    r"(\w+=\S+ )*(make\b|git clone|pip |python3? -m (venv|pip)"
    r"|\. |source |cd nccsf\b|\.ci/|.*--profile)"
)
TINY_PRESET = (
    "trees: 8\nreplicates: 0\nbatch_fits: true\nestimator: {nuisance_trees: 2, n_folds: 2}\n"
)
# The real commands, given a tiny preset wherever they are run.
SHRINK = f"""
nccsf() {{
    case "$1" in fit|run) mkdir -p config/presets; cp "$TINY" config/presets/quick.yaml;; esac
    case "$1" in
        fit) command nccsf "$@" --trees 8 --replicates 0;;
        example) command nccsf "$@" && head -n 500 "$2" > short && mv short "$2";;
        *) command nccsf "$@";;
    esac
}}
snakemake() {{
    if [ ! -f Snakefile ]; then
        command snakemake --dry-run --quiet --snakefile "{ROOT}/Snakefile" "$@"
    elif [[ "$*" == *studies=*my_* ]]; then
        cp "$TINY" config/presets/quick.yaml; command snakemake "$@"
    else
        command snakemake --dry-run --quiet "$@"
    fi
}}
"""


def runnable(script):
    lines = []
    for line in script.replace("\\\n", " ").splitlines():
        for target in re.findall(r"\bmake (\w+)", line.partition("#")[0]):
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE), line
        if not SET_UP.match(line):
            lines.append(line.replace(".venv/bin/", ""))
    return "\n".join(lines)


def run_page(page, folder, monkeypatch):
    (folder / ".tiny").write_text(TINY_PRESET)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TINY", str(folder / ".tiny"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("NCCSF_OFFLINE", "1")
    monkeypatch.delenv("NCCSF_DATA", raising=False)
    blocks, namespace = BLOCK.findall((ROOT / page).read_text()), {}
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        else:
            command = ["bash", "-ec", SHRINK + runnable(code)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


def test_the_readme(tmp_path, monkeypatch):
    run_page("README.md", tmp_path, monkeypatch)


def test_the_tutorial(tmp_path, monkeypatch):
    run_page("docs/tutorial.md", tmp_path, monkeypatch)
    assert (tmp_path / "results/rhc/report.html").is_file()
    assert "swapped" in (tmp_path / "project/results/my_rhc/tables/effects.csv").read_text()


def test_a_command_that_has_gone_stale_is_caught(tmp_path, monkeypatch):
    (tmp_path / "page.md").write_text("```sh\nnccsf init a --no-such-flag\ntrue\n```\n")
    with pytest.raises(AssertionError, match="no-such-flag"):
        run_page(str(tmp_path / "page.md"), tmp_path, monkeypatch)
