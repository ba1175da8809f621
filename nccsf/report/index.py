"""The page that links every study of a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nccsf.report import summary
from nccsf.report.cautions import cautions
from nccsf.report.effects import estimated_targets, synthetic_banner
from nccsf.report.page import Block, Callout, Lead, Link, Section, write_page
from nccsf.report.words import counted
from nccsf.results.folder import read_results


def render_index(
    results_dir: Path,
    studies: Sequence[str],
    left_out: Mapping[str, str],
    simulation: bool | None = None,
) -> Path:
    """Write ``index.html``. `left_out` says why each such study is, and where its files go.

    The simulation is linked if `simulation` is true, or is None and its report exists.
    """
    if simulation is None:
        simulation = (results_dir / "simulation" / "report.html").exists()
    simulated: list[Block] = [
        Link("Simulation study", "simulation/report.html"),
        "How the methods do on synthetic data, where the true effects are known.",
    ]
    sections = [
        Section("Studies", [_card(results_dir / name) for name in studies]),
        Section("Simulation", [Callout("note", "", simulated)] if simulation else []),
        Section("Left out", [Lead(f"{name}:", why) for name, why in left_out.items()]),
    ]
    path = results_dir / "index.html"
    write_page(path, "NC-CSF results", sections)
    return path


def _card(folder: Path) -> Callout:
    results = read_results(folder)
    study = results.study
    title = f"{folder.name}: {study.title}" if study.title else folder.name
    lines = [synthetic_banner(results), summary.cohort(results)]
    lines += [summary.headline(effects) for effects in estimated_targets(results)[:1]]
    if study.stopped:
        lines.append(f"No effect was estimated. {study.stopped}")
    if found := cautions(results):
        lines.append(f"Read the report's {counted(len(found), 'warning')} before quoting this.")
    link = Link(title, f"{folder.name}/report.html")
    return Callout("warning" if study.stopped else "result", "", [link, *filter(None, lines)])
