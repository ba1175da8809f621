"""Do the fitted bridges satisfy their moment equations, and how much does regularisation matter?"""

from dataclasses import astuple

import numpy as np
from scipy import special

from nccsf.bridges.moment.averages import MomentFit
from nccsf.bridges.moment.bridges import MomentBridges
from nccsf.bridges.moment.estimands import EFFECT, OVERLAP
from nccsf.bridges.moment.missing_proxies import Availability, complete_proxies
from nccsf.bridges.moment.proxies import ProxyResiduals
from nccsf.bridges.moment.thresholds import MANY_WITHOUT_PROXIES
from nccsf.bridges.sieve import covariate_sieve
from nccsf.core.arms import as_propensity, chances_of, own_arm, within_pair
from nccsf.core.clusters import chi_squared
from nccsf.core.sample import Sample
from nccsf.core.words import p_text
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.contradictions import contradiction, contradiction_tests
from nccsf.estimators.checks.proxies import proxy_findings
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.diagnostics.checks import Check, Status, verdict

SIGNIFICANCE = 0.01
_SIDES = {
    "outcome_bridge": ("what the outcome model leaves unexplained", "the treatment proxies"),
    "treatment_bridge": ("what the treatment model leaves unexplained", "the outcome proxies"),
}


def moment_checks(model: EffectEstimator) -> list[Check]:
    """Checks of a fitted `NCCSF` with either bridge; none without proxies of both kinds.

    The value of a moment or over-identification check is its p-value.
    """
    sample = model.sample_
    with single_threaded_blas():
        if model.moment_:
            bridges = model.moment_.bridges
            return _solved_checks(model, model.moment_, bridges) if bridges else []
        return _regression_checks(model, sample)


def _p_value(moments: np.ndarray, sample: Sample) -> float:
    """The cluster-robust chi-squared test that every column has mean zero."""
    statistic, rank = chi_squared(moments, sample.weight, sample.cluster)
    return float(special.chdtrc(rank, statistic)) if rank else 1.0


def _residual_check(
    side: str, method: str, p_value: float, advice: str, harmless: bool = False
) -> Check:
    residual, proxies = _SIDES[side]
    failed = p_value < SIGNIFICANCE
    finding = "is still related" if failed else "shows no clear relation"
    message = f"In {method}, {residual} {finding} to {proxies} ({p_text(p_value)})."
    status: Status = "warning" if failed and not harmless else "ok"
    advice = "The other bridge holds, and one is enough." if harmless else advice
    return Check("moment_residual", side, p_value, status, f"{message} {advice * failed}".strip())


def _regression_checks(model: EffectEstimator, sample: Sample) -> list[Check]:
    features, treatment = sample.features, sample.treatment
    if not (features.outcome_proxies.shape[1] and features.treatment_proxies.shape[1]):
        return []
    sample, has = complete_proxies(sample, model.pseudo_outcome_, model.fold_)
    if not sample.weight @ has.both:
        return []
    sieve = covariate_sieve(sample, model.pseudo_outcome_, model.fold_)
    proxies, bridges = ProxyResiduals.fit(sample, sieve, has), model.bridges_
    if not (proxies.treatment.shape[1] and proxies.outcome[0].shape[1]):
        return []
    residual = model.pseudo_outcome_ - own_arm(treatment, bridges.arms)
    # The equation for q does not condition on the arm, so W is centred given X alone.
    chances = chances_of(as_propensity(sieve.given_covariates(sample.indicators)))
    w = np.sum(chances[..., None] * proxies.outcome, axis=0)
    moments = (
        proxies.treatment * residual[:, None],
        w * sample.treatment_residual(within_pair(bridges.propensity, sample.pair))[:, None],
    )
    advice = "That algorithm leaves such confounding in; prefer the estimate with moment bridges."
    return [
        _residual_check(side, "the published NC-CSF", _p_value(values, sample), advice)
        for side, values in zip(_SIDES, moments, strict=True)
    ]


def _solved_checks(
    model: EffectEstimator, moment: MomentFit, bridges: MomentBridges
) -> list[Check]:
    sample = model.sample_
    solved = bridges.solve(moment.penalty, carry=bridges.probes)
    moments = (
        solved.basis.instruments * solved.residual[:, None],
        solved.basis.moment_residual[OVERLAP],
    )
    by_bridge = {side: _p_value(each, sample) for side, each in zip(_SIDES, moments, strict=True)}
    advice = (
        "The proxies are too weak, or act too unevenly, for all of it to be removed, so some "
        "confounding may remain. Look for proxies that follow the confounder more closely."
    )
    # The estimate is right if either bridge is, so a residual in one alone is no cause for alarm.
    other_holds = max(by_bridge.values(), default=1) >= SIGNIFICANCE
    checks = [
        _residual_check(side, "the NC-CSF with moment bridges", p_value, advice, other_holds)
        for side, p_value in by_bridge.items()
    ]
    tests = contradiction_tests(moment.current(model.setup_), model.layout_)
    checks += [verdict(*astuple(contradiction(test))) for test in tests]
    checks.append(_regularisation_check(moment, bridges, sample))
    checks += [verdict(*astuple(each)) for each in proxy_findings(sample, moment)]
    has = moment.availability
    return checks + ([_missing_check(has, sample)] if has and _has_gaps(sample) else [])


def _has_gaps(sample: Sample) -> bool:
    features = sample.features
    return bool(np.isnan(np.hstack([features.outcome_proxies, features.treatment_proxies])).any())


def _missing_check(has: Availability, sample: Sample) -> Check:
    """The value is the share of patients to whom the others' correction is transported."""
    share = float(np.average(~has.outcome, weights=sample.weight))
    neither = np.average(has.neither, weights=sample.weight)
    finding = "Some proxies are missing, and each patient is corrected with those that they have."
    if share:
        finding = (
            f"{_percent(share)} of patients have no usable outcome proxy "
            f"({_percent(neither).lower()} have neither kind), and are assumed to be as confounded "
            "as patients with the same covariates who do."
        )
    advice = (
        "The data cannot check that: compare the estimate among patients with proxies, or add a "
        "proxy that was measured in everybody."
    )
    return verdict("missing_proxies", "", share, share > MANY_WITHOUT_PROXIES, finding, advice)


def _percent(share: float) -> str:
    return "Under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _regularisation_check(moment: MomentFit, bridges: MomentBridges, sample: Sample) -> Check:
    """The value is the largest move, in standard errors."""
    average = moment.average(sample.weight)
    others = [bridges.solve(moment.penalty * factor).scores[EFFECT] for factor in (0.25, 4)]
    move = np.abs(np.average(others, axis=1, weights=sample.weight) - average.estimate).max()
    size = float(move / average.std_error) if average.std_error else 0.0
    message = (
        f"With a quarter of the bridges' regularisation, or four times as much, the estimate moves "
        f"by at most {move:.2g} ({size:.1f} standard errors)."
    )
    if size <= 1:
        return Check("regularisation", "", size, "ok", message)
    advice = "The proxies are weak: rely on the interval rather than on the estimate."
    return Check("regularisation", "", size, "warning", f"{message} {advice}")
