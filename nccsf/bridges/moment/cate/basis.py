"""What the final stage of the moment bridges knows about a patient."""

from dataclasses import dataclass

import numpy as np

from nccsf.bridges.moment.prognosis import Prognosis, fit_linear, fit_prognosis
from nccsf.bridges.sieve import Quadratic
from nccsf.core.sample import Features, Sample
from nccsf.nuisance.learners import Learners


@dataclass(frozen=True)
class CateBasis:
    """A patient's columns for the final stage; see `final_features` in `NCCSF`."""

    final_features: str
    expand: Quadratic
    slopes: np.ndarray
    centre: float
    spread: float
    prognosis: Prognosis
    typical_sensitivity: float
    # `prognosis` is this, read between two arms.
    of_all_arms: Prognosis | None = None

    @classmethod
    def fit(
        cls,
        sample: Sample,
        link: str,
        learners: Learners,
        final_features: str,
        whole: Prognosis | None = None,
    ) -> "CateBasis":
        weight, raw = sample.weight, sample.features.everything
        expand = Quadratic.fit(raw, weight)
        x = expand(raw)
        whole = whole or fit_prognosis(sample, x, np.flatnonzero(weight), link, learners)
        prognosis = whole.between(sample.pair)
        index, slopes = prognosis.index(x), np.append(0.0, prognosis.coefficients)
        if final_features == "covariates":
            expand = Quadratic.fit(sample.features.covariates, weight)
            x = expand(sample.features.covariates)
            slopes = fit_linear(x, index, weight)
            index = slopes[0] + x @ slopes[1:]
        centre = np.average(index, weights=weight)
        spread = np.sqrt(np.average((index - centre) ** 2, weights=weight))
        typical = np.average(prognosis.sensitivity(index), weights=weight)
        return cls(final_features, expand, slopes, centre, spread or 1.0, prognosis, typical, whole)

    def __call__(self, features: Features) -> tuple[np.ndarray, np.ndarray]:
        """The columns for the forest, and the terms of the smooth model.

        The first term is the sensitivity s, averaging 1: the shape that the effect has if
        treatment only shifts the prognostic index. Then come 1, s × index and s × each column.
        """
        raw = features.covariates if self.final_features == "covariates" else features.everything
        x = self.expand(raw)
        index = self.slopes[0] + x @ self.slopes[1:]
        shape = np.ones(len(x))
        if self.typical_sensitivity > 0:
            shape = np.maximum(self.prognosis.sensitivity(index) / self.typical_sensitivity, 1e-9)
        modifiers = np.clip(np.column_stack([(index - self.centre) / self.spread, x]), -3, 3)
        smooth = np.column_stack([shape, np.ones(len(x)), shape[:, None] * modifiers])
        return np.column_stack([raw, index]) if self.final_features == "all" else raw, smooth

    def covariate_slopes(self, n_covariates: int) -> np.ndarray:
        """The positions of the terms s × X. That a proxy is missing counts as a covariate."""
        standardise = self.expand.standardise
        return 3 + np.flatnonzero((standardise.source < n_covariates) | standardise.is_flag)

    @property
    def groups(self) -> np.ndarray:
        """Which terms share a prior: s; 1 and s × index; straight lines; squares."""
        sizes = [1, 2, len(self.expand.standardise.kept), len(self.expand.curved)]
        return np.repeat(np.arange(4), sizes)
