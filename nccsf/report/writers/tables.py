"""Writing tables: CSV at full precision, Markdown and LaTeX as a paper would print them."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd

from nccsf.files import write_text
from nccsf.report.numbers import number
from nccsf.report.writers import escape
from nccsf.results.csv_files import write_csv

_NUMERIC = re.compile(
    r"[\[(<>≤≥+−\-\s]*[\d∞][\d\s.,%±∞\[\]()+−\-e]*(to ([\d.,%∞+−e]+|not reached)\)?)?"
    r"|withheld|not reached|not estimable|none|–|"
)
_LONG_TEXT = 36


@dataclass(frozen=True)
class DisplayTable:
    """A table for reading. Cells that are not yet text get three significant digits.

    A column named ``(group, name)`` stands under a heading shared with its neighbours.
    """

    frame: pd.DataFrame
    caption: str = ""
    note: str = ""

    @property
    def header(self) -> list[str]:
        return [str(c[-1] if isinstance(c, tuple) else c) for c in self.frame.columns]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each shared heading and the number of columns under it; empty if there is none."""
        names = [str(c[0]) if isinstance(c, tuple) else "" for c in self.frame.columns]
        return [(name, len(list(run))) for name, run in groupby(names)] if any(names) else []

    @property
    def rows(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.frame.itertuples(index=False)]

    @property
    def numeric(self) -> list[bool]:
        columns = zip(*self.rows, strict=True) if len(self.frame) else [()] * len(self.header)
        return [all(_NUMERIC.fullmatch(cell) for cell in column) for column in columns]


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if pd.api.types.is_integer(value):
        return f"{value:,}".replace("-", "−")
    if pd.api.types.is_float(value):
        return number(float(value))  # type: ignore[arg-type]
    return "–" if value is None or value is pd.NA else str(value)


def markdown(table: DisplayTable) -> str:
    groups = [name for name, span in table.groups for _ in range(span)] or [""] * len(table.header)
    header = [f"{g}: {name}" if g else name for g, name in zip(groups, table.header, strict=True)]
    cells = [[escape.markdown_text(cell) for cell in row] for row in [header, *table.rows]]
    cells.insert(1, ["---:" if numeric else ":---" for numeric in table.numeric])
    body = "\n".join("| " + " | ".join(row) + " |" for row in cells)
    caption = f"**{escape.markdown_text(table.caption)}**" if table.caption else ""
    return "\n\n".join(filter(None, [caption, body, escape.markdown_text(table.note)])) + "\n"


def latex(table: DisplayTable) -> str:
    """A booktabs table; a longtable if it would not fit on a page."""
    rows = table.rows
    widths = [max(map(len, column)) for column in zip(table.header, *rows, strict=True)]
    share = 0.55 / max(1, sum(width > _LONG_TEXT for width in widths))
    columns = "".join(
        rf"p{{{share:.2f}\linewidth}}" if width > _LONG_TEXT else "r" if numeric else "l"
        for width, numeric in zip(widths, table.numeric, strict=True)
    )
    head = [r"\toprule", *_latex_groups(table), _latex_row(table.header), r"\midrule"]
    body = [*map(_latex_row, rows), r"\bottomrule"]
    caption = rf"\caption{{{escape.latex_text(f'{table.caption} {table.note}')}}}"
    if len(rows) > 40:
        lines = [r"% Needs \usepackage{booktabs,longtable}", r"{\footnotesize"]
        lines += [rf"\begin{{longtable}}{{{columns}}}", caption + r" \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", *body, r"\end{longtable}}"]
    else:
        lines = [r"% Needs \usepackage{booktabs,graphicx}", r"\begin{table}[htbp]"]
        lines += [r"\centering\small", caption]
        lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\end{tabular}}"]
        lines += [r"\end{table}"]
    return "\n".join(lines) + "\n"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(map(escape.latex_text, cells)) + r" \\"


def _latex_groups(table: DisplayTable) -> list[str]:
    cells, rules, first = [], [], 1
    for name, span in table.groups:
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{escape.latex_text(name)}}}")
        if name:
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
        first += span
    return [" & ".join(cells) + r" \\", "".join(rules)] if cells else []


def write_formatted(table: DisplayTable | list[DisplayTable], folder: Path, name: str) -> None:
    """Write ``<name>.md`` and ``<name>.tex``."""
    parts = table if isinstance(table, list) else [table]
    write_text(folder / f"{name}.md", "\n".join(map(markdown, parts)))
    write_text(folder / f"{name}.tex", "\n".join(map(latex, parts)))


def write_table(frame: pd.DataFrame, folder: Path, name: str, formatted: DisplayTable) -> None:
    """Write `frame` as ``<name>.csv``, and `formatted` as ``<name>.md`` and ``<name>.tex``."""
    write_csv(frame, folder / f"{name}.csv")
    write_formatted(formatted, folder, name)
