"""The name, colour and marker that each method keeps in every table and figure."""

import zlib
from dataclasses import dataclass
from typing import Any

from nccsf.core.arms import ARM_NAMES
from nccsf.core.rule_drawing import ARM_PALETTE
from nccsf.estimators.registry import METHODS

PUBLISHED_ALGORITHM = "nccsf"
PUBLISHED_COLOUR = "#555555"
TRUTH_COLOUR = "#000000"
ARM_COLOURS = dict(zip(ARM_NAMES, ARM_PALETTE, strict=False))
_DASHES = ((0, (4, 1.2)), "-", (0, (1, 1)), (0, (5, 1, 1, 1)))
_SPARE_COLOURS = ("#6699CC", "#997700", "#994455", "#004488")


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: str
    description: str = ""


_LOOKS = {name: Look(m.label, m.colour, m.marker, m.description) for name, m in METHODS.items()}
_LOOKS["oracle"] = Look(
    "Oracle", "#000000", "*", "a forest that is given the true nuisance functions"
)


def look(method: str) -> Look:
    """How `method` appears. One that is not listed here goes by its own name."""
    if method in _LOOKS:
        return _LOOKS[method]
    return Look(method, _SPARE_COLOURS[zlib.crc32(method.encode()) % len(_SPARE_COLOURS)], "8")


def arm_colour(code: int) -> str:
    return ARM_PALETTE[code]


def arm_dashes(code: int) -> Any:
    return _DASHES[code % len(_DASHES)]


def takes_roles(method: str) -> bool:
    """Whether `method` uses the proxies as negative controls, and not as covariates."""
    return method in METHODS and METHODS[method].uses_proxy_roles


def method_label(method: str) -> str:
    return look(method).label
