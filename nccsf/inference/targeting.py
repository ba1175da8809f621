"""Does treating by predicted benefit pay? The TOC curve and rank-weighted average effects."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from nccsf.estimators.base import EffectEstimator
from nccsf.inference.intervals import upper_tail, wald
from nccsf.inference.projection import calibration
from nccsf.inference.ranking import Ranking, given_ranking, held_out_ranking
from nccsf.inference.summaries import mean_prediction, scores_of

FRACTIONS = np.arange(1, 21) / 20
_RESAMPLES = 400


@dataclass(frozen=True)
class RankWeighted:
    """`tests` has AUTOC and Qini with one-sided p-values; `toc` the curve with pointwise limits."""

    tests: pd.DataFrame
    toc: pd.DataFrame


@dataclass(frozen=True)
class Heterogeneity:
    """The tables of `calibration_test` and `rank_weighted_effect`, from one held-out ranking."""

    calibration: pd.DataFrame
    rank_tests: pd.DataFrame
    toc: pd.DataFrame


def heterogeneity(model: EffectEstimator, level: float = 0.95) -> Heterogeneity:
    """Test whether the effect differs between patients."""
    ranking = held_out_ranking(model)
    ranked = _rank_weighted(model, ranking, level)
    calibrated = calibration(model, ranking, mean_prediction(model), level)
    return Heterogeneity(calibrated, ranked.tests, ranked.toc)


def rank_weighted_effect(
    model: EffectEstimator, priorities: Any = None, level: float = 0.95
) -> RankWeighted:
    """TOC(q), the effect in the share q ranked highest less the average effect, and its areas.

    AUTOC = ∫ TOC(q) dq suits a large benefit in a few patients, and Qini = ∫ q TOC(q) dq a
    gradual one. Tied patients share their places. Standard errors come from reweighting clusters.

    Parameters
    ----------
    priorities : array, optional
        A number for each training row, highest where the effect should be largest, chosen without
        these patients' outcomes. By default they come from `held_out_ranking`.
    """
    if priorities is None:
        return _rank_weighted(model, held_out_ranking(model), level)
    return _rank_weighted(model, given_ranking(model, priorities, "priorities"), level)


def _rank_weighted(model: EffectEstimator, ranking: Ranking, level: float) -> RankWeighted:
    scores = scores_of(model)
    rng = np.random.default_rng([model.seed_, 2])
    draws, total, n_clusters = np.zeros((1 + _RESAMPLES, 2 + len(FRACTIONS))), 0.0, 0
    for rows in ranking.groups:
        _, place = np.unique(-ranking.priority[rows], return_inverse=True)
        labels, cluster = np.unique(scores.cluster[rows], return_inverse=True)
        effect, weight = scores.effect[rows], scores.weight[rows]
        size = weight.sum()
        draws[0] += size * _areas_and_curve(effect, weight, place)
        for draw in draws[1:]:
            reweighted = weight * rng.standard_exponential(len(labels))[cluster]
            draw += size * _areas_and_curve(effect, reweighted, place)
        total, n_clusters = total + size, n_clusters + len(labels)
    estimates, errors = draws[0] / total, draws[1:].std(axis=0, ddof=1) / total
    found = [wald(*pair, n_clusters, level) for pair in zip(estimates, errors, strict=True)]
    tests = pd.DataFrame(map(asdict, found[:2]))
    tests.insert(0, "weighting", ["autoc", "qini"])
    tests["p_value"] = [upper_tail(each.estimate, each.std_error, n_clusters) for each in found[:2]]
    toc = pd.DataFrame(map(asdict, found[2:]))
    toc.insert(0, "fraction", FRACTIONS)
    return RankWeighted(tests, toc)


def _areas_and_curve(effect: np.ndarray, weight: np.ndarray, place: np.ndarray) -> np.ndarray:
    """AUTOC, Qini, and the TOC at each of `FRACTIONS`."""
    mass = np.bincount(place, weight)
    mean = np.bincount(place, weight * effect) / mass
    reached = np.append(0, np.cumsum(mass))
    reached /= reached[-1]
    share = np.diff(reached)
    if len(mass) == 1:
        return np.zeros(2 + len(FRACTIONS))
    excess = mean - np.sum(share * mean)
    # The patient at quantile u counts −log u in AUTOC and 1 − u in Qini; these are the integrals.
    autoc = np.sum(excess * np.diff(-xlogy(reached, reached)))
    qini = np.sum(excess * np.diff(reached * (1 - reached) / 2))
    gain = np.append(0, np.cumsum(share * excess))
    gain[-1] = 0
    return np.concatenate([[autoc, qini], np.interp(FRACTIONS, reached, gain) / FRACTIONS])
