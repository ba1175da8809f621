"""The flaws of real records, competing risks, whole curves, and time zero."""

from typing import Any

import pandas as pd

from nccsf.report.writers.html import Block, Bullets, Section
from nccsf.simulation.designs.records import RECORDS
from nccsf.simulation.metrics import CURVE_POINTS
from nccsf.simulation.monte_carlo import summarise
from nccsf.simulation.report.averages import INTERVALS, interval_summary
from nccsf.simulation.report.figures import Panel, dot_figure, line_figure
from nccsf.simulation.report.output import AVERAGE_TRUTH, TARGET_WORDS, Output, beside, label
from nccsf.simulation.report.variants import BARS

_TRUE_CURVE = "the difference between the population's survival curves"


def _averages(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The intervals' summary, with the truth and the estimates' root mean squared error."""
    averages = results[results["measure"] == "average"]
    errors = summarise(averages.assign(rmse=averages["bias"] ** 2), by, ["true_average", "rmse"])
    errors["rmse"] **= 0.5
    errors["rmse_se"] /= 2 * errors["rmse"]
    return beside(interval_summary(results, by), errors[[*by, "true_average", "rmse", "rmse_se"]])


def _dots(name: str, rows: pd.DataFrame, across: str, words: str, out: Output) -> Any:
    shown = rows.assign(row=[label(across, value) for value in rows[across]])
    panels = [
        Panel("Bias", shown, "bias", 0.0),
        Panel("Coverage of the 95% interval", shown, "coverage", 0.95),
    ]
    return out.figure(name, dot_figure(panels, "row"), f"The average effect on {words}. {BARS}")


def records_section(results: pd.DataFrame, out: Output) -> Section:
    results = results.assign(case=pd.Categorical(results["case"], list(RECORDS)))
    by = ["target", "n", "case", "method"]
    summary = _averages(results, by)
    columns: list[Any] = [*by, "true_average", *INTERVALS, "rmse"]
    if len(checks := results[results["measure"] == "bridge_checks"]):
        summary = beside(summary, summarise(checks, by, ["warned"])[[*by, "warned", "warned_se"]])
        columns.append(("warned", "Bridges' checks warn"))
    note = (
        "The proxies are valid in every case, so a warning is a false alarm unless the method "
        "leaves confounding in."
    )
    caption = "The average effect and its 95% interval under each flaw."
    blocks: list[Block] = [
        "Designs of our own, each with a hidden confounder, a treatment that lowers the hazard, "
        "and one flaw of hospital records. The horizon is 4.",
        Bullets(
            [
                f"{label('case', case)}. {population.description}."
                for case, population in RECORDS.items()
                if case in set(results["case"])
            ]
        ),
        out.table("records", summary, columns, caption, note, AVERAGE_TRUTH),
    ]
    return Section("Flaws of real records", blocks + _by_case("records", summary, out))


def _by_case(name: str, summary: pd.DataFrame, out: Output) -> list[Block]:
    blocks = []
    for (target, n), rows in summary.groupby(["target", "n"], sort=False):
        words = f"{TARGET_WORDS[str(target)]} with {n:,} patients"
        blocks.append(_dots(f"{name}_{target}_{n}", rows, "case", words, out))
    return blocks


def time_zero_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["target", "n", "case", "method"]
    summary = _averages(results, by)
    columns = [*by, "true_average", *INTERVALS, "rmse"]
    blocks: list[Block] = [
        "With a late start, n patients make four landmark trials, and the effect is that of having "
        "started against not yet. With late entry, n patients are seen, and the effect is that in "
        "everybody. A confounder is hidden in all but the design of Wang, Ying and Xu.",
        out.table(
            "time_zero",
            summary,
            columns,
            "The average effect and its 95% interval.",
            "",
            AVERAGE_TRUTH,
        ),
    ]
    return Section("Time zero", blocks + _by_case("time_zero", summary, out))


def competing_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["target", "n", "method"]
    summary = _averages(results, by)
    caption = "The average effect on the first cause, and its 95% interval."
    columns = [*by, "true_average", *INTERVALS, "rmse"]
    blocks: list[Any] = [
        "Treatment raises only the hazard of a competing cause, and a confounder is hidden. It "
        "lowers the first cause's incidence without acting on it. The horizon is 4.",
        out.table("competing", summary, columns, caption, truth=AVERAGE_TRUTH),
    ]
    for target, rows in summary.groupby("target", sort=False):
        words = f"{TARGET_WORDS[str(target)]}, by the number of patients"
        blocks.append(_dots(f"competing_{target}", rows, "n", words, out))
    return Section("Competing risks", blocks)


def curves_by_time(results: pd.DataFrame) -> pd.DataFrame:
    """The curve's bias and pointwise coverage, one row for each size, method and time."""
    identity = results[["n", "method", "scenario", "failure"]]
    values = ("true_average", "bias", "coverage")
    long = pd.concat(
        identity.assign(
            time=results[f"time_{point}"].max(), **{v: results[f"{v}_{point}"] for v in values}
        )
        for point in CURVE_POINTS
    )
    summary = summarise(long.fillna({"time": 0.0}), ["n", "method", "time"], values)
    return summary.drop(columns="true_average_se")


def curves_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["n", "method"]
    bands = out.table(
        "curves",
        summarise(results, by, ["coverage", "unbounded"], medians=["width"]),
        [*by, "draws", "failed", ("coverage", "Band covers"), "median_width", "unbounded"],
        "How often the 95% band holds the whole true curve, at all 51 times.",
        "A band's width is its mean over the times.",
        _TRUE_CURVE,
    )
    summary = curves_by_time(results)
    by_time = out.table(
        "curves_by_time",
        summary,
        [*by, ("time", "Time"), "true_average", "bias", "coverage"],
        "The difference in survival and its pointwise 95% interval, at each tenth of the horizon.",
        truth=_TRUE_CURVE,
    )
    blocks: list[Any] = [
        "The design of Ying, Cui and Tchetgen Tchetgen: additive hazards, a hidden confounder and "
        "one proxy of each kind. The curves run to 1.25.",
        bands,
    ]
    for value, axis, reference in (
        ("bias", "Bias of the difference in survival", 0.0),
        ("coverage", "Pointwise coverage", 0.95),
    ):
        panels = [Panel(f"n = {n:,}", rows, value, reference) for n, rows in summary.groupby("n")]
        figure = line_figure(panels, "time", ("Time", axis))
        blocks.append(out.figure(f"curves_{value}", figure, f"{axis} at each time. {BARS}"))
    return Section("Survival curves", [*blocks, by_time])
