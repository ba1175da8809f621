"""What a study writes and a report reads: its tables, and its description in ``study.json``."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import Field

from nccsf.cohorts.cohort import Window
from nccsf.core.arms import ARM_NAMES
from nccsf.core.words import arm_words, listed
from nccsf.schema import Schema

#: The folder of caches and logs under ``results_dir``.
WORK = "_work"
WHOLE_COHORT = "all"
#: The method that corrects for hidden confounding, and whose equations give the tipping points.
MOMENT_METHOD = "nccsf_moment"
ARMS = ARM_NAMES
OTHER_LEVELS = "other levels"
#: A Kaplan–Meier curve with more steps than this is thinned.
MAX_CURVE_POINTS = 2000

Row = dict[str, Any]
#: A known chance of treatment or its column, for the treated arm or for each arm by its label.
KnownChance = float | str | dict[str, float | str] | None

#: "" but for competing risks; for an outcome other than the study's own; and with more than two
#: arms, for the one that is set against the reference. In a file they come last, each only if some
#: row has one.
OPTIONAL = ("cause", "outcome", "treated_arm")
TARGET = ("target", "horizon", *OPTIONAL)
FIT = ("split", "method", *TARGET)
ESTIMATE = ("estimate", "std_error", "lower", "upper", "interval")
_BASELINE = (
    *("variable", "level", "statistic", "control", "control_spread"),
    *("treated", "treated_spread", "standardised_difference", "treated_arm"),
)

#: The columns of each ``tables/<name>.csv``, in order.
TABLES: dict[str, tuple[str, ...]] = {
    "effects": ("study", *FIT, "subgroup", "summary", "n", *ESTIMATE, "e_value", "e_value_limit"),
    "cohort_flow": ("step", "n"),
    # What else the cohort's definition counts: `n` of the `of` records that `text` speaks of.
    # Counts of raw rows and of codes have no `of`.
    "cohort_counts": ("name", "text", "n", "of"),
    "diagnostics": ("split", "check", "variable", "value", "status", "message"),
    # The main fits' own checks, without the prefixes of `diagnostics`; no `method` for the data's.
    "checks": (*FIT, "check", "variable", "value", "status", "message"),
    # `quantity` is "control", "treated", "ratio" or "nnt".
    "absolute_effects": (*FIT, "subgroup", "quantity", *ESTIMATE),
    # With more than two arms, every pair. The band and the p-value allow for their number.
    "arm_contrasts": (*FIT, "treated", "control", *ESTIMATE, "band_lower", "band_upper", "p_value"),
    "populations": (*FIT, "population", *ESTIMATE),
    # The unadjusted curves and numbers at risk are given only at times that hide small counts.
    "curves": (
        *(*FIT, "time", "control", "control_lower", "control_upper"),
        *("treated", "treated_lower", "treated_upper"),
        *("effect", "std_error", "lower", "upper", "band_lower", "band_upper"),
        *("unadjusted_control", "unadjusted_treated", "at_risk_control", "at_risk_treated"),
    ),
    # Table 2. `analysis` is "crude", "weighted", "adjusted" or "proximal". `quantity` is
    # "patients", "events", "person_time", "rate", "risk", "mean" or "median" for an `arm`, and
    # "effect", "hazard_ratio", "hazard_ratio_all_follow_up" or "curve_test" against the first.
    # `event` is a cause, or "" for any.
    "outcomes": (
        *(*FIT, "quantity", "analysis", "arm", "event"),
        *("estimate", "lower", "upper", "interval", "note"),
    ),
    # A competing-risks target, for each cause in turn.
    "causes": (*FIT, "control", "treated", *ESTIMATE),
    # Each landmark's trial: its patients, the controls among them who `start_later`, its effect.
    "landmarks": (*FIT, "landmark", "n", "n_treated", "n_control", "start_later", *ESTIMATE),
    # Standardised differences before and after weighting to `population`.
    "balance": ("split", "method", "population", "variable", "before", "after", "treated_arm"),
    # The effect in `subgroup` minus that in `reference`, which is "all", "rest" or a subgroup.
    "contrasts": (*FIT, "subgroup", "reference", "summary", *ESTIMATE),
    # The effect at each `value` of `variable`, with the other variables held fixed.
    "profiles": (*FIT, "variable", "value", *ESTIMATE),
    # The profile of `method` minus that of the method `reference`, paired by replicate.
    "profile_differences": (*FIT, "reference", "variable", "value", *ESTIMATE),
    # `test` is "variation" (the overall test; its `estimate` is the difference that it could
    # detect), "modifier_" and a kind of contrast (the terms are the clearest variables),
    # "calibration" (terms "mean" and "differential"), "autoc", "qini" or "linear_projection"
    # (terms "intercept" and one a variable).
    "heterogeneity": (*FIT, "test", "term", "estimate", "std_error", "lower", "upper", "p_value"),
    # The effect in the top `fraction` by predicted effect, minus the average effect.
    "toc": (*FIT, "fraction", "estimate", "lower", "upper"),
    "importance": (*FIT, "variable", "importance"),
    # What the predictions lose without a variable, as a share of their variance and in their unit.
    "variable_importance": (*FIT, "variable", "importance", "loss", "explained"),
    # Node k divides into 2k and 2k + 1. A row has the condition that leads to it; a leaf, its arm.
    "rule": (
        *(*FIT, "node", "variable", "relation", "threshold", "levels", "missing", "arm"),
        *("n", *ESTIMATE),
    ),
    # The gain over giving everyone the arm `reference`. No leaf was learned from under `least`.
    "rule_gains": (
        *(*FIT, "reference", "n", "share_treated", *ESTIMATE),
        *("blanket", "blanket_shown", "least"),
    ),
    # The gain over giving everyone the reference, if only the share `budget` can have another arm.
    "qini": (*FIT, "budget", "estimate", "lower", "upper"),
    # The size of a violation at which the estimate, or its interval, reaches no effect.
    "tipping_points": (
        *(*FIT, "violation", "variable", "for_estimate", "for_interval"),
        *("sd", "benchmark", "benchmark_size"),
    ),
    "sensitivity": (*FIT, "violation", "variable", "size", "estimate", "lower", "upper"),
    # Only where the proxies contradict each other.
    "proxies_left_out": (
        *FIT,
        "variable",
        "role",
        "estimate",
        "lower",
        "upper",
        "p_value",
        "suspect",
    ),
    # Risk ratios `by` that time; `analysis` is "crude", "adjusted" or "proximal".
    "negative_controls": (*FIT, "variable", "by", "analysis", "estimate", "lower", "upper", "note"),
    # `ratio` is "uncalibrated" or "calibrated": that of the main outcome's risks, or of time lost.
    "calibration": (*FIT, "ratio", "estimate", "lower", "upper", "p_value", "null_mean", "null_sd"),
    # `replicates` were attempted, of which `failed` gave no estimate.
    "bootstrap": (*FIT, "replicates", "failed", "reasons"),
    # `method` and `split` name our counterpart and may be empty. A point of a profile has
    # `variable` and `value` (empty for its peak), and a subgroup's difference has a `reference`.
    "published": (
        *("label", "source", *FIT, "subgroup", "reference", "summary", "variable", "value"),
        *("n", "estimate", "std_error", "lower", "upper", "e_value"),
    ),
    # Synthetic studies only.
    "true_effects": (*TARGET, "subgroup", "estimate"),
    # The rest are made by nccsf.study.tables.describe.
    "arms": ("arm", "n", "events", "outcome_mean"),
    "baseline": _BASELINE,
    # The same lines but for the flags, by the weights of `balance`; percentages without counts.
    "baseline_weighted": _BASELINE,
    # Those with a time of at least `time`. The columns named `at_risk` count those beyond it.
    "numbers_at_risk": ("arm", "time", "n"),
    "kaplan_meier": ("arm", "time", "at_risk", "survival", "lower", "upper"),
    "follow_up": ("start", "end", "events", "censored"),
    # With more than two arms, the chance of each `treated_arm`, in it and in the others.
    "overlap": ("split", "method", "start", "end", "control", "treated", "treated_arm"),
    "effect_distribution": (*FIT, "start", "end", "n"),
}

#: The tables of what the main outcome's estimate would be under other assumptions.
UNDER_VIOLATIONS = ("tipping_points", "sensitivity", "proxies_left_out", "calibration")
#: The tables whose rows belong to no one contrast.
OF_ALL_ARMS = ("arm_contrasts", "rule", "rule_gains", "qini", "outcomes")
#: Tables that every study has, if only as a header.
ALWAYS_WRITTEN = ("effects", "cohort_flow", "diagnostics")
#: Columns that hold text, even where it looks like a number or like "NA".
TEXT_COLUMNS = frozenset(
    {"study", "split", "method", "target", "subgroup", "summary", "interval", "step", "check"}
    | {"variable", "status", "message", "reference", "test", "term", "reasons", "label"}
    | {"source", "arm", "level", "statistic", "cause", "quantity", "population", "name", "text"}
    | {"relation", "levels", "blanket", "outcome", "violation", "benchmark", "role"}
    | {"analysis", "note", "ratio", "treated_arm", "event"}
)
#: Columns that hold whole numbers.
COUNT_COLUMNS = (
    *("n", "of", "events", "censored", "replicates", "failed"),
    *("at_risk", "at_risk_control", "at_risk_treated"),
    *("node", "missing", "blanket_shown", "least", "suspect"),
    *("n_treated", "n_control", "start_later"),
)


def text_columns(table: str) -> frozenset[str]:
    """The arms' columns hold numbers, except where they name the arms of a contrast."""
    return TEXT_COLUMNS | {*ARMS} if table == "arm_contrasts" else TEXT_COLUMNS


def main_method(chosen: str | None, fitted: Sequence[str]) -> str:
    """The method that a report leads with: the moment estimator, unless another was chosen."""
    return next((name for name in (chosen, MOMENT_METHOD, *fitted) if name in fitted), None) or ""


class TargetDescription(Schema):
    """`causes` are all those of the target's status column, and `cause` is one of them."""

    target: str
    horizon: float | None = None
    cause: str = ""
    causes: tuple[str, ...] = ()
    outcome: str = ""


class SplitDescription(Schema):
    name: str
    outcome_proxies: tuple[str, ...] = ()
    treatment_proxies: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    note: str = ""

    @property
    def variables(self) -> tuple[str, ...]:
        return self.covariates + self.outcome_proxies + self.treatment_proxies


class CheckSource(Schema):
    """Who raised one row of ``diagnostics``, so that a report need not read its message.

    `code` is that of an estimator's warning. `methods` and `targets` are in words, and empty
    if all that were checked gave the row. `main` is whether a main fit did.
    """

    code: str = ""
    methods: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    main: bool = True

    @property
    def prefix(self) -> str:
        """How the row's message opens."""
        named = [", ".join(names) for names in (self.methods, self.targets) if names]
        return f"{'; '.join(named)}: " if named else ""


class StudyDescription(Schema):
    """Everything that a report says in words. The first split and target are the main ones.

    Attributes
    ----------
    treated, control
        Names of the arms, such as "ZDV+ddI" and "ddI alone".
    arms
        Their labels, the reference first, if there are more than two.
    event
        The event of a time-to-event outcome, such as "death".
    outcome, outcome_unit
        The outcome of the "mean" target, such as "30-day survival". The effect is on its mean,
        which for a `binary_outcome` is the share of patients with the value 1.
    adverse
        The value of a `binary_outcome` that counts as the event, if the study says.
    higher_is_better
        Whether a positive effect is a benefit: true if the event is adverse or if the adverse
        value of a binary outcome is 0, false for the reverse, None if nobody has said.
    unit
        What rows are called, in the plural.
    labels
        Readable names of variables and subgroups, with their units.
    populations
        Those, beside the whole cohort, whose average effect was asked for.
    propensity
        The known probability of treatment, or its column; None if it was estimated.
    landmarks, opened
        The times of the landmark trials, and those from which each took starts of treatment.
    entry, event_free_at
        The column of delayed entry, and the time at which the estimates' population is event-free.
    flags
        The covariates that each mark one code of the look-back.
    windows, definition, protocol
        A design that the cohort's source knows: its windows, sentences for the methods, and what
        it says of each part of the target trial.
    settings
        The estimators' resolved parameters, such as ``n_estimators`` and ``random_state``.
    method_settings
        Parameters in which one method differs from `settings`.
    bootstrap_trees, bootstrap_nuisance_trees
        The most trees in a replicate's forests, if that is fewer than in the estimate's.
    notes
        The study's own remarks, shown with the result.
    data_notes
        What was done to the data on reading it, shown with the cohort.
    min_count
        Counts from 1 to this number are withheld; 0 withholds nothing.
    stopped
        Why no model was fitted, if none was.
    check_sources
        One for each row of the table ``diagnostics``; none before version 0.2.
    """

    name: str
    title: str = ""
    question: str = ""
    population: str = ""
    citation: str = ""
    treated: str = "treated"
    control: str = "control"
    arms: tuple[str, ...] = ()
    event: str = ""
    outcome: str = ""
    outcome_unit: str = ""
    binary_outcome: bool = False
    higher_is_better: bool | None = None
    time_unit: str = "days"
    unit: str = "patients"
    cluster: str | None = None
    weight: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    targets: tuple[TargetDescription, ...] = ()
    splits: tuple[SplitDescription, ...] = ()
    methods: tuple[str, ...] = ()
    main_method: str = ""
    populations: tuple[str, ...] = ()
    propensity: KnownChance = None
    randomised: bool = False
    post_treatment: tuple[str, ...] = ()
    landmarks: tuple[float, ...] = ()
    opened: tuple[float, ...] = ()
    entry: str | None = None
    event_free_at: float | None = None
    flags: tuple[str, ...] = ()
    windows: tuple[Window, ...] = ()
    definition: tuple[str, ...] = ()
    protocol: dict[str, str] = Field(default_factory=dict)
    adverse: int | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    method_settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    level: float = 0.95
    bootstrap_seed: int | None = None
    bootstrap_trees: int | None = None
    bootstrap_nuisance_trees: int | None = None
    notes: tuple[str, ...] = ()
    data_notes: tuple[str, ...] = ()
    synthetic: bool = False
    min_count: int = 0
    stopped: str | None = None
    check_sources: tuple[CheckSource, ...] = ()

    @property
    def main(self) -> str:
        """The main method, also of a folder that was written before a study could choose one."""
        return main_method(self.main_method, self.methods)

    @property
    def heading(self) -> str:
        """With more than two arms, it names them."""
        title = self.title or self.name
        if all(re.search(rf"(?<!\w){re.escape(arm)}(?!\w)", title) for arm in self.arms):
            return title
        return f"{title}: {listed(map(arm_words, self.arms))}"

    @property
    def arm_names(self) -> tuple[str, ...]:
        """The control or the reference first, however many arms there are."""
        return self.arms or (self.control, self.treated)

    def arm_suffix(self, arm: str) -> str:
        """For a file about one of several arms: its position, as its label may not make a name."""
        return f"_arm{self.arms.index(arm)}" if arm else ""

    def between(self, treated_arm: str) -> "StudyDescription":
        """As it speaks of one arm against the reference."""
        return self.model_copy(update={"treated": arm_words(treated_arm)}) if treated_arm else self

    def label(self, name: str) -> str:
        return self.labels.get(name, name)
