import os
import platform
import re
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# No test may download anything, except from a server that it starts itself.
os.environ["NCCSF_OFFLINE"] = "1"

# Tests change folder, so a relative data folder has to be pinned down first.
if os.environ.get("NCCSF_DATA"):
    os.environ["NCCSF_DATA"] = str(Path(os.environ["NCCSF_DATA"]).resolve())


# The dearest come first, so that no worker starts a long file while the other runs out of work.
DEAREST = ("workflow/test_slurm", "test_", "workflow/", "study/", "cli/", "report/", "estimators/")


def pytest_collection_modifyitems(items):
    def place(item):
        path = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(DEAREST) if path.startswith(start)), len(DEAREST))

    items.sort(key=place)


def skip_what_this_platform_lacks(report):
    """EconML and scikit-survival are installed only where they have wheels (docs/platforms.md)."""
    if report.failed and (sys.platform, platform.machine()) != ("linux", "x86_64"):
        missing = re.search(r"No module named '(econml|sksurv)'", str(report.longrepr))
        if missing:
            report.outcome = "skipped"
            report.longrepr = (report.fspath, 0, f"{missing[1]} has no wheel for this platform")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skip_what_this_platform_lacks((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skip_what_this_platform_lacks((yield))


@pytest.fixture(scope="session")
def real_data():
    """Look up a path under the data folder; skip without it, or fail if NCCSF_REQUIRE_DATA=1."""

    def find(relative):
        path = Path(os.environ.get("NCCSF_DATA") or "data").resolve() / relative
        if not path.exists():
            stop = pytest.fail if os.environ.get("NCCSF_REQUIRE_DATA") == "1" else pytest.skip
            stop(f"{relative} is not in the data folder (set NCCSF_DATA)")
        return path

    return find
