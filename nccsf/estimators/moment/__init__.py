"""Averages and per-patient effects for ``NCCSF(bridge="moment")``."""
