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
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from nccsf.files import atomic_path
from nccsf.report import numbers
from nccsf.report.figures import fonts

#: Inches across the text of a journal page.
PAGE_WIDTH = 7.0
#: Inches across the figure beside the answer, which must be legible on a phone.
BRIEF_WIDTH = 4.6
_DOTS_PER_INCH, _IN_PRINT = 200, 300
#: A page shows a PNG in place of an SVG that is larger than both it and this.
_SMALL_SVG_BYTES = 150_000

_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    # Titles are not bold: embedding a second font in a PDF takes longer than drawing the figure.
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    # Else every drawing measures all the ticks again, to see whether the title must move.
    "axes.titley": 1.0,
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
    # Without a salt, an SVG's identifiers are random.
    "svg.hashsalt": "nccsf",
    # Outlines of letters would be most of a page's size, and hinting them is slow.
    "svg.fonttype": "none",
    "text.hinting": "no_hinting",
}


@dataclass(frozen=True)
class SavedFigure:
    """A figure as a page shows it. `alt` says what it shows to a reader who cannot see it."""

    name: str
    caption: str
    png: bytes
    svg: bytes = b""
    alt: str = ""

    @property
    def data_uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")

    @property
    def source(self) -> str:
        """The vector form, unless that is large."""
        if not self.svg or (self.png and len(self.svg) > max(_SMALL_SVG_BYTES, len(self.png))):
            return self.data_uri
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode("ascii")


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save inside this block; it overrides the user's matplotlibrc.

    Mathtext is off, so that ``$`` is a dollar. A log axis therefore needs a plain formatter.
    """
    with matplotlib.style.context(["default", _STYLE, {"font.family": fonts.families()}]):
        yield


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06)
    figure = Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def plot_text(text: object, width: int = 60, max_lines: int = 3) -> str:
    """`text` wrapped to `width` characters. One that the font lacks is spelled as its code point.

    Empty boxes would make two names in Chinese, say, look the same.
    """
    words = re.sub(r"[^\S\xa0]+", " ", unicodedata.normalize("NFC", str(text))).strip()
    known = fonts.drawable_characters()
    drawable = "".join(c if ord(c) in known else f"[U+{ord(c):04X}]" for c in words)
    lines = textwrap.wrap(drawable, width)
    if len(lines) > max_lines:
        # Long names tend to differ at their ends.
        start = lines[max_lines - 1][: width // 2].rstrip()
        lines = [*lines[: max_lines - 1], f"{start}…{drawable[len(start) + 1 - width :].lstrip()}"]
    return "\n".join(lines)


def scale_ticks(axis: Axis, scale: float) -> None:
    """Label each tick with `scale` times its value, as for a probability in percentage points."""
    axis.set_major_formatter(lambda value, _: numbers.plain(round(scale * value, 12) + 0.0))


def legend_below(figure: Figure, entries: list[tuple[Any, str]]) -> None:
    """A legend of (handle, label) under the panels, in as many columns as fit."""
    labels = [plot_text(label, 48) for _, label in entries]
    widest = max(len(line) for label in labels for line in label.split("\n") or [""])
    columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.066 * widest + 0.6))))
    if sum(0.066 * len(label) + 0.55 for label in labels) <= figure.get_figwidth():
        columns = len(labels)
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
    svg = vector_figure(figure, banner)
    undated = {"CreationDate": None, "Creator": None, "Producer": None}
    files = {"png": _encoded(figure, "png", {"Software": None}, pil_kwargs={"compress_level": 3})}
    files["pdf"] = _encoded(figure, "pdf", undated)
    for suffix, content in files.items():
        with atomic_path(folder / f"{name}.{suffix}") as scratch:
            scratch.write_bytes(content)
    return SavedFigure(name, caption, files["png"], svg)


def print_quality(figure: Figure) -> bytes:
    """A figure that has been saved, as a PNG of the resolution that journals ask for."""
    return _encoded(figure, "png", {"Software": None}, dpi=_IN_PRINT)


def vector_figure(figure: Figure, banner: str = "") -> bytes:
    """Put `banner` on top, fix the layout for every format to come, and give the SVG."""
    if banner:
        text = plot_text(banner, int(figure.get_figwidth() * 15.5), max_lines=5)
        figure.set_figheight(figure.get_figheight() + 0.15 * (text.count("\n") + 1) + 0.1)
        figure.suptitle(text, fontsize=8, color="#8A3B00", x=0.01, ha="left")
    if engine := figure.get_layout_engine():
        with _missing_glyphs_allowed():
            engine.execute(figure)
        figure.set_layout_engine(None)
        # The solver's last bits vary between runs, and an SVG's identifiers are hashed from them.
        for axes in figure.axes:
            left, bottom, width, height = (round(x, 6) for x in axes.get_position().bounds)
            axes.set_position((left, bottom, width, height))
    svg = _encoded(figure, "svg", {"Date": None, "Creator": None, "Format": None, "Type": None})
    # Where the reader lacks DejaVu Sans, Verdana has nearly its widths.
    ours = ", ".join(map(repr, fonts.families()))
    return svg.replace(ours.encode(), b"'DejaVu Sans', Verdana, sans-serif")


@contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _encoded(figure: Figure, kind: str, metadata: dict[str, None], **options: Any) -> bytes:
    content = io.BytesIO()
    with _missing_glyphs_allowed():
        figure.savefig(content, format=kind, metadata=metadata, **options)
    return content.getvalue()
