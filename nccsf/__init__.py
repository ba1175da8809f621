"""Negative Control Causal Survival Forests."""

__version__ = "0.1.0"
