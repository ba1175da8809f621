"""Every diagnostic of a fitted model, in one call."""

from collections.abc import Collection
from dataclasses import replace

from sklearn.utils.validation import check_is_fitted

from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.nccsf import NCCSF
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.diagnostics.checks import Check
from nccsf.inference.diagnostics.entry import entry_checks
from nccsf.inference.diagnostics.influence import (
    flexible_fit_checks,
    influence_checks,
    repeat_checks,
)
from nccsf.inference.diagnostics.moment import moment_checks
from nccsf.inference.diagnostics.proxies import proxy_checks
from nccsf.inference.diagnostics.stability import clipping_checks
from nccsf.inference.diagnostics.timing import post_treatment_checks, response_checks
from nccsf.inference.diagnostics.weights import censoring_checks, overlap_checks


def diagnose(
    model: EffectEstimator,
    randomised: bool = False,
    post_treatment: Collection[str] = (),
    *,
    data_checks: bool = True,
) -> list[Check]:
    """Check how well the data support a fitted model. `checks_table` makes a table of the result.

    With more than two arms, each is checked against the reference.

    Parameters
    ----------
    randomised : bool
        Treatment was randomised, so a proxy that differs between the arms has responded to it.
    post_treatment : names of columns
        The variables that were measured after treatment began.
    data_checks : bool
        False leaves out the checks of proxies, timing and entry, which every method shares.
    """
    check_is_fitted(model)
    if not model.is_contrast:
        views = model.against_reference
        found = [diagnose(it, randomised, post_treatment, data_checks=data_checks) for it in views]
        return _of_all_arms(model, found)
    late = [post_treatment] if isinstance(post_treatment, str) else list(post_treatment)
    # A known propensity leaves the proxies nothing to correct.
    checks, estimated = [], model.known_propensity_ is None
    with single_threaded_blas():
        if data_checks:
            checks += post_treatment_checks(model, late)
            checks += response_checks(model, late) if randomised else []
            checks += proxy_checks(model) if estimated else []
            checks += entry_checks(model.sample_)
        # What looks inside a fit is checked on the first repeat.
        first = model.fits_[0]
        checks += moment_checks(first) if isinstance(first, NCCSF) and estimated else []
        checks += overlap_checks(first) + censoring_checks(first) + clipping_checks(first)
        return checks + influence_checks(model) + repeat_checks(model) + flexible_fit_checks(model)


def _of_all_arms(model: EffectEstimator, by_contrast: list[list[Check]]) -> list[Check]:
    """What every contrast says is given once, and the rest under its contrast's name."""
    everywhere = set.intersection(*({it.message for it in checks} for checks in by_contrast))
    reference, *others = model.sample_.arms
    return [it for it in by_contrast[0] if it.message in everywhere] + [
        replace(check, message=f"{arm} against {reference}: {check.message}")
        for arm, checks in zip(others, by_contrast, strict=True)
        for check in checks
        if check.message not in everywhere
    ]
