"""From finished batches to ``tables/``, ``figures/`` and ``report.html``."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nccsf.report.figures.style import figure_style
from nccsf.report.writers.html import Bullets, Callout, Section, write_page
from nccsf.results.csv_files import write_csv
from nccsf.simulation.plan import selected_tasks
from nccsf.simulation.protocol import Protocol
from nccsf.simulation.report import accuracy, averages, records, variants
from nccsf.simulation.report.output import BANNER, Output, label
from nccsf.simulation.report.results import read_results
from nccsf.simulation.report.targets import targets_section

_SECTIONS = {
    "grid": accuracy.grid_section,
    "uncensored": accuracy.uncensored_section,
    "bridges": accuracy.bridges_section,
    "proxy_maps": variants.proxy_maps_section,
    "sweeps": variants.sweeps_section,
    "censoring": variants.censoring_section,
    "features": variants.features_section,
    "horizons": variants.horizons_section,
    "cui": variants.cui_section,
    "coverage": averages.coverage_section,
    "crossing": averages.crossing_section,
    "heterogeneity": averages.heterogeneity_section,
    "records": records.records_section,
    "competing": records.competing_section,
    "curves": records.curves_section,
    "time_zero": records.time_zero_section,
}
_READING_NOTES = [
    "X are the covariates, W and Z the proxies, and U the hidden confounder. A cell is one case "
    "(C01 to C12) in one setting (S01 to S22).",
    "All methods are fitted to the same draws and judged on the same independent test patients, "
    "against exact true effects.",
    "A mean weighs every cell alike. With one draw a cell, its Monte Carlo standard error comes "
    "from the spread between cells and errs on the large side. Ratios and differences are paired "
    "by draw.",
]


def render_simulation(protocol: Protocol, batches: Iterable[Path], folder: Path) -> None:
    """Write the report on the experiments and methods that `protocol` selects."""
    results, out = read_results(batches, selected_tasks(protocol)), Output(folder)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    every = pd.concat(frame.assign(experiment=name) for name, frame in results.items())
    raw = every.drop(columns=["key", "scenario"]).assign(data="synthetic")
    write_csv(raw, folder / "tables" / "draws.csv")
    with figure_style():
        sections = [_overview(every, out), targets_section(results, out)]
        sections += [_SECTIONS[name](frame, out) for name, frame in results.items()]
    sections.append(_protocol(protocol, results, out))
    subtitle = "How close each method comes to effects that are known"
    write_page(folder / "report.html", "Simulation study", sections, subtitle, BANNER)


def _overview(every: pd.DataFrame, out: Output) -> Section:
    fits = every.drop_duplicates("key")
    failed = every[every["failure"] != ""]
    notes = list(_READING_NOTES)
    if beyond := int(fits["past_follow_up"].sum()):
        notes.append(
            f"In {beyond:,} of the {len(fits):,} fits the RMST horizon lay past all follow-up. "
            "Those were fitted up to the longest follow-up and judged at the full horizon."
        )
    keys = ["experiment", "method", "failure"]
    counts = failed.groupby(keys, observed=True)["key"].nunique().reset_index(name="failed")
    columns: list[Any] = [("experiment", "Experiment"), "method", "failed", ("failure", "Reason")]
    table = out.table("failures", counts, columns, "Fits that failed.", truth="")
    outcome: Any = f"None of the {len(fits):,} fits failed."
    if len(failed):
        title = f"{failed['key'].nunique():,} of {len(fits):,} fits failed"
        outcome = Callout("warning", title, ["Every summary leaves them out.", table])
    return Section("How to read this", [Bullets(notes), outcome])


def _protocol(protocol: Protocol, results: Mapping[str, pd.DataFrame], out: Output) -> Section:
    rows: dict[tuple[str, ...], list[str]] = {}
    for name, frame in results.items():
        for method, own in frame.groupby("method", observed=True):
            replicates = own.groupby("scenario")["replicate"].nunique()
            cells = pd.Series([len(replicates)])
            sizes = (cells, replicates, own["trees"], own["nuisance_trees"], own["n_test"])
            described = (name, _runs(own["case"]), _runs(own["setting"]), *map(_values, sizes))
            rows.setdefault(described, []).append(label("method", method))
    headings = {
        "experiment": "Experiment",
        "cases": "Cases",
        "settings": "Settings",
        "scenarios": "Scenarios",
        "replicates": "Replicates",
        "trees": "Trees",
        "nuisance_trees": "Nuisance trees",
        "n_test": "Test patients",
        "methods": "Methods",
    }
    frame = pd.DataFrame(
        [(*described, ", ".join(methods)) for described, methods in rows.items()],
        columns=list(headings),
    )
    note = f"Seed {protocol.seed}; engine {protocol.engine}. BART keeps its own number of trees."
    table = out.table("protocol", frame, list(headings.items()), "What was run.", note, truth="")
    return Section("Protocol", [table, "tables/draws.csv has the result of every fit."])


def _values(values: pd.Series) -> str:
    return " or ".join(f"{value:,}" for value in sorted(set(values)))


def _runs(names: pd.Series) -> str:
    """The distinct names, with runs such as C01, C02, C03 written C01–C03."""
    runs: list[list[str]] = []
    for name in sorted(set(names)):
        last = runs[-1][-1] if runs else ""
        if name[1:].isdigit() and last[1:].isdigit() and int(name[1:]) == int(last[1:]) + 1:
            runs[-1].append(name)
        else:
            runs.append([name])
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
