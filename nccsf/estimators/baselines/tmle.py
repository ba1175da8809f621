"""Targeted maximum likelihood for an average effect on a censored outcome."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from nccsf.bridges.scores import BridgeValues, Scores
from nccsf.core.arms import chances_of
from nccsf.core.sample import Sample
from nccsf.estimators.baselines.aipw import AIPW
from nccsf.nuisance.learners import CoxModel

_EDGE = 1e-9


@dataclass(eq=False, repr=False, kw_only=True)
class TMLE(AIPW):
    """Tilts the predictions of `AIPW` until they solve the efficient influence equation.

    The estimate is the difference of the mean tilted predictions, ``targeted_outcome_``, so it
    stays within the outcome's range. A censored outcome is targeted at every time of follow-up,
    from the horizon back to the start. A subset's average is the mean of its targeted scores.
    It takes the parameters of `AIPW`.
    """

    def _scores(self, sample: Sample) -> Scores:
        chances = chances_of(np.clip(self.propensity_, self.clip_, 1 - self.clip_))
        if not sample.estimand.censored:
            seen = sample.time[sample.weight > 0]
            low, width = seen.min(), np.ptp(seen) or 1.0
        else:
            low, width = sample.estimand.bounds(sample.horizon)
        targeted, pseudo = np.empty((len(sample), sample.n_arms)), np.empty(len(sample))
        for arm, initial in enumerate(self.bridges_.arms):
            rows = np.flatnonzero(sample.treatment == arm)
            weight = (sample.weight / chances[arm])[rows]
            if not sample.estimand.censored:
                outcome = pseudo[rows] = (sample.time[rows] - low) / width
            else:
                outcome, pseudo[rows] = self._target_follow_up(sample, arm, rows, weight, width)
                if self.corrected_.model_influence is not None:
                    # The event model's error, which belongs in the interval but not the estimate.
                    model_influence = self.corrected_.model_influence[rows] / width
                    pseudo[rows] += model_influence - np.average(model_influence, weights=weight)
            # Predictions at the very edge of the range could not be moved by a tilt.
            start = logit(np.clip((initial - low) / width, 1e-4, 1 - 1e-4))
            targeted[:, arm] = expit(start + _tilt(start[rows], outcome, weight))
        self.targeted_outcome_, self.pseudo_outcome_ = low + width * targeted, low + width * pseudo
        values = BridgeValues.of(self.propensity_, self.targeted_outcome_.T)
        return values.scores(sample, self.pseudo_outcome_, self.clip_)

    def _target_follow_up(
        self, sample: Sample, arm: int, rows: np.ndarray, weight: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """One arm's targeted expected outcome at the start and its pseudo-outcome, on [0, 1].

        Q(t), the outcome expected of a patient still at risk at t, follows from the hazard at t
        and Q(t + 1). It is then tilted until its residuals among those at risk, weighted by
        1 / (P(A = a) S_C(t−)), sum to zero.
        """
        follow_up, fold = sample.follow_up.take(rows), self.fold_[rows]
        raw, n_times = sample.features.everything[rows], len(follow_up.grid)
        risk = np.empty((2, len(rows)))
        cumulative = np.zeros((2, n_times + 1, len(self.corrected_.models)))
        for number, models in enumerate(self.corrected_.models):
            x = models.standardise(raw[fold == number])
            for kind, model in enumerate((models.event[arm], models.censoring_in(arm))):
                cox = cast(CoxModel, model)
                risk[kind, fold == number] = np.exp(cox.score(x))
                cumulative[kind, 1:, number] = cox.cumulative_hazard
        jumps, floor = np.diff(cumulative[0], axis=0), max(self.censoring_floor, 1e-12)
        if_event = follow_up.grid / width * sample.estimand.is_time
        expected, correction = np.ones(len(rows)), np.zeros(len(rows))
        for time in reversed(range(n_times)):
            at_risk = follow_up.at_risk(time)
            ended = follow_up.event & (follow_up.cell == time)
            if not (ended.any() or jumps[time].any()):
                continue
            observed = np.where(ended, follow_up.outcome / width, expected)
            hazard = -np.expm1(-risk[0] * jumps[time, fold])
            start = logit(
                np.clip(expected + hazard * (if_event[time] - expected), _EDGE, 1 - _EDGE)
            )
            inverse = at_risk / np.maximum(np.exp(-risk[1] * cumulative[1, time, fold]), floor)
            shift = _tilt(start[at_risk], observed[at_risk], (weight * inverse)[at_risk])
            expected = expit(start + shift)
            correction += inverse * (observed - expected)
        return expected, expected + correction


def _tilt(start: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> float:
    """The ε of the weighted logistic regression logit Q = start + ε, for an outcome in [0, 1]."""
    total = weight.sum()
    if not total:
        return 0.0
    wanted = np.clip(weight @ outcome / total, _EDGE, 1 - _EDGE)
    return optimize.brentq(lambda e: weight @ expit(start + e) / total - wanted, -50, 50)
