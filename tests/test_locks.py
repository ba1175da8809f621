"""The lock files agree with each other and with pyproject.toml. ``make lock`` rewrites them."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def applicable(lines):
    return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate()]


def pins(lock):
    """Anything but a plain pin, such as an index or an address, fails here."""
    found = applicable((ROOT / lock).read_text().splitlines())
    return {pin.name: str(pin.specifier).split("==")[1] for pin in found}


@pytest.mark.parametrize("target", ["run", "test", "lint", "docs"])
def test_a_target_installs_what_it_needs_at_the_common_versions(target):
    installed = pins("requirements/run.lock") | pins(f"requirements/{target}.lock")
    assert installed.items() <= pins("requirements.lock").items()
    needs = PROJECT["dependencies"] + EXTRAS["examples"] + EXTRAS.get(target, [])
    for need in applicable(needs):
        assert installed[canonicalize_name(need.name)] in need.specifier


def test_a_run_installs_no_tool_of_development():
    assert not {"scikit-survival", "ecos", "pytest", "mkdocs"} & set(pins("requirements/run.lock"))
