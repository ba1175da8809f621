"""One record a method, under the name that config and tables give it."""

from dataclasses import dataclass, field
from typing import Any

from nccsf.core.targets import TARGETS

POPULATIONS = ("all", "treated", "overlap")
NO_TREATED_POPULATION = (
    "With more than two arms there is no population 'treated', as each contrast would then be over "
    "other patients. Use 'all' or 'overlap'."
)
_ONE_CAUSE = tuple(name for name, target in TARGETS.items() if not target.competing)
_PREDICTS_ONLY: dict[str, Any] = {
    "doubly_robust": False,
    "delayed_entry": False,
    "several_arms": False,
    "targets": _ONE_CAUSE,
    "populations": ("all",),
}


@dataclass(frozen=True)
class Method:
    """Where a method's class lives, the parameters that its name fixes, and how it appears.

    The class takes its flags from here, so that a workflow can be planned without importing it.
    `posterior` marks a method whose intervals need no bootstrap. The colours are Okabe and Ito's,
    extended with Paul Tol's muted ones; markers differ too, for print.
    """

    module: str
    class_name: str
    fixed: dict[str, Any] = field(default_factory=dict)
    per_patient: bool = True
    uses_proxy_roles: bool = False
    posterior: bool = False
    targets: tuple[str, ...] = tuple(TARGETS)
    populations: tuple[str, ...] = POPULATIONS
    doubly_robust: bool = True
    label: str = ""
    colour: str = ""
    marker: str = ""
    description: str = ""
    delayed_entry: bool = True
    several_arms: bool = True


# fmt: off
METHODS = {
    "nccsf": Method(
        "nccsf", "NCCSF", {"bridge": "regression"}, uses_proxy_roles=True,
        label="NC-CSF", colour="#0072B2", marker="o", description="the negative control causal "
        "survival forest as published, with regressions for bridges"),
    "nccsf_moment": Method(
        "nccsf", "NCCSF", {"bridge": "moment"}, uses_proxy_roles=True,
        label="NC-CSF (moment)", colour="#D55E00", marker="s",
        description="the negative control causal survival forest with bridges that solve their "
        "moment equations"),
    "baseline": Method(
        "baselines.matched", "MatchedBaseline", label="Covariate-adjusted forest",
        colour="#009E73", marker="^",
        description="the published algorithm with the proxies as ordinary covariates"),
    "csf": Method(
        "baselines.csf", "CausalSurvivalForest", label="CSF", colour="#E69F00", marker="D",
        several_arms=False, description="a causal survival forest"),
    "rsf_s": Method(
        "baselines.rsf", "SurvivalForestSLearner", **_PREDICTS_ONLY, label="RSF-S",
        colour="#56B4E9", marker="v", description="one random survival forest for both arms"),
    "rsf_t": Method(
        "baselines.rsf", "SurvivalForestTLearner", **_PREDICTS_ONLY, label="RSF-T",
        colour="#332288", marker="P", description="one random survival forest for each arm"),
    "bart": Method(
        "baselines.bart", "SurvivalBART", posterior=True, **_PREDICTS_ONLY, label="BART",
        colour="#CC79A7", marker="X", description="Bayesian additive regression trees"),
    "aipw": Method(
        "baselines.aipw", "AIPW", per_patient=False, label="AIPW", colour="#999933", marker="p",
        description="augmented inverse probability weighting"),
    "tmle": Method(
        "baselines.tmle", "TMLE", per_patient=False, label="TMLE", colour="#882255", marker="h",
        targets=_ONE_CAUSE, delayed_entry=False,
        description="targeted maximum likelihood estimation"),
    "proximal_2sls": Method(
        "baselines.proximal_2sls", "ProximalTwoStage", per_patient=False, uses_proxy_roles=True,
        label="Proximal 2SLS", colour="#44AA99", marker="d", populations=("all",),
        several_arms=False, description="linear proximal two-stage least squares"),
}
# fmt: on


def cannot_take_entry(method: str) -> str:
    able = [name for name, record in METHODS.items() if record.delayed_entry]
    return f"{method} cannot allow for delayed entry. Those that can are {', '.join(able)}."


def cannot_take_arms(method: str) -> str:
    able = [name for name, record in METHODS.items() if record.several_arms]
    return f"{method} cannot compare more than two arms. Those that can are {', '.join(able)}."
