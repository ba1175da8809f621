"""Bridges that solve their conditional moment equations; see ``docs/moment-bridges.md``."""
