"""Runs the code blocks of a Markdown page, in order and as they are written.

Only sizes and places are changed: forests and the example are tiny, and a data folder named by
an absolute path is the tests' own. Snakemake only plans the bundled studies, which tests/workflow
runs, and a benchmark only shows that it has the flags. Lines that set up a checkout are not run.
"""

import os
import re
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from pydantic import TypeAdapter

from nccsf.simulation.protocol import load_protocol
from nccsf.study.spec.config import config_files, read_config
from nccsf.study.spec.study import Study

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
SET_UP = re.compile(
    r"(\w+=\S+ )*"
    r"(make\b|git (clone|worktree)|pip |python3? -m (venv|pip)|\. |source |cd nccsf\b|\.ci/)"
)
TINY_PRESET = (
    "trees: 8\nreplicates: 0\nbatch_fits: true\nestimator: {nuisance_trees: 2, n_folds: 2}\n"
)
FINISHED = "--config studies=[rhc_followup] methods=[nccsf] splits=[main]"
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
    if [[ "$*" == *--report* ]]; then
        command snakemake --snakefile "{ROOT}/Snakefile" "$@" {FINISHED}
    elif [ ! -f Snakefile ]; then
        command snakemake --dry-run --quiet all --snakefile "{ROOT}/Snakefile" "$@"
    elif [[ "$*" == *studies=*my_* ]]; then
        cp "$TINY" config/presets/quick.yaml; command snakemake "$@"
    else
        command snakemake --dry-run --quiet all --snakefile Snakefile "$@"
    fi
}}
python() {{
    if [[ "$1" != benchmarks/* ]]; then command python "$@"; return; fi
    usage=$(command python "{ROOT}/$1" --help)
    for word; do
        [[ "$word" != --* || "$usage" == *"${{word%%=*}}"* ]] || {{ echo "no $word"; return 1; }}
    done
}}
"""


def blocks(page):
    """Each block's language and code. One that names no language is for the shell."""
    found = BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))
    return [(language or "sh", textwrap.dedent(code)) for _, language, code in found]


def write_patients(folder):
    """Made-up files with the names and columns that the pages use for a reader's own."""
    rng, n = np.random.default_rng(0), 300
    for name in ("trial", "new", "other", "transplants", "waiting", "registry", "doses"):
        hidden, died = rng.normal(size=n), rng.random(n) < 0.7
        patients = {
            "days": rng.exponential(400 * np.exp(-0.3 * hidden)).round() + 1,
            "died": died.astype(int),
            "arm": (rng.normal(0.5 * hidden) > 0).astype(int),
            "age": rng.integers(30, 80, n),
            "sex": rng.choice(["F", "M"], n),
            "site": rng.choice(["north", "south"], n),
            **{proxy: rng.normal(hidden).round(2) for proxy in ("cd40", "cd80", "referral")},
        }
        if name == "transplants":
            causes = rng.choice(["relapse", "death"], n)
            patients["status"] = np.where(patients.pop("died"), causes, "alive")
        if name == "doses":
            patients["arm"] = rng.choice(["placebo", "low", "high"], n)
        if name == "waiting":
            start = rng.exponential(200, n).round()
            patients["days_to_start"] = np.where(start < patients["days"], start, np.nan)
            del patients["arm"]
        if name == "registry":
            patients["days_to_entry"] = rng.exponential(60, n).round() * (rng.random(n) < 0.7)
            patients["days"] += patients["days_to_entry"]
        pd.DataFrame(patients).to_csv(folder / f"{name}.csv", index=False)


def run_page(page):
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        elif language in ("sh", "bash"):
            run_shell(code)
        elif language == "snakemake":
            Path("main.smk").write_text(code.replace("path/to/nccsf", str(ROOT)))
            run_shell("command snakemake --dry-run --snakefile main.smk nccsf_all")
        elif language == "yaml":
            check_yaml(yaml.safe_load(code))


def run_shell(script):
    lines, data = [], os.environ.get("NCCSF_DATA")
    for line in script.replace("\\\n", " ").splitlines():
        for target in re.findall(r"\bmake ([\w-]+)", line.partition("#")[0]):
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE), line
        line = re.sub(r"data_dir=/\S*mimic\S*", f"data_dir={data}/mimic-iv-demo", line)
        line = re.sub(r"data_dir=/data\b", f"data_dir={data}", line)
        if not SET_UP.match(line):
            lines.append(line.replace(".venv/bin/", "").replace("--profile ", f"--profile {ROOT}/"))
    command = ["bash", "-ec", SHRINK + "\n".join(lines)]
    done = subprocess.run(command, input="", capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"


def check_yaml(content):
    """A block is the workflow's config, or some of the keys of a study."""
    if not set(content) & set(Study.model_fields) - {"methods", "splits"}:
        config = read_config(content)
        load_protocol(config.simulation, config_files("simulation", ROOT), config.preset)
        return
    for key in set(content) - {"extends"}:
        TypeAdapter(Study.model_fields[key].annotation).validate_python(content[key])
