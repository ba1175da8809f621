"""A treatment rule drawn as a tree."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from nccsf.core.rule_words import ArmNames, VariableLabels, action, arm_names, branch

#: Each arm's colour: grey for the reference, then hues that the colour-blind tell apart.
ARM_PALETTE = (
    "#5B6770",
    "#AA3377",
    "#0072B2",
    "#009E73",
    "#D55E00",
    "#997700",
    "#56B4E9",
    "#000000",
)
_CHARACTERS_AN_INCH = 12.5


def tree_height(nodes: pd.DataFrame) -> float:
    """The inches that the tree needs."""
    return 1.1 + 1.25 * (int(nodes["node"].max()).bit_length() - 1)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def _look(arm: str, arms: ArmNames) -> dict[str, Any]:
    """Fill and edge. The edge of any arm but the reference is also heavier, for print."""
    from matplotlib.colors import to_rgb

    if not arm:
        return {"fc": "#FFFFFF", "ec": "#555555", "lw": 0.8}
    code = arm_names(arms).index(arm)
    fill = tuple(0.87 + 0.13 * part for part in to_rgb(ARM_PALETTE[code]))
    return {"fc": fill, "ec": ARM_PALETTE[code], "lw": 1.6 if code else 0.8}


def draw_tree(
    nodes: pd.DataFrame,
    ax: Any = None,
    labels: VariableLabels = None,
    arms: ArmNames = None,
    details: Mapping[int, list[str]] | None = None,
    wrap: Callable[[str, int], str] = _wrapped,
) -> Any:
    """Draw on `ax`, or on a new figure. `details` are further lines for leaves, by their number."""
    rows: dict[int, Any] = dict(zip(nodes["node"].astype(int), nodes.itertuples(), strict=True))
    leaves = sorted((number for number in rows if rows[number].arm), key=bin)
    if ax is None:
        from matplotlib import pyplot

        size = max(7, 1.75 * len(leaves)), tree_height(nodes)
        ax = pyplot.figure(figsize=size, layout="constrained").subplots()
    across = {number: place + 0.5 for place, number in enumerate(leaves)}
    for number in sorted(rows.keys() - across.keys(), reverse=True):
        across[number] = (across[2 * number] + across[2 * number + 1]) / 2
    # The layout has yet to give the axes their margins.
    inches = ax.figure.get_figwidth() * min(1, 1.25 * ax.get_position().width)
    width = max(10, min(40, int(_CHARACTERS_AN_INCH * inches / len(leaves))))
    style = {"ha": "center", "fontsize": 8.5, "parse_math": False, "in_layout": False}
    for number, node in rows.items():
        x, y = across[number], 1 - number.bit_length()
        if node.arm:
            lines = [action(node.arm, arms), *(details or {}).get(number, [])]
        else:
            variable = rows[2 * number].variable
            lines = [(labels or {}).get(variable, variable)]
        text = "\n".join(wrap(line, width) for line in lines)
        box = {"boxstyle": "round,pad=0.45"} | _look(node.arm, arms)
        ax.text(x, y + 0.1, text, va="top", bbox=box, linespacing=1.35, **style)
        if number > 1:
            start, fork = across[number // 2], y + 0.68
            ax.plot([start, start, x, x], [y + 1, fork, fork, y], color="#777777", lw=0.9)
            plain = {"fc": "white", "ec": "none", "pad": 1.5}
            ax.text(x, y + 0.42, wrap(branch(node), width), va="center", bbox=plain, **style)
    ax.set(xlim=(0, len(leaves)), ylim=(0.35 - max(rows).bit_length(), 0.22))
    ax.set_axis_off()
    return ax
