"""The measured covariates as a scale: how large a violation would match each of them?"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nccsf.core.errors import InputError
from nccsf.core.sample import Sample
from nccsf.preprocess.standardise import Standardiser
from nccsf.schema import suggestion

# The slope of a rarer flag, or of a value that is nearly constant, rests on a few patients.
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Benchmarks:
    """Linear regression on the arm and the covariates, each of standard deviation 1.

    `offered` holds the columns of `design` that may serve as the benchmark, by name.
    """

    design: np.ndarray
    share: np.ndarray
    offered: dict[str, int]

    @classmethod
    def of(cls, sample: Sample, chosen: str | None) -> "Benchmarks":
        features, share = sample.features, sample.weight / sample.weight.sum()
        scaler = Standardiser.fit(features.covariates, sample.weight)
        design = np.column_stack([scaler(features.covariates), sample.indicators])
        design -= share @ design
        design /= np.sqrt(share @ design**2)
        is_own = ~scaler.is_flag & (scaler.source < features.n_plain)
        offered = {features.names[scaler.source[at]]: int(at) for at in np.flatnonzero(is_own)}
        if chosen is not None and chosen not in offered:
            hint = suggestion(str(chosen), offered) or f" They are {', '.join(offered)}."
            raise InputError(f"benchmark must be a covariate that varies; got {chosen!r}.{hint}")
        usual = share @ (design == np.median(design, axis=0))
        common = {name: at for name, at in offered.items() if usual[at] <= 1 - _LEAST_SHARE}
        return cls(design, share, common if chosen is None else {chosen: offered[chosen]})

    @cached_property
    def _inverse(self) -> np.ndarray:
        gram = self.design.T @ (self.share[:, None] * self.design)
        return np.linalg.inv(gram + 1e-3 * np.eye(len(gram)))

    @cached_property
    def own_variance(self) -> np.ndarray:
        """The share of each column's variance that the others do not explain."""
        return 1 / np.diag(self._inverse)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """One row a column of `design`. A missing value is taken at the mean of the others."""
        seen = ~np.isnan(values)
        known, measured = np.nan_to_num(values), np.maximum(self.share @ seen, 1e-300)
        centred = seen * (known - self.share @ known / measured)
        return self._inverse @ (self.design.T * self.share) @ centred / measured

    def strongest(self, evidence: np.ndarray, sizes: np.ndarray) -> tuple[str, float]:
        """The covariate with the most `evidence`, and its entry of `sizes`."""
        if not self.offered:
            return "", np.nan
        name = max(self.offered, key=lambda name: evidence[self.offered[name]])
        return name, float(abs(sizes[self.offered[name]]))

    def of_variable(self, values: np.ndarray) -> tuple[str, float]:
        """The covariate that explains most of `values`, and what a standard deviation adds."""
        slopes = self.slopes(values)
        return self.strongest(slopes**2 * self.own_variance, slopes)
