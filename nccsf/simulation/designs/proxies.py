"""The paper's proxies of one hidden confounder U, and what they reveal of it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nccsf.simulation.designs.laws import even_nodes, gauss_hermite, weighted_sum

LOADING = 1.5


@dataclass(frozen=True)
class Proxies:
    """Columns 1.5 g(U) + b·X + noise, for W and then Z; `proxy_map` chooses g and the noise."""

    on_covariates: np.ndarray
    noise: np.ndarray
    proxy_map: str

    def draw(
        self, covariates: np.ndarray, hidden: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        noise = rng.standard_normal((len(hidden), len(self.noise)))
        if self.proxy_map == "P2":
            # N / sqrt(chi2_3) is Student's t with 3 degrees of freedom, scaled to variance 1.
            noise /= np.sqrt(rng.chisquare(3, noise.shape))
        centre = weighted_sum(covariates, self.on_covariates)
        values = self._signal(hidden)[:, None] + centre + self.noise * noise
        return (values > 0).astype(float) if self.proxy_map == "P4" else values

    def posterior(
        self, covariates: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights, broadcasting to one row a patient, for U given X, W and Z."""
        centre = weighted_sum(covariates, self.on_covariates)
        if self.proxy_map == "P0":
            variance = 1 / (1 + np.sum((LOADING / self.noise) ** 2))
            mean = variance * weighted_sum(values - centre, LOADING / self.noise**2)
            nodes, weights = gauss_hermite(32)
            return mean[:, None] + np.sqrt(variance) * nodes, weights
        nodes, prior = even_nodes(0.05, reach=6)
        signal = self._signal(nodes)
        log_weight = np.tile(np.log(prior), (len(values), 1))
        for value, shift, noise in zip(values.T, centre.T, self.noise, strict=True):
            log_weight += self._log_likelihood(value[:, None], shift[:, None] + signal, noise)
        return nodes[None, :], special.softmax(log_weight, axis=1)

    def _log_likelihood(self, value: np.ndarray, mean: np.ndarray, noise: float) -> np.ndarray:
        if self.proxy_map == "P4":
            return special.log_ndtr((2 * value - 1) * mean / noise)
        squared = ((value - mean) / noise) ** 2
        return -2 * np.log1p(squared) if self.proxy_map == "P2" else -squared / 2

    def _signal(self, hidden: np.ndarray) -> np.ndarray:
        """1.5 g(U), with g scaled to mean 0 and variance 1."""
        if self.proxy_map == "P1":
            nodes, weights = even_nodes(0.25)
            return LOADING * np.tanh(hidden) / np.sqrt(np.sum(weights * np.tanh(nodes) ** 2))
        if self.proxy_map == "P3":
            return LOADING * (hidden + (hidden**2 - 1) / 2) / np.sqrt(1.5)
        return LOADING * hidden
