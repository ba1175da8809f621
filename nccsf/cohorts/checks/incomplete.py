"""Whether the rows that were left out for a missing value are like those that stayed."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nccsf.cohorts.coding.follow_up import SEVERAL_TIMES
from nccsf.cohorts.cohort import Caution
from nccsf.data.options import option

_LEVEL = 0.01


def unlike_the_rest(
    incomplete: dict[str, pd.Series],
    kept: pd.Series,
    arm: pd.Series,
    outcome: pd.Series | None,
    labels: Sequence[str] = (),
) -> Iterator[Caution]:
    """`incomplete` has the rows left out for each column; `arm` and `outcome` cover all rows.

    `labels` name the arms, if there are more than two.
    """
    flags = {"treated": (arm, "treated", "controls")}
    if len(labels) > 2:
        flags = {
            f"in arm {name}": (
                (arm == code).mask(arm.isna()).astype(float),
                f"in arm {name}",
                "in other arms",
            )
            for code, name in enumerate(labels)
        }
    if outcome is not None:
        flags["events"] = (outcome.clip(upper=1), "events", "without the event")
    for column, rows in incomplete.items():
        if outcome is not None and outcome[rows].isna().all() and outcome[kept].all():
            yield Caution(
                "incomplete_rows",
                column,
                f"Without the rows that have no {column!r}, everyone has an event. If an empty "
                "cell means censored, every risk comes out too high: say so with "
                f"{option('replace', 'COLUMN:=censored')}.",
            )
        for noun, (flag, one, zero) in flags.items():
            out, rest = flag[rows].dropna(), flag[kept]
            if out.empty or not _differ(out, rest):
                continue
            more = out.mean() > rest.mean()
            side = one if more else zero
            how = (
                f"are all {side}" if out.nunique() == 1 else f"are {side} more often than the rest"
            )
            cure = "Fill the values in if you can."
            if noun == "events":
                both = SEVERAL_TIMES.format("FIRST,SECOND")
                cure += f" If follow-up is split over two columns, give {both}."
            yield Caution(
                "incomplete_rows",
                column,
                f"The rows left out for having no {column!r} {how}, so leaving them out can bias "
                f"the effect. {cure}",
                f"The {rows.sum():,} rows hold {out.sum():,.0f} of the "
                f"{out.sum() + rest.sum():,.0f} {noun}.",
            )


def _differ(out: pd.Series, rest: pd.Series) -> bool:
    from scipy.stats import fisher_exact

    counts = [[int(flag.sum()), int(len(flag) - flag.sum())] for flag in (out, rest)]
    return bool(fisher_exact(np.array(counts)).pvalue < _LEVEL)
