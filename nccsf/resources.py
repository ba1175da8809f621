"""Where the workflow's own files are, in a checkout and in an installed wheel alike."""

from pathlib import Path


def bundled_root() -> Path:
    """The folder that holds ``Snakefile``, ``workflow``, ``config`` and ``data_manifests``."""
    package = Path(__file__).resolve().parent
    bundled = package / "bundled"
    return bundled if bundled.is_dir() else package.parent
