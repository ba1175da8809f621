"""Intervals, E-values, tests of heterogeneity and diagnostics for fitted estimators."""

from nccsf.inference.balance import balance
from nccsf.inference.diagnostics import diagnose
from nccsf.inference.diagnostics.checks import Check, checks_table
from nccsf.inference.diagnostics.influence import influence
from nccsf.inference.diagnostics.proxies import proxy_correlations
from nccsf.inference.diagnostics.stability import split_checks
from nccsf.inference.hazards import hazard_ratios
from nccsf.inference.intervals import bootstrap_interval, paired_difference
from nccsf.inference.projection import best_linear_projection, calibration_test
from nccsf.inference.ranking import held_out_ranking
from nccsf.inference.resampling import (
    Bootstrap,
    Replicate,
    bootstrap,
    bootstrap_replicate,
    bootstrap_replicates,
    failure_check,
)
from nccsf.inference.rules.budget import qini_curve
from nccsf.inference.rules.importance import variable_importance
from nccsf.inference.rules.positivity import outside_overlap
from nccsf.inference.rules.rule import TreatmentRule, treatment_rule
from nccsf.inference.rules.tree import PolicyTree, policy_tree
from nccsf.inference.rules.unfamiliar import unlike_training
from nccsf.inference.rules.validation import Validation, external_validation
from nccsf.inference.sensitivity.calibration import EmpiricalNull, empirical_null
from nccsf.inference.sensitivity.evalues import (
    ControlOutcome,
    EValues,
    control_outcome,
    e_value,
    e_values,
    model_e_values,
)
from nccsf.inference.sensitivity.leave_one_out import leave_one_proxy_out
from nccsf.inference.sensitivity.negative_controls import (
    NegativeControls,
    negative_control_outcomes,
)
from nccsf.inference.sensitivity.screen import ProxyScreen, screen_proxies
from nccsf.inference.sensitivity.violations import ProxySensitivity, proxy_sensitivity
from nccsf.inference.subgroups import subgroup_differences, subgroup_effects
from nccsf.inference.summaries import effect_summaries, mean_prediction
from nccsf.inference.targeting import (
    Heterogeneity,
    RankWeighted,
    heterogeneity,
    rank_weighted_effect,
)

__all__ = [
    "Bootstrap",
    "Check",
    "ControlOutcome",
    "EValues",
    "EmpiricalNull",
    "Heterogeneity",
    "NegativeControls",
    "PolicyTree",
    "ProxyScreen",
    "ProxySensitivity",
    "RankWeighted",
    "Replicate",
    "TreatmentRule",
    "Validation",
    "balance",
    "best_linear_projection",
    "bootstrap",
    "bootstrap_interval",
    "bootstrap_replicate",
    "bootstrap_replicates",
    "calibration_test",
    "checks_table",
    "control_outcome",
    "diagnose",
    "e_value",
    "e_values",
    "effect_summaries",
    "empirical_null",
    "external_validation",
    "failure_check",
    "hazard_ratios",
    "held_out_ranking",
    "heterogeneity",
    "influence",
    "leave_one_proxy_out",
    "mean_prediction",
    "model_e_values",
    "negative_control_outcomes",
    "outside_overlap",
    "paired_difference",
    "policy_tree",
    "proxy_correlations",
    "proxy_sensitivity",
    "qini_curve",
    "rank_weighted_effect",
    "screen_proxies",
    "split_checks",
    "subgroup_differences",
    "subgroup_effects",
    "treatment_rule",
    "unlike_training",
    "variable_importance",
]
