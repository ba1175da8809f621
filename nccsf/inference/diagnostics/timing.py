"""Variables that treatment may have changed, which no analysis should adjust for."""

from collections.abc import Collection

import numpy as np

from nccsf.core.errors import InputError
from nccsf.core.sample import Sample
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.columns import column_origins
from nccsf.inference.diagnostics.checks import Check, rounded, verdict
from nccsf.inference.intervals import upper_tail
from nccsf.inference.least_squares import robust_slopes
from nccsf.preprocess.standardise import standardised

_SIGNIFICANCE = 0.05


def post_treatment_checks(model: EffectEstimator, post_treatment: Collection[str]) -> list[Check]:
    """Warn of each variable measured after treatment began that the model uses."""
    roles = ("a covariate", "an outcome proxy", "a treatment proxy")
    role_of = {
        _key(name): role
        for role, encoder in zip(roles, model.layout_.encoders, strict=True)
        for name, width in zip(encoder.labels, encoder.widths, strict=True)
        if width
    }
    checks = []
    for name in post_treatment:
        role = role_of.get(_key(name))
        use = f"is used as {role}" if role else "no column of that name is in this analysis"
        checks.append(
            verdict(
                "post_treatment",
                name,
                role is not None,
                role is not None,
                f"{name} was measured after treatment began, and {use}.",
                "Adjusting for it can hide part of the effect, or create one. Leave it out, or use "
                "a value from before treatment.",
            )
        )
    return checks


def response_checks(model: EffectEstimator, post_treatment: Collection[str]) -> list[Check]:
    """In a randomised study, test each proxy for a difference between the arms.

    The comparison is adjusted for X (and, for W, for Z) as measured before treatment. P-values
    are multiplied by the number of tests, so that sound proxies raise an alarm in 5% of studies.
    """
    sample, features = model.sample_, model.sample_.features
    n_covariates, late = features.covariates.shape[1], set(map(_key, post_treatment))
    origins = column_origins(model)
    columns = np.arange(len(origins))
    is_w = (columns >= n_covariates) & (columns < n_covariates + features.outcome_proxies.shape[1])
    early = np.array([_key(origin) not in late for origin in origins])
    everything, found = features.everything, {}
    for_w, for_z = (
        standardised(everything[:, early & given], sample.weight)
        for given in (~is_w, columns < n_covariates)
    )
    for column in columns[n_covariates:]:
        if result := _arm_difference(
            sample, everything[:, column], for_w if is_w[column] else for_z
        ):
            found[features.names[column]] = result
    checks = []
    for name, (difference, std_error, p_value) in found.items():
        adjusted = min(1.0, p_value * len(found))
        shown = "p < 0.001" if adjusted < 0.001 else f"p = {adjusted:.2g}"
        checks.append(
            verdict(
                "proxy_responds_to_treatment",
                name,
                difference,
                adjusted < _SIGNIFICANCE,
                f"{name} is {rounded(abs(difference))} {'higher' if difference > 0 else 'lower'} "
                f"in the {sample.arms[sample.pair[1]]} arm (standard error "
                f"{rounded(std_error)}; {shown} allowing for the number of proxies).",
                "As treatment was randomised, it appears to respond to treatment, which a "
                "negative control must not. Using it can hide part of the effect: leave it out.",
            )
        )
    return checks


def _arm_difference(
    sample: Sample, values: np.ndarray, covariates: np.ndarray
) -> tuple[float, float, float] | None:
    """The difference, its standard error and p-value; None where there is nothing to compare."""
    weight = sample.pair_weight * ~np.isnan(values)
    if not weight.any() or not np.ptp(values[weight > 0]):
        return None
    # Randomisation makes the unadjusted comparison valid too, for when covariates are too many.
    for design in (np.column_stack([sample.side, covariates]), sample.side[:, None]):
        try:
            slopes, errors, count = robust_slopes(design, values, weight, sample.cluster)
        except InputError:
            continue
        if np.isfinite(errors[0]) and errors[0] > 1e-9 * np.ptp(values[weight > 0]):
            return slopes[0], errors[0], 2 * upper_tail(abs(slopes[0]), errors[0], count)
    return None


def _key(name: str) -> str:
    return name.strip().casefold()
