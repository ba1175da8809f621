"""Writing a study's description and its ``tables`` folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from nccsf.files import write_text
from nccsf.report import published
from nccsf.report.effects import estimated_targets, synthetic_banner
from nccsf.report.sections import absolute, cohort_tables, effect_tables, outcomes
from nccsf.report.writers.tables import DisplayTable, write_formatted
from nccsf.results.folder import Results, read_tables, write_table
from nccsf.results.schema import ALWAYS_WRITTEN, TABLES, StudyDescription

#: Tables that rearrange the others as a paper would print them.
DERIVED_TABLES = ("main_effects", "subgroup_effects", "published_comparison")
#: The tables to read first.
MAIN_TABLES = {
    "cohort_flow": "how the cohort was selected.",
    "baseline": "Table 1, who is in each arm.",
    "outcomes": "Table 2, events, rates and the effects side by side.",
    "effects": "every estimate, by split, method and subgroup.",
    "diagnostics": "every check and warning.",
}
_GUIDE = (
    "Start with these tables. The others hold the details of the report and its figures.",
    "Each is also formatted for reading, as `.md` and `.tex`.",
    "",
)


def write_study(folder: Path, study: StudyDescription, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write ``study.json``, and each table as CSV, Markdown and LaTeX.

    Columns that a table lacks are left empty. Tables left by an earlier run are removed.
    """
    for name, table in tables.items():
        if unknown := set(table.columns) - set(TABLES[name]):
            raise ValueError(f"The table {name} has no column {sorted(unknown)[0]!r}.")
    destination = folder / "tables"
    written = [name for name in TABLES if name in ALWAYS_WRITTEN or len(tables.get(name, ()))]
    for name in TABLES:
        if name in written:
            table = tables.get(name, pd.DataFrame()).reindex(columns=TABLES[name])
            write_table(table, destination / f"{name}.csv")
        else:
            _remove(destination, name)

    # Formatting what was written, and not what was passed, keeps the three forms in step.
    results = Results(study, read_tables(folder))
    formatted = {name: _formatted(results, name) for name in written}
    derived = _derived(results)
    for name in DERIVED_TABLES:
        if name in derived:
            frame, formatted[name] = derived[name]
            write_table(frame, destination / f"{name}.csv")
        else:
            _remove(destination, name)
    banner = synthetic_banner(results)
    for name, shown in formatted.items():
        parts = shown if isinstance(shown, list) else [shown]
        marked = [replace(it, caption=f"{it.caption} {banner}".strip()) for it in parts]
        write_formatted(marked, destination, name)
    lines = [f"- `{name}.csv`: {what}" for name, what in MAIN_TABLES.items() if name in written]
    write_text(destination / "README.md", "\n".join([*_GUIDE, *lines, "", banner]).strip() + "\n")
    write_text(folder / "study.json", study.model_dump_json(indent=2) + "\n")


def _remove(folder: Path, name: str) -> None:
    for suffix in ("csv", "md", "tex"):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def _formatted(results: Results, name: str) -> DisplayTable | list[DisplayTable]:
    if name == "effects" and (targets := estimated_targets(results)):
        return effect_tables.effects_table(targets)
    special: dict[str, Callable[[Results], DisplayTable | list[DisplayTable]]] = {
        "outcomes": outcomes.outcome_tables,
        "baseline_weighted": partial(cohort_tables.baseline_table, weighted=True),
        "cohort_flow": cohort_tables.flow_table,
        "cohort_counts": cohort_tables.counts_table,
        "absolute_effects": absolute.formatted_table,
        "baseline": cohort_tables.baseline_table,
        "diagnostics": cohort_tables.diagnostics_table,
    }
    return special[name](results) if name in special else cohort_tables.plain_table(results, name)


def _derived(results: Results) -> dict[str, tuple[pd.DataFrame, DisplayTable]]:
    targets = estimated_targets(results)
    if not targets:
        return {}
    derived = {
        "main_effects": (effect_tables.main_rows(results), effect_tables.main_table(results))
    }
    subgroups = [rows for rows in map(effect_tables.subgroup_rows, targets) if len(rows)]
    if subgroups:
        rows = pd.concat(subgroups)
        method = rows["method"].iloc[0]
        table = effect_tables.subgroup_table(targets, [method])
        derived["subgroup_effects"] = rows[rows["method"] == method], table
    if len(compared := published.all_comparisons(results)):
        derived["published_comparison"] = compared, effect_tables.published_table(targets)
    return derived
