"""From a study's ``cohort:`` section to its patients, whatever their source.

Importing this package is cheap: DuckDB and pandas come in only when a step runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nccsf.cohorts.cohort import Cohort, Roles, Source
from nccsf.cohorts.sources import (
    database_key,
    extract,
    extract_code,
    load,
    load_code,
    raw_files,
    source,
    unavailable,
)
from nccsf.cohorts.spec import CohortSpec

if TYPE_CHECKING:
    from nccsf.cohorts.covariates import select, usable_covariates

__all__ = [
    "Cohort",
    "CohortSpec",
    "Roles",
    "Source",
    "database_key",
    "extract",
    "extract_code",
    "load",
    "load_code",
    "raw_files",
    "select",
    "source",
    "unavailable",
    "usable_covariates",
]


def __getattr__(name: str) -> Any:
    if name in ("select", "usable_covariates"):
        return getattr(import_module("nccsf.cohorts.covariates"), name)
    raise AttributeError(f"module 'nccsf.cohorts' has no attribute {name!r}")
