"""From a study's ``cohort:`` section to its patients, whatever their source.

Importing this package is cheap: DuckDB and pandas come in only when a step runs.
"""

from nccsf.cohorts.cohort import Caution, Cohort, Roles, Source, design_doubts
from nccsf.cohorts.landmarks import landmark_trials, suggested_landmarks
from nccsf.cohorts.sources.base import CohortSource
from nccsf.cohorts.sources.registry import source_of
from nccsf.cohorts.spec import CohortSpec

__all__ = [
    "Caution",
    "Cohort",
    "CohortSource",
    "CohortSpec",
    "Roles",
    "Source",
    "design_doubts",
    "landmark_trials",
    "source_of",
    "suggested_landmarks",
]
