"""Figures, formatted tables and HTML pages. This package reads tables and fits nothing."""
