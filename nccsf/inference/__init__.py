"""Intervals, E-values, tests of heterogeneity and diagnostics for fitted estimators."""

from nccsf.inference.checks import Check, checks_table

__all__ = ["Check", "checks_table"]
