"""The look of every figure, and saving one so that equal input gives equal bytes."""

import base64
import io
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from nccsf.files import atomic_path

#: Inches across the text of a journal page.
PAGE_WIDTH = 7.0
_DOTS_PER_INCH = 200

_STYLE: dict[str, Any] = {
    # The font that ships with matplotlib, so that the machine's own fonts change nothing.
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    # Titles are not bold: embedding a second font in a PDF takes longer than drawing the figure.
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.labelsize": 8.5,
    "text.parse_math": False,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class SavedFigure:
    """A figure on disk, as a page shows it."""

    name: str
    caption: str
    png: bytes

    @property
    def data_uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save inside this block; it overrides the user's matplotlibrc.

    Mathtext is off, so that ``$`` is a dollar. A log axis therefore needs a plain formatter.
    """
    with mpl.style.context(["default", _STYLE]):
        yield


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06)
    figure = Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout=layout)
    FigureCanvasAgg(figure)
    return figure


@cache
def _glyphs() -> frozenset[int]:
    font = Path(mpl.get_data_path()) / "fonts" / "ttf" / "DejaVuSans-Bold.ttf"
    return frozenset(font_manager.get_font(str(font)).get_charmap())


def plot_text(text: object, width: int = 60, max_lines: int = 3) -> str:
    """`text` wrapped to `width` characters. One that the font lacks is spelled as its code point.

    Empty boxes would make two names in Chinese, say, look the same.
    """
    words = re.sub(r"[^\S\xa0]+", " ", unicodedata.normalize("NFC", str(text))).strip()
    drawable = "".join(c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in words)
    lines = textwrap.wrap(drawable, width)
    if len(lines) > max_lines:
        # Long names tend to differ at their ends.
        start = lines[max_lines - 1][: width // 2].rstrip()
        lines = [*lines[: max_lines - 1], f"{start}…{drawable[len(start) + 1 - width :].lstrip()}"]
    return "\n".join(lines)


def legend_below(figure: Figure, entries: list[tuple[Any, str]]) -> None:
    """A legend of (handle, label) under the panels, in as many columns as fit."""
    labels = [plot_text(label, 48) for _, label in entries]
    widest = max(len(line) for label in labels for line in label.split("\n") or [""])
    columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.066 * widest + 0.6))))
    rows = -(-len(labels) // columns)
    legend = figure.legend(
        [handle for handle, _ in entries],
        # Some versions of matplotlib hide a label that starts with an underscore.
        ["\N{ZERO WIDTH SPACE}" * label.startswith("_") + label for label in labels],
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        handletextpad=0.4,
    )
    height = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + height)


def save_figure(
    figure: Figure, folder: Path, name: str, caption: str = "", banner: str = ""
) -> SavedFigure:
    """Write ``<name>.pdf`` and ``<name>.png``, with `banner` (say "Synthetic data") on top."""
    if banner:
        text = plot_text(banner, int(figure.get_figwidth() * 15.5), max_lines=5)
        figure.set_figheight(figure.get_figheight() + 0.15 * (text.count("\n") + 1) + 0.1)
        figure.suptitle(text, fontsize=8, color="#8A3B00", x=0.01, ha="left")
    # From matplotlib 3.11, the ligature in "effect" makes a PDF embed the font a second time.
    # Only text of one line heeds this setting.
    if hasattr(Text, "set_fontfeatures"):
        for label in figure.findobj(Text):
            label.set_fontfeatures(["-liga"])
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # Laying out once serves both formats, and is most of the cost.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", metadata={"Software": None})
        with atomic_path(folder / f"{name}.pdf") as scratch:
            undated = {"CreationDate": None, "Creator": None, "Producer": None}
            figure.savefig(scratch, format="pdf", metadata=undated)
    with atomic_path(folder / f"{name}.png") as scratch:
        scratch.write_bytes(png.getvalue())
    return SavedFigure(name, caption, png.getvalue())
