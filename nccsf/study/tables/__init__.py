"""The rows of a study's tables, its description and its provenance."""
