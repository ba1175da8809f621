"""Withholding small counts, and whatever else would let a reader work them out.

A count is small if it lies from 1 to `min_count`. A withheld number is an empty cell.
"""

import re
from bisect import bisect
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nccsf.results.folder import cohort_totals
from nccsf.results.rule_privacy import suppress_rule
from nccsf.results.schema import OTHER_LEVELS, WHOLE_COHORT

_ESTIMATES = ["n", "estimate", "std_error", "lower", "upper", "e_value", "e_value_limit", "p_value"]
_PERCENTAGE = re.compile(r"(?<![\d.])(?<![Uu]nder )\d+(?:\.\d+)?%(?= of )")
_MAX_PARTS = 4


def is_small(counts: ArrayLike, min_count: int) -> np.ndarray:
    counts = np.asarray(counts, float)
    return (counts > 0) & (counts <= min_count)


def splits_off_few(counts: ArrayLike, totals: ArrayLike, min_count: int) -> np.ndarray:
    """Whether a count is small, or what it leaves of its total is."""
    return is_small(counts, min_count) | is_small(np.subtract(totals, counts), min_count)


def too_close(sizes: Iterable[float], min_count: int, known: Iterable[float] = ()) -> np.ndarray:
    """Which nested `sizes` to withhold, so that the rest are equal or far from each other.

    Earlier ones take precedence, after 0 and those that are `known`.
    """
    shown, hide = [0, *known], []
    for size in sizes:
        hide.append(is_small(np.abs(np.subtract(shown, size)), min_count).any())
        if not hide[-1]:
            shown.append(size)
    return np.array(hide, dtype=bool)


class PublishedCounts:
    """The sets of patients whose size in each of the `arms` has been given."""

    def __init__(self, arms: list[np.ndarray], min_count: int) -> None:
        self.arms, self.min_count = arms, min_count
        self.sets = [np.zeros_like(arms[0]), np.ones_like(arms[0])]

    def count(self, rows: np.ndarray | bool) -> list[int]:
        return [int(np.count_nonzero(arm & rows)) for arm in self.arms]

    def offer(self, rows: np.ndarray) -> bool:
        """Add `rows`, unless they lie within a known set or around it, and differ by a few."""
        for known in self.sets if self.min_count else ():
            gaps = np.array([self.count(rows & ~known), self.count(known & ~rows)])
            if is_small(gaps.max(axis=0)[gaps.min(axis=0) == 0], self.min_count).any():
                return False
        self.sets.append(rows)
        return True


def count_text(count: int, min_count: int) -> str:
    """`count` as a message may state it."""
    return f"{min_count} or fewer" if is_small(count, min_count) else f"{count:,}"


def pool_bins(
    edges: np.ndarray, counts: np.ndarray, min_count: int, first: Iterable[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Join neighbouring bins (rows) until no count is small; none is left if that cannot be.

    The edges `first` are kept in preference to the others.
    """
    if is_small(counts.sum(axis=0), min_count).any():
        return edges[:1], counts[:0]
    cuts, wanted = [0, len(counts)], set(first)
    for cut in sorted(range(1, len(counts)), key=lambda cut: edges[cut] not in wanted):
        place = bisect(cuts, cut)
        sides = counts[cuts[place - 1] : cut], counts[cut : cuts[place]]
        if not is_small([side.sum(axis=0) for side in sides], min_count).any():
            cuts.insert(place, cut)
    return edges[cuts], np.add.reduceat(counts, cuts[:-1])


def pool_levels(counts: np.ndarray, min_count: int, max_levels: int) -> np.ndarray:
    """Which levels (rows) to show only as their sum, so that neither it nor any other is small."""
    by_size = np.argsort(counts.sum(axis=1), kind="stable")
    pooled = np.asarray(is_small(counts, min_count).any(axis=1))
    if len(counts) > max_levels:
        pooled[by_size[: 1 - max_levels]] = True
    for level in by_size:
        if not is_small(counts[pooled].sum(axis=0), min_count).any():
            break
        pooled[level] = True
    return pooled


def suppress(tables: Mapping[str, pd.DataFrame], min_count: int) -> dict[str, pd.DataFrame]:
    """A study's tables as they may be published.

    Those of `nccsf.study.tables.describe` must have been made with the same `min_count`.
    """
    if not min_count:
        return dict(tables)
    tables = {name: _coarse_limits(table) for name, table in tables.items()}
    safe = dict(tables)
    present = {name for name, table in tables.items() if len(table)}
    if "cohort_flow" in present:
        safe["cohort_flow"] = _flow(tables["cohort_flow"], min_count)
    if "cohort_counts" in present:
        safe["cohort_counts"] = _counts(tables, safe["cohort_flow"], min_count)
    safe |= suppress_rule(tables, min_count)
    if "effects" not in present:
        return safe
    sizes: dict[Any, int] = tables["effects"].groupby("subgroup", sort=False)["n"].max().to_dict()
    total = sizes[WHOLE_COHORT]
    hidden = _hidden_subgroups(sizes, tables.get("baseline"), min_count)
    for name in present & {"effects", "absolute_effects", "contrasts", "true_effects"}:
        groups = tables[name].filter(["subgroup", "reference"])
        safe[name] = _blank(tables[name], groups.isin(hidden).any(axis=1))
    for name, share in {"toc": "fraction", "qini": "budget"}.items():
        if name in present:
            treated_first = np.ceil(tables[name][share] * total)
            safe[name] = tables[name][~splits_off_few(treated_first, total, min_count)]
    if {"heterogeneity", "baseline"} <= present:
        safe["heterogeneity"] = _projection(tables["heterogeneity"], tables["baseline"])
    if {"tipping_points", "baseline"} <= present:
        # A flag's standard deviation gives its count.
        points = tables["tipping_points"]
        is_rare = _of_rare_levels(points["variable"], tables["baseline"])
        safe["tipping_points"] = points.assign(
            sd=points["sd"].mask(is_rare), benchmark_size=points["benchmark_size"].mask(is_rare)
        )
    if "balance" in present:
        safe["balance"] = _balance(tables["balance"], tables.get("baseline"))
    for name in present & {"diagnostics", "checks"}:
        arms = tables["arms"]["n"].dropna().tolist() if "arms" in present else []
        safe[name] = _diagnostics(tables[name], [total, *arms], min_count)
    return safe


def _coarse_limits(table: pd.DataFrame) -> pd.DataFrame:
    """Exact binomial limits follow from the counts, so they go outwards to two digits of width."""
    exact = table.get("interval", pd.Series(dtype=object)) == "clopper_pearson"
    if not exact.any():
        return table
    width = (table["upper"] - table["lower"]).astype(float)
    step = 10 ** (np.floor(np.log10(width.where(np.isfinite(width) & (width > 0), 1))) - 1)
    outwards = {"lower": np.floor, "upper": np.ceil, "band_lower": np.floor, "band_upper": np.ceil}
    return table.assign(
        **{
            limit: table[limit].mask(exact, rounded(table[limit] / step) * step)
            for limit, rounded in outwards.items()
            if limit in table
        }
    )


def _blank(table: pd.DataFrame, rows: ArrayLike) -> pd.DataFrame:
    columns = [column for column in _ESTIMATES if column in table]
    table = table.astype(dict.fromkeys(columns, float))
    table.loc[np.asarray(rows), columns] = np.nan
    return table


def _flow(flow: pd.DataFrame, min_count: int) -> pd.DataFrame:
    """Later steps take precedence, because the size of the final cohort is in other tables too."""
    return _blank(flow, too_close(flow["n"][::-1], min_count)[::-1])


def _counts(tables: Mapping[str, pd.DataFrame], flow: pd.DataFrame, min_count: int) -> pd.DataFrame:
    """A count goes with its total, which is given only if the flow or the arms give it too."""
    counts = tables["cohort_counts"]
    shown = [*flow["n"].dropna(), *(tables["arms"]["n"].dropna() if "arms" in tables else ())]
    counts = counts.astype({"of": float})
    known = counts["of"].isin(shown) | counts["of"].isna()
    few = splits_off_few(counts["n"], counts["of"], min_count)
    return _blank(counts, few | ~known).assign(of=counts["of"].where(known))


def _hidden_subgroups(
    sizes: dict[str, int], baseline: pd.DataFrame | None, min_count: int
) -> set[str]:
    """The subgroups that are small or leave few out, and enough others to cover for them."""
    total = sizes[WHOLE_COHORT]
    if is_small(total, min_count):
        return set(sizes)
    hidden = {name for name, size in sizes.items() if splits_off_few(size, total, min_count)}
    secrets = {min(sizes[name], total - sizes[name]) for name in hidden}
    if baseline is not None:
        # The size of one pooled level would give away the rare level that it was pooled with.
        pools = cohort_totals(baseline[baseline["level"] == OTHER_LEVELS]).dropna()
        for name, size in sizes.items():
            if is_small([pools - size, pools - (total - size)], min_count).any():
                hidden |= {name} - {WHOLE_COHORT}
    others = sorted(sizes.keys() - hidden - {WHOLE_COHORT}, key=lambda name: (sizes[name], name))
    # A small subgroup may be what the other levels of its variable leave over, or the gap between
    # two nested subgroups. Sizes that fit either pattern are taken to be such.
    for parts in range(2, _MAX_PARTS + 1) if secrets else ():
        for group in combinations(others, parts):
            counts = [sizes[name] for name in group]
            gaps = {total - sum(counts), counts[-1] - sum(counts[:-1])}
            if gaps & secrets and hidden.isdisjoint(group):
                hidden |= {name for name in others if sizes[name] in (counts[0], total - counts[0])}
    return hidden


def _projection(tests: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """Drop slopes on variables with a rare level: each is the effect in a few patients."""
    drop = _of_rare_levels(tests["term"], baseline)
    return tests[~(drop & tests["test"].str.match("linear_projection|modifier_"))]


def _of_rare_levels(columns: pd.Series, baseline: pd.DataFrame) -> pd.Series:
    """Which encoded columns come from a variable with a level that `baseline` withholds."""
    rare = baseline["control"].isna() | (baseline["level"] == OTHER_LEVELS)
    rare_missing = rare & (baseline["level"] == "missing")
    variables = set(baseline.loc[rare & ~rare_missing, "variable"])
    terms = columns.fillna("").astype(str)
    drop = terms.isin(variables) | terms.str.startswith(tuple(f"{name}=" for name in variables))
    for name in baseline.loc[rare_missing, "variable"]:
        drop |= terms.str.startswith(name) & terms.str.contains("missing")
    return drop


def _balance(balance: pd.DataFrame, baseline: pd.DataFrame | None) -> pd.DataFrame:
    """Keep what the baseline table shows: a rare level's difference would give its counts."""
    if baseline is None:
        return balance[:0]
    shown = baseline[baseline["standardised_difference"].notna()]
    pooled = shown.loc[shown["level"] == OTHER_LEVELS, "variable"]
    names = set(shown["variable"] + "=" + shown["level"])
    names |= set(shown.loc[shown["level"] == "missing", "variable"] + " (missing)")
    names |= set(shown.loc[shown["level"] != "missing", "variable"]) - set(pooled)
    kept = balance[balance["variable"].isin(names)]
    # Every digit would give away the count of a variable's few missing values.
    return kept.round({"before": 3, "after": 3})


def _diagnostics(checks: pd.DataFrame, sizes: list[int], min_count: int) -> pd.DataFrame:
    """Withhold shares of the cohort or of an arm that amount to a small count."""

    def is_few(share: float) -> bool:
        counts = share * np.array(sizes, float)
        whole = np.isclose(counts, counts.round(), rtol=0, atol=1e-6)
        return bool((whole & splits_off_few(counts.round(), sizes, min_count)).any())

    def reword(match: re.Match[str]) -> str:
        share = float(match[0][:-1]) / 100
        few = splits_off_few(np.round(share * np.array(sizes, float)), sizes, min_count).any()
        return match[0] if not few else "a very small share" if share < 0.5 else "nearly all"

    values = checks["value"].astype(float)
    messages = checks["message"].str.replace(_PERCENTAGE, reword, regex=True)
    # With light censoring, this effective sample size is all but the count of the uncensored.
    telling = (checks["check"] == "censoring_weights") & splits_off_few(
        values.round(), sizes[0], min_count
    )
    return checks.assign(
        value=values.mask(values.map(is_few).astype(bool) | telling),
        message=messages.mask(telling, "The effective sample size after censoring is withheld."),
    )
