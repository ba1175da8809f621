"""Which problem each diagnostic check points to, and under which topic a report files it."""

from dataclasses import dataclass

from nccsf.cohorts.cohort import DESIGN_DOUBTS

PROXIES, OVERLAP, FOLLOW_UP = "Proxy strength", "Overlap", "Follow-up"
MISSING, STABILITY, NEGATIVE_CONTROLS = "Missing values", "Stability", "Negative controls"
#: The data can contradict these, and can never confirm them.
VALIDITY, CENSORING, ENTRY = "Proxy validity", "Censoring", "Delayed entry"
#: Raised on reading the data, before anything is fitted.
DATA = "Data"
#: Likewise, and so grave that the study has no verdict.
DESIGN = "Design"


@dataclass(frozen=True)
class Kind:
    """One problem, however many `checks` reveal it."""

    title: str
    topic: str = ""
    checks: tuple[str, ...] = ()


POST_TREATMENT = Kind(
    "Some variables were measured after treatment began", VALIDITY, ("post_treatment",)
)
WEAK_PROXIES = Kind(
    "The proxies are weak", PROXIES, ("proxy_strength", "proxy_directions", "cragg_donald")
)
FEW_PROXIES = Kind("There are few proxies", PROXIES, ("proxy_count",))
POOR_OVERLAP = Kind("The arms overlap poorly", OVERLAP, ("overlap", "treatment_weights"))
HEAVY_CENSORING = Kind("Censoring is heavy", FOLLOW_UP, ("follow_up", "censoring_weights"))
UNREACHABLE = Kind("Some patients cannot reach the horizon", FOLLOW_UP, ("unreachable_horizon",))
MISCODED = Kind("The outcome may be miscoded", DATA, ("outcome_coding",))
FEW_EVENTS = Kind("An arm has few events", DATA, ("few_events",))
WRONG_PROPENSITY = Kind("The known chance of treatment does not fit", DATA, ("known_propensity",))
SPLIT_MATTERS = Kind(
    "The estimate depends on the choice of proxies", STABILITY, ("split_sensitivity",)
)
FAILED_REPLICATES = Kind("Some bootstrap replicates failed", "", ("bootstrap_failures",))

#: The gravest first. A check that is not listed here is a kind of its own.
KINDS = (
    *(Kind(title, DESIGN, (check,)) for check, title in DESIGN_DOUBTS.items()),
    MISCODED,
    WRONG_PROPENSITY,
    FEW_EVENTS,
    Kind("A covariate may be part of the outcome", DATA, ("outcome_in_covariate",)),
    Kind("A code gives the treatment away", DATA, ("reveals_treatment",)),
    Kind("Censoring on stopping or switching may be informative", DATA, ("on_treatment",)),
    Kind("Many rows of a table are faulty", DATA, ("untidy_rows",)),
    Kind("The rows left out differ from the rest", MISSING, ("incomplete_rows",)),
    Kind("Some columns were left out", DATA, ("left_out",)),
    POST_TREATMENT,
    Kind("A proxy responds to treatment", VALIDITY, ("proxy_responds_to_treatment",)),
    WEAK_PROXIES,
    Kind("The proxies say too little in some patients", PROXIES, ("proxy_strata",)),
    Kind("The proxies are too coarse", PROXIES, ("coarse_proxies",)),
    FEW_PROXIES,
    Kind("Some hidden confounding may remain", PROXIES, ("moment_residual",)),
    Kind("The proxies contradict each other", VALIDITY, ("over_identification",)),
    Kind("The negative control outcomes show bias", NEGATIVE_CONTROLS, ("negative_controls",)),
    Kind(
        "The negative control outcomes say nothing", NEGATIVE_CONTROLS, ("negative_control_limits",)
    ),
    Kind("Some proxy values are missing", MISSING, ("missing_proxies",)),
    POOR_OVERLAP,
    Kind("The time of entry predicts the event", ENTRY, ("dependent_entry",)),
    Kind("Few are at risk early on", ENTRY, ("thin_risk_sets",)),
    Kind("A few patients stand for many who were never seen", ENTRY, ("entry_weights",)),
    UNREACHABLE,
    HEAVY_CENSORING,
    Kind("Censoring may depend on the hidden confounder", CENSORING, ("informative_censoring",)),
    Kind("One patient or cluster moves the estimate", STABILITY, ("influence",)),
    Kind("A more flexible fit disagrees", STABILITY, ("flexible_fit",)),
    SPLIT_MATTERS,
    Kind("The estimate depends on the settings", STABILITY, ("clipping", "regularisation")),
    Kind("The estimate depends on the seed", STABILITY, ("repeats",)),
    Kind("Some proxies add little", "", ("proxy_correlation", "first_stage_f")),
    Kind("Subgroups are defined by a proxy", "", ("subgroup",)),
    Kind("A method gave a warning", "", ("fit_warning",)),
    FAILED_REPLICATES,
)

KIND_OF = {check: kind for kind in KINDS for check in kind.checks}

#: Checks, or a check's variables, that fail as a result of a problem where that is present.
SYMPTOMS = {
    WEAK_PROXIES: ("regularisation", "proxy_correlation", "first_stage_f"),
    POOR_OVERLAP: ("propensity_clip",),
    UNREACHABLE: ("censoring_floor", *HEAVY_CENSORING.checks),
    HEAVY_CENSORING: ("censoring_floor",),
}
