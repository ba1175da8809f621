"""The cross-fitted regressions that the moment bridges start from and fall back on."""

from dataclasses import dataclass, replace

import numpy as np

from nccsf.bridges.moment.prognosis import UNBOUNDED, fit_prognosis
from nccsf.bridges.regression import outcome_side, treatment_side
from nccsf.bridges.scores import BridgeValues
from nccsf.bridges.sieve import Quadratic, Sieve
from nccsf.core.arms import Arms, own_arm
from nccsf.core.sample import Sample
from nccsf.nuisance.folds import fold_rows
from nccsf.nuisance.glm.newton import WarmStart
from nccsf.nuisance.learners import Learners
from nccsf.preprocess.winsorising import clip_tails
from nccsf.sharing import shared


@dataclass(frozen=True)
class Regressions:
    """Held-out regressions of treatment and outcome.

    Attributes
    ----------
    by_role : treatment on (X, Z) and the outcome on (X, W): where the bridges start.
    on_everything : both on V = (X, W, Z).
    bare : both on X alone, if some patients lack proxies.
    """

    by_role: BridgeValues
    on_everything: BridgeValues
    bare: BridgeValues | None = None


def cross_fit_regressions(
    sample: Sample,
    outcome: np.ndarray,
    sieve: Sieve,
    link: str,
    learners: Learners,
    tail: float,
    bare: bool = False,
    known: np.ndarray | None = None,
) -> Regressions:
    """An index model, plus smooth terms as far as they help on held-out rows.

    A `known` propensity takes the place of every model of treatment.
    """
    features = sample.features
    has_roles = features.covariates.shape[1] < len(features.names)

    def expanded(raw: np.ndarray) -> np.ndarray:
        return Quadratic.fit(raw, sample.weight)(raw)

    def fitted(with_z: list[np.ndarray], with_w: list[np.ndarray]) -> list[BridgeValues]:
        if known is None:
            propensities = [_propensity(sample, x, sieve, learners) for x in with_z]
        else:
            propensities = [known] * len(with_z)
        if learners.outcome_model is None:
            outcomes = _outcomes(sample, outcome, with_w, sieve, link, learners, tail)
        else:
            outcomes = [_by_arm(sample, x, outcome, sieve.fold, learners) for x in with_w]
        return [
            BridgeValues.of(q, [sample.bounded(arm) for arm in arms])
            for q, arms in zip(propensities, outcomes, strict=True)
        ]

    with_w = expanded(outcome_side(features))
    if not has_roles:
        only = fitted([with_w], [with_w])[0]
        return Regressions(only, only)
    whole, with_z = (expanded(raw) for raw in (features.everything, treatment_side(features)))
    by_role, on_everything = fitted([with_z, whole], [with_w, whole])
    if not bare:
        return Regressions(by_role, on_everything)
    x = expanded(features.covariates)
    return Regressions(by_role, on_everything, *fitted([x], [x]))


def _propensity(sample: Sample, x: np.ndarray, sieve: Sieve, learners: Learners) -> np.ndarray:
    found = _held_out_propensity(x, sample.treatment, sample.weight, sieve.fold, learners)
    return sieve.refined_propensity(found) if learners.propensity_model is None else found


@shared
def _held_out_propensity(
    x: np.ndarray, treatment: np.ndarray, weight: np.ndarray, fold: np.ndarray, learners: Learners
) -> np.ndarray:
    start, parts = WarmStart(), []
    for training, held_out in fold_rows(fold, weight):
        model = learners.propensity(x[training], treatment[training], weight[training], start)
        parts.append(model.predict(x[held_out]))
    return np.concatenate(parts)[np.argsort(np.argsort(fold, kind="stable"))]


def _outcomes(
    sample: Sample,
    outcome: np.ndarray,
    designs: list[np.ndarray],
    sieve: Sieve,
    link: str,
    learners: Learners,
    tail: float,
) -> list[Arms]:
    treatment, weight = sample.treatment, sample.weight
    arms = np.empty((sample.n_arms, len(sample), len(designs)))
    for column, x in enumerate(designs):
        start = WarmStart()
        for training, held_out in fold_rows(sieve.fold, weight):
            model = fit_prognosis(sample, x, training, link, learners, start)
            arms[:, held_out, column] = model.expected(model.index(x[held_out]))
    remainder = outcome[:, None] - own_arm(treatment, arms)
    if link in UNBOUNDED:
        remainder = np.column_stack([clip_tails(column, weight, tail) for column in remainder.T])
    return [tuple(each) for each in np.moveaxis(arms + sieve.given_arm(remainder), 2, 0)]


def _by_arm(
    sample: Sample, x: np.ndarray, y: np.ndarray, fold: np.ndarray, learners: Learners
) -> Arms:
    found = np.empty((sample.n_arms, len(sample)))
    for number, (training, held_out) in enumerate(fold_rows(fold, sample.weight)):
        seeded = replace(learners, seed=learners.seed + number + 1)
        for arm in range(sample.n_arms):
            rows = training[sample.treatment[training] == arm]
            model = seeded.outcome(x[rows], y[rows], sample.weight[rows])
            found[arm, held_out] = model.predict(x[held_out])
    return tuple(found)
