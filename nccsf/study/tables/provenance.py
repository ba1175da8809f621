"""What a study's results were made from, in a form that is the same on every machine."""

import json
import subprocess
from importlib import metadata
from pathlib import PurePath
from typing import Any

import nccsf
from nccsf.study.pipeline.hashing import NUMERICAL_PACKAGES, PACKAGE, versions
from nccsf.study.steps.tasks import SummaryTask

FORMAT = 1
PATH_KEYS = ("file", "database", "sql", "source")


def provenance(task: SummaryTask, inputs: dict[str, str]) -> dict[str, Any]:
    settings = task.study.settings
    study = task.study.model_dump(mode="json", by_alias=True, exclude_none=True)
    others = "duckdb", "pyarrow", "matplotlib", "python-docx", "snakemake"
    packages = versions(*NUMERICAL_PACKAGES, *others)
    return {
        "format": FORMAT,
        "study": task.name,
        "inputs": inputs,
        "seeds": {"model": settings.seed, "bootstrap": settings.bootstrap_seed},
        "packages": {"nccsf": nccsf.__version__, **packages},
        "commit": _commit(),
        "config": {"preset": task.preset, **study, "cohort": _without_folders(study["cohort"])},
    }


def _without_folders(section: dict[str, Any]) -> dict[str, Any]:
    """The checksums identify the inputs; where they lay differs from machine to machine."""

    def portable(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _without_folders(value)
        if key in PATH_KEYS and isinstance(value, str):
            return PurePath(value).name
        return value

    return {key: portable(key, value) for key, value in section.items()}


def _commit() -> str | None:
    """nccsf's own commit, from its checkout or from the git address it was installed from."""
    if not (PACKAGE.parent / ".git").exists():
        return _installed_commit()
    command = ["git", "-C", str(PACKAGE.parent), "describe", "--always", "--abbrev=40"]
    try:
        done = subprocess.run([*command, "--exclude=*", "--dirty"], capture_output=True, text=True)
    except OSError:
        return None
    return done.stdout.strip() or None


def _installed_commit() -> str | None:
    try:
        origin = metadata.distribution("nccsf").read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        return None
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
