"""A treatment rule's tables in words, for the library and the report alike."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nccsf.core.arms import ARM_NAMES
from nccsf.core.words import arm_words

#: The columns that say what leads to a node, as the root has them. `levels` is a JSON list.
CONDITION: dict[str, Any] = {
    "variable": "",
    "relation": "",
    "threshold": math.nan,
    "levels": "",
    "missing": 0,
}
_RELATIONS = {"<=": "≤", ">": ">", "=": "is", "known": "is known", "missing": "is missing"}

VariableLabels = Mapping[str, str] | None
# Of two arms, readable names for control and treated. Of more, the labels that the tables hold.
ArmNames = tuple[str, ...] | None


def arm_names(arms: ArmNames) -> tuple[str, ...]:
    """What a rule's tables call each arm."""
    return arms if arms and len(arms) > 2 else ARM_NAMES


def _name(arm: str, arms: ArmNames) -> str | None:
    """None where the words are to treat, or not to."""
    if arms is None or tuple(arms) == ARM_NAMES:
        return None
    name = arm_words(arms[arm_names(arms).index(arm)])
    return "treatment" if name == ARM_NAMES[1] and len(arms) == 2 else name


def action(arm: str, arms: ArmNames = None) -> str:
    """What a leaf says to do."""
    name = _name(arm, arms)
    return f"Choose {name}" if name else ("Do not treat", "Treat")[ARM_NAMES.index(arm)]


def blanket(arm: str, arms: ArmNames = None) -> str:
    """One arm for all, as it stands in a sentence."""
    name = _name(arm, arms)
    return (
        f"{name} for everyone" if name else f"treating {('no ', 'every')[ARM_NAMES.index(arm)]}one"
    )


def branch(node: Any) -> str:
    """A node's condition without its variable, such as ``≤ 60 or missing``."""
    if node.levels:
        *others, last = json.loads(node.levels)
        if not others:
            return f"is {'not ' * (node.relation != 'in')}{last}"
        start, joint = ("is", "or") if node.relation == "in" else ("is neither", "nor")
        return f"{start} {', '.join(others)} {joint} {last}"
    if math.isnan(node.threshold):
        return _RELATIONS[node.relation]
    value = repr(float(node.threshold)).removesuffix(".0").replace("-", "−")
    return f"{_RELATIONS[node.relation]} {value}{' (or missing)' * bool(node.missing)}"


def leaf_conditions(nodes: pd.DataFrame, labels: VariableLabels = None) -> dict[int, str]:
    """Who is in each leaf, by its number; "" if the tree has no split."""
    paths: dict[int, list[Any]] = {1: []}
    for node in nodes.sort_values("node").iloc[1:].itertuples():
        number = int(node.node)  # type: ignore[arg-type]
        paths[number] = [*(step for step in paths[number // 2] if not _implies(node, step)), node]
    names = labels or {}
    return {
        number: " and ".join(
            f"{names.get(it.variable, it.variable)} {branch(it)}" for it in paths[number]
        )
        for number in nodes.loc[nodes["arm"] != "", "node"].astype(int)
    }


def _implies(later: Any, earlier: Any) -> bool:
    """Whether a condition makes an earlier one needless, as age ≤ 60 does age ≤ 70."""
    narrows = later.relation == earlier.relation and later.relation in ("<=", ">")
    return later.variable == earlier.variable and (narrows or later.relation == "in")


def leaf_lines(
    nodes: pd.DataFrame, labels: VariableLabels = None, arms: ArmNames = None
) -> dict[int, str]:
    """One sentence a leaf, by its number."""
    arm = dict(zip(nodes["node"], nodes["arm"], strict=True))
    return {
        number: f"{action(arm[number], arms)} {f'if {who}' if who else 'in every case'}."
        for number, who in leaf_conditions(nodes, labels).items()
    }


def leaf_effect(leaf: Any, arms: ArmNames = None) -> str:
    """What a leaf's effect is called."""
    return (
        f"{arm_words(leaf.treated_arm)} − {arm_words(arms[0])}:"
        if arms and len(arms) > 2
        else "Effect"
    )


def beats_blanket(gains: pd.DataFrame) -> bool:
    """Whether the lower limits of all the gains are above zero.

    All must hold, so the chance of a false claim is no more than that of any one.
    """
    return bool(len(gains) and (gains["lower"] > 0).all())


def verdict(gains: pd.DataFrame, arms: ArmNames = None) -> str:
    """The first thing to say of a rule."""
    several = len(gains) > 2
    if beats_blanket(gains) and several:
        return "The rule does better than giving everyone the same arm, whichever that is."
    if beats_blanket(gains):
        everyone, nobody = (blanket(arm, arms) for arm in ARM_NAMES[::-1])
        return f"The rule does better than both {everyone} and {nobody}."
    better = blanket(gains["blanket"].iloc[0], arms)
    text = f"No rule was shown to beat the {'best' if several else 'better'} blanket choice"
    if gains["blanket_shown"].iloc[0]:
        text += f", which is {better}."
    else:
        other = "another arm" if several else "the opposite"
        text += f". The estimate favours {better}, but its limits allow {other}."
    if (gains["lower"] == -math.inf).any():
        text += " The data put no limits on what the rule gains or loses."
    return text
