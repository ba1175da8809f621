"""The study file, its settings and the workflow's config."""

from nccsf.study.spec.study import *  # noqa: F403  (this package was once that module)
