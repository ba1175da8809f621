"""Can these proxies remove hidden confounding? How strongly Z and W are related, given X and A."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils.validation import check_is_fitted

from nccsf.core.sample import Sample
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.columns import column_origins
from nccsf.inference.diagnostics.checks import Check, verdict
from nccsf.inference.least_squares import orthonormal_columns
from nccsf.preprocess.standardise import Standardiser, standardised

WEAK_F = 10
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class _Residuals:
    """The proxies less their regression on X and A: columns of length 1, or 0 if nothing is left.

    Rows are multiplied by the root of their weight, so that inner products are correlations.
    """

    w: np.ndarray
    z: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    spare_rows: int

    @classmethod
    def of(cls, sample: Sample) -> "_Residuals":
        rows = sample.weight > 0
        features, weight = sample.features.take(rows), sample.weight[rows]
        proxies = np.hstack([features.outcome_proxies, features.treatment_proxies])
        missing, root = np.isnan(proxies), np.sqrt(weight)[:, None]
        # Proxies that go missing together must not look related for that reason alone.
        given = np.column_stack([features.covariates, sample.indicators[rows], missing])
        basis, _ = orthonormal_columns(
            np.hstack([root, root * standardised(given, weight, winsorise=False)])
        )
        fill = Standardiser.fit(proxies, weight, winsorise=False).fill
        centred = root * np.where(missing, 0, proxies - fill)
        rest = centred - basis @ (basis.T @ centred)
        length = np.linalg.norm(rest, axis=0)
        size = np.linalg.norm(root * np.where(missing, 0, proxies), axis=0)
        rest /= np.where(length > 1e-9 * size, length, np.inf)
        w, z = np.hsplit(rest, [features.outcome_proxies.shape[1]])
        return cls(w, z, weight, sample.cluster[rows], len(weight) - basis.shape[1])

    def canonical(self, w: np.ndarray, z: np.ndarray) -> "_Canonical":
        w, z = orthonormal_columns(w)[0], orthonormal_columns(z)[0]
        n_w, n_z = w.shape[1], z.shape[1]
        if not (n_w and n_z) or self.spare_rows <= n_w + n_z:
            return _Canonical(np.zeros(1), max(n_w, 1), max(n_z, 1), 0.0)
        left, correlations, right = np.linalg.svd(w.T @ z, full_matrices=False)
        first_w, first_z = w @ left[:, 0], z @ right[0]
        products = first_z * (first_w - correlations[0] * first_z)
        # How much clusters and unequal weights inflate the variance of the strongest correlation.
        plain = np.sum(products**2 / self.weight) * self.weight.mean()
        inflation = np.sum(np.bincount(self.cluster, products) ** 2) / plain if plain else 1.0
        freedom = (self.spare_rows - n_z) / max(inflation, 1.0)
        return _Canonical(np.minimum(correlations, 1 - 1e-12), n_w, n_z, freedom)


@dataclass(frozen=True)
class _Canonical:
    """Canonical correlations, strongest first, and the residual degrees of freedom behind them."""

    correlations: np.ndarray
    n_w: int
    n_z: int
    freedom: float

    def _wald(self, direction: int) -> float:
        explained = self.correlations[direction] ** 2
        return float(explained / (1 - explained) * self.freedom)

    @property
    def strongest_f(self) -> float:
        """The first-stage F for one W. With several, choosing their mixture costs n_w − 1 more."""
        return self._wald(0) / (self.n_z + self.n_w - 1)

    @property
    def cragg_donald(self) -> float:
        return self._wald(-1) / self.n_z if self.n_z >= self.n_w else 0.0

    @property
    def supported(self) -> int:
        """How many directions Bartlett's sequence of tests can tell from zero."""
        size = max(self.freedom + (self.n_z - self.n_w - 1) / 2, 0)
        for found in range(len(self.correlations)):
            statistic = -size * np.log1p(-(self.correlations[found:] ** 2)).sum()
            if special.chdtrc((self.n_w - found) * (self.n_z - found), statistic) > _SIGNIFICANCE:
                return found
        return len(self.correlations)


def proxy_correlations(model: EffectEstimator) -> pd.DataFrame:
    """The partial correlation of each Z (rows) with each W (columns), given X and treatment."""
    check_is_fitted(model)
    features = model.sample_.features
    with single_threaded_blas():
        residuals = _Residuals.of(model.sample_)
        values = residuals.z.T @ residuals.w
    return pd.DataFrame(
        values, list(features.treatment_proxy_names), list(features.outcome_proxy_names)
    )


def proxy_checks(model: EffectEstimator) -> list[Check]:
    """The number of proxies, their joint strength, and what each one contributes."""
    features = model.sample_.features
    n_w, n_z = features.outcome_proxies.shape[1], features.treatment_proxies.shape[1]
    if not (n_w and n_z):
        lacking = "outcome proxy" if n_z else "treatment proxy" if n_w else "proxies"
        message = (
            f"This analysis has no {lacking}, so it adjusts for measured variables only and cannot "
            "remove hidden confounding. For that, name at least one outcome proxy and one "
            "treatment proxy that vary between patients."
        )
        return [Check("proxy_count", "", 0.0, "warning", message)]
    residuals = _Residuals.of(model.sample_)
    joint = residuals.canonical(residuals.w, residuals.z)
    origins = np.array(column_origins(model)[features.covariates.shape[1] :])
    checks = [_count_check(n_w, n_z, joint.supported), *_joint_checks(joint)]
    for name in dict.fromkeys(origins[n_w:]):
        own = origins[n_w:] == name
        checks.append(_correlation_check(str(name), residuals, own, features.outcome_proxy_names))
    for name in dict.fromkeys(origins[:n_w]):
        alone = residuals.canonical(residuals.w[:, origins[:n_w] == name], residuals.z)
        checks.append(
            verdict(
                "first_stage_f",
                str(name),
                alone.strongest_f,
                not alone.supported,
                f"The treatment proxies predict {name} with F = {alone.strongest_f:.1f}.",
                "That is no better than chance, so it says nothing of a hidden confounder that "
                "they share. Consider making it an ordinary covariate.",
            )
        )
    return checks


def _count_check(n_w: int, n_z: int, factors: int) -> Check:
    """A treatment proxy to spare would have shown a further shared factor, had there been one."""
    return verdict(
        "proxy_count",
        "",
        n_z - n_w,
        n_z < n_w and factors >= n_z,
        f"The treatment proxies give {_counted(n_z, 'column')} and the outcome proxies {n_w}.",
        f"With fewer of the first, at most {_counted(n_z, 'hidden confounder')} can be adjusted "
        "for. If the outcome proxies reflect more than that, add treatment proxies.",
    )


def _joint_checks(joint: _Canonical) -> list[Check]:
    weak, possible = joint.strongest_f < WEAK_F, len(joint.correlations)
    shown = ", ".join(f"{value:.2f}" for value in joint.correlations[:5])
    checks = [
        verdict(
            "proxy_strength",
            "",
            joint.strongest_f,
            weak,
            f"Given the covariates and treatment, the two kinds of proxy have a correlation of "
            f"{joint.correlations[0]:.2f} at best (F = {joint.strongest_f:.1f}; below {WEAK_F} is "
            "weak).",
            "The proxies are weak: they can remove little hidden confounding, and estimates that "
            "rely on them are imprecise. Choose proxies that follow the suspected confounder more "
            "closely.",
        ),
        verdict(
            "proxy_directions",
            "",
            joint.supported,
            not joint.supported,
            f"The proxies show {_counted(joint.supported, 'shared hidden factor')}, of {possible} "
            f"that they could (canonical correlations {shown}{', …' * (possible > 5)}). No more "
            "hidden confounders than that can be adjusted for.",
            "Either there is no hidden confounder or these proxies miss it; try others.",
        ),
    ]
    if joint.n_w > 1:
        message = (
            f"The least well predicted mixture of outcome proxies has F = {joint.cragg_donald:.1f} "
            "(Cragg–Donald)."
        )
        if joint.cragg_donald < WEAK_F:
            message += (
                " A low value is usual when several proxies reflect one confounder, but it makes "
                "the interval of proximal two-stage least squares unreliable."
            )
        advice = "Here even the best mixture is weak, so choose stronger proxies."
        failed = weak and joint.cragg_donald < WEAK_F
        checks.append(verdict("cragg_donald", "", joint.cragg_donald, failed, message, advice))
    return checks


def _correlation_check(
    name: str, residuals: _Residuals, own: np.ndarray, outcome_proxies: tuple[str, ...]
) -> Check:
    correlations = residuals.z[:, own].T @ residuals.w
    # A text column has one row a level; each outcome proxy is shown with its strongest.
    best = correlations[np.abs(correlations).argmax(axis=0), np.arange(len(outcome_proxies))]
    order = np.argsort(-np.abs(best), kind="stable")[:3]
    listed = ", ".join(f"{best[w]:z.2f} with {outcome_proxies[w]}" for w in order)
    return verdict(
        "proxy_correlation",
        name,
        best[order[0]],
        not residuals.canonical(residuals.w, residuals.z[:, own]).supported,
        f"Given the covariates and treatment, {name} has a correlation of {listed}.",
        "That is no more than chance, so it does not help to remove hidden confounding. Consider "
        "making it an ordinary covariate.",
    )


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number > 1)}"
