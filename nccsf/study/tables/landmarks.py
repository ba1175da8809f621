"""The table of landmark trials: who is in each, and the effect there."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nccsf.cohorts.cohort import LANDMARK, STARTS_AFTER
from nccsf.results.privacy import is_small, splits_off_few, too_close
from nccsf.results.schema import ESTIMATE, Row
from nccsf.results.store import Facts
from nccsf.study.spec.study import Study
from nccsf.study.tables.adjusted import observed_outcome
from nccsf.study.tables.effects import Fitted


def landmark_rows(
    study: Study, frame: pd.DataFrame, facts: Facts, fits: list[Fitted]
) -> Iterator[Row]:
    """The main method's rows, for each target. A patient is in a trial at most once."""
    if not facts.get("landmarks"):
        return
    counts = _counts(study, frame)
    for fitted in (it for it in fits if it.fit.main and it.split == study.main):
        observed = observed_outcome(fitted.fit.target, study, frame, facts)
        effects = {row["landmark"]: row for row in fitted.result.rows.get("landmarks", ())}
        for label, sizes in counts.iterrows():
            rows = (frame[LANDMARK] == label).to_numpy()
            arms = [np.sum(rows & arm) for arm in observed.arms]
            few = is_small(arms, observed.min_count).any() or observed.difference_is_count(rows)
            shown = {
                key: it for key, it in effects.get(label, {}).items() if key in ESTIMATE * (not few)
            }
            if observed.tells_of_few(rows):
                # As in a subgroup, it would give the arms' risks with their difference.
                shown.pop("std_error", None)
            yield fitted.key | {"landmark": float(str(label))} | dict(sizes) | shown


def _counts(study: Study, frame: pd.DataFrame) -> pd.DataFrame:
    """The controls who `start_later` do so within the first target's horizon."""
    treated, min_count = frame[study.columns.treatment] == 1, study.privacy.suppress_up_to
    later = ~treated & (frame[STARTS_AFTER] < (study.targets[0].horizon or np.inf))
    kinds = pd.DataFrame(
        {"n": 1, "n_treated": treated, "n_control": ~treated, "start_later": later}
    )
    counts = kinds.groupby(frame[LANDMARK], sort=False).sum()
    # Each trial's patients come from the controls of the one before, so these sizes are nested.
    nested = counts[["n", "n_control"]].to_numpy().ravel()
    no_total, no_controls = too_close(nested, min_count).reshape(-1, 2).T
    no_arms = no_total | no_controls
    # The arms' table gives the sum of the treated.
    no_arms |= is_small(counts["n_treated"][no_arms].sum(), min_count)
    few_later = splits_off_few(counts["start_later"], counts["n_control"], min_count)
    # Those who start later are mostly the treated of the trials that follow.
    following = counts["n_treated"][::-1].cumsum()[::-1] - counts["n_treated"]
    few_later |= is_small(np.abs(counts["start_later"] - following), min_count)
    return counts.mask(np.column_stack([no_total, no_arms, no_arms, no_arms | few_later]))
