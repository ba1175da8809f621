"""What the folders of earlier versions lack, or say only in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nccsf.estimators.registry import METHODS
from nccsf.report import kinds
from nccsf.report.methods import method_label
from nccsf.results.folder import Results
from nccsf.results.grids import curve_times, shown_until
from nccsf.results.schema import CheckSource

#: How the estimators' warnings began, and the problem that each points to.
FIT_WARNINGS = {
    "Weak proxies": kinds.WEAK_PROXIES,
    "Poor overlap": kinds.POOR_OVERLAP,
    "Very low censoring survival": kinds.HEAVY_CENSORING,
    "Unreachable horizon": kinds.UNREACHABLE,
    "Nobody is censored": kinds.MISCODED,
    "The known propensity does not fit the treatment given": kinds.WRONG_PROPENSITY,
}


def _labels(method: str) -> set[str]:
    return {method_label(method), *["Matched baseline"] * (method == "baseline")}


def numbers_at_risk(results: Results) -> pd.DataFrame:
    """The table of that name; or if there is none, what the Kaplan–Meier table gives of it."""
    table, steps = results.tables["numbers_at_risk"], results.tables["kaplan_meier"]
    if len(table) or steps.empty or results.study.min_count:
        return table if len(table) else steps.rename(columns={"at_risk": "n"})
    horizons = [it.horizon for it in results.study.targets if it.horizon]
    ends = [*horizons, shown_until(steps["time"].max(), horizons)]
    times, parts = np.unique(np.concatenate([curve_times(end) for end in ends])), []
    for arm, own in steps.groupby("arm", sort=False):
        before = np.maximum(np.searchsorted(own["time"], times) - 1, 0)
        parts.append(
            pd.DataFrame({"arm": arm, "time": times, "n": own["at_risk"].to_numpy()[before]})
        )
    return pd.concat(parts)


def inferred_sources(results: Results, main: str) -> Iterator[CheckSource]:
    """Who raised each check, from messages such as ``CSF, AIPW; RMST at 7: …``.

    `main` is the main method.
    """
    labels = {it for method in results.study.methods for it in _labels(method)}
    own = tuple(results.tables["checks"]["message"])
    checked = main in METHODS and METHODS[main].uses_proxy_roles and METHODS[main].per_patient
    for check, message in results.tables["diagnostics"][["check", "message"]].to_numpy():
        names, _, target = message.partition(": ")[0].partition("; ")
        methods = names.split(", ") if ": " in message and {*names.split(", ")} <= labels else []
        codes = (kind.checks[0] for text, kind in FIT_WARNINGS.items() if f"{text}:" in message)
        # Before the table of the main fits' checks, only the NC-CSFs were checked, and they stand
        # in for the others on the data as a whole.
        kind = kinds.KIND_OF.get(check)
        stands_in = not checked and kind and kind.topic in (kinds.OVERLAP, kinds.FOLLOW_UP)
        named = not methods or not _labels(main).isdisjoint(methods)
        yield CheckSource(
            code=next(codes, "") if check == "fit_warning" else "",
            methods=tuple(methods),
            targets=(target,) if methods and target else (),
            main=message.endswith(own) if own else bool(named or stands_in),
        )
