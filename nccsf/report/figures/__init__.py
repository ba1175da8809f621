"""A study's figures. Each function returns a `Drawing`, or None if the study has no such data."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Drawing:
    name: str
    figure: Figure
    caption: str
