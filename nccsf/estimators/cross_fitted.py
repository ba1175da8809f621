"""What the estimators that cross-fit their nuisance models share, and repeating that."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nccsf.bridges.means import Outcomes
from nccsf.core.arms import as_fields
from nccsf.core.errors import EstimationWarning
from nccsf.core.sample import Sample
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.support import warn_of_heavy_censoring, warn_of_unreachable_horizon
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.cross_fitting import correct_for_censoring, pseudo_curves


@dataclass(eq=False, repr=False, kw_only=True)
class CrossFitted(EffectEstimator):
    """Accounts for censoring with models fitted on the other folds.

    With `n_repeats` above 1, ``repeats_`` holds a whole fit for each draw of the folds. Effects
    and scores are their means, and the other fitted attributes are those of the first.
    """

    n_folds: int = 5
    n_repeats: int = 1
    censoring_floor: float = 0.05

    def _fit_repeats(self, sample: Sample) -> None:
        if self.n_repeats == 1:
            super()._fit_repeats(sample)
            return
        repeats = []
        for number in range(self.n_repeats):
            repeat = copy.copy(self).set_params(**self._shared_out())
            with warnings.catch_warnings():
                if number:
                    repeat.seed_ = int(np.random.default_rng([self.seed_, number]).integers(2**30))
                    warnings.simplefilter("ignore", EstimationWarning)
                repeat._fit_repeats(sample)
            repeats.append(repeat)
        self._adopt(repeats)

    def _shared_out(self) -> dict[str, Any]:
        """The settings in which one repeat differs from the whole."""
        return {"n_repeats": 1}

    def _adopt(self, repeats: list[Any]) -> None:
        self.__dict__.update({k: v for k, v in vars(repeats[0]).items() if k.endswith("_")})
        self.repeats_ = tuple(repeats)
        self.oob_effect_ = np.mean([each.oob_effect_ for each in repeats], axis=0)
        arms = np.mean([each.scores_.arms for each in repeats], axis=0)
        self.scores_ = repeats[0].scores_.with_arms(arms)

    def _cross_fit(
        self,
        sample: Sample,
        learners: Learners,
        *,
        marginal: bool = False,
        truncation_floor: float = 0.0,
        flexible: bool = True,
    ) -> None:
        self.fold_ = assign_folds(sample, self.n_folds, self.seed_)
        floors = self.censoring_floor, truncation_floor
        self.corrected_ = correct_for_censoring(
            sample, self.fold_, learners, marginal, *floors, flexible=flexible
        )
        self.pseudo_outcome_ = self.corrected_.pseudo_outcome
        self.censoring_survival_ = self.corrected_.censoring_survival
        if self.uses_.warnings:
            warn_of_heavy_censoring(sample, self.censoring_survival_)
            warn_of_unreachable_horizon(sample, self.corrected_)

    def _outcomes(self, times: np.ndarray, target: str, cause: int) -> tuple[Outcomes, Outcomes]:
        data, floor = (self.sample_, self.fold_, self.corrected_), self.censoring_floor
        found = pseudo_curves(*data, times, floor, target=target, cause=cause)
        whole, expected = self.corrected_.pseudo_outcome[:, None], self.corrected_.expected
        return (
            Outcomes(found.pseudo_outcome, *as_fields(found.arms)),
            Outcomes(whole, *as_fields(expected.T[..., None])),
        )
