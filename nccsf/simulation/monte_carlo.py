"""Means, ratios and medians over simulated draws, each with its Monte Carlo standard error.

A table of results has one row a draw, with its ``scenario``, ``replicate`` and ``failure``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def mean_with_error(values: pd.Series, scenario: pd.Series) -> tuple[float, float]:
    """The mean over scenarios of each one's mean, and its standard error. NaN does not count.

    The draws of one `scenario` are replicates of each other. If a scenario has one draw only, the
    error comes from the spread between scenarios. That spread holds their real differences too,
    so it errs on the large side.
    """
    known = values.notna().to_numpy()
    if not known.any():
        return np.nan, np.nan
    draws = values.to_numpy(dtype=float)[known]
    _, group, counts = np.unique(
        scenario.to_numpy()[known], return_inverse=True, return_counts=True
    )
    means = np.bincount(group, draws) / counts
    if counts.min() > 1:
        variances = np.bincount(group, (draws - means[group]) ** 2) / (counts - 1)
        return float(means.mean()), float(np.sqrt(np.sum(variances / counts)) / len(means))
    error = means.std(ddof=1) / np.sqrt(len(means)) if len(means) > 1 else np.nan
    return float(means.mean()), float(error)


def median_with_error(values: pd.Series) -> tuple[float, float]:
    """The median, which may be infinite, and a standard error from the order statistics."""
    ordered = np.sort(values.dropna().to_numpy())
    count = len(ordered)
    if count < 2:
        return (float(ordered[0]) if count else np.nan), np.nan
    low, high = np.quantile(ordered, 0.5 + np.array([-0.5, 0.5]) / count**0.5, method="nearest")
    return float(np.median(ordered)), float(high - low) / 2 if high < np.inf else np.inf


def summarise(
    results: pd.DataFrame, by: Sequence[str], metrics: Sequence[str], medians: Sequence[str] = ()
) -> pd.DataFrame:
    """For each group: ``draws`` that succeeded, ``failed``, and each metric with its ``_se``."""
    rows = []
    for group, draws in results.groupby(list(by), observed=True):
        failed = int((draws["failure"] != "").sum())
        row = dict(zip(by, group, strict=True)) | {"draws": len(draws) - failed, "failed": failed}
        for metric in metrics:
            row[metric], row[f"{metric}_se"] = mean_with_error(draws[metric], draws["scenario"])
        for metric in medians:
            row[f"median_{metric}"], row[f"median_{metric}_se"] = median_with_error(draws[metric])
        rows.append(row)
    return pd.DataFrame(rows)


def compare(
    results: pd.DataFrame, by: Sequence[str], column: str, reference: str, metric: str = "rmse"
) -> pd.DataFrame:
    """Each group against the one whose `column` is `reference`, on the draws that both have.

    Gives ``pairs``, the ``ratio`` of mean `metric`, the mean ``difference``, their standard
    errors, and ``wins``, the draws with a smaller `metric` than the reference's.
    """
    keys = [*(name for name in by if name != column), "scenario", "replicate"]
    known = results.dropna(subset=metric)
    against = known.loc[known[column] == reference, [*keys, metric]]
    paired = known[known[column] != reference].merge(
        against.rename(columns={metric: "reference"}), on=keys, validate="many_to_one"
    )
    rows = []
    for group, pairs in paired.groupby(list(by), observed=True):
        own, other, scenario = pairs[metric], pairs["reference"], pairs["scenario"]
        scale = mean_with_error(other, scenario)[0]
        ratio = mean_with_error(own, scenario)[0] / scale
        ratio_se = mean_with_error(own - ratio * other, scenario)[1] / scale
        difference = mean_with_error(own - other, scenario)
        rows.append([*group, len(pairs), ratio, ratio_se, *difference, int((own < other).sum())])
    names = ["pairs", "ratio", "ratio_se", "difference", "difference_se", "wins"]
    return pd.DataFrame(rows, columns=[*by, *names]).astype(dict.fromkeys(names, float))
