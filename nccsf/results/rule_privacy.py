"""Withholding what a treatment rule would tell of a few patients.

Its thresholds are round numbers with a leaf's worth of patients on each side, and it names no
level rarer than that. Its counts are of a random half, so no other table can be set against them.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nccsf.results.schema import FIT

_OF_PATIENTS = ["n", "share_treated", "estimate", "std_error", "lower", "upper"]


def suppress_rule(tables: Mapping[str, pd.DataFrame], min_count: int) -> dict[str, pd.DataFrame]:
    """The tables ``rule`` and ``rule_gains`` as they may be published, if `tables` has them."""
    if not min_count or not len(tables.get("rule_gains", ())):
        return {}
    nodes, gains = (
        table.astype(dict.fromkeys(table.filter(_OF_PATIENTS), float))
        for table in (tables["rule"], tables["rule_gains"])
    )
    node_fit, gain_fit = (
        table.filter([it for it in FIT if it != "treated_arm"]).astype(str).agg("|".join, axis=1)
        for table in (nodes, gains)
    )

    def few(counts: pd.Series) -> bool:
        return bool(counts.between(1, min_count).any())

    shown = pd.Series(True, nodes.index)
    for fit in gain_fit.unique():
        own, own_gains = node_fit == fit, gain_fit == fit
        # With the total known, the other leaves would give away a small one.
        if few(nodes.loc[own, "n"]):
            nodes.loc[own, nodes.columns.intersection(_OF_PATIENTS)] = np.nan
        if few(tables["rule"][own].groupby("arm")["n"].sum()):
            gains.loc[own_gains, _OF_PATIENTS] = np.nan
        if few(gains.loc[own_gains, "least"]):
            shown &= ~own
    return {"rule": nodes[shown], "rule_gains": gains}
