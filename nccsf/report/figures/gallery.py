"""Saving a report's figures, and removing those of an earlier run."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from nccsf.core.targets import TARGETS
from nccsf.report.figures import Drawing
from nccsf.report.figures.style import SavedFigure, save_figure
from nccsf.report.writers.html import Block

_OF_A_TARGET = (
    *("effects", "effects_by_split", "mean_predictions", "published", "companion", "curves"),
    *("arms", "causes", "subgroups", "predicted_effects", "toc", "rule", "sensitivity"),
    *("landmarks", "qini"),
)
# A user's own files in the folder are left alone.
_OWN_FIGURE = re.compile(
    r"(cohort_flow|follow_up|kaplan_meier|overlap|balance|negative_controls|timeline|windows"
    r"|(profile|splits)_.+"
    rf"|({'|'.join(_OF_A_TARGET)})(_({'|'.join(TARGETS)})(_[\d.e+-]+(_.+)?)?)?)"
    r"(_arm\d)?\.(pdf|png)"
)


@dataclass
class Gallery:
    """A figure carries `banner`, unless its name ends in one of the keys of `banners`.

    Those whose names are to `keep` stay in memory, to be drawn again.
    """

    folder: Path
    banner: str
    banners: dict[str, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    keep: Collection[str] = ()
    kept: dict[str, Drawing] = field(default_factory=dict)

    def save(self, drawing: Drawing) -> SavedFigure:
        self.names.add(drawing.name)
        if drawing.name in self.keep:
            self.kept[drawing.name] = drawing
        own = (text for end, text in self.banners.items() if drawing.name.endswith(end))
        banner = next(own, self.banner)
        saved = save_figure(drawing.figure, self.folder, drawing.name, drawing.caption, banner)
        return replace(saved, alt=drawing.alt)

    def show(self, drawing: Drawing | None) -> list[Block]:
        return [self.save(drawing)] if drawing else []

    def remove_stale(self) -> None:
        self.folder.mkdir(exist_ok=True)
        for path in self.folder.iterdir():
            if _OWN_FIGURE.fullmatch(path.name) and path.stem not in self.names:
                path.unlink()
