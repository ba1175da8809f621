"""What a bridge is given, and what it gives back to the estimator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from nccsf.bridges.means import Means, Outcomes
from nccsf.bridges.scores import BridgeValues, Scores
from nccsf.core.arms import Pair
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, mean_estimate
from nccsf.core.sample import Features, Sample
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.cross_fitting import CorrectedOutcome


@dataclass(frozen=True)
class Uses:
    """What will be asked of a fit beside its out-of-bag effects. It may skip the rest.

    The outcomes of a `panel` share one sieve, whose terms are chosen without them.
    """

    scores: bool = True
    new_rows: bool = True
    warnings: bool = True
    panel: bool = False


@dataclass(frozen=True)
class Setup:
    """The data with censoring accounted for, and the estimator's settings that bridges use.

    `propensity` is given where it is known, as in a trial.
    """

    sample: Sample
    corrected: CorrectedOutcome
    fold: np.ndarray
    learners: Learners
    clip: float
    tail: float
    floor: float
    penalty: float
    propensity: np.ndarray | None = None
    uses: Uses = Uses()


class CateModel(Protocol):
    """The conditional average treatment effect (CATE). `out_of_bag` is for the training rows."""

    @property
    def forest(self) -> Any: ...
    @property
    def out_of_bag(self) -> np.ndarray: ...
    def predict(self, features: Features) -> np.ndarray: ...
    def variance(self, features: Features) -> np.ndarray: ...


@dataclass(frozen=True)
class CateContrast:
    """One arm's effect against the reference less another's, so that effects add up.

    None stands for the reference itself. The two share its patients and so err alike: the sum of
    their variances is on the safe side.
    """

    control: CateModel | None
    treated: CateModel | None
    forest: Any = None

    def _total(self, value: Callable[[CateModel], np.ndarray], sign: int) -> np.ndarray:
        terms = ((sign, self.control), (1, self.treated))
        return np.sum([factor * value(model) for factor, model in terms if model], axis=0)

    @property
    def out_of_bag(self) -> np.ndarray:
        return self._total(lambda model: model.out_of_bag, -1)

    def predict(self, features: Features) -> np.ndarray:
        return self._total(lambda model: model.predict(features), -1)

    def variance(self, features: Features) -> np.ndarray:
        return self._total(lambda model: model.variance(features), 1)


@dataclass(frozen=True)
class Bridge:
    """Fitted bridges: their held-out regressions, and the doubly robust scores that they give."""

    # Whether the censoring and event models may have spline and interaction terms.
    flexible: ClassVar[bool] = False

    scores: Scores

    @staticmethod
    def truncation_floor(sample: Sample) -> float:
        """The floor on S_C in ``corrected.truncated``, if it should be higher than that in Γ."""
        return 0.0

    @classmethod
    def fit(cls, setup: Setup) -> Self:
        raise NotImplementedError

    @property
    def values(self) -> BridgeValues:
        raise NotImplementedError

    def between(self, pair: Pair) -> Self:
        """These bridges of all the arms, with the averages of one contrast."""
        return replace(self, scores=self.scores.between(pair))

    def cate_model(
        self, setup: Setup, forest: Any, final_features: str, earlier: Any = None
    ) -> CateModel:
        """The model of the sample's pair's CATE, around an unfitted causal `forest`.

        What does not depend on the pair is taken from the `earlier` model of another.
        """
        raise NotImplementedError

    def average(self, weight: np.ndarray, level: float = 0.95) -> Estimate:
        return mean_estimate(self.scores.effect, weight, self.scores.cluster, level)

    def means(
        self,
        setup: Setup,
        weight: np.ndarray,
        population: str = "all",
        outcomes: Outcomes | None = None,
    ) -> Means:
        """Both arms and the effect in a population, for `outcomes` or else for the fit's own Γ."""
        if outcomes is not None or population != "all":
            raise InputError("These bridges give one outcome only, in the whole population.")
        return Means.of_scores(self.scores, weight)
