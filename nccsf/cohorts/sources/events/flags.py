"""Every code of the look-back as a sparse flag, and the flags that give the treatment away."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nccsf.cohorts.cohort import Caution
from nccsf.cohorts.sources.events.code_sets import SourceCodes
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.core.errors import InputError
from nccsf.core.words import listed
from nccsf.schema import suggestion

#: A flag gives an arm away if its odds ratio with it is beyond this, at a one-sided p of 0.001.
ODDS_RATIO, _Z = 10, 3.09
_MOST_NAMED = 8


def flag_names(codes: SourceCodes, spec: EventsSpec, members: Mapping[str, pd.Index]) -> pd.Series:
    """``domain:code`` by ``code_id``. The treatments' own codes have none."""
    assert spec.all_codes is not None
    table = codes.table[codes.table["domain"].isin(spec.flag_domains)]
    by_concept = table["domain"].isin([n for n, it in spec.mapping.events.items() if it.concept])
    code = table["code"].mask(by_concept, table["concept"].astype(str))
    names = (table["domain"] + ":" + code)[~table["blank"].mask(by_concept, code == "0")]
    left_out = spec.all_codes.leave_out
    for name in {it for it in left_out if ":" in it} - set(names):
        raise InputError(
            f"all_codes.leave_out: there is no {name!r}.{suggestion(name, set(names))}"
        )
    for name in (*spec.treatments, *(it for it in left_out if ":" not in it)):
        own = codes.table.loc[members[name]]
        # The same concept may be in another table, as a drug is among both eras and exposures.
        same = names.index.isin(own.index) | table["concept"][names.index].isin(
            {*own["concept"]} - {0}
        )
        names = names[~names.isin(names[same])]
    return names[~names.isin(left_out)]


def flag_matrix(pairs: Mapping[str, Any], shape: tuple[int, int]) -> sparse.csc_array:
    ones = np.ones(len(pairs["flag"]), dtype=bool)
    by_person = sparse.coo_array((ones, (pairs["position"], pairs["flag"])), shape=shape).tocsr()
    return by_person.tocsc().astype(np.int8)


def revealing(holders: np.ndarray, inside: np.ndarray, size: int, total: int) -> np.ndarray:
    """Which flags have more `holders` `inside` an arm of this `size` than `ODDS_RATIO` gives.

    With the margins fixed, the count that an odds ratio ψ leads one to expect is the root E of
    E (N − n − m + E) = ψ (n − E)(m − E), and its variance is 1 / Σ (1 / cell) (Cornfield 1956).
    """
    m, n, psi = holders.astype(float), float(size), ODDS_RATIO
    half = (total + (psi - 1) * (n + m)) / 2
    expected = (half - np.sqrt(half**2 - psi * (psi - 1) * n * m)) / (psi - 1)
    cells = np.array([expected, n - expected, m - expected, total - n - m + expected])
    varies = (m > 0) & (m < total) & (0 < size < total)
    error = np.sum(1 / np.where(varies, cells, 1), axis=0) ** -0.5
    return varies & (inside - 0.5 - expected > _Z * error)


def giveaways(
    matrix: sparse.csc_array,
    names: Sequence[str],
    labels: Mapping[str, str],
    arm: np.ndarray,
    arms: Sequence[str],
) -> Iterator[Caution]:
    """One caution for each arm that the presence of some flags, or their absence, all but fixes."""
    holders = np.diff(matrix.indptr)
    for code, label in enumerate(arms):
        own = arm == code
        inside, size = own.astype(np.int32) @ matrix, int(own.sum())
        found = revealing(holders, inside, size, len(arm))
        if len(arms) > 2:
            found |= revealing(len(arm) - holders, size - inside, size, len(arm))
        if not found.any():
            continue
        chosen = [
            names[at] for at in sorted(np.flatnonzero(found).tolist(), key=lambda at: -holders[at])
        ]
        shown = [it + f" ({labels.get(it)})" * (it in labels) for it in chosen[:_MOST_NAMED]]
        shown += [f"{len(chosen) - _MOST_NAMED} more"] * (len(chosen) > _MOST_NAMED)
        message = (
            f"{listed(shown)} all but tell{'s' * (len(chosen) == 1)} who has {label}, with an odds "
            f"ratio beyond {ODDS_RATIO}. If such a code is part of the treatment, as a brand or an "
            "injection is, add it to the treatment's code set or to all_codes.leave_out. If it is "
            "a reason for the choice, restrict the study by it with include or exclude. Until "
            "then it stays in the analysis."
        )
        yield Caution("reveals_treatment", chosen[0], message)
