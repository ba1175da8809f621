"""Fitting the columns of a table to the width of a page."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nccsf.report.writers.tables import DisplayTable

# Points beside the text of a cell, and the share of the type size that a character takes.
_PADDING, _CAPITAL, _WIDE, _NARROW = 12.0, 0.74, 0.57, 0.33
_NARROW_CHARACTERS = frozenset(" .,:;()ijltfr")
#: Longer text wraps before a table is parted; a longer word is broken.
_MOST_CHARACTERS = 20


def fitted_parts(
    table: DisplayTable, width: float, points: float
) -> Iterator[tuple[DisplayTable, list[float]]]:
    """The table, or several that share its leading columns of text, each with its widths."""
    least, wanted = _widths(table, points)
    numeric = table.numeric
    labels = list(range(min(numeric.index(True), 2) if True in numeric[1:] else 1))
    spans = [span for _, span in table.groups] or [1] * len(numeric)
    runs = np.split(np.arange(len(numeric)), np.cumsum(spans)[:-1])
    parts = [labels]
    for run in ([int(it) for it in run if it not in labels] for run in runs):
        # Columns under one heading stay together, if a page can hold them.
        for step in [run] if least[labels + run].sum() <= width else [[it] for it in run]:
            if parts[-1] != labels and least[parts[-1] + step].sum() > width:
                parts.append(labels)
            parts[-1] = parts[-1] + step
    for part in parts:
        own, more = least[part], wanted[part] - least[part]
        own = own + more * min(1, max(width - own.sum(), 0) / (more.sum() or 1))
        yield replace(table, frame=table.frame.iloc[:, part]), list(own * width / own.sum())


def _widths(table: DisplayTable, points: float) -> tuple[np.ndarray, np.ndarray]:
    """What each column needs if its text wraps, and if it does not."""

    def size(text: str) -> float:
        return points * sum(
            _NARROW if it in _NARROW_CHARACTERS else _CAPITAL if it.isupper() else _WIDE
            for it in text
        )

    least, wanted, most = [], [], size("n" * _MOST_CHARACTERS)
    columns = zip(*table.rows, strict=True)
    for name, cells, is_number in zip(table.header, columns, table.numeric, strict=True):
        longest = max(map(size, cells))
        # Headings are bold.
        word = 1.1 * max(map(size, name.split()), default=0)
        least.append(max(min(word, most), longest if is_number else min(longest, most)))
        wanted.append(max(least[-1], min(longest, 4 * most)))
    return np.array(least) + _PADDING, np.array(wanted) + _PADDING
