"""The study specification, and the steps that the workflow's rules call."""

from nccsf.study.pipeline.runner import run_study
from nccsf.study.spec.study import Study, read_study, study_yaml

__all__ = ["Study", "read_study", "run_study", "study_yaml"]
