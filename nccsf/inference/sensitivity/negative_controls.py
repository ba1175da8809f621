"""Outcomes that treatment cannot affect, analysed as the main one is: any effect is bias."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nccsf.core.clusters import effective_clusters
from nccsf.core.errors import InputError
from nccsf.core.risk_sets import never_at_risk
from nccsf.core.sample import Sample
from nccsf.core.words import counted, p_text
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.inputs import reweighted
from nccsf.estimators.nccsf import NCCSF
from nccsf.estimators.refit import refitted
from nccsf.inference.crude import crude_scores
from nccsf.inference.diagnostics.checks import Check, verdict
from nccsf.inference.sensitivity.calibration import EmpiricalNull, empirical_null
from nccsf.inference.sensitivity.models import moment_model, moment_of
from nccsf.inference.sensitivity.risk_ratios import (
    RiskRatio,
    adjusted_scores,
    risk_ratio,
)
from nccsf.inference.summaries import scores_of
from nccsf.nuisance.survival.entry import weighted_for_entry
from nccsf.preprocess.frames import as_frame
from nccsf.sharing import sharing

SIGNIFICANCE = 0.05
#: Hidden confounding moves most controls the same way, so their mean gets most of the level.
LEVEL_FOR_MEAN = 0.8
#: The spread of the bias is poorly known from fewer controls than this.
FEWEST_TO_CALIBRATE = 10
_LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class NegativeControls:
    """What `negative_control_outcomes` found.

    Attributes
    ----------
    table : DataFrame
        Each ``variable``'s risk ratio by ``analysis``: ``crude``, ``adjusted`` (with the proxies as
        covariates) and, if the model relies on proxies, ``proximal``. ``note`` explains a gap.
    check : Check
        Whether the model's own analysis shows bias. Its value is the p-value.
    null : EmpiricalNull or None
        Of that analysis's log ratios, if at least 10 have limits.
    calibration : DataFrame
        The main outcome's ratio of risks, or of time lost, ``uncalibrated`` and ``calibrated``.
        It is empty without `null`, and for an outcome that has no such ratio.
    """

    table: pd.DataFrame
    check: Check
    null: EmpiricalNull | None
    calibration: pd.DataFrame


def negative_control_outcomes(
    model: EffectEstimator,
    outcomes: Any,
    *,
    horizon: float | None = None,
    adverse: int = 1,
    level: float = 0.95,
) -> NegativeControls:
    """Estimate the effect on each of `outcomes` with the model's patients, roles and settings.

    It needs ``NCCSF(bridge="moment")``. A patient whose outcome is missing is left out of that one.

    Parameters
    ----------
    outcomes : dict or DataFrame
        By name: a column of 0 and 1, or a tuple ``(time, event)`` or ``(time, event, horizon)``.
    horizon : float, optional
        The time by which their risks are compared; by default the model's.
    adverse : {0, 1}
        If the model's own outcome is 0 or 1, the value whose risk is calibrated.
    """
    model = moment_model(model, "negative_control_outcomes")
    if not (isinstance(outcomes, Mapping | pd.DataFrame) and len(outcomes.keys())):
        raise InputError(
            "outcomes must map names to outcomes, as in {'fracture': (days, fractured)}."
        )
    horizon = model.sample_.horizon if horizon is None else horizon
    given = {str(name): _checked(model, str(name), it, horizon) for name, it in outcomes.items()}
    analyses = ["crude", "adjusted", "proximal"][: 3 if moment_of(model).bridges else 2]
    rows, own = [], {}
    for name, ratios in zip(given, _analysed(model, list(given.values()), level), strict=True):
        if isinstance(ratios, str):
            rows += [(name, analysis, np.nan, np.nan, np.nan, ratios) for analysis in analyses]
            continue
        for analysis, ratio in zip(analyses, ratios, strict=False):
            note = "An arm has too few events for a ratio." * bool(np.isnan(ratio.estimate))
            rows.append((name, analysis, ratio.estimate, ratio.lower, ratio.upper, note))
        if np.isfinite((last := ratios[len(analyses) - 1]).std_error):
            own[name] = last
    null = None
    if len(own) >= FEWEST_TO_CALIBRATE:
        null = empirical_null(
            *np.transpose([(np.log(r.estimate), r.std_error) for r in own.values()])
        )
    return NegativeControls(
        pd.DataFrame(rows, columns=["variable", "analysis", *_LIMITS, "note"]),
        _check(own, model.sample_),
        null,
        _calibration(model, null, adverse, level),
    )


def _analysed(
    model: NCCSF, outcomes: list[dict[str, Any]], level: float
) -> list[list[RiskRatio] | str]:
    """Each outcome's ratios, or why it has none. The first leaves its propensities to the rest."""

    def analyse(fields: dict[str, Any]) -> list[RiskRatio] | str:
        try:
            return _ratios(refitted(model, partial(_with, fields), new_outcome=True), level)
        except InputError as error:
            return str(error)

    with sharing():
        return [analyse(outcomes[0]), *map(sharing()(analyse), outcomes[1:])]


def _checked(model: NCCSF, name: str, given: Any, horizon: Any) -> dict[str, Any]:
    """The fields in which the sample of this outcome differs from the model's."""
    is_timed = isinstance(given, tuple) and len(given) in (2, 3)
    time, event, horizon = (*given, horizon)[:3] if is_timed else (given, given, None)
    time, event = (_column(model, name, each) for each in (time, event))
    known = ~np.isnan(event)
    if len(other := np.setdiff1d(event[known], (0, 1))):
        raise InputError(f"The negative control {name!r} must be 0 or 1, but holds {other[0]:g}.")
    if not np.all((time[known] >= 0) & np.isfinite(time[known])):
        raise InputError(
            f"The time of the negative control {name!r} must be 0 or more wherever its event is "
            "known. Give those without the event the time to their last contact."
        )
    if is_timed and not (isinstance(horizon, int | float | np.number) and 0 < horizon < np.inf):
        raise InputError(
            f"The negative control {name!r} needs a positive horizon; got {horizon!r}."
        )
    sample = model.sample_
    # Those who were never seen have no such outcome, so it is judged in those who were.
    entry = sample.entry if is_timed else None
    if entry is not None:
        known &= ~never_at_risk(entry, time)
    return {
        "entry": entry * known if entry is not None and entry[known].any() else None,
        "seen": None,
        "time": np.where(known, time, 0.0),
        "event": (event == 1) | (not is_timed),
        "weight": sample.sampling_weight * known,
        "target": "survival" if is_timed else "mean",
        "horizon": float(horizon) if is_timed else None,
    }


def _column(model: NCCSF, name: str, values: Any) -> np.ndarray:
    argument, size = f"The negative control {name!r}", len(model.sample_)
    frame = as_frame(model.layout_.aligned(values, argument), argument)
    if frame.shape != (size, 1):
        raise InputError(f"{argument} must have one value for each of the {size} training rows.")
    try:
        return frame.iloc[:, 0].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{argument} must hold numbers, with 1 for its event and 0 for none."
        ) from None


def _with(fields: dict[str, Any], sample: Sample) -> Sample:
    if fields["horizon"] is None and len(np.unique(fields["time"][fields["weight"] > 0])) < 2:
        raise InputError("It is the same for every patient.")
    sample = reweighted(replace(sample, causes=None, **fields), fields["weight"])
    return weighted_for_entry(sample, seed=0)


def _ratios(fit: NCCSF, level: float) -> list[RiskRatio]:
    sample = fit.sample_
    ratio = partial(risk_ratio, adverse=int(not sample.estimand.censored), level=level)
    own = ratio(sample, scores_of(fit), effect=fit.average_effect(level=level))
    adjusted = [ratio(sample, adjusted_scores(fit))] if moment_of(fit).bridges else []
    seen = sample.as_seen()
    return [ratio(seen, crude_scores(seen)), *adjusted, own]


def _check(ratios: dict[str, RiskRatio], sample: Sample) -> Check:
    """Their weighted mean and the furthest one share the level, by Bonferroni's rule.

    They come from the same patients and bridges, so the mean's error is summed patient by patient.
    """
    if not ratios:
        message = (
            "No negative control outcome has an estimate with limits, so they say nothing of bias. "
            "Choose commoner outcomes, or stronger proxies."
        )
        return Check("negative_control_limits", "", np.nan, "warning", message)
    logs, errors = np.transpose([(np.log(r.estimate), r.std_error) for r in ratios.values()])
    share = errors**-2 / np.sum(errors**-2)
    error = np.linalg.norm(share @ [ratio.errors for ratio in ratios.values()])
    furthest = int(np.argmax(np.abs(logs) / errors))
    t = np.abs([share @ logs / error, logs[furthest] / errors[furthest]])
    freedom = effective_clusters(sample.weight, sample.cluster) - 1
    together, alone = 2 * special.stdtr(freedom, -t) * (1, len(ratios))
    shared = min(1.0, together / LEVEL_FOR_MEAN, alone / (1 - LEVEL_FOR_MEAN))
    p_value = shared if len(ratios) > 1 else alone
    name, failed = list(ratios)[furthest], bool(p_value < SIGNIFICANCE)
    finding = f"No bias was found in {counted(len(ratios), 'negative control outcome')}"
    if failed:
        finding = "Treatment seems to affect outcomes that it cannot affect"
    finding += f" ({p_text(p_value)})."
    if len(ratios) > 1:
        finding = f"{finding[:-1]}: together their risk ratio is {np.exp(share @ logs):.2f}."
    advice = (
        f"The clearest is {name}, with a risk ratio of {ratios[name].estimate:.2f}. If treatment "
        "truly cannot affect them, bias is left, and the main estimate probably has some too: "
        "reconsider the proxies and the covariates."
    )
    return verdict("negative_controls", name * failed, p_value, failed, finding, advice)


def _calibration(
    model: NCCSF, null: EmpiricalNull | None, adverse: int, level: float
) -> pd.DataFrame:
    sample, rows = model.sample_, list[tuple[Any, ...]]()
    target = sample.estimand
    if null and (target.censored or np.isin(sample.time, (0, 1)).all()):
        adverse = int(target.benefit < 0) if target.censored else adverse
        effect = model.average_effect(level=level)
        main = risk_ratio(sample, scores_of(model), adverse, level, effect)
        if not np.isnan(main.estimate):
            log, error = np.log(main.estimate), main.std_error
            limits = np.exp([log - null.mean, *null.interval(log, error, level)])
            plain = EmpiricalNull(0.0, 0.0).p_value(log, error)
            rows.append(("uncalibrated", main.estimate, main.lower, main.upper, plain))
            rows.append(("calibrated", *limits, null.p_value(log, error)))
    return pd.DataFrame(rows, columns=["ratio", *_LIMITS, "p_value"])
