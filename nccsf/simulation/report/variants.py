"""The paper's further experiments: proxy maps, sweeps, ablations, horizons, and Cui's settings."""

from typing import Any

import pandas as pd

from nccsf.report.writers.html import Section
from nccsf.simulation.designs.grid import PROXY_MAPS, SETTINGS
from nccsf.simulation.monte_carlo import compare, summarise
from nccsf.simulation.report import published
from nccsf.simulation.report.accuracy import ERRORS, PAPER_NOTE
from nccsf.simulation.report.figures import Panel, line_figure
from nccsf.simulation.report.output import TARGET_LABELS, Output, beside, label, with_ratio

SIZE_SWEEP = list(SETTINGS)[:6]
_DIMENSION_SWEEP = list(SETTINGS)[6:11]
BARS = "Bars are ± 1.96 Monte Carlo standard errors."
_TO_BASELINE = ("ratio_to_baseline", "RMSE ÷ baseline's")


def _variant_table(
    name: str,
    results: pd.DataFrame,
    out: Output,
    varied: tuple[str, str, str],
    paper: pd.DataFrame,
    caption: str,
) -> Any:
    """`varied` is the column that the experiment varies, its usual value, and that value's name."""
    column, usual, words = varied
    by = ["target", "method", column]
    summary = summarise(results, by, [*ERRORS, "rmse_hidden"])
    summary = with_ratio(summary, results, by, column, usual)
    summary = beside(with_ratio(summary, results, by, "method", "baseline"), paper)
    columns: list[Any] = [
        *by,
        "draws",
        "failed",
        "rmse",
        "mae",
        (f"ratio_to_{usual}", f"RMSE ÷ {words}"),
    ]
    if column == "proxy_map":
        columns.append(("rmse_hidden", "RMSE given (X, U)"))
    return out.table(name, summary, [*columns, _TO_BASELINE, "published_rmse"], caption, PAPER_NOTE)


def proxy_maps_section(results: pd.DataFrame, out: Output) -> Section:
    maps = "; ".join(f"{name}, {words}" for name, words in PROXY_MAPS.items())
    blocks = [
        f"Only W and Z differ between the maps: {maps}. The effect given (X, W, Z) is worked out "
        "for each map, and is smoother where the proxies say less. The effect given (X, U) is "
        "the same under all five.",
        _variant_table(
            "proxy_maps",
            results,
            out,
            ("proxy_map", "P0", "P0's"),
            published.PROXY_MAPS,
            "Per-patient error under each proxy map.",
        ),
    ]
    by = ["target", "proxy_map", "n", "method"]
    ratios = compare(results[results["setting"].isin(SIZE_SWEEP)], by, "proxy_map", "P0")
    if len(ratios):
        caption = "RMSE under each proxy map as a ratio to P0's, as the sample grows."
        columns: list[Any] = [*by, ("pairs", "Pairs"), ("ratio", "RMSE ÷ P0's")]
        out.table("proxy_maps_by_n", ratios, columns, caption)
        panels = [
            Panel(f"{TARGET_LABELS[str(target)]}, {proxy_map}", rows, "ratio", 1)
            for (target, proxy_map), rows in ratios.groupby(["target", "proxy_map"], sort=False)
        ]
        figure = line_figure(panels, "n", ("Patients", "RMSE ÷ RMSE under P0"), n_columns=4)
        blocks.append(out.figure("proxy_maps_by_n", figure, f"{caption} {BARS}"))
    return Section("Proxy maps", blocks)


def sweeps_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["case", "setting", "method"]
    summary = summarise(results, by, list(ERRORS))
    summary = beside(summary, compare(results, by, "method", "baseline"), by)
    summary = beside(summary, published.SWEEPS)
    summary["n"] = [SETTINGS[name].n for name in summary["setting"]]
    summary["covariates"] = [SETTINGS[name].n_covariates for name in summary["setting"]]
    columns: list[Any] = ["case", "n", ("covariates", "Covariates"), "method", "draws", "failed"]
    columns += ["rmse", ("difference", "RMSE − baseline's"), ("ratio", "RMSE ÷ baseline's")]
    columns += [("wins", "Wins"), "published_rmse"]
    caption = "Uncensored RMSE, paired with the covariate-adjusted forest on the same draws."
    blocks: list[Any] = []
    for across, settings, words in (
        ("n", SIZE_SWEEP, "Patients"),
        ("covariates", _DIMENSION_SWEEP, "Covariates"),
    ):
        swept = summary[summary["setting"].isin(settings)]
        panels = [Panel(str(case), rows, "rmse") for case, rows in swept.groupby("case")]
        if panels:
            figure = line_figure(panels, across, (words, "RMSE of the effect on mean time"))
            text = f"RMSE against the number of {words.lower()}; truth given (X, W, Z). {BARS}"
            blocks.append(out.figure(f"sweep_{across}", figure, text))
    blocks.append(out.table("sweeps", summary, columns, caption))
    return Section("Sample size and dimension", blocks)


def censoring_section(results: pd.DataFrame, out: Output) -> Section:
    caption = "A Cox model for censoring (conditional) against one Kaplan–Meier curve (marginal)."
    varied = ("censoring", "conditional", "conditional's")
    table = _variant_table("censoring", results, out, varied, published.CENSORING, caption)
    return Section("Censoring model", [table])


def features_section(results: pd.DataFrame, out: Output) -> Section:
    caption = "Final forests grown on fewer features, from the same nuisance fits."
    varied = ("measure", "effects", "default's")
    table = _variant_table("features", results, out, varied, published.FEATURES, caption)
    return Section("Final features", [table])


def horizons_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["target", "horizon", "method"]
    sized = results.assign(absolute_bias=results["bias"].abs())
    summary = summarise(sized, by, [*ERRORS, "absolute_bias", "past_follow_up"])
    summary = beside(with_ratio(summary, results, by, "method", "baseline"), published.HORIZONS)
    columns: list[Any] = [*by, "draws", "failed", "rmse", "mae", "absolute_bias", _TO_BASELINE]
    columns += [("past_follow_up", "Share past follow-up"), "published_rmse"]
    named = summary.assign(horizon=[label("horizon", value) for value in summary["horizon"]])
    panels = [
        Panel(TARGET_LABELS[str(target)], rows, "rmse")
        for target, rows in named.groupby("target", sort=False)
    ]
    figure = line_figure(panels, "horizon", ("Horizon", "RMSE of the effect"))
    caption = "Per-patient error at each horizon; q60 is the 60th percentile of follow-up."
    blocks: list[Any] = [
        out.figure("horizons", figure, f"{caption} Truth given (X, W, Z). {BARS}"),
        out.table("horizons", summary, columns, caption, PAPER_NOTE),
    ]
    return Section("Horizons", blocks)


def cui_section(results: pd.DataFrame, out: Output) -> Section:
    by = ["target", "case", "method"]
    best = results.groupby(["target", "scenario", "replicate"], observed=True)["mse"]
    scored = results.assign(
        mse_x100=100 * results["mse"], excess_mse=results["mse"] / best.transform("min")
    )
    summary = summarise(scored, by, ["rmse", "mse_x100", "excess_mse", "sign_error"])
    summary = beside(with_ratio(summary, results, by, "method", "csf"), published.CUI)
    columns: list[Any] = [*by, "draws", "failed", ("mse_x100", "MSE × 100")]
    columns += [("excess_mse", "Excess MSE"), "sign_error", ("ratio_to_csf", "RMSE ÷ CSF's")]
    columns += [
        ("published_mse_x100", "Paper's MSE × 100"),
        ("published_excess_mse", "Paper's excess"),
        ("published_sign_error", "Paper's sign error"),
    ]
    note = (
        "Excess MSE is the ratio to the best method of this table in each draw; the paper's is to "
        "the better of two. Sign error leaves out patients whose true effect is 0."
    )
    caption = "The settings of Cui et al. (2023), with no hidden confounder and no proxies."
    table = out.table("cui", summary, columns, caption, note, "the effect given X")
    return Section("Without hidden confounding", [table])
