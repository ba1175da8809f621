"""A study's figures. Each function returns a `Drawing`, or None if the study has no such data."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Drawing:
    """`alt` gives the figure's content in words, where the caption does not."""

    name: str
    figure: Figure
    caption: str
    alt: str = ""
