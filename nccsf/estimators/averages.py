"""The averages of a fitted estimator: its effect, the arms' means and their curves."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from nccsf.bridges.means import CONTROL, EFFECT, TREATED, CurveMeans, Means, Outcomes, score_means
from nccsf.bridges.scores import Scores
from nccsf.core.clusters import effective_clusters
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.sample import Sample
from nccsf.estimators.absolute import absolute_table
from nccsf.estimators.checks.inputs import (
    subset_weight,
)
from nccsf.estimators.curves import CURVE_CELLS, anchored, checked_times, curve_table
from nccsf.estimators.few_events import event_counts, widened
from nccsf.estimators.pooling import pooled_estimate, pooled_mean
from nccsf.estimators.registry import NO_TREATED_POPULATION
from nccsf.estimators.threads import single_threaded_blas
from nccsf.nuisance.survival.pseudo_outcome import row_blocks


class Averages(BaseEstimator):
    """The part of `EffectEstimator` that averages its scores, for one contrast."""

    sample_: Sample
    scores_: Scores | None
    oob_effect_: np.ndarray

    def average_effect(
        self, subset: Any = None, level: float = 0.95, *, population: str = "all"
    ) -> Estimate:
        """The doubly robust average treatment effect (ATE), with a cluster-robust standard error.

        Parameters
        ----------
        subset : boolean array, optional
            The training rows to average over. It should be defined by covariates, not proxies.
        level : float
            The confidence level.
        population : {"all", "treated", "overlap"}
            Everyone, those who were treated, or everyone weighted by e (1 − e), which favours
            the patients whose propensity e says that they could have had either treatment.
            With more than two arms, the overlap weight is 1 / Σ (1 / e) over the arms.
        """
        weight = self.subset_weight(subset, population)
        with single_threaded_blas():
            if population != "all":
                found = [pooled_mean(self._all_means(weight, population), EFFECT, level)]
            else:
                found = [fit._average_effect(weight, level) for fit in self.fits_]
        n_clusters = effective_clusters(weight, self.sample_.cluster)
        effect = pooled_estimate(found, level, n_clusters) if found[1:] else found[0]
        return widened(effect, event_counts(self.sample_, weight), level)

    def absolute_effects(
        self,
        subset: Any = None,
        level: float = 0.95,
        *,
        population: str = "all",
        adverse: int | None = None,
    ) -> pd.DataFrame:
        """The rows ``control``, ``treated``, ``difference``, ``ratio`` and ``nnt``, with limits.

        The ratio needs positive outcomes, and the number needed to treat a probability. That
        number is negative for a harm, and its far limit is infinite if no effect is possible.

        Parameters
        ----------
        subset, level, population
            As in `average_effect`.
        adverse : {0, 1}, optional
            Which value of a 0/1 outcome is the bad one; 0 by default.
        """
        weight = self.subset_weight(subset, population)
        with single_threaded_blas():
            means = self._all_means(weight, population)
            effect = self.average_effect(subset, level, population=population)
            return absolute_table(self.sample_, means, effect, level, adverse)

    def curves(
        self,
        times: Any = None,
        subset: Any = None,
        *,
        level: float = 0.95,
        population: str = "all",
        p_values: bool = False,
    ) -> pd.DataFrame:
        """Both arms' adjusted curves and their difference, one row a time.

        They are survival curves, or the cause's cumulative incidence with competing risks.
        ``lower`` and ``upper`` hold at each time, and ``band_lower`` and ``band_upper`` at all of
        `times` together.

        Parameters
        ----------
        times : array, optional
            From 0 to the horizon; by default 51 evenly spaced ones, from ``event_free_at`` on.
        subset, level, population
            As in `average_effect`.
        p_values : bool
            Add ``p_value``, which allows for the number of times. The smallest tests that the
            curves differ at no time.
        """
        weight, sample = self.subset_weight(subset, population), self.sample_
        if sample.horizon is None:
            raise InputError("An uncensored outcome has no curve; use absolute_effects.")
        self._needs_scores("curves")
        times = checked_times(times, sample.horizon, sample.origin)
        grid, rows = np.unique(times, return_inverse=True)
        with single_threaded_blas():
            means = [
                CurveMeans.joined(
                    self._means_of(fit, weight, population, it) for it in fit._curve_outcomes(grid)
                )
                for fit in self.fits_
            ]
            table = curve_table(sample, grid, means, level, self.seed_)
        table = table if p_values else table.drop(columns="p_value")
        return table.iloc[rows].reset_index(drop=True)

    def cause_effects(self, subset: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The target under each arm and its difference, for every competing cause in turn."""
        weight, sample = self.subset_weight(subset), self.sample_
        if not self.causes_:
            raise InputError("cause_effects needs target='incidence' or 'time_lost'.")
        rows, horizon = [], sample.follow_up.grid[-1:]
        for code, cause in enumerate(self.causes_, start=1):
            with single_threaded_blas():
                if code == 1:
                    means, effect = self._all_means(weight), self.average_effect(subset, level)
                else:
                    means = [
                        fit._means(weight, "all", fit._outcomes(horizon, sample.target, code)[0])
                        for fit in self.fits_
                    ]
                    counts = event_counts(sample, weight, cause=code)
                    effect = widened(pooled_mean(means, EFFECT, level), counts, level)
            arms = sample.bounded(np.mean([each.estimate[:, 0] for each in means], axis=0))
            row = {"cause": cause, "control": arms[CONTROL], "treated": arms[TREATED]}
            rows.append(row | asdict(effect))
        return pd.DataFrame(rows)

    def subset_weight(self, subset: Any, population: str = "all") -> np.ndarray:
        """The training rows' weights, and 0 outside `subset`."""
        self.require_contrast()
        if population == "treated" and self.sample_.n_arms > 2:
            raise InputError(NO_TREATED_POPULATION)
        if not isinstance(population, str) or population not in self.populations:
            raise InputError(
                f"For {type(self).__name__}, population must be one of {list(self.populations)}; "
                f"got {population!r}."
            )
        return subset_weight(self.sample_, self.layout_.aligned(subset, "subset"))

    def _needs_scores(self, purpose: str) -> Scores:
        if self.scores_ is None:
            raise InputError(
                f"{type(self).__name__} has no doubly robust scores, and so no {purpose}. Use a "
                "method that has them, such as NCCSF or CausalSurvivalForest."
            )
        return self.scores_

    def _all_means(self, weight: np.ndarray, population: str = "all") -> list[Means]:
        return [self._means_of(fit, weight, population) for fit in self.fits_]

    def _means_of(
        self, fit: Any, weight: np.ndarray, population: str, outcomes: Outcomes | None = None
    ) -> Means:
        """One repeat's means, of the target or else of other `outcomes`."""
        means = fit._means(weight, population, outcomes)
        if self.entry_weights_:
            # The weights' error moves both arms alike, and so hardly their difference.
            for row in CONTROL, TREATED:
                means.influence[row] += self.entry_weights_.error(means.influence[row])
        return means

    def _means(self, weight: np.ndarray, population: str, outcomes: Outcomes | None) -> Means:
        scores = self._needs_scores("mean under each arm")
        return score_means(self.sample_, scores, weight, population, outcomes)

    def _curve_outcomes(self, times: np.ndarray) -> Iterator[Outcomes]:
        """Those of all the `times`, or in a large cohort of a few after another."""
        curves, whole = self._outcomes(times, self.sample_.estimand.curve, 1)
        own = self._needs_scores("curves").made_of
        for block in row_blocks(len(times), CURVE_CELLS // len(self.sample_) or 1):
            part = curves.take(block)
            yield anchored(self.sample_, times[block], part, whole, own) if own else part

    def _outcomes(self, times: np.ndarray, target: str, cause: int) -> tuple[Outcomes, Outcomes]:
        """A target's pseudo-outcomes at `times`; and, by the same models, those of the fit's."""
        raise InputError(f"{type(self).__name__} has no curves.")

    def _average_effect(self, weight: np.ndarray, level: float) -> Estimate:
        if self.scores_ is None:
            raise InputError(
                f"{type(self).__name__} has no doubly robust average. Average oob_effect_, and "
                "use the bootstrap for its interval."
            )
        return mean_estimate(self.scores_.effect, weight, self.scores_.cluster, level)
