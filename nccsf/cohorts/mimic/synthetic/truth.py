"""Each synthetic record's exact treatment effects, given its hidden severity."""

import math

import numpy as np
import pandas as pd

from nccsf.cohorts.mimic.spec import MimicSpec
from nccsf.cohorts.mimic.synthetic.stays import DAY

NO_TRUTH = (
    "The true effect is not shown: this study's treatment or outcome differs from the one that "
    "the synthetic tables were generated for."
)


def event_free(
    aki_rate: np.ndarray, death_rate: np.ndarray, first_draw: np.ndarray, horizon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Survival and RMST at `horizon`, in days, when AKI shows only at daily creatinine draws.

    S(t) = exp(−aki_rate · d(t) − death_rate · t), where d(t) is the last draw up to t, or 0.
    """
    draws = first_draw[:, None] + np.arange(math.ceil(horizon) + 1)
    starts = np.column_stack([np.zeros(len(draws)), draws])
    no_aki = np.exp(-aki_rate[:, None] * starts)
    alive = np.exp(-death_rate[:, None] * starts.clip(max=horizon))
    rmst = (no_aki[:, :-1] * -np.diff(alive)).sum(axis=1) / death_rate
    last_draw = np.where(starts <= horizon, starts, 0).max(axis=1)
    return np.exp(-aki_rate * last_draw - death_rate * horizon), rmst


def true_effects(frame: pd.DataFrame, stays: pd.DataFrame, spec: MimicSpec) -> pd.DataFrame | None:
    """The effects on ``survival`` and ``rmst`` at the end of follow-up, one row a record.

    The definition is config, so the generator's effects hold only if every extracted treatment,
    time and event is the generator's own. Otherwise there is no truth to show.
    """
    horizon = spec.follow_up_days
    own = stays.set_index("hadm_id").loc[frame["hadm_id"]]
    event_time = own[["aki_seen", "death"]].min(axis=1).to_numpy() / DAY
    last_seen = np.minimum(own["discharge"].to_numpy() / DAY, horizon)
    if not (
        spec.death == "event"
        and np.allclose(frame["time"], np.minimum(event_time, last_seen), rtol=0, atol=1e-9)
        and np.array_equal(frame["event"], event_time <= last_seen)
    ):
        return None
    if np.array_equal(frame["treated"], own["inhibitor"]):
        harm = own["harm"].to_numpy()
    elif np.array_equal(frame["treated"], own["inert"]):
        harm = np.ones(len(own))
    else:
        return None
    rate, death_rate = own["aki_rate"].to_numpy(), own["death_rate"].to_numpy()
    first_draw = own["first_draw"].to_numpy() / DAY
    control = event_free(rate, death_rate, first_draw, horizon)
    treated = event_free(rate * harm, death_rate, first_draw, horizon)
    return pd.DataFrame({"survival": treated[0] - control[0], "rmst": treated[1] - control[1]})
