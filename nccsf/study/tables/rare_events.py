"""Withholding what a study's estimates would tell of an event that only a few patients had."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nccsf.cohorts.trials import patient_codes
from nccsf.results.folder import select
from nccsf.results.schema import UNDER_VIOLATIONS, WHOLE_COHORT
from nccsf.results.store import Facts
from nccsf.study.spec.study import Study
from nccsf.study.steps.design import causes_of, members
from nccsf.study.tables.adjusted import Observed, observed_outcome
from nccsf.study.tables.diagnostics import target_words
from nccsf.study.tables.effects import Fitted

_NUMBERS = ["estimate", "std_error", "lower", "upper", "e_value", "e_value_limit"]
_NUMBERS += ["band_lower", "band_upper", "p_value"]
# With the difference, an E-value gives both risks, and a standard error gives their sum.
_TELLING = ["std_error", "e_value", "e_value_limit"]


class RareEvents:
    """A difference in risk is a count over an arm's size, if the other arm has no event."""

    def __init__(self, study: Study, frame: pd.DataFrame, facts: Facts) -> None:
        self.study, self.frame = study, frame
        self.groups: dict[str, Any] = {WHOLE_COHORT: True}
        self.groups |= {name: members(group, frame) for name, group in study.subgroups.items()}
        self.seen = {
            target: observed_outcome(target, study, frame, facts) for target in study.targets
        }
        self.causes = {t: next(iter(causes_of(t, study.columns, facts)), "") for t in study.targets}

    def _is_count(self, target: Any, group: str) -> bool:
        return not target.kind.is_time and self.seen[target].difference_is_count(self.groups[group])

    def shows(self, fitted: Fitted) -> bool:
        name = fitted.fit.target.name
        return not any(self._is_count(t, WHOLE_COHORT) for t in self.seen if t.name == name)

    @property
    def withheld(self) -> str:
        """What to say of the targets whose estimates are not given at all; "" if there is none."""
        names = [
            target_words(target, self.study, self.causes[target])
            for target in self.seen
            if self._is_count(target, WHOLE_COHORT)
        ]
        return (
            f"The effect on {' and '.join(names)} is withheld, since a count of "
            f"{self.study.privacy.suppress_up_to} or fewer would follow from it. If the results "
            "are not to be shared, give --suppress-up-to 0 (YAML: privacy.suppress_up_to)."
        ) * bool(names)

    def guarded(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """The tables without such differences, or what else would give a count with one."""
        safe = dict(tables)
        for name in ("effects", "populations", "contrasts", "arm_contrasts"):
            table = tables[name].astype(dict.fromkeys(tables[name].filter(_NUMBERS), float))
            for target, seen in self.seen.items():
                own = select(table, **target.key(self.causes[target]))
                groups = own.get("subgroup", pd.Series(WHOLE_COHORT, own.index))
                for group in groups.unique():
                    rows = own.index[groups == group]
                    if self._is_count(target, group):
                        table.loc[rows, table.columns.intersection(_NUMBERS)] = np.nan
                    elif seen.tells_of_few(self.groups[group]):
                        table.loc[rows, table.columns.intersection(_TELLING)] = np.nan
            safe[name] = table
        for target in (target for target, seen in self.seen.items() if seen.tells_of_few()):
            for name in UNDER_VIOLATIONS:
                safe[name] = safe[name].drop(
                    select(safe[name], **target.key(self.causes[target])).index
                )
        return safe | {"negative_controls": self._controls(tables["negative_controls"])}

    def _controls(self, table: pd.DataFrame) -> pd.DataFrame:
        """A crude ratio with its limits gives both arms' counts."""
        study, table = self.study, table.copy()
        for control in study.negative_control_outcomes if len(table) else ():
            rows, known = (
                table["variable"] == control.event,
                self.frame.dropna(subset=control.event),
            )
            status, by = known[control.event].to_numpy(float), table.loc[rows, "by"].iloc[0]
            time, event = (
                (known[control.time].to_numpy(float), status) if control.time else (status, None)
            )
            treated = known[study.columns.treatment].to_numpy(int)
            min_count, patient = study.privacy.suppress_up_to, patient_codes(known)
            if Observed(time, event, treated, by, min_count, patient=patient).tells_of_few():
                table.loc[rows, ["estimate", "lower", "upper"]] = np.nan
                table.loc[rows, "note"] = "Withheld, since an arm has few with it or few without."
        return table
