"""What the solved bridges show of the proxies: `fit` warns of it, and `diagnose` lists it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from nccsf.bridges.moment.averages import MomentFit
from nccsf.bridges.moment.bridges import MomentBridges
from nccsf.bridges.moment.thresholds import (
    BLIND_RATIO,
    CENSORING_RATIO,
    CENSORING_SIGNIFICANCE,
    COARSE_SKEWNESS,
    STRONG,
)
from nccsf.core.clusters import t_statistics
from nccsf.core.errors import warn
from nccsf.core.sample import Sample
from nccsf.nuisance.learners import Learners
from nccsf.preprocess.standardise import standardised


@dataclass(frozen=True)
class ProxyFinding:
    """The arguments of a check's `verdict`."""

    check: str
    variable: str
    value: float
    failed: bool
    finding: str
    advice: str


def warn_of_proxies(sample: Sample, moment: MomentFit) -> None:
    failed = [each for each in proxy_findings(sample, moment) if each.failed]
    is_named = any(each.check == "proxy_strata" for each in failed)
    if not is_named and np.isinf(moment.average(sample.weight).upper):
        warn(
            "Weak proxies: given the covariates and treatment, the two kinds of proxy are too "
            "loosely related to rule out any amount of hidden confounding, so the confidence "
            "interval is unbounded and the estimate is only partly corrected. Choose proxies "
            "that follow the confounder more closely, or use more patients.",
            "proxy_strength",
        )
    for each in failed:
        warn(f"{each.finding} {each.advice}", each.check, variable=each.variable, value=each.value)


def proxy_findings(sample: Sample, moment: MomentFit) -> Iterator[ProxyFinding]:
    if (bridges := moment.bridges) is None:
        return
    leading, first = bridges.leading, bridges.first_direction
    variates = np.array([leading.instruments @ first, leading.regressors @ first])
    if bridges.strata.cuts:
        yield _weakest_stratum(sample, bridges, variates.prod(axis=0))
    yield _coarseness(variates, sample.weight)
    if sample.estimand.censored and sample.weight @ sample.follow_up.censored:
        yield _censoring(sample, variates.sum(axis=0))


def _weakest_stratum(sample: Sample, bridges: MomentBridges, product: np.ndarray) -> ProxyFinding:
    """The value is that stratum's first-stage F."""
    stratum, weight = bridges.strata(sample.features), sample.weight * (product != 0)
    covariances = np.bincount(stratum, weight * product) / np.bincount(stratum, weight)
    number = 1 + int(covariances[1:].argmin())
    inside, cut = stratum == number, bridges.strata.cuts[number - 1]
    strength = t_statistics((product * inside)[:, None], sample.weight, sample.cluster)[0] ** 2
    share = max(np.average(inside, weights=sample.weight), 0.01)
    # The stratum was picked for its weakness, so its covariance is taken two standard errors up.
    at_most = covariances[number] + 2 * abs(covariances[number]) / np.sqrt(strength + 1e-100)
    is_blind = strength < STRONG and at_most < BLIND_RATIO * covariances.max()
    return ProxyFinding(
        "proxy_strata",
        cut.name,
        float(strength),
        bool(is_blind or strength < special.chdtri(1, 0.05)),
        f"The proxies are weaker in the {share:.0%} of patients with "
        f"{bridges.strata.describe(number)} (F = {strength:.1f}), whose bridges are solved apart.",
        "They say too little of the hidden confounder there, so every interval that includes these "
        "patients is wide or unbounded, and the estimate is only partly corrected. Report the "
        "effect in the others, or add proxies that work in this group.",
    )


def _coarseness(variates: np.ndarray, weight: np.ndarray) -> ProxyFinding:
    """The value is the lesser skewness of the two kinds: one bridge that holds is enough.

    Normal scores have already mended a skewed measurement, so what is left comes from ties.
    """
    weight = weight * variates.all(axis=0)
    second, third = (np.average(variates**power, axis=1, weights=weight) for power in (2, 3))
    skewness = float(np.min(np.abs(third) / second**1.5))
    failed = skewness > COARSE_SKEWNESS
    return ProxyFinding(
        "coarse_proxies",
        "",
        skewness,
        failed,
        f"The proxies are too coarse: both kinds single out a few patients and do not tell the "
        f"rest apart, as rare codes do (skewness {skewness:.1f})."
        if failed
        else f"The proxies tell patients apart over their whole range (skewness {skewness:.1f}).",
        "Unless the hidden confounder is itself a rare condition, a good part of the bias remains, "
        "and the interval does not allow for it. Add a measurement, or a common code, to either "
        "kind of proxy.",
    )


def _censoring(sample: Sample, proxies: np.ndarray) -> ProxyFinding:
    """A score test in each arm's Cox model of censoring on the covariates.

    The value is the larger hazard ratio for one standard deviation of the proxies, by one Newton
    step; a ratio below 1 is inverted.
    """
    x, follow_up = standardised(sample.features.covariates, sample.weight), sample.follow_up
    proxies = proxies / np.sqrt(np.average(proxies**2, weights=sample.weight))
    scores, log_ratios = np.zeros((len(sample), sample.n_arms)), np.zeros(sample.n_arms)
    for arm in range(sample.n_arms):
        rows = np.flatnonzero((sample.treatment == arm) & (sample.weight > 0))
        own, weight = follow_up.take(rows), sample.weight[rows]
        if not own.censored.any():
            continue
        cox = Learners().cox(x[rows], own, own.censored, weight)
        reached = own.accrued(cox.cumulative_hazard, of_censoring=True)
        expected = np.exp(cox.score(x[rows])) * reached
        centred = proxies[rows] - np.average(proxies[rows], weights=weight * expected)
        scores[rows, arm] = centred * (own.censored - expected)
        log_ratios[arm] = weight @ scores[rows, arm] / (weight @ (expected * centred**2) + 1e-100)
    t = np.abs(t_statistics(scores, sample.weight, sample.cluster))
    arm = int(t.argmax())
    ratio = float(np.exp(min(abs(log_ratios[arm]), 5)))
    failed = 2 * len(t) * special.ndtr(-t[arm]) < CENSORING_SIGNIFICANCE and ratio > CENSORING_RATIO
    return ProxyFinding(
        "informative_censoring",
        "",
        ratio,
        bool(failed),
        f"Given the covariates, the proxies predict who is censored in the "
        f"{sample.arms[arm]} arm (hazard ratio {ratio:.2f} for one standard deviation)."
        if failed
        else "Given the covariates, the proxies do not clearly predict who is censored.",
        "The hidden confounder probably does too. The censoring model removes only the part that "
        "the proxies show, and the interval does not allow for the rest. Compare an earlier "
        "horizon, or add the reasons for leaving as covariates.",
    )
