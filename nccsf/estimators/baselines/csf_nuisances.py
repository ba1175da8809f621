"""The nuisances of the ``grf``-style forest: out-of-bag forests, or a user's own models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nccsf.bridges.means import Outcomes
from nccsf.core.sample import Sample
from nccsf.estimators.baselines.rsf import ranked_times
from nccsf.forest import RegressionForest, SurvivalForest
from nccsf.nuisance.folds import assign_folds, fold_rows
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.cross_fitting import correct_for_censoring, pseudo_curves
from nccsf.nuisance.survival.models import cross_fit_models
from nccsf.nuisance.survival.pseudo_outcome import (
    StateProbabilities,
    TargetFunctional,
    redistribute,
    row_blocks,
    survival_before,
)
from nccsf.preprocess.standardise import Standardiser

# In the nuisance forests, a node of this many rows or fewer is a leaf.
REGRESSION_NODE, SURVIVAL_NODE = 5, 15
MIN_SHARE = 0.05
BLOCK_ROWS = 1024
N_FOLDS = 5
ENTRY_FLOOR = 0.05


@dataclass(frozen=True)
class ForestNuisances:
    """`learners` holds the seed, the threads, and the models that replace a forest."""

    sample: Sample
    learners: Learners

    def propensity(self) -> np.ndarray:
        treatment = self.sample.treatment
        if self.learners.propensity_model is None:
            return self._regress(treatment, stream=1)
        return self._cross_fit(self.learners.propensity, treatment)

    def outcome(self, y: np.ndarray) -> np.ndarray:
        """E[y | V]."""
        if self.learners.outcome_model is None:
            return self._regress(y, stream=2)
        return self.sample.bounded(self._cross_fit(self.learners.outcome, y))

    def pseudo_outcomes(
        self, functionals: Sequence[TargetFunctional], cut: bool = False
    ) -> tuple[list[Outcomes], np.ndarray]:
        """Γ and the event model's predictions for each functional, and S_C(Y−).

        With `cut`, everyone left at the horizon counts as an event for the purpose of splitting,
        as in ``grf``'s restricted mean, which does not use the curve at that time.
        """
        sample = self.sample
        if sample.entry is not None:
            return self._after_entry(functionals)
        found = [np.empty((3, len(sample), len(functional.times))) for functional in functionals]
        followed = np.empty(len(sample))
        for rows, arm, both_states, censoring in self._curves(cut):
            seen, time = sample.follow_up.take(rows), sample.time[rows]
            followed[rows] = survival_before(censoring, seen.cell)
            weights = redistribute(seen, both_states[arm], censoring, floor=0)
            for values, functional in zip(found, functionals, strict=True):
                values[0, rows] = functional.pseudo_outcome(time, seen, both_states[arm], weights)
                values[1:, rows] = [functional.expected(states) for states in both_states]
        return [Outcomes(*values) for values in found], followed

    def _after_entry(
        self, functionals: Sequence[TargetFunctional]
    ) -> tuple[list[Outcomes], np.ndarray]:
        """Survival forests know no delayed entry, so NC-CSF's Cox models stand in for them."""
        sample, fold = self.sample, assign_folds(self.sample, N_FOLDS, self.learners.seed)
        corrected = correct_for_censoring(sample, fold, self.learners, False, ENTRY_FLOOR)
        at = partial(pseudo_curves, sample, fold, corrected, floor=ENTRY_FLOOR)
        found = [at(it.times, target=it.target.name, cause=it.causes[0]) for it in functionals]
        return [Outcomes(**vars(each)) for each in found], corrected.censoring_survival

    def _curves(
        self, cut: bool
    ) -> Iterator[tuple[np.ndarray, int, list[StateProbabilities], np.ndarray]]:
        """For blocks of one arm: both arms' state probabilities, and the censoring curves."""
        sample, learners, raw = self.sample, self.learners, self.sample.features.everything
        own_event, own_censoring = (
            model is not None for model in (learners.event_model, learners.censoring_model)
        )
        fold, models = np.zeros(len(sample), dtype=np.intp), list[Any]([None])
        if own_event or own_censoring:
            fold = assign_folds(sample, N_FOLDS, learners.seed)
            models = list(cross_fit_models(sample, fold, learners, False, False))
        event = ~sample.follow_up.censored if cut else sample.event
        # Within a cell, events come before censorings.
        time = 2 * (sample.follow_up.cell if cut else ranked_times(sample)) + ~event
        grid = 2 * np.arange(len(sample.follow_up.grid)) + 1
        cause = event * (1 if sample.causes is None else sample.causes)
        ways = [] if own_event else range(1, sample.n_causes + 1)
        forests = [self._survival(time, cause == way, stream=2 * way) for way in ways]
        censoring_forest = None if own_censoring else self._survival(time, ~event, stream=3)

        def predict(forest: Any, rows: np.ndarray, arm: int) -> np.ndarray:
            x = np.column_stack([raw[rows], np.full(len(rows), arm)])
            return forest.predict_survival(x, grid, training_rows=rows)

        for number, model in enumerate(models):
            for arm in (0, 1):
                group = np.flatnonzero((fold == number) & (sample.treatment == arm))
                for rows in (group[block] for block in row_blocks(len(group), BLOCK_ROWS)):
                    x = model.standardise(raw[rows]) if model else None
                    both_states = [
                        model.states(x, given)
                        if own_event
                        else StateProbabilities.of(
                            [predict(forest, rows, given) for forest in forests]
                        )
                        for given in (0, 1)
                    ]
                    if own_censoring:
                        yield rows, arm, both_states, model.censoring_in(arm).curves(x)
                    else:
                        yield rows, arm, both_states, predict(censoring_forest, rows, arm)

    def _settings(self, n_trees: int, node_size: int, stream: int) -> dict[str, Any]:
        return {
            "n_estimators": max(50, n_trees),
            "min_samples_leaf": 1,
            "min_samples_split": node_size + 1,
            "min_share": MIN_SHARE,
            "random_state": self.learners.seed + stream * 2**30,
            "n_jobs": self.learners.n_jobs,
        }

    def _regress(self, y: np.ndarray, stream: int) -> np.ndarray:
        sample = self.sample
        forest = RegressionForest(**self._settings(self.learners.n_trees, REGRESSION_NODE, stream))
        forest.fit(sample.features.everything, y, sample.weight, sample.shared_clusters)
        return forest.oob_prediction_

    def _survival(self, time: np.ndarray, ended: np.ndarray, stream: int) -> SurvivalForest:
        sample, n_trees = self.sample, min(self.learners.n_trees, 500)
        x = np.column_stack([sample.features.everything, sample.treatment])
        forest = SurvivalForest(**self._settings(n_trees, SURVIVAL_NODE, stream))
        return forest.fit(x, time, ended, sample.weight, sample.shared_clusters)

    def _cross_fit(self, learn: Any, y: np.ndarray) -> np.ndarray:
        raw, weight = self.sample.features.everything, self.sample.weight
        found, fold = np.empty(len(y)), assign_folds(self.sample, N_FOLDS, self.learners.seed)
        for training, held_out in fold_rows(fold, weight):
            x = Standardiser.fit(raw[training], weight[training])(raw)
            found[held_out] = learn(x[training], y[training], weight[training]).predict(x[held_out])
        return found
