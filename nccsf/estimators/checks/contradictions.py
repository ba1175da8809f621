"""Proxies that contradict the others of their kind: `fit` warns of it, and `diagnose` lists it."""

from collections.abc import Iterable

from nccsf.bridges.moment.averages import MomentFit
from nccsf.bridges.moment.over_identification import OverIdentification, over_identification
from nccsf.core.errors import warn
from nccsf.core.words import listed, p_text
from nccsf.estimators.checks.inputs import Layout
from nccsf.estimators.checks.proxies import ProxyFinding

# For each bridge: the kind of proxy that tests it, what an invalid one does, and the cure.
_WORDS = {
    "outcome_bridge": ("treatment", "affect the outcome itself", "make it a covariate"),
    "treatment_bridge": ("outcome", "respond to treatment, or affect it", "leave it out"),
}


def contradiction_tests(
    moment: MomentFit, layout: Layout, *, each: bool = False
) -> list[OverIdentification]:
    """The test of each kind that has a proxy to spare, the treatment proxies first."""
    if moment.bridges is None:
        return []
    bridges, estimands, proxies, _ = moment.solved_with
    _, w, z = layout.origins
    if len(w) < 2 and len(z) < 2:
        return []
    tests = over_identification(bridges, estimands, proxies, (w, z), moment.penalty, each=each)
    return list(tests)[::-1]


def contradiction(test: OverIdentification) -> ProxyFinding:
    """The value is the p-value."""
    (kind, fault, cure), p_value = _WORDS[test.bridge], p_text(test.p_value)
    count = len(test.suspects)
    if not count:
        finding = f"No contradiction was found among the {kind} proxies ({p_value})."
    elif count == 1:
        finding = f"The {kind} proxy {test.suspects[0]} contradicts the others ({p_value})."
    else:
        finding = (
            f"The {kind} proxies contradict each other ({p_value}), and the data cannot say which "
            f"of {listed(test.suspects)} is at fault."
        )
    advice = (
        f"{'It' if count == 1 else 'One or more'} may {fault}; or there are more hidden "
        "confounders than the proxies can separate. Compare the estimates without each proxy, "
        f"which leave_one_proxy_out and a study's report give, and if you doubt one, {cure}."
    )
    return ProxyFinding(
        "over_identification", test.bridge, test.p_value, bool(count), finding, advice
    )


def warn_of_contradictions(contrasts: Iterable[MomentFit], layout: Layout) -> None:
    """Once for each bridge, by the contrast in which it shows most clearly."""
    tests = [test for moment in contrasts for test in contradiction_tests(moment, layout)]
    for bridge in dict.fromkeys(test.bridge for test in tests):
        test = min((it for it in tests if it.bridge == bridge), key=lambda it: it.p_value)
        if (found := contradiction(test)).failed:
            message = f"{found.finding} {found.advice}"
            warn(message, found.check, variables=test.suspects, value=found.value)
