"""Imports run one way, as ``CONTRIBUTING.md`` says."""

import pytest

from nccsf.study.pipeline.hashing import PACKAGE, _imports

# Each package may import those before it.
STATISTICS = ["forest", "nuisance", "bridges", "estimators", "inference"]
ORDER = [*STATISTICS, "data", "cohorts", "results", "report", "study", "simulation", "cli"]


def imported_by(package):
    names = [name for path in (PACKAGE / package).rglob("*.py") for name in _imports(path)]
    return {name for name in names if name.startswith("nccsf.")}


def test_every_package_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER)


@pytest.mark.parametrize("package", ORDER)
def test_no_package_imports_a_later_one(package):
    later = ORDER[ORDER.index(package) + 1 :]
    assert not {name for name in imported_by(package) if name.split(".")[1] in later}


def test_the_report_fits_nothing():
    used = {name for name in imported_by("report") if name.split(".")[1] in STATISTICS}
    assert all(name.startswith("nccsf.estimators.registry") for name in used), used
