"""The time of the README's commands. Name another checkout to time it beside this one.

    python benchmarks/first_answer.py

Each checkout runs in this environment, with its kernels compiled beforehand. ``workflow`` is
what ``make run`` runs, and reads ``NCCSF_DATA``.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
WARM_UP = """
from nccsf import NCCSF, forest, inference, simulation
forest.compile_kernels()
model = NCCSF(horizon=1, n_estimators=4, bridge="moment")
inference.treatment_rule(simulation.cui_design(n=600).fit(model))
"""
COMMANDS = {
    "fit": "nccsf.cli fit {folder}/rhc.csv --time time --event event --treatment treated "
    "--target rmst --horizon 180 --time-unit days --outcome-proxies ph1,hema1 "
    "--treatment-proxies pafi1,paco21 --out {folder}/out",
    "workflow": "snakemake --cores all --config results_dir={folder}/out",
}


def timed(checkout: Path, *arguments: str) -> tuple[float, float]:
    """Wall and processor seconds of Python with these arguments, its children included."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def measure(checkout: Path, command: str, scratch: Path) -> tuple[float, float, float]:
    """Wall and processor seconds, and the seconds until the first report was written."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    timed(checkout, "-c", WARM_UP)
    timed(checkout, "-m", "nccsf.cli", "example", str(folder / "rhc.csv"))
    start = time.time()
    times = timed(checkout, "-m", *(word.format(folder=folder) for word in command.split()))
    return *times, min(path.stat().st_mtime for path in folder.rglob("report.html")) - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, nargs="?", help="a checkout to compare with")
    parser.add_argument("--commands", nargs="+", choices=list(COMMANDS), default=list(COMMANDS))
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the results")
    options = parser.parse_args()
    if options.other and not (options.other / "nccsf").is_dir():
        sys.exit(f"{options.other} is not a checkout of nccsf.")
    checkouts = [HERE, options.other.resolve()] if options.other else [HERE]
    headings = ["Time", "CPU time", "First report"]
    headings += ["Other: time", *headings[1:], "Ratio"] * bool(options.other)
    print(f"| Command | {' | '.join(headings)} |\n|---{'|---:' * len(headings)}|")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = (options.keep or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        for name in options.commands:
            runs = [measure(at, COMMANDS[name], scratch) for at in checkouts]
            cells = " | ".join(f"{seconds:.0f} s" for run in runs for seconds in run)
            ratio = f" {runs[1][0] / runs[0][0]:.2f} |" if options.other else ""
            print(f"| {name} | {cells} |{ratio}", flush=True)


if __name__ == "__main__":
    main()
