"""Numbering a manuscript's tables and figures, and writing the figures beside it."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_lowercase

from nccsf.files import atomic_path
from nccsf.report.figures.gallery import Gallery
from nccsf.report.figures.style import SavedFigure, print_quality
from nccsf.report.writers.html import Block
from nccsf.report.writers.tables import DisplayTable


@dataclass
class Exhibits:
    """`mark` ends every caption of a table, which may be copied out of the document alone."""

    folder: Path
    gallery: Gallery
    mark: str = ""
    figures: int = 0
    # Tables 1 and 2 keep their numbers even if they are withheld.
    tables: int = 2
    #: What has been numbered since it was last cited.
    uncited: list[str] = field(default_factory=list)

    def figure(self, name: str) -> list[Block]:
        """The report's figure of that name, if it has one."""
        if not (drawing := self.gallery.kept.pop(name, None)):
            return []
        self.figures += 1
        stem, png = f"figure_{self.figures}_{name}", print_quality(drawing.figure)
        with atomic_path(self.folder / f"{stem}.png") as scratch:
            scratch.write_bytes(png)
        with atomic_path(self.folder / f"{stem}.pdf") as scratch:
            shutil.copyfile(self.gallery.folder / f"{name}.pdf", scratch)
        self.uncited.append(f"Figure {self.figures}")
        return [SavedFigure(stem, f"{self.uncited[-1]}. {drawing.caption}", png, alt=drawing.alt)]

    def table(self, *parts: DisplayTable, name: str = "") -> list[Block]:
        """Those that have rows, under one `name`, or else the next number."""
        if not (shown := [it for it in parts if len(it.frame)]):
            return []
        self.tables += not name
        name = name or f"Table {self.tables}"
        self.uncited.append(name)
        letters = [a + b for a in ("", *ascii_lowercase) for b in ascii_lowercase]
        return [
            replace(it, caption=f"{name}{letter}. {it.caption} {self.mark}".strip())
            for it, letter in zip(shown, letters if shown[1:] else [""], strict=False)
        ]

    def citing(self, text: str) -> str:
        """`text`, with a pointer to the tables and figures that were just numbered."""
        names, self.uncited = "; ".join(it.replace(" ", "\xa0") for it in self.uncited), []
        return f"{text.removesuffix('.')} ({names})." if names and text else text
